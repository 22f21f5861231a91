"""`buswave export`: a table or view as a file."""

import argparse
import difflib
import logging
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from ..errors import ConfigurationError
from ..warehouse.exports import ENDINGS, write_export
from ..warehouse.site import Site
from ..warehouse.snapshot import Snapshot

log = logging.getLogger(__name__)

BATCH_ROWS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site's folder")
    parser.add_argument("table", metavar="TABLE", help="a table or view of the warehouse")
    parser.add_argument("file", metavar="FILE", type=Path, help=f"the file to write, ending in {', '.join(ENDINGS)}")
    for flag, side in (("--from", "first"), ("--to", "last")):
        parser.add_argument(
            flag, dest=f"{side}_day", metavar="DAY", type=date.fromisoformat, help=f"the {side} service date to write"
        )


def run(args: argparse.Namespace) -> int:
    path, ending = args.file, args.file.suffix.lower()
    if ending not in ENDINGS:
        raise ConfigurationError(f"{path}: the ending chooses the format, and must be one of {', '.join(ENDINGS)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise ConfigurationError(f"{path}: {'that is a folder' if path.is_dir() else 'its folder does not exist'}.")
    snapshot = Snapshot.open(Site.existing(args.site))
    aside = path.with_name(f".{path.name}.writing")
    try:
        with snapshot.connect() as connection, aside.open("wb") as file:
            rows = _between(_table(connection, args.table), args.first_day, args.last_day)
            ((count,),) = rows.count("*").fetchall()
            write_export(snapshot, _batches(rows), ending, file)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
    log.info("Wrote %s row%s of %s to %s.", f"{count:,}", "s" * (count != 1), args.table, path)
    return 0


def _table(connection: duckdb.DuckDBPyConnection, name: str) -> duckdb.DuckDBPyRelation:
    names = [row[0] for row in connection.sql("SHOW TABLES").fetchall()]
    if name.lower() not in names:
        nearest = difflib.get_close_matches(name.lower(), names, n=1)
        advice = f"Did you mean {nearest[0]}?" if nearest else f"There are: {', '.join(names)}."
        raise ConfigurationError(f"The warehouse has no table or view named {name!r}. {advice}")
    return connection.table(name.lower())


def _between(rows: duckdb.DuckDBPyRelation, first: date | None, last: date | None) -> duckdb.DuckDBPyRelation:
    if not first and not last:
        return rows
    if "service_date" not in rows.columns:
        raise ConfigurationError("--from and --to need a table that has a service_date column.")
    bounds = (duckdb.ConstantExpression(day) for day in (first or date(1900, 1, 1), last or date(9000, 1, 1)))
    return rows.filter(duckdb.ColumnExpression("service_date").between(*bounds))


def _batches(rows: duckdb.DuckDBPyRelation) -> Iterator[pl.DataFrame]:
    """An empty frame goes first, so that a table with no rows still has its columns."""
    reader = rows.to_arrow_reader(BATCH_ROWS)
    yield pl.DataFrame(reader.schema.empty_table())
    yield from map(pl.DataFrame, reader)
