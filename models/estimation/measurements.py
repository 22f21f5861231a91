"""The published tables that the window's figures are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import polars as pl

from ...warehouse.tables import matching, network, speeds, trajectories
from ...warehouse.tables.declaration import Table


@dataclass(frozen=True)
class Measurements:
    """The network, and the daily tables over a window of days. Each field is the table of its name."""

    routes: pl.DataFrame
    stops: pl.DataFrame
    signals: pl.DataFrame
    patterns: pl.DataFrame
    links: pl.DataFrame
    sublinks: pl.DataFrame
    pattern_sublinks: pl.DataFrame
    pattern_stops: pl.DataFrame
    pattern_signals: pl.DataFrame
    runs: pl.LazyFrame
    link_traversals: pl.LazyFrame
    stop_visits: pl.LazyFrame
    signal_passages: pl.LazyFrame
    sublink_profiles: pl.LazyFrame
    link_bus_speeds: pl.LazyFrame
    car_calibration: pl.LazyFrame

    @classmethod
    def scanning(cls, scan: Callable[[Table], pl.LazyFrame]) -> Self:
        """`scan` gives a daily table over the window, and any other whole."""
        return cls(
            routes=scan(network.ROUTES).collect(),
            stops=scan(network.STOPS).collect(),
            signals=scan(network.SIGNALS).collect(),
            patterns=scan(network.PATTERNS).collect(),
            links=scan(network.LINKS).collect(),
            sublinks=scan(network.SUBLINKS).collect(),
            pattern_sublinks=scan(network.PATTERN_SUBLINKS).collect(),
            pattern_stops=scan(network.PATTERN_STOPS).collect(),
            pattern_signals=scan(network.PATTERN_SIGNALS).collect(),
            runs=scan(matching.RUNS),
            link_traversals=scan(trajectories.LINK_TRAVERSALS),
            stop_visits=scan(trajectories.STOP_VISITS),
            signal_passages=scan(trajectories.SIGNAL_PASSAGES),
            sublink_profiles=scan(speeds.SUBLINK_PROFILES),
            link_bus_speeds=scan(speeds.LINK_BUS_SPEEDS),
            car_calibration=scan(speeds.CAR_CALIBRATION),
        )

    @cached_property
    def pattern_runs(self) -> pl.DataFrame:
        """pattern_id and runs, for the patterns driven in the window."""
        return self.runs.group_by("pattern_id").agg(runs=pl.len().cast(pl.Int64)).collect().sort("pattern_id")

    @cached_property
    def link_buses_per_day(self) -> pl.DataFrame:
        """link_id and buses: the runs of the patterns that reach a signal by it, on the mean day."""
        days = self.runs.select(pl.col("service_date").n_unique()).collect().item()
        driven = self.pattern_signals.join(self.pattern_runs, on="pattern_id")
        return driven.group_by("link_id").agg(buses=pl.col("runs").sum() / max(days, 1))
