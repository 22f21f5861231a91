"""What a stretch's own pings say about the bus: its GPS error, cruising speed, acceleration and braking."""

import math

import numpy as np

from .compiling import compiled
from .records import STANDING_MS

_USUAL_GPS_ERROR_M = 6.0
_USUAL_GPS_ERROR_PAIRS = 3.0  # how many pairs of pings the usual value counts for
_GPS_ERROR_RANGE_M = (3.0, 25.0)

_USUAL_CRUISE_MS = 11.0
_USUAL_CRUISE_WEIGHT = 7.0**4  # as much as one ping at 7 m/s
_CRUISE_MEMORY_M = 600.0  # a street keeps its character for about this far
_LEAST_CRUISE_SPREAD = 0.05
_AVERAGING_S = 25.0  # a mean speed over this long probably includes a halt
CRUISING = 0.85  # below this share of the cruising speed, a bus is speeding up or slowing down

_RATES = np.geomspace(0.6, 5.0, 9)  # m/s², from a full bus uphill to an emergency stop
_RAMP_REACH_M = 110.0  # further from a halt than this, a ping says nothing of the rates
_STRAY_CHANCE = 0.15  # that a slow ping beside a halt was slow for another reason


@compiled
def gps_error(pings: np.ndarray) -> float:
    """A bus does not reverse, so each step backwards is the difference of two errors."""
    squares, pairs = 2 * _USUAL_GPS_ERROR_M**2 * _USUAL_GPS_ERROR_PAIRS, _USUAL_GPS_ERROR_PAIRS
    for i in range(1, len(pings)):
        step = pings[i].along_m - pings[i - 1].along_m
        if step <= 0:
            squares += step**2
            pairs += 1
    return min(max(math.sqrt(squares / pairs / 2), _GPS_ERROR_RANGE_M[0]), _GPS_ERROR_RANGE_M[1])


@compiled
def drop_false_speeds(pings: np.ndarray) -> None:
    """Forget speeds that cannot be true together, as when a unit with no speedometer sends zeros."""
    driven_m = pings[-1].along_m - pings[0].along_m
    mean_ms = driven_m / (pings[-1].time_s - pings[0].time_s)
    fastest, slowest = 0.0, np.inf
    for ping in pings:
        if not math.isnan(ping.speed_ms):
            fastest, slowest = max(fastest, ping.speed_ms), min(slowest, ping.speed_ms)
    stuck = len(pings) >= 8 and fastest == slowest and fastest > 1.5 * mean_ms
    if driven_m > _CRUISE_MEMORY_M / 2 and (fastest < mean_ms / 2 or stuck):
        for ping in pings:
            ping.speed_ms = np.nan


@compiled
def set_cruising_speeds(pings: np.ndarray, gps_error_m: float) -> None:
    """Average the speeds around each ping, weighted by their fourth power so that halts and ramps hardly count."""
    count = len(pings)
    own, fading = np.empty((count, 3)), np.empty(count)
    for i in range(count):
        earlier, later = pings[max(i - 1, 0)], pings[max(i, 1)]
        step_m, step_s = max(later.along_m - earlier.along_m, 0.0), later.time_s - earlier.time_s
        fading[i] = 1 / (1 + step_m / _CRUISE_MEMORY_M)
        speed = pings[i].speed_ms
        weight = speed**4
        if math.isnan(speed):
            mean_ms = max(step_m - gps_error_m / 2, 0.0) / step_s
            hiding = step_s**2 / (step_s**2 + _AVERAGING_S**2)
            speed = mean_ms + hiding * max(_USUAL_CRUISE_MS - mean_ms, 0.0)
            weight = mean_ms**8 / _USUAL_CRUISE_MS**4
        own[i, 0], own[i, 1], own[i, 2] = weight, weight * speed, weight * speed**2
    behind, ahead = np.zeros((count, 3)), np.zeros((count, 3))
    for i in range(1, count):
        for power in range(3):
            behind[i, power] = fading[i] * (behind[i - 1, power] + own[i - 1, power])
            ahead[-i - 1, power] = fading[-i] * (ahead[-i, power] + own[-i, power])
    for i in range(count):
        weight = _USUAL_CRUISE_WEIGHT + behind[i, 0] + own[i, 0] + ahead[i, 0]
        mean = (_USUAL_CRUISE_WEIGHT * _USUAL_CRUISE_MS + behind[i, 1] + own[i, 1] + ahead[i, 1]) / weight
        square = (_USUAL_CRUISE_WEIGHT * _USUAL_CRUISE_MS**2 + behind[i, 2] + own[i, 2] + ahead[i, 2]) / weight
        pings[i].cruise_ms = mean
        pings[i].cruise_spread = math.sqrt(max(square / mean**2 - 1, _LEAST_CRUISE_SPREAD**2))


@compiled
def fit_rate(pings: np.ndarray, side: int, usual_ms2: float, usual_spread: float, gps_error_m: float) -> float:
    """Acceleration, from the pings just after halts (`side` 1), or braking, from those just before (`side` -1).

    A ping at speed v lies v²/2r from the halt, or further if the bus was cruising. The result is a posterior mean
    of 1/r, to which lost time is proportional, under a log-normal prior.
    """
    belief = np.empty(len(_RATES))
    for k in range(len(_RATES)):
        belief[k] = math.exp(-0.5 * (math.log(_RATES[k] / usual_ms2) / usual_spread) ** 2)
    for i in range(max(side, 0), len(pings) + min(side, 0)):
        ping, halt = pings[i], pings[i - side]
        apart_m = side * (ping.along_m - halt.along_m)
        if not (halt.speed_ms < STANDING_MS and ping.speed_ms > ping.cruise_ms / 3 and apart_m < _RAMP_REACH_M):
            continue
        on_ramp, total = ping.speed_ms < CRUISING * ping.cruise_ms, 0.0
        for k in range(len(_RATES)):
            ramp_m = ping.speed_ms**2 / (2 * _RATES[k])
            variance = 1.5 * gps_error_m**2 + (0.12 * ramp_m) ** 2
            missed_m = apart_m - ramp_m if on_ramp else min(apart_m - ramp_m, 0.0)
            belief[k] *= _STRAY_CHANCE + math.exp(-0.5 * missed_m**2 / variance)
            total += belief[k]
        for k in range(len(_RATES)):
            belief[k] /= total
    total = slowness = 0.0
    for k in range(len(_RATES)):
        total += belief[k]
        slowness += belief[k] / _RATES[k]
    return total / slowness
