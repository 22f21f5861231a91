"""One place's speeds through one day, with the measured, the imputed and the predicted told apart."""

from datetime import date

import altair as alt
import polars as pl

from . import blocks, charts
from .palette import BLUE, GREY, VERMILION
from .view import View
from .wording import day_text


def show_day(view: View, query: str, place: str, name: str, day: date) -> None:
    """`query` is sublink_day or link_day."""
    intervals, units = view.query(query, place=place, day=day), view.units
    blocks.heading(name, detail=f"{day_text(day)}, all routes, every {view.settings.speeds.interval_minutes} minutes.")
    if intervals.is_empty():
        blocks.notice("No bus passed here on this day.", "Choose another day.")
        return
    local = pl.col("interval_start").dt.replace_time_zone(None)
    step = pl.duration(minutes=view.settings.speeds.interval_minutes)
    rows = intervals.select(
        units.speed(pl.col("^.*_kmh$")).round(1).name.map(lambda column: column.removesuffix("_kmh")),
        "observations",
        "imputed",
        hour=(local - pl.lit(day).cast(pl.Datetime)).dt.total_minutes() / 60,
        time=local.dt.strftime("%H:%M"),
        spell=(pl.col("interval_start").diff() > step).fill_null(False).cum_sum(),  # Lines break where service does.
    )
    with_cars = "car_speed" in rows.columns
    blocks.legend(
        None,
        ("●", BLUE, "measured buses"),
        ("○", GREY, "imputed: no bus in the interval"),
        ("━", BLUE, "smoothed"),
        ("██", "#d9eaf4", "where 9 in 10 would fall"),
        *([("╍╍", VERMILION, "cars, predicted")] if with_cars else []),
    )
    charts.draw(_chart(rows, f"Speed ({units.speed_name})", with_cars), 280)
    blocks.download(view, "Download CSV", "place-day.csv", lambda: intervals)


def _chart(rows: pl.DataFrame, title: str, with_cars: bool) -> alt.LayerChart:
    axis = alt.Axis(labelExpr=charts.HOUR_LABEL, values=list(range(36)), labelOverlap=True)
    base = alt.Chart(rows).encode(alt.X("hour:Q", title="Local time", scale=alt.Scale(zero=False), axis=axis))

    def speed(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", title=title)

    def dots(field: str, meaning: str) -> alt.Chart:
        tips = [alt.Tooltip("time:N", title="Time"), alt.Tooltip(f"{field}:Q", title=meaning)]
        return base.encode(speed(field), tooltip=[*tips, alt.Tooltip("observations:Q", title="Buses")])

    layers = [
        base.mark_area(color=BLUE, opacity=0.15).encode(speed("low"), y2="high:Q", detail="spell:N"),
        base.mark_line(color=BLUE, strokeWidth=1.5).encode(speed("bus_speed"), detail="spell:N"),
        dots("bus_speed", "Imputed").mark_point(color=GREY, fill="white", opacity=1).transform_filter("datum.imputed"),
        dots("measured_speed", "Measured").mark_circle(color=BLUE, size=40, opacity=1),
    ]
    cars = [base.mark_line(color=VERMILION, strokeDash=[5, 3]).encode(speed("car_speed"), detail="spell:N")]
    return alt.LayerChart(layer=layers + cars * with_cars)
