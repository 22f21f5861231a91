"""Where buses lose most time, what to do about it, and what that is worth."""

import shlex
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl
import streamlit as st

from ...warehouse.run_log import read_runs
from .. import blocks, charts
from ..blocks import Figure
from ..controls import filters_text
from ..losses import MEANING, Losses, loss_columns, time_lost
from ..view import View
from ..wording import PERIOD_NAME, PERIOD_NAMES, amount_text, counted, day_text

WORST_SHOWN = 5
FRESH_DAYS = 3  # A nightly dump is a day old, and a weekend's may come on Monday.


def show(view: View) -> None:
    blocks.title("Overview", filters_text(view))
    losses, actions = time_lost(view), view.query("actions", model=view.settings.timing.model)
    advised = actions.filter(~pl.col("assumed_timings"))
    if losses.sublinks.is_empty():
        blocks.no_buses()
        blocks.figures([_savings(advised), _freshness(view)])
    else:
        blocks.notice("In short:", _summary(losses, advised), plain=True)
        blocks.figures([*_performance(view, losses), _savings(advised), _freshness(view)])
    _warn_of_problems(view)
    if losses.sublinks.height:
        _show_worst_places(view, losses)
    _show_actions(view, losses, advised, actions.filter("assumed_timings"))
    if losses.sublinks.height:
        _show_trend(view)


def _summary(losses: Losses, advised: pl.DataFrame) -> str:
    spots = losses.signals if losses.signals.height else losses.sublinks
    street = f"on {losses.corridors['name'][0]}, and the worst single place is" if losses.corridors.height else "at"
    where = f"Buses lose most time {street} {spots['name'][0].rstrip(',. ')}."
    if advised.is_empty():
        return where
    best = advised.row(0, named=True)
    action = "retime the signals" if best["kind"] == "retime" else "give buses signal priority"
    return f"{where} The action worth most is to {action} on {best['name']} ({PERIOD_NAMES[best['period']].lower()})."


def _performance(view: View, losses: Losses) -> list[Figure]:
    totals = losses.areas.select("bus_km", "bus_hours", "bus_hours_lost", "passenger_hours_lost").sum().row(0)
    bus_km, bus_hours, lost_hours, passenger_hours = totals
    detail = f"{lost_hours / bus_hours:.0%} of the buses’ time on the road" if bus_hours else ""
    if passenger_hours:
        known = "" if losses.areas["load_coverage"].min() == 1 else "at least "
        detail += f"; {known}{amount_text(passenger_hours)} passenger-hours"
    speed = f"{view.units.speed(bus_km / bus_hours):.1f} {view.units.speed_name}" if bus_hours else "–"
    return [
        Figure("Time lost a day", f"{amount_text(lost_hours)} bus-hours", detail, "measured"),
        Figure("Bus speed", speed, "Stops and signals included", "measured"),
    ]


def _savings(advised: pl.DataFrame) -> Figure:
    """A weekday's savings and a weekend's never fall on one day, so they are not added."""
    if advised.is_empty():
        return Figure("Savings a day", "None yet", "No action is recommended")
    weekday = advised.filter(pl.col("period") != "weekend")
    counted_actions, day = (weekday, "weekday") if weekday.height else (advised, "weekend day")
    bus_hours, person_hours = counted_actions.select(pl.col("^.*_saved_per_day$").sum()).row(0)
    actions = counted(counted_actions.height, "action")
    detail = f"and {amount_text(person_hours)} person-hours in buses and cars, from {actions}"
    return Figure(f"Savings a {day}", f"{amount_text(bus_hours)} bus-hours", detail, "predicted")


def _freshness(view: View) -> Figure:
    newest = view.snapshot.days[-1]
    age_days = (datetime.now(ZoneInfo(view.snapshot.timezone)).date() - newest).days
    day = view.query("service_days").filter(pl.col("service_date") == newest).row(0, named=True)
    age = f"{counted(age_days, 'day')} old" if age_days > FRESH_DAYS else "Up to date"
    checks = f"{counted(day['failed_checks'], 'check')} failed" if day["failed_checks"] else "all checks passed"
    matched = f"{day['matched'] / max(day['pings'], 1):.0%} of positions on a route"
    return Figure("Newest data", day_text(newest), f"{age}; {checks}; {matched}")


def _warn_of_problems(view: View) -> None:
    runs, problems = read_runs(view.site), view.snapshot.manifest.problems()
    if runs and runs[-1].outcome == "failed":
        blocks.notice("The last run failed.", "These figures are from before it. See the Data quality page.", "warning")
    elif problems:
        lead = f"{counted(len(problems), 'problem')} with the site’s data."
        blocks.notice(lead, f"{problems[0]}\nThe Data quality page has the details.", "warning")


def _show_worst_places(view: View, losses: Losses) -> None:
    blocks.heading("Where buses lose most time", "measured", MEANING)
    spots = ("Signal", losses.signals) if losses.signals.height else ("Place", losses.sublinks)
    rankings = [ranking for ranking in (("Corridor", losses.corridors), spots) if ranking[1].height]
    for column, (kind, rows) in zip(st.columns(len(rankings), gap="medium"), rankings, strict=True):
        with column:
            columns = {kind: pl.col("name"), **loss_columns(rows)}
            blocks.table(view, rows.select(rows.columns[0], **columns), f"worst-{kind.lower()}s", WORST_SHOWN)


def _show_actions(view: View, losses: Losses, advised: pl.DataFrame, screened: pl.DataFrame) -> None:
    blocks.heading(
        "What to do",
        "predicted" if advised.height else None,
        "Savings are a model’s prediction for a day that has the period, not yet measured on the street. Person-hours "
        "count people in buses and cars. Priority’s saving comes on top of the retiming’s. Of the filters, only the "
        "period applies."
        if advised.height
        else "",
    )
    if advised.height:
        blocks.table(view, _action_rows(advised), "recommended-actions")
    else:
        blocks.notice("No action is recommended yet.", _next_step(view, losses, screened))
    if screened.height:
        blocks.heading(
            "Worth a closer look",
            "assumed",
            "These rest on guessed signal timings. They are not recommendations, and are not in the savings above.",
        )
        rows = _action_rows(screened).rename(
            lambda name: name.replace("saved a day", "saved a day, if the guesses hold")
        )
        blocks.table(view, rows, "screening-results-assumed-timings")


def _action_rows(actions: pl.DataFrame) -> pl.DataFrame:
    retime = pl.format("Retime the signals, on a {} s cycle", pl.col("cycle_s").round().cast(pl.Int64))
    priority = "Give buses priority at " + pl.col("signal_names").list.join("; ")
    return actions.select(
        "corridor_id",
        pl.col("name").alias("Corridor"),
        PERIOD_NAME.alias("Period"),
        pl.when(pl.col("kind") == "retime").then(retime).otherwise(priority).alias("Action"),
        pl.col("bus_hours_saved_per_day").alias("Bus-hours saved a day"),
        pl.col("person_hours_saved_per_day").alias("Person-hours saved a day"),
    )


def _next_step(view: View, losses: Losses, screened: pl.DataFrame) -> str:
    if screened.height:
        return (
            "Ask the city for the real signal timings of the corridors below, put them in their files, and remove "
            "`assumed_timings`."
        )
    if view.query("plans").height:
        return "No plan for this period gains enough to be recommended. The Timing plans page gives each verdict."
    if view.site.toml_files("corridors"):
        return "The site’s corridor files have no plan yet. The Timing plans page says why."
    if view.query("signals").is_empty():
        return "Recommendations need the traffic signals. Put them in the site’s folder, as `signals.csv`."
    discovered = losses.corridors.filter(pl.col("source") == "discovered")
    if discovered.is_empty():
        return "Recommendations need a file in `corridors/` with a street’s signal timings. See the Timing plans page."
    command = shlex.join(["buswave", "corridor", str(view.site.folder), discovered["corridor_id"][0]])
    return (
        f"Recommendations need a street’s signal timings. For the worst corridor, `{command}` prints its "
        "file. Fill in the timings, save it in `corridors/`, and run again."
    )


def _show_trend(view: View) -> None:
    trend, units = view.query("trend"), view.units
    speed = units.speed(pl.sum("bus_km") / pl.sum("bus_hours"))
    days = trend.group_by("service_date").agg(speed=speed, lost=pl.sum("bus_hours_lost"))
    hours = trend.group_by("hour").agg(speed=speed, lost=pl.sum("bus_hours_lost") / days.height)
    views = [("Day by day", *charts.by_day(days))] if days.height > 1 else []
    for heading, rows, x in (*views, ("Through the day", hours, charts.hour_axis(hours))):
        blocks.heading(heading, "measured", "" if views else "A trend from day to day needs a second day.")
        left, right = st.columns(2, gap="medium")
        with left:
            charts.draw(charts.columns_chart(rows, x, "lost", "Bus-hours lost a day"))
        with right:
            charts.draw(charts.line_chart(rows, x, "speed", f"Bus speed ({units.speed_name})"))
