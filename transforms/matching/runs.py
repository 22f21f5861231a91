"""Decides which forward legs are runs in service, and describes them."""

import numpy as np
import polars as pl

from ..network.network import Network
from .legs import Legs

# A leg must cover this much to be a run: more where only the trace says that the bus is on the route.
_SHORTEST_SCHEDULED_M = 100.0
_SHORTEST_INFERRED_M = 1000.0
_FEWEST_INFERRED_PINGS = 3


def runs_among(legs: Legs, recorded_at: pl.Series, assignments: pl.DataFrame, network: Network) -> pl.DataFrame:
    """The legs that are runs: the columns of `runs`, with `leg`, and the rows `first_ping` and `last_ping`.

    The others are a bus on its way to or from work: too short, or a fragment of a trip that it also drives properly,
    or less than half a route driven with its ids switched off.
    """
    covered_m, half_m = pl.col("end_m") - pl.col("start_m"), pl.col("length_m") / 2
    shortest_m = pl.when("inferred").then(_SHORTEST_INFERRED_M).otherwise(_SHORTEST_SCHEDULED_M)
    main = [
        pl.col(end).get(covered_m.arg_max()).over("assignment").alias(f"main_{end}") for end in ("start_m", "end_m")
    ]
    repeated_m = pl.min_horizontal("end_m", "main_end_m") - pl.max_horizontal("start_m", "main_start_m")
    fragment = pl.col("trip_id").is_not_null() & (covered_m < (pl.col("main_end_m") - pl.col("main_start_m")) / 2)
    run_id = pl.format("{}@{}", "vehicle_id", pl.col("started_at").dt.epoch("s"))
    return (
        _describe(legs, recorded_at, assignments, network)
        .with_columns(main)
        .filter(
            covered_m >= pl.when("signed_off").then(half_m).otherwise(pl.min_horizontal(shortest_m, half_m)),
            ~pl.col("inferred") | (pl.col("pings") >= _FEWEST_INFERRED_PINGS),
            ~(fragment & (repeated_m > covered_m / 2)),
        )
        .with_columns(run_id=run_id, trip_id=pl.coalesce("trip_id", run_id))
    )


def _describe(legs: Legs, recorded_at: pl.Series, assignments: pl.DataFrame, network: Network) -> pl.DataFrame:
    first_ping, last_ping = legs.placed.point[legs.first], legs.placed.point[legs.last - 1]
    assignment = np.searchsorted(assignments["first"].to_numpy(), first_ping, side="right") - 1
    ids = assignments.select("vehicle_id", "trip_id", "signed_off", inferred=pl.col("pattern").is_null())[assignment]
    patterns = network.patterns["pattern_id", "route_id", "direction_id", "length_m"][legs.placed.pattern[legs.first]]
    return pl.DataFrame(
        {
            **ids.to_dict(),
            **patterns.to_dict(),
            "leg": np.arange(len(legs.first)),
            "assignment": assignment,
            "first_ping": first_ping,
            "last_ping": last_ping,
            "pings": legs.last - legs.first,
            "start_m": legs.along_m[legs.first],
            "end_m": legs.along_m[legs.last - 1],
            "started_at": recorded_at.gather(first_ping),
            "ended_at": recorded_at.gather(last_ping),
        }
    )
