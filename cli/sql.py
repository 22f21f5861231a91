"""`buswave sql`: one query on the published warehouse."""

import argparse
import csv
import shutil
import sys
import tempfile
from pathlib import Path

import duckdb

from ..errors import ConfigurationError
from ..models.text_table import aligned
from ..warehouse.catalog import connect, literal, published_manifest
from ..warehouse.site import Site
from ..warehouse.spreadsheet import FORMULA_START

SHOWN_ROWS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site's folder")
    parser.add_argument("query", metavar="QUERY", help="DuckDB SQL; `SHOW TABLES` lists the tables")
    parser.add_argument("--csv", action="store_true", help="print every row as CSV")


def run(args: argparse.Namespace) -> int:
    site = Site.existing(args.site)
    with connect(site, published_manifest(site)) as connection:
        try:
            result = connection.sql(args.query)
            if result is not None:
                (_print_csv if args.csv else _print_table)(result)
        except duckdb.Error as error:
            raise ConfigurationError(str(error)) from None
    return 0


def _print_table(result: duckdb.DuckDBPyRelation) -> None:
    as_text = ", ".join(f"#{number}::VARCHAR" for number in range(1, len(result.columns) + 1))
    rows = result.project(as_text).limit(SHOWN_ROWS + 1).fetchall()
    print(aligned(result.columns, *rows[:SHOWN_ROWS]))
    if len(rows) > SHOWN_ROWS:
        print(f"Only the first {SHOWN_ROWS:,} rows are shown; --csv prints them all.", file=sys.stderr)


def _print_csv(result: duckdb.DuckDBPyRelation) -> None:
    disarmed = f"regexp_replace(#{{}}, {literal(FORMULA_START)}, '''\\0')"
    cells = ((disarmed if kind.id == "varchar" else "#{}").format(n) for n, kind in enumerate(result.types, start=1))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        result.project(", ".join(cells)).write_csv(str(path), header=False)
        csv.writer(sys.stdout, lineterminator="\n").writerow(result.columns)
        with path.open(encoding="utf-8", newline="") as rows:
            shutil.copyfileobj(rows, sys.stdout)
