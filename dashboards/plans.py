"""Stored timing plans with their corridors, and the real buses to draw on them. It needs no Streamlit."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ..models.timing.corridor import Corridor, known
from ..models.timing.plan import Plan
from .time_space import Trajectory
from .view import View

BUSES_A_DIRECTION = 6


def stored_plan(view: View, row: Mapping[str, Any]) -> tuple[Corridor, Plan]:
    """The measured corridor and the plan of a row of the `plans` query. Signals that lack names get the site's."""
    inputs = view.query("plan_inputs", **{key: row[key] for key in ("corridor_id", "period", "model", "created_at")})
    keys = tomllib.loads(inputs["corridor_toml"][0])
    names = dict(view.query("signals").select("signal_id", "name").rows())
    keys["signals"] = [{"name": names.get(signal["id"])} | signal for signal in keys["signals"]]
    return Corridor.model_validate(keys), Plan.model_validate_json(inputs["plan_json"][0])


def real_trajectories(view: View, corridor_id: str, corridor: Corridor) -> tuple[date | None, list[Trajectory]]:
    """A few buses each way, spread over the corridor's period on the newest chosen day, timed from local midnight.

    Days before the file's timings went on the street are left out.
    """
    first_day = max(view.filters.first_day, corridor.in_effect_since or date.min)
    view = replace(view, filters=replace(view.filters, first_day=first_day, period=corridor.period))
    for day in view.days[:-8:-1]:  # A week holds every period.
        that_day = replace(view, filters=replace(view.filters, first_day=day, last_day=day))
        pieces = that_day.query("corridor_trajectories", corridor_id=corridor_id, buses=BUSES_A_DIRECTION)
        if pieces.height:
            drawn = (_trajectory(corridor, run) for run in pieces.partition_by("run_id", "direction"))
            return day, [each for each in drawn if each]
    return None, []


def _trajectory(corridor: Corridor, pieces: pl.DataFrame) -> Trajectory | None:
    """A run's sub-link traversals as a line that stands where the bus stood, pinned to the signals that it passed."""
    times_s, driven_m, start_m = [], [], 0.0
    for entered_s, travel_s, standing_s, length_m, kind in pieces.select(
        "entered_s", "travel_s", "standing_s", "length_m", "kind"
    ).rows():
        share = 0.8 if kind == "approach" else 0.5  # Only the sub-link is known: queues stand near its end.
        halt_s = entered_s + share * max(travel_s - standing_s, 0)
        times_s += [entered_s, halt_s, halt_s + standing_s, entered_s + travel_s]
        driven_m += [start_m, start_m + share * length_m, start_m + share * length_m, start_m + length_m]
        start_m += length_m
    direction = pieces["direction"][0]
    passed_s = pieces["passed_s"][0].to_list()
    if len(passed_s) != len(corridor.signals):  # The file has gained or lost a signal since the plan was made.
        return None
    signals_m = [known(corridor.signals[index].position_m) for index in corridor.travel_order(direction)]
    positions_m = np.interp(driven_m, np.interp(passed_s, times_s, driven_m), signals_m)
    return Trajectory(direction, tuple(times_s), tuple(positions_m.tolist()))
