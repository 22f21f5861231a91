"""Tells dwell from other standing: which halts served a stop, and how much of them was spent waiting for a signal."""

import math

import numpy as np

from .compiling import compiled
from .hidden_halts import DWELL_S
from .records import QUEUE_REACH_M, STOP_LINE_M, Driving, Record

_ZONE_BEFORE_M, _ZONE_AFTER_M = 35.0, 25.0  # a halt this near may have served the stop; a second bus stands behind
_SAME_BERTH_M = 8.0
_DOORS_S = 8.0  # a halt much shorter than this is more likely a shuffle forward than the call at the stop
_LEAST_DWELL_S = 1.0
_SIGNAL_REACH_M = 300.0  # further from a signal, its queue does not hold a bus at the stop
_NEAR_SIDE_M, _RED_FADES_M = 35.0, 40.0
_QUEUED_CHANCE = 0.2  # for a bus that also queued just before the stop, or soon after it
_HALTS_AROUND = 3
_SKIPPING = 0.15  # the share of buses that have no reason of their own to stop
_SURE = 0.05  # a visit with a lower chance of a wait shows the run's usual dwell
_RED_CHANCE = 0.55  # that a bus is ready to leave a stop at the stop line during red
_WAITED_AGAIN = 0.25  # scales that chance for a bus that was seen to pull up and wait nearer the signal
_LONGEST_RED_S = 55.0
_USUAL_DWELL_VISITS = 2.0  # how many visits the usual dwell counts for, beside the run's own
_DWELL_SHAPE = 3  # of the gamma distribution of dwell across a run's stops


@compiled
def serve_stops(
    pings: np.ndarray, places: np.ndarray, halts: np.ndarray, marks: np.ndarray, driving: Driving, visits: np.ndarray
) -> None:
    """Describe the visit to each place that is a stop, and set the share of each halt that was dwell."""
    berths = np.zeros((len(places), 2), np.int64)
    dwell_s, served, first = DWELL_S * _USUAL_DWELL_VISITS, _USUAL_DWELL_VISITS, 0
    for index, place in enumerate(places):
        visit = visits[index]
        visit.dwell_s = np.nan
        if not place.is_stop:
            continue
        while first < len(halts) and halts[first].along_m < place.along_m - _ZONE_BEFORE_M:
            first += 1
        begin, end = _berth(halts, first, place.along_m, _next_stop_m(places, index), driving.gps_error_m)
        first = max(first, end)
        mark = marks[place.mark]
        if _seen_whole(pings, mark, halts[begin:end]):
            berths[index, 0], berths[index, 1] = begin, end
            _describe_visit(visit, mark, place, halts, begin, end)
            if visit.standing_s and visit.signal_chance < _SURE:
                dwell_s, served = dwell_s + visit.standing_s, served + 1
    for index, visit in enumerate(visits):
        if berths[index, 1] > berths[index, 0] and visit.standing_s:
            if visit.signal_chance:
                _take_out_red(visit, dwell_s / served)
            for halt in halts[berths[index, 0] : berths[index, 1]]:
                halt.served = visit.dwell_s / visit.standing_s


@compiled
def _next_stop_m(places: np.ndarray, index: int) -> float:
    for place in places[index + 1 :]:
        if place.is_stop:
            return place.along_m
    return np.inf


@compiled
def _berth(halts: np.ndarray, first: int, stop_m: float, next_stop_m: float, gps_error_m: float) -> tuple[int, int]:
    """The range of halts that make up the call at a stop: the likeliest one, and any at the same berth."""
    last_m = min(stop_m + _ZONE_AFTER_M, (stop_m + next_stop_m) / 2)
    best, best_score, limit = first, 0.0, first
    while limit < len(halts) and halts[limit].along_m <= last_m:
        halt = halts[limit]
        score = min(halt.standing_s, _DOORS_S) / (
            1 + (halt.along_m - stop_m) ** 2 / (_SAME_BERTH_M**2 + gps_error_m**2)
        )
        if score > best_score:
            best, best_score = limit, score
        limit += 1
    begin, end = best, min(best + 1, limit)
    while begin > first and halts[best].along_m - halts[begin - 1].along_m < _SAME_BERTH_M:
        begin -= 1
    while end < limit and halts[end].along_m - halts[best].along_m < _SAME_BERTH_M:
        end += 1
    return begin, end


@compiled
def _seen_whole(pings: np.ndarray, mark: Record, berth: np.ndarray) -> bool:
    """Whether the pings cover the call from arrival to departure."""
    if len(berth):
        inside = pings[0].along_m < berth[0].along_m and berth[-1].along_m < pings[-1].along_m
    else:
        inside = pings[0].along_m < mark.along_m - _ZONE_AFTER_M and mark.along_m + _ZONE_AFTER_M < pings[-1].along_m
    return inside and not math.isnan(mark.passed_s)


@compiled
def _describe_visit(visit: Record, mark: Record, place: Record, halts: np.ndarray, begin: int, end: int) -> None:
    standing_s = variance = 0.0
    for halt in halts[begin:end]:
        standing_s, variance = standing_s + halt.standing_s, variance + halt.variance_s2
    if standing_s < _LEAST_DWELL_S:
        standing_s = variance = 0.0
    visit.arrived_s = halts[begin].began_s if standing_s else mark.passed_s
    visit.dwell_s = visit.standing_s = standing_s
    visit.variance_s2, visit.signal_chance = variance, _wait_chance(place, halts, begin, end)


@compiled
def _wait_chance(place: Record, halts: np.ndarray, begin: int, end: int) -> float:
    """That the next signal held the bus at the stop: high at the stop line, and where its queue was seen to reach."""
    if place.to_signal_m > _SIGNAL_REACH_M:
        return 0.0
    chance = _RED_CHANCE * math.exp(min(_NEAR_SIDE_M - place.to_signal_m, 0.0) / _RED_FADES_M)
    queued = waited_again = False
    for index in range(max(begin - _HALTS_AROUND, 0), min(end + _HALTS_AROUND, len(halts))):
        ahead_m = halts[index].along_m - place.along_m
        if not begin <= index < end and halts[index].standing_s > _DOORS_S:
            waited_again |= 0 < ahead_m < place.to_signal_m
            queued |= -2 * QUEUE_REACH_M < ahead_m < place.to_signal_m / 2 - STOP_LINE_M
    return max(chance * (_WAITED_AGAIN if waited_again else 1), _QUEUED_CHANCE * queued)


@compiled
def _take_out_red(visit: Record, usual_s: float) -> None:
    """Replace the dwell by its expected value, given that the standing may have ended with a wait for green.

    Dwell is gamma distributed about the run's usual one. The wait, where there is one, is uniform.
    """
    standing_s, chance, scale_s = visit.standing_s, visit.signal_chance, usual_s / _DWELL_SHAPE
    units = standing_s / scale_s
    term, fading, reached = 1.0, math.exp(-units), 0.0
    for order in range(1, _DWELL_SHAPE + 1):
        density, reached = term * fading / scale_s, reached + term * fading
        term *= units / order
    shorter = 1 - (1 - _SKIPPING) * reached  # the chance of a dwell shorter than the standing
    shorter_s = (1 - _SKIPPING) * usual_s * max(1 - reached - term * fading, 0.0) / shorter  # and its mean
    held = chance * shorter / _LONGEST_RED_S
    held /= held + (1 - chance) * (1 - _SKIPPING) * density
    visit.dwell_s = standing_s - held * (standing_s - min(shorter_s, standing_s))
