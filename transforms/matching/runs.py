"""Decides which forward legs are runs in service, and describes them."""

import polars as pl

from ..network.network import Network

# A leg must cover this much to be a run: more where only the trace says that the bus is on the route.
_SHORTEST_SCHEDULED_M = 100.0
_SHORTEST_INFERRED_M = 500.0
_FEWEST_INFERRED_PINGS = 3


def runs_among(legs: pl.DataFrame, assignments: pl.DataFrame, network: Network) -> pl.DataFrame:
    """The legs (assignment, pattern, first, last, start_m, end_m, …) that are runs, with their ids and routes.

    The others are a bus on its way to or from work: too short, or a fragment of a trip that it also drives properly,
    or less than half a route driven with its ids switched off.
    """
    legs = legs.hstack(
        assignments.select("vehicle_id", "trip_id", "signed_off", inferred=pl.col("pattern").is_null())[
            legs["assignment"]
        ]
    ).hstack(network.patterns.select("pattern_id", "route_id", "direction_id", "length_m")[legs["pattern"]])
    covered_m, half_m = pl.col("end_m") - pl.col("start_m"), pl.col("length_m") / 2
    pings = pl.col("last") - pl.col("first")
    shortest_m = pl.when("inferred").then(_SHORTEST_INFERRED_M).otherwise(_SHORTEST_SCHEDULED_M)
    main_start_m, main_end_m = (pl.col(end).get(covered_m.arg_max()).over("assignment") for end in ("start_m", "end_m"))
    repeated_m = pl.min_horizontal("end_m", main_end_m) - pl.max_horizontal("start_m", main_start_m)
    fragment = pl.col("trip_id").is_not_null() & (covered_m < (main_end_m - main_start_m) / 2)
    return legs.filter(
        covered_m >= pl.when("signed_off").then(half_m).otherwise(pl.min_horizontal(shortest_m, half_m)),
        ~pl.col("inferred") | (pings >= _FEWEST_INFERRED_PINGS),
        ~(fragment & (repeated_m > covered_m / 2)),
    ).with_columns(
        run_id=(run_id := pl.format("{}@{}", "vehicle_id", pl.col("started_at").dt.epoch("s"))),
        trip_id=pl.coalesce("trip_id", run_id),
        pings=pings,
    )
