"""The network of one schedule version."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Network:
    """The warehouse's network tables under their names, then what matching needs.

    `patterns` is sorted by id, and the frames that describe patterns follow its order. Where a frame has a column
    `pattern`, that is a row number of `patterns`.
    """

    routes: pl.DataFrame
    stops: pl.DataFrame
    signals: pl.DataFrame
    patterns: pl.DataFrame
    links: pl.DataFrame
    sublinks: pl.DataFrame
    pattern_sublinks: pl.DataFrame
    pattern_stops: pl.DataFrame
    pattern_signals: pl.DataFrame
    vertices: pl.DataFrame
    """pattern, along_m, x, y, z, bearing_deg: each pattern's path, and the heading on which it leaves each vertex."""
    pattern_cells: pl.DataFrame
    """cell, pattern: the H3 cells on and around each path."""
    trips: pl.DataFrame
    """trip_id, pattern, midpoint_s: each trip's pattern, and the middle of its scheduled times in the service day."""
    route_patterns: pl.DataFrame
    """route_id, pattern: the patterns that a route's id or short name may stand for."""
