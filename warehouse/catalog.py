"""The DuckDB file that analysts open: a view for each table over the manifest's Parquet files, with comments."""

from importlib.metadata import version
from pathlib import Path

import duckdb

from ..errors import ConfigurationError
from .manifest import PUBLISHED, Manifest, load_manifest
from .site import Site
from .tables.declaration import Column, Table
from .tables.registry import TABLES, VIEWS, view_sql

WAREHOUSE_INFO = Table(
    "warehouse_info",
    "One row about the warehouse itself.",
    (),
    (
        Column("format_version", "INTEGER", "The version of the storage format."),
        Column("buswave_version", "VARCHAR", "The Buswave that published it."),
        Column("timezone", "VARCHAR", "The agency's time zone. `SET TimeZone` to it to see local times."),
        Column("published_at", "TIMESTAMPTZ", "When it was published."),
    ),
)

# A view needs its files' absolute paths, yet a site may be moved or copied. DuckDB names its spill folder after the
# open database, which tells a view where that is. When the file is attached instead, a variable can say so; failing
# both, the files are where they were when it was published.
_FOLDER_MACRO = """
CREATE MACRO warehouse_folder() AS coalesce(
    getvariable('buswave_warehouse'),
    CASE WHEN ends_with(current_setting('temp_directory'), 'buswave.duckdb.tmp')
         THEN replace(current_setting('temp_directory'), 'buswave.duckdb.tmp', '.') END,
    {published_in})
"""
# DuckDB reads a path as a glob, in which brackets make these characters stand for themselves.
_FILE_MACRO = r"""
CREATE MACRO warehouse_file(path) AS regexp_replace(warehouse_folder(), '([\[*?])', '[\1]', 'g') || '/' || path
"""


def literal(text: str) -> str:
    """Text as an SQL literal, for the statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def _select(table: Table, files: list[str]) -> str:
    nulls = ", ".join(f'NULL::{column.type} AS "{column.name}"' for column in table.columns)
    if not files:
        return f"SELECT {nulls} WHERE false"
    listed = ", ".join(map(literal, files))
    return f"SELECT * FROM read_parquet([warehouse_file(path) FOR path IN [{listed}]], hive_partitioning = false)"


def _comments(kind: str, table: Table) -> str:
    columns = (f'COMMENT ON COLUMN "{table.name}"."{each.name}" IS {literal(each.meaning)};' for each in table.columns)
    return f'COMMENT ON {kind} "{table.name}" IS {literal(table.meaning)};' + "".join(columns)


def write_catalog(folder: Path, manifest: Manifest, path: Path) -> None:
    """Builds the database at `path`, in a storage version that DuckDB 1.4 and later can open."""
    selects = {table: _select(table, manifest.files_of(table.name)) for table in TABLES}
    selects |= {view: view_sql(view) for view in VIEWS}
    columns = ", ".join(f"{column.name} {column.type}" for column in WAREHOUSE_INFO.columns)
    with duckdb.connect(path, config={"storage_compatibility_version": "v1.4.0"}) as database:
        database.begin()
        database.execute(_FOLDER_MACRO.format(published_in=literal(str(folder))) + ";" + _FILE_MACRO)
        database.execute(f"CREATE TABLE warehouse_info ({columns});" + _comments("TABLE", WAREHOUSE_INFO))
        database.execute(
            "INSERT INTO warehouse_info VALUES (?, ?, ?, ?)",
            [manifest.format_version, version("buswave"), manifest.timezone, manifest.published_at],
        )
        for table, select in selects.items():
            database.execute(f'CREATE VIEW "{table.name}" AS {select}')
            database.execute(_comments("VIEW", table))
        database.commit()


def published_manifest(site: Site) -> Manifest:
    manifest = load_manifest(site.warehouse / PUBLISHED)
    if manifest is None:
        raise ConfigurationError(f"{site.folder} has no published warehouse yet. `buswave run {site.folder}` makes it.")
    return manifest


def connect(site: Site, manifest: Manifest) -> duckdb.DuckDBPyConnection:
    """A read-only connection to what `manifest` published, in the agency's time zone.

    It uses Buswave's own copy of the database, so an analyst who holds `buswave.duckdb` open is never in the way.
    """
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute(
        f"SET VARIABLE buswave_warehouse = {literal(str(site.warehouse))};"
        f"ATTACH {literal(str(site.warehouse / str(manifest.catalog)))} AS buswave (READ_ONLY); USE buswave;"
        f"SET TimeZone = {literal(manifest.timezone)}; SET enable_progress_bar = false"
    )
    return connection
