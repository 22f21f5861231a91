"""`buswave sql`: one query on the published warehouse."""

import argparse
import csv
import re
import sys

import duckdb

from ..errors import ConfigurationError
from ..warehouse.catalog import connect, published_manifest
from ..warehouse.site import Site
from ..warehouse.spreadsheet import FORMULA_START
from .columns import aligned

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


def _as_text(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    return result.project(", ".join(f"#{number}::VARCHAR" for number in range(1, len(result.columns) + 1)))


def _print_table(result: duckdb.DuckDBPyRelation) -> None:
    rows = _as_text(result).fetchmany(SHOWN_ROWS + 1)
    print(aligned(result.columns, rows[:SHOWN_ROWS]))
    if len(rows) > SHOWN_ROWS:
        print(f"Only the first {SHOWN_ROWS:,} rows are shown; --csv prints them all.", file=sys.stderr)


def _print_csv(result: duckdb.DuckDBPyRelation) -> None:
    is_text = [column_type.id == "varchar" for column_type in result.types]
    formula = re.compile(FORMULA_START)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(result.columns)
    texts = _as_text(result)
    while rows := texts.fetchmany(10_000):
        writer.writerows(
            [
                f"'{cell}" if text and cell and formula.match(cell) else cell
                for cell, text in zip(row, is_text, strict=True)
            ]
            for row in rows
        )
