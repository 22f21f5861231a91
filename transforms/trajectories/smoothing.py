"""Takes GPS noise out of the pings' distances, and leaves them never decreasing."""

import math

import numpy as np

from .compiling import compiled
from .records import QUEUE_REACH_M, SAME_PLACE_M, STANDING_MS, STOP_LINE_M, STOP_SCATTER_M

_SAME_HALT_ERRORS = 2.6  # standing pings within this many standard errors of each other belong to one halt
_RIGID = 1e4  # the weight that ties one halt's pings together
_UNSEEN_CHANGE_MS2 = 0.15  # times the gap squared: how far a bus strays from the mean of two reported speeds
_SPEED_ERROR = 0.08  # of a reported speed, as a fraction
_CONTRADICTION_ERRORS = 4.0  # speeds that miss the distance by more standard errors than this are stale
_LEAST_STEP_S = 6.0  # without speeds, a shorter step shows more noise than movement


@compiled
def thin_speedless(pings: np.ndarray) -> np.ndarray:
    """Average close pings that have no speed, until standing can be told from moving. Reuses the array."""
    count, kept, i = len(pings), 1, 1
    while i < count:
        end = i + 1
        if math.isnan(pings[i].speed_ms):
            if i < count - 1 and pings[i].time_s - pings[kept - 1].time_s < _LEAST_STEP_S * 2 / 3:
                i += 1
                continue
            while end < count - 1 and pings[end].time_s - pings[i].time_s <= _LEAST_STEP_S * 2 / 3:
                end += 1
        after_s = along_m = 0.0
        for j in range(i, end):
            after_s += (pings[j].time_s - pings[i].time_s) / (end - i)
            along_m += pings[j].along_m / (end - i)
        pings[kept].time_s, pings[kept].along_m = pings[i].time_s + after_s, along_m
        pings[kept].speed_ms = pings[i].speed_ms
        kept, i = kept + 1, end
    return pings[:kept]


@compiled
def smooth_distances(pings: np.ndarray, gps_error_m: float) -> None:
    """Least squares between the positions and the steps that the speeds imply: a tridiagonal system."""
    count = len(pings)
    tie, surplus_m = np.zeros(count + 1), np.zeros(count + 1)  # of the step that ends at each ping
    halt_m, halt_pings = pings[0].along_m, 1
    for i in range(1, count):
        start, end = pings[i - 1], pings[i]
        gap_s, step_m = end.time_s - start.time_s, end.along_m - start.along_m
        near = abs(end.along_m - halt_m) < _SAME_HALT_ERRORS * gps_error_m * math.sqrt(1 + 1 / halt_pings)
        if max(start.speed_ms, end.speed_ms) < STANDING_MS and (near or step_m <= 0):
            tie[i], surplus_m[i] = _RIGID, step_m
            halt_pings += 1
            halt_m += (end.along_m - halt_m) / halt_pings
            continue
        halt_m, halt_pings = end.along_m, 1
        implied_m = gap_s * (start.speed_ms + end.speed_ms) / 2
        variance = (_UNSEEN_CHANGE_MS2 * gap_s**2) ** 2 + (_SPEED_ERROR * implied_m) ** 2
        if (step_m - implied_m) ** 2 < _CONTRADICTION_ERRORS**2 * (variance + 2 * gps_error_m**2):
            tie[i], surplus_m[i] = min(gps_error_m**2 / variance, _RIGID), step_m - implied_m
    carry, shift_m = np.zeros(count + 1), np.zeros(count + 1)
    for i in range(count):  # the Thomas algorithm; index -1 holds zeros
        pivot = 1 + tie[i] * (1 - carry[i - 1]) + tie[i + 1]
        carry[i] = tie[i + 1] / pivot
        shift_m[i] = (tie[i + 1] * surplus_m[i + 1] - tie[i] * (surplus_m[i] - shift_m[i - 1])) / pivot
    for i in range(count - 1, -1, -1):
        shift_m[i] += carry[i] * shift_m[i + 1]
        pings[i].along_m += shift_m[i]


@compiled
def settle_halts(pings: np.ndarray, places: np.ndarray, gps_error_m: float) -> None:
    """Give each halt one position and its seen duration, and move it out of a crossing that it strayed into."""
    first = place = 0
    while first < len(pings):
        end, along_m = first + 1, pings[first].along_m
        if pings[first].speed_ms < STANDING_MS:
            while (
                end < len(pings)
                and pings[end].speed_ms < STANDING_MS
                and pings[end].along_m - pings[end - 1].along_m < SAME_PLACE_M
            ):
                end += 1
            while place < len(places) and places[place].along_m < along_m - QUEUE_REACH_M:
                place += 1
            along_m = _before_crossing(along_m, places[place:], gps_error_m)
        for i in range(first, end):
            pings[i].along_m, pings[i].held_s = along_m, pings[end - 1].time_s - pings[first].time_s
        first = end


@compiled
def _before_crossing(along_m: float, places: np.ndarray, gps_error_m: float) -> float:
    """Buses wait before a signal, not in the crossing, unless a far-side stop explains the position better."""
    signal_m, stop_errors = -np.inf, np.inf
    for place in places:
        if place.along_m > along_m + QUEUE_REACH_M:
            break
        if not place.is_stop and place.along_m <= along_m + STOP_LINE_M / 2:
            signal_m, stop_errors = place.along_m, np.inf
        elif place.is_stop:
            stop_errors = min(stop_errors, abs(along_m - place.along_m) / math.hypot(gps_error_m, STOP_SCATTER_M))
    line_errors = (along_m - signal_m + STOP_LINE_M / 2) / math.hypot(gps_error_m, STOP_LINE_M / 2)
    return signal_m - STOP_LINE_M / 2 if line_errors < min(stop_errors, _SAME_HALT_ERRORS) else along_m


@compiled
def never_decrease(pings: np.ndarray) -> None:
    """Halfway between the running maximum from the start and the running minimum from the end."""
    highest = np.empty(len(pings))
    for i in range(len(pings)):
        highest[i] = max(pings[i].along_m, highest[i - 1]) if i else pings[i].along_m
    lowest = np.inf
    for i in range(len(pings) - 1, -1, -1):
        lowest = min(lowest, pings[i].along_m)
        pings[i].along_m = (lowest + highest[i]) / 2
