"""What the speed map can be coloured by. Each measure gives rows that have an id first, then `name` and `value`."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from .blocks import Basis
from .losses import MEANING, time_lost
from .palette import Scale
from .view import View

STREET_MEASURES = {
    "median": "Typical bus speed (median)",
    "slow": "Slow buses’ speed (20th percentile)",
    "variability": "Variability of bus speed",
    "lost": "Time lost",
    "moment": "Bus speed at one time",
    "cars": "Car speed (predicted)",
}
AREA_MEASURES = {"mean": "Average bus speed", "lost": "Time lost"}
FEW_BUSES = 5  # A percentile of fewer is little more than one bus's luck.
# Most places lose little, so the classes single out the worst half, quarter, tenth and thirtieth.
_LOSS_QUANTILES = (0.5, 0.75, 0.9, 0.97)

Cells = tuple[str, ...] | None


@dataclass(frozen=True)
class Measure:
    """`value` is in the scale's units. Street rows may have `imputed`, and `buses` where few make it doubtful."""

    rows: pl.DataFrame
    scale: Scale
    basis: Basis | None
    meaning: str


def street_measure(view: View, name: str, cells: Cells) -> Measure:
    """Any of STREET_MEASURES but `moment`."""
    units = view.units
    if name == "cars":
        rows = view.query("car_speeds", cells=cells).with_columns(value=units.speed(pl.col("car_speed_kmh")))
        meaning = "From signal to signal, waits included. Predicted from the buses; Data quality gives the error."
        return Measure(rows, units.speed_scale("Car speed"), "predicted", meaning)
    streets = _streets(view, cells)
    if name == "lost":
        lost = time_lost(view).sublinks.select("sublink_id", "bus_hours_lost", "lost_s_per_bus", "buses_per_day")
        minutes = 60 * pl.col("bus_hours_lost") * 100 / pl.col("length_m").clip(lower_bound=1)
        per, value = ("100 yd", minutes * 0.9144) if units.speed_name == "mph" else ("100 m", minutes)
        rows = streets.join(lost, on="sublink_id").with_columns(value=value)
        return Measure(rows, _loss_scale(f"Bus-minutes lost a day in {per}", rows), "measured", MEANING)
    rows = streets.join(view.query("speed_spread", cells=cells), on="sublink_id")
    if name == "variability":
        scale = Scale("Fast buses’ speed over slow buses’", (1.5, 2, 3, 5), high_is_bad=True)
        meaning = "The 80th percentile speed over the 20th. At 1, every bus takes the same time."
        return Measure(rows.with_columns(value="p80_over_p20"), scale, "measured", meaning)
    column, title, meaning = {
        "median": ("median_speed_kmh", "Median speed", "Half of the buses are slower. Stops and signals are included."),
        "slow": (
            "p20_speed_kmh",
            "20th percentile speed",
            "One bus in five is slower. Stops and signals are included.",
        ),
    }[name]
    return Measure(rows.with_columns(value=units.speed(pl.col(column))), units.speed_scale(title), "measured", meaning)


def moment_measure(view: View, cells: Cells, day: date, start: datetime) -> Measure:
    speeds = view.query("interval_speeds", day=day, start=start).rename({"buses": "observations"})
    rows = (
        _streets(view, cells)
        .join(speeds, on="sublink_id")
        .with_columns(value=view.units.speed(pl.col("bus_speed_kmh")))
    )
    meaning = "Smoothed speeds of all routes’ buses in one interval. Where no bus passed in it, the speed is imputed."
    return Measure(rows, view.units.speed_scale("Bus speed"), None, meaning)


def area_measure(view: View, name: str) -> Measure:
    rows = time_lost(view).areas.select("h3_cell", "name", "bus_speed_kmh", "bus_hours_lost", "bus_km")
    if name == "lost":
        rows = rows.with_columns(value="bus_hours_lost")
        return Measure(rows, _loss_scale("Bus-hours lost a day", rows), "measured", MEANING)
    rows = rows.with_columns(value=view.units.speed(pl.col("bus_speed_kmh")))
    meaning = "Distance over time in each area. Stops and signals are included."
    return Measure(rows, view.units.speed_scale("Average speed"), "measured", meaning)


def _streets(view: View, cells: Cells) -> pl.DataFrame:
    return view.query("streets", cells=cells).select("sublink_id", "name", "kind", "length_m", "geometry_wkt")


def _loss_scale(title: str, rows: pl.DataFrame) -> Scale:
    bounds: list[float] = []
    for quantile in np.quantile(rows["value"].to_numpy() if rows.height else [0], _LOSS_QUANTILES):
        least = 1.2 * bounds[-1] if bounds else 0.01
        bounds.append(float(f"{max(quantile, least):.2g}"))
    return Scale(title, tuple(bounds), high_is_bad=True)
