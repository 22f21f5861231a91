"""The network of one schedule version."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..geometry import Integers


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

    def pattern_numbers(self, rows: pl.DataFrame) -> Integers:
        """The row of `patterns` for each row's pattern_id."""
        spans = rows["pattern_id"].rle().struct.unnest()
        numbers = self.patterns["pattern_id"].search_sorted(spans["value"]).cast(pl.Int64)
        return np.repeat(numbers.to_numpy(), spans["len"].to_numpy())
