"""Places each bus movement's green on a known cycle."""

import math

import numpy as np

from ...transforms.trajectories.compiling import cached, compiled
from .cycle_search import FREE_WEIGHT, HELD_S

_FIRST_BUS_S = 5.0  # from the start of green until a bus at the stop line reaches the middle of the crossing
_LAST_BUS_S = 2.0  # buses go on crossing for this long after the green ends
_BRAKE_AND_START_S = 7.0  # what a halt costs beyond the standing
_DISCHARGE_S = 12  # most held buses have passed this soon after the first
_EMPTY_S = 20  # before the first, none has passed for at least this long
_FRONT_SHARE = 0.15  # of the buses in a discharge, those that were at the head of the queue
_LEAST_HELD = 5
_STEADY = 0.7  # days share a zero if pooling them keeps this share of the power that aligning them would give


@cached
def day_shifts(passages: np.ndarray, cycle_s: float) -> np.ndarray:
    """For each passage, the seconds that put its day on the newest day's zero. All 0 where the zero holds still."""
    first_day, last_day = passages[0].day, passages[0].day
    for passage in passages:
        first_day, last_day = min(first_day, passage.day), max(last_day, passage.day)
    sums = np.zeros((last_day - first_day + 1, passages[-1].stream - passages[0].stream + 1), np.complex128)
    for passage in passages:
        angle, weight = 2 * math.pi * passage.clock_s / cycle_s, 1.0 if passage.stopped_s >= HELD_S else FREE_WEIGHT
        sums[passage.day - first_day, passage.stream - passages[0].stream] += weight * complex(
            math.cos(angle), math.sin(angle)
        )
    turns = np.zeros(len(sums))
    pooled, aligned = sums[-1].copy(), sums[-1].copy()
    for day in range(len(sums) - 2, -1, -1):
        match = 0j
        for stream in range(len(pooled)):
            match += aligned[stream] * sums[day, stream].conjugate()
        turns[day] = math.atan2(match.imag, match.real)
        for stream in range(len(pooled)):
            pooled[stream] += sums[day, stream]
            aligned[stream] += sums[day, stream] * complex(math.cos(turns[day]), math.sin(turns[day]))
    surplus, shifts_s = 0.0, np.zeros(len(passages))
    for stream in range(len(pooled)):
        surplus += abs(pooled[stream]) ** 2 - _STEADY * abs(aligned[stream]) ** 2
    if surplus < 0:
        for index, passage in enumerate(passages):
            shifts_s[index] = turns[passage.day - first_day] * cycle_s / (2 * math.pi)
    return shifts_s


@cached
def green_window(passages: np.ndarray, shifts_s: np.ndarray, cycle_s: float) -> tuple[float, float, float, float]:
    """One movement's green: its start, its length, how far off that length may be, and a confidence. NaN if unseen.

    It starts just before the held buses leave. It ends after the last buses that passed and before the first that
    were held; where no bus came between the two, the end is put halfway.
    """
    seconds = math.ceil(cycle_s)
    passed, left, turned_back = np.zeros(seconds), np.zeros(seconds), np.zeros(seconds)
    for index, passage in enumerate(passages):
        clock_s = passage.clock_s + shifts_s[index]
        passed[int(clock_s % cycle_s) % seconds] += 1
        if passage.stopped_s >= HELD_S:
            left[int(clock_s % cycle_s) % seconds] += 1
            turned_back[int((clock_s - passage.stopped_s - _BRAKE_AND_START_S) % cycle_s) % seconds] += 1
    first = _first_departure(passed, left)
    leaving = _count(left, first, _DISCHARGE_S)
    if leaving < _LEAST_HELD:
        return np.nan, np.nan, np.nan, 0.0
    # Misfits of an end so many seconds after the first departure: buses that passed later, or were held earlier.
    misfits, latest = np.empty(seconds), seconds - _DISCHARGE_S
    for end in range(_DISCHARGE_S // 2, latest):
        held_earlier = _count(turned_back, first + _DISCHARGE_S, end - _DISCHARGE_S)
        misfits[end] = _count(passed, first + end, latest - end) + held_earlier / 2
    fewest = misfits[_DISCHARGE_S // 2 : latest].min()
    shortest, longest = latest, 0
    for end in range(_DISCHARGE_S // 2, latest):
        if misfits[end] <= fewest + 1 + len(passages) / 200:
            shortest, longest = min(shortest, end), end
    green_s, error_s = (shortest + longest) / 2 + _FIRST_BUS_S - _LAST_BUS_S, (longest - shortest) / 2 + _LAST_BUS_S
    fitting = max(1 - 2 * fewest / len(passages), 0.0)
    confidence = fitting * leaving / (leaving + _LEAST_HELD) * max(1 - error_s / green_s, 0.0)
    return (first + 0.5 - _FIRST_BUS_S) % cycle_s, green_s, error_s, confidence


@compiled
def _first_departure(passed: np.ndarray, left: np.ndarray) -> int:
    """The second of the cycle in which the head of the queue passes: a burst of held buses after a lull."""
    edge, best = 0, -np.inf
    for second in range(len(left)):
        score = _count(left, second, 2 * _DISCHARGE_S) + _count(left, second, _DISCHARGE_S)
        score -= 4 * _count(passed, second - _EMPTY_S, _EMPTY_S)
        edge, best = (second, score) if score >= best else (edge, best)
    first = edge - _DISCHARGE_S // 2
    front = _FRONT_SHARE * _count(left, first, 3 * _DISCHARGE_S // 2)
    while front > left[first % len(left)]:
        front, first = front - left[first % len(left)], first + 1
    return first


@compiled
def _count(histogram: np.ndarray, first: int, seconds: int) -> float:
    """The sum over an arc of the cycle."""
    total, second = 0.0, first % len(histogram)
    for _ in range(seconds):
        total += histogram[second]
        second = second + 1 if second + 1 < len(histogram) else 0
    return total
