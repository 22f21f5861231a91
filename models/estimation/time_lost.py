"""Time lost against free flow, by sub-link, signal, corridor and area.

Free flow on a sub-link is the median, over the window's days, of each day's 15th percentile of time less dwell. Buses
that served its stop have their own, so braking for a stop is no loss. Dwell is reported beside the loss, not in it.
"""

import h3
import polars as pl

from ...warehouse.frames import conform
from ...warehouse.tables.declaration import Table
from ...warehouse.tables.speeds import AREA_TIME_LOST, CORRIDOR_TIME_LOST, SIGNAL_TIME_LOST, SUBLINK_TIME_LOST
from .intervals import KMH_PER_MS, thousandths
from .measurements import Measurements
from .places import sublinks_as_driven

ALL_DAY = "all_day"
_AREA_RESOLUTION = 8
_SIGNAL_REACH_M = 300  # Few queues are longer; time lost further upstream is not put down to the signal.
# Sums are of whole thousandths, of a second or a metre, so that they are the same in any order.
_SUMS = ("metres", "travel", "dwell", "stopped", "free_flow", "lost", "passenger_lost", "buses", "loaded_buses")
_THOUSANDTHS_AN_HOUR = 3_600_000


def rank_time_lost(
    measurements: Measurements, corridor_links: pl.DataFrame, loads: pl.DataFrame | None
) -> dict[Table, pl.DataFrame]:
    """The four tables of time lost, by period and for the whole day."""
    sublinks = measurements.sublinks.select("sublink_id", "link_id", "length_m", "h3_cell")
    sums = _sublink_sums(measurements.sublink_profiles, sublinks, loads)
    days = _days(measurements.sublink_profiles)
    # A `stream` is a set of sub-links that one bus drives in a row, so that its buses are counted once.
    driven = sublinks_as_driven(measurements)
    in_corridors = driven.join(corridor_links, on="link_id").unique(["sublink_id", "corridor_id", "direction"])
    approaches = (
        driven.filter(pl.col("to_signal_m") < _SIGNAL_REACH_M)
        .sort("to_signal_m", "signal_id")
        .unique("sublink_id", keep="first")
        .select("sublink_id", "signal_id")
        .join(sublinks, on="sublink_id")
    )
    members = {
        SUBLINK_TIME_LOST: sublinks.select("sublink_id", stream="sublink_id"),
        SIGNAL_TIME_LOST: approaches.select("sublink_id", "signal_id", stream="link_id"),
        CORRIDOR_TIME_LOST: in_corridors.select("sublink_id", "corridor_id", stream="direction"),
        AREA_TIME_LOST: _areas(sublinks).select("sublink_id", "h3_cell", stream="h3_cell"),
    }
    return {
        table: conform(_ranked(_roll_up(sums, member, table.key[0]).join(days, on="period"), table.key[0]), table)
        for table, member in members.items()
    }


def with_loads(buses: pl.DataFrame, loads: pl.DataFrame | None) -> pl.DataFrame:
    """Add `mean_on_board` by route_id, direction_id and period; null where it is not known.

    A bus whose schedule gives no direction takes the mean of its route's two.
    """
    if loads is None:
        return buses.with_columns(mean_on_board=pl.lit(None, pl.Float64))
    either_way = loads.group_by("route_id", "period").agg(pl.col("mean_on_board").mean())
    known = pl.concat([loads.cast({"direction_id": pl.String}), either_way], how="diagonal")
    return buses.join(known, on=["route_id", "direction_id", "period"], how="left", nulls_equal=True)


def _sublink_sums(profiles: pl.LazyFrame, sublinks: pl.DataFrame, loads: pl.DataFrame | None) -> pl.DataFrame:
    """The window's sums by sub-link and period, and for the whole day."""
    free_flow = (
        profiles.group_by("sublink_id", "served", "service_date")
        .agg(pl.col("free_flow_s").min())
        .group_by("sublink_id", "served")
        .agg(pl.col("free_flow_s").median())
        .collect(engine="streaming")
    )
    by_route = (
        profiles.group_by("sublink_id", "served", "route_id", "direction_id", "period")
        .agg(
            buses=pl.col("traversals").cast(pl.Int64).sum(),
            **{name: thousandths(pl.col(f"total_{name}_s")).sum() for name in ("travel", "dwell", "stopped")},
        )
        .collect(engine="streaming")
    )
    service = ["route_id", "direction_id", "period"]
    on_board = with_loads(by_route.select(service).unique(), loads)
    by_period = (
        by_route.join(free_flow, on=["sublink_id", "served"])
        .join(sublinks.select("sublink_id", "length_m"), on="sublink_id")
        .join(on_board, on=service, nulls_equal=True)
        .with_columns(
            metres=thousandths(pl.col("length_m")) * pl.col("buses"),
            free_flow=thousandths(pl.col("free_flow_s")) * pl.col("buses"),
            loaded_buses=pl.col("buses") * pl.col("mean_on_board").is_not_null(),
        )
        .with_columns(lost=pl.col("travel") - pl.col("dwell") - pl.col("free_flow"))
        .with_columns(passenger_lost=(pl.col("lost") * pl.col("mean_on_board")).round().cast(pl.Int64))
        .group_by("sublink_id", "period", "length_m")
        .agg(pl.col(_SUMS).sum())
        .with_columns(pl.col("lost", "passenger_lost").clip(lower_bound=0))
    )
    all_day = by_period.group_by("sublink_id", "length_m").agg(pl.col(_SUMS).sum(), period=pl.lit(ALL_DAY))
    return pl.concat([by_period, all_day], how="diagonal")


def _days(profiles: pl.LazyFrame) -> pl.DataFrame:
    seen = profiles.select("service_date", "period").unique().collect(engine="streaming")
    seen = pl.concat([seen, seen.with_columns(period=pl.lit(ALL_DAY))])
    return seen.group_by("period").agg(days=pl.col("service_date").n_unique())


def _areas(sublinks: pl.DataFrame) -> pl.DataFrame:
    cells = sublinks["h3_cell"].unique()
    areas = [h3.latlng_to_cell(*h3.cell_to_latlng(cell), _AREA_RESOLUTION) for cell in cells]
    return sublinks.with_columns(pl.col("h3_cell").replace(cells, pl.Series(areas, dtype=pl.String)))


def _roll_up(sums: pl.DataFrame, members: pl.DataFrame, key: str) -> pl.DataFrame:
    """The sums by `key` and period. `passing` counts each stream's buses as its distance driven over its length."""
    return (
        sums.join(members, on="sublink_id")
        .group_by(key, "period", "stream")
        .agg(pl.col(_SUMS).sum(), stream_metres=thousandths(pl.col("length_m")).sum())
        .group_by(key, "period")
        .agg(pl.col(_SUMS).sum(), passing=thousandths(pl.col("metres") / pl.col("stream_metres").clip(1)).sum() / 1000)
    )


def _ranked(sums: pl.DataFrame, key: str) -> pl.DataFrame:
    def hours_a_day(name: str) -> pl.Expr:
        return (pl.col(name) / _THOUSANDTHS_AN_HOUR / pl.col("days")).round(4)

    def speed_kmh(time: str) -> pl.Expr:
        return (KMH_PER_MS * pl.col("metres") / pl.col(time).clip(1)).round(1)

    figures = sums.sort("period", key).with_columns(
        buses_per_day=(pl.col("passing") / pl.col("days")).round(1),
        lost_s_per_bus=(pl.col("lost") / 1000 / pl.col("passing").clip(1)).round(1),
        bus_km=(pl.col("metres") / 1e6 / pl.col("days")).round(2),
        bus_speed_kmh=speed_kmh("travel"),
        free_flow_kmh=speed_kmh("free_flow"),
        bus_hours_lost=hours_a_day("lost"),
        passenger_hours_lost=pl.when(pl.col("loaded_buses") > 0).then(hours_a_day("passenger_lost")),
        load_coverage=(pl.col("loaded_buses") / pl.col("buses")).round(3),
        bus_hours=hours_a_day("travel"),
        dwell_bus_hours=hours_a_day("dwell"),
        stopped_bus_hours=hours_a_day("stopped"),
    )
    return figures.with_columns(
        rank=pl.col("bus_hours_lost").rank("ordinal", descending=True).over("period"),
        passenger_rank=pl.col("passenger_hours_lost").rank("ordinal", descending=True).over("period"),
    ).sort("period", "rank")
