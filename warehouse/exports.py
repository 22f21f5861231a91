"""Rows as files to take away: CSV that is safe in a spreadsheet, Parquet, and GeoJSON (RFC 7946)."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO

import h3
import polars as pl
import pyarrow.parquet as pq

from ..errors import ConfigurationError
from .snapshot import Snapshot
from .spreadsheet import FORMULA_START
from .tables.network import LINKS, PATTERN_SUBLINKS, PATTERNS, SIGNALS, STOPS, SUBLINKS
from .tables.speeds import CORRIDOR_LINKS

ENDINGS = (".csv", ".parquet", ".geojson")
_ISO_INSTANT = "%Y-%m-%dT%H:%M:%S%.f%:z"
_GEOMETRY = "__geometry"
# The columns that can place a row, the most exact first.
_LOCATORS = (
    "geometry_wkt",
    "lon",
    "sublink_id",
    "link_id",
    "stop_id",
    "signal_id",
    "h3_cell",
    "from_signal",
    "corridor_id",
    "pattern_id",
    "route_id",
)
_PAIRED_WITH = {"lon": "lat", "from_signal": "to_signal"}

Points = list[list[float]]


def write_export(snapshot: Snapshot, batches: Iterable[pl.DataFrame], ending: str, file: BinaryIO) -> None:
    """Writes one or more frames with the same columns. `snapshot` has the geometry that their ids lead to."""
    if ending == ".csv":
        _write_csv(batches, file)
    elif ending == ".parquet":
        _write_parquet(batches, file)
    else:
        _write_geojson(snapshot, batches, file)


def line_points(wkt: str) -> Points:
    """The [longitude, latitude] pairs of a WKT line."""
    return [[float(number) for number in point.split()] for point in wkt[wkt.index("(") + 1 : -1].split(",")]


def cell_outline(cell: str) -> Points:
    """An H3 cell's closed, anticlockwise ring of [longitude, latitude] pairs."""
    corners = [[round(lon, 6), round(lat, 6)] for lat, lon in h3.cell_to_boundary(cell)]
    return [*corners, corners[0]]


def _instants_as_text(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.selectors.datetime(time_zone="*").dt.to_string(_ISO_INSTANT))


def _write_csv(batches: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    for number, batch in enumerate(batches):
        defused = batch.with_columns(pl.selectors.string().str.replace(FORMULA_START, "'$0"))
        defused = defused.rename(lambda name: re.sub(FORMULA_START, r"'\g<0>", name))
        file.write(_instants_as_text(defused).write_csv(include_header=number == 0).encode())


def _write_parquet(batches: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    tables = (batch.to_arrow() for batch in batches)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_geojson(snapshot: Snapshot, batches: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    file.write(b'{"type":"FeatureCollection","features":[')
    geometry, separator = None, "\n"
    for batch in batches:
        geometry = _geometry(snapshot, batch.columns) if geometry is None else geometry
        features = _instants_as_text(batch).select(
            pl.concat_str(
                pl.lit('{"type":"Feature","geometry":'),
                geometry.fill_null("null"),
                pl.lit(',"properties":'),
                pl.struct(pl.exclude("geometry_wkt")).struct.json_encode(),
                pl.lit("}"),
            )
        )
        if features.height:
            file.write((separator + ",\n".join(features.to_series())).encode())
            separator = ",\n"
    file.write(b"\n]}\n")


def _geometry(snapshot: Snapshot, columns: Sequence[str]) -> pl.Expr:
    """Each row's GeoJSON geometry as text; null where the row has no place."""
    locator = next((name for name in _LOCATORS if name in columns and _PAIRED_WITH.get(name, name) in columns), None)
    if locator is None:
        raise ConfigurationError(
            "These rows have no place on a map: GeoJSON needs a geometry, a position, an H3 cell, or the id of a "
            "sub-link, link, stop, signal, corridor, pattern or route. CSV and Parquet can hold them."
        )
    if locator == "geometry_wkt":
        return _shapes(locator, "LineString", line_points)
    if locator == "h3_cell":
        return _shapes(locator, "Polygon", lambda cell: [cell_outline(cell)])
    if locator == "lon":
        on_earth = pl.col("lon").is_between(-180, 180) & pl.col("lat").is_between(-90, 90)
        return pl.when(on_earth).then(_wrapped("Point", pl.col("lon").cast(pl.String), pl.col("lat").cast(pl.String)))
    if locator == "from_signal":
        signals = snapshot.read(SIGNALS).select("signal_id", pl.format("[{},{}]", "lon", "lat"))
        return _wrapped("LineString", _looked_up("from_signal", signals), _looked_up("to_signal", signals))
    if own := {"sublink_id": SUBLINKS, "link_id": LINKS, "stop_id": STOPS, "signal_id": SIGNALS}.get(locator):
        return _looked_up(
            locator, snapshot.read(own).select(locator, _geometry(snapshot, own.column_names).alias(_GEOMETRY))
        )
    lines = _member_lines(snapshot, locator).group_by(locator).agg("geometry_wkt")
    shapes = _shapes("geometry_wkt", "MultiLineString", lambda wkts: [line_points(wkt) for wkt in wkts])
    return _looked_up(locator, lines.select(locator, shapes))


def _member_lines(snapshot: Snapshot, locator: str) -> pl.DataFrame:
    """The lines that make up each corridor, pattern or route."""
    if locator == "corridor_id":
        members = snapshot.read(CORRIDOR_LINKS).join(snapshot.read(LINKS), on="link_id", maintain_order="left")
    else:
        members = (
            snapshot.read(PATTERN_SUBLINKS)
            .join(snapshot.read(PATTERNS), on="pattern_id", maintain_order="left")
            .join(snapshot.read(SUBLINKS), on="sublink_id", maintain_order="left")
        )
    return members.select(locator, "geometry_wkt").unique(maintain_order=True)


def _shapes(column: str, kind: str, coordinates: Callable[[Any], object]) -> pl.Expr:
    def as_text(value: object) -> str:
        return json.dumps({"type": kind, "coordinates": coordinates(value)}, separators=(",", ":"))

    return pl.col(column).map_elements(as_text, pl.String)


def _wrapped(kind: str, first: pl.Expr, second: pl.Expr) -> pl.Expr:
    return pl.concat_str(pl.lit(f'{{"type":"{kind}","coordinates":['), first, pl.lit(","), second, pl.lit("]}"))


def _looked_up(column: str, pairs: pl.DataFrame) -> pl.Expr:
    return pl.col(column).replace_strict(pairs[:, 0], pairs[:, 1], default=None, return_dtype=pl.String)
