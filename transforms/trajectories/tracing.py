"""Reconstructs every stretch, each from its own pings alone."""

import math

import numpy as np

from .compiling import cached_with_folder, compiled
from .driving import drop_false_speeds, fit_rate, gps_error, set_cruising_speeds
from .hidden_halts import MOST_SPOTS, MOST_STORIES, SPOT, STORY
from .missing_speeds import infer_speeds
from .passing import drive
from .records import TICK_S, Driving
from .smoothing import never_decrease, settle_halts, smooth_distances, thin_speedless
from .visits import serve_stops

# How far a bus's own rates may lie from the usual ones, as standard deviations of their logarithms.
_ACCELERATION_SPREAD, _BRAKING_SPREAD = 0.25, 0.55


@cached_with_folder
def trace(
    stretches: np.ndarray,
    all_pings: np.ndarray,
    all_places: np.ndarray,
    marks_m: np.ndarray,
    usual_rates_ms2: tuple[float, float],
    all_marks: np.ndarray,
    all_visits: np.ndarray,
) -> None:
    """Fill in each stretch's marks and visits. The pings are used up."""
    spots, stories = np.empty(MOST_SPOTS, SPOT), np.empty(MOST_STORIES + 1, STORY)
    for stretch in stretches:
        places = all_places[stretch.place : stretch.place_end].copy()
        for place in places:
            place.mark -= stretch.mark
        marks = all_marks[stretch.own_mark : stretch.own_mark + stretch.mark_end - stretch.mark]
        for index, mark in enumerate(marks):
            mark.along_m = marks_m[stretch.mark + index]
        pings = all_pings[stretch.ping : stretch.ping_end]
        drop_false_speeds(pings)
        pings = thin_speedless(pings)
        driving = _calibrate(pings, usual_rates_ms2)
        for ping in pings:
            if math.isnan(ping.speed_ms):
                infer_speeds(pings, places, driving, spots, stories)
                break
        smooth_distances(pings, driving.gps_error_m)
        settle_halts(pings, places, driving.gps_error_m)
        never_decrease(pings)
        halts = drive(pings, places, marks, driving, spots, stories)
        serve_stops(pings, places, halts, marks, driving, all_visits[stretch.visit : stretch.visit + len(places)])
        _total_standing(halts, marks, stretch.terminal_m)


@compiled
def _calibrate(pings: np.ndarray, usual_rates_ms2: tuple[float, float]) -> Driving:
    error_m = gps_error(pings)
    set_cruising_speeds(pings, error_m)
    acceleration_ms2 = fit_rate(pings, 1, usual_rates_ms2[0], _ACCELERATION_SPREAD, error_m)
    braking_ms2 = fit_rate(pings, -1, usual_rates_ms2[1], _BRAKING_SPREAD, error_m)
    return Driving(acceleration_ms2, braking_ms2, error_m)


@compiled
def _total_standing(halts: np.ndarray, marks: np.ndarray, terminal_m: float) -> None:
    """Give each mark the standing before it, in whole ticks. Time between marks is positive and holds that standing."""
    halt, last_s, total_dwell_s, total_stopped_s = 0, -np.inf, 0.0, 0.0
    while halt < len(halts) and halts[halt].along_m < terminal_m:
        halt += 1
    for mark in marks:
        if math.isnan(mark.passed_s):
            continue
        dwell_s = stopped_s = 0.0
        while halt < len(halts) and halts[halt].along_m < mark.along_m:
            dwell_s += halts[halt].standing_s * halts[halt].served
            stopped_s += halts[halt].standing_s * (1 - halts[halt].served)
            halt += 1
        mark.passed_s = max(_in_ticks(mark.passed_s), last_s + TICK_S)
        dwell_s = min(_in_ticks(dwell_s), mark.passed_s - last_s)
        total_dwell_s += dwell_s
        total_stopped_s += min(_in_ticks(stopped_s), mark.passed_s - last_s - dwell_s)
        mark.dwell_s, mark.stopped_s, last_s = total_dwell_s, total_stopped_s, mark.passed_s


@compiled
def _in_ticks(seconds: float) -> float:
    return np.rint(max(seconds, 0.0) / TICK_S) * TICK_S
