"""Where time is lost under the chosen filters, with names. It needs no Streamlit."""

from dataclasses import dataclass
from functools import lru_cache

import h3
import polars as pl

from ..warehouse.tables.declaration import Table
from ..warehouse.tables.network import SIGNALS, STOPS, SUBLINKS
from ..warehouse.tables.speeds import (
    AREA_TIME_LOST,
    CORRIDOR_LINKS,
    CORRIDOR_TIME_LOST,
    SIGNAL_TIME_LOST,
    SUBLINK_TIME_LOST,
)
from .view import View
from .wording import ALL_DAY

MEANING = (
    "Time lost is time beyond what the quickest buses need in the same place. Time spent serving stops is not in it."
)


@dataclass(frozen=True)
class Losses:
    """The rows of the four tables of time lost for one period, each with a `name`, the worst first."""

    sublinks: pl.DataFrame
    signals: pl.DataFrame
    corridors: pl.DataFrame
    areas: pl.DataFrame


@lru_cache(16)
def time_lost(view: View) -> Losses:
    tables, read = _ranked(view), view.snapshot.read

    def named(table: Table, names: pl.DataFrame) -> pl.DataFrame:
        own = tables[table].filter(pl.col("period") == (view.filters.period or ALL_DAY))
        return own.join(names, on=table.key[0]).sort("rank")

    sublinks = named(SUBLINK_TIME_LOST, read(SUBLINKS))
    return Losses(
        sublinks,
        named(SIGNAL_TIME_LOST, read(SIGNALS)),
        named(CORRIDOR_TIME_LOST, view.query("distinct_corridors")),
        named(AREA_TIME_LOST, _area_names(sublinks, read(STOPS), tables[AREA_TIME_LOST])),
    )


def _ranked(view: View) -> dict[Table, pl.DataFrame]:
    """The published tables where they answer; else the same sums again, without the loads, which are not published."""
    window = view.snapshot.manifest.bundles["window"].facts["days"]
    if [str(day) for day in view.days] == window and not (view.filters.route_id or view.filters.direction_id):
        tables = (SUBLINK_TIME_LOST, SIGNAL_TIME_LOST, CORRIDOR_TIME_LOST, AREA_TIME_LOST)
        return {table: view.snapshot.read(table) for table in tables}

    from ..models.estimation.measurements import Measurements
    from ..models.estimation.time_lost import rank_time_lost

    return rank_time_lost(Measurements.scanning(view.scan), view.snapshot.read(CORRIDOR_LINKS), None)


def _area_names(sublinks: pl.DataFrame, stops: pl.DataFrame, areas: pl.DataFrame) -> pl.DataFrame:
    """An area goes by its busiest stop, or failing that its busiest sub-link."""
    resolution = h3.get_resolution(areas["h3_cell"][0]) if areas.height else 0
    parents = {cell: h3.cell_to_parent(cell, resolution) for cell in sublinks["h3_cell"].unique()}
    return (
        sublinks.join(stops.select("stop_id", stop="name"), on="stop_id", how="left")
        .sort(pl.col("stop").is_null(), -pl.col("buses_per_day"), "sublink_id")
        .select(pl.col("h3_cell").replace(parents), name="Around " + pl.coalesce("stop", "name"))
        .unique("h3_cell", keep="first")
    )


def loss_columns(rows: pl.DataFrame) -> dict[str, pl.Expr]:
    """The columns that every ranking shows, by their headings."""
    passengers = {"Passenger-hours lost a day": pl.col("passenger_hours_lost")}
    return {
        "Bus-hours lost a day": pl.col("bus_hours_lost"),
        **(passengers if rows["passenger_hours_lost"].is_not_null().any() else {}),
        "Seconds lost a bus": pl.col("lost_s_per_bus"),
    }
