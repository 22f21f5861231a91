"""Infers, for pings that report no speed, whether the bus was standing, changing speed or cruising."""

import math

import numpy as np

from .compiling import compiled
from .hidden_halts import (
    DWELL_S,
    ELSEWHERE_ODDS_PER_M,
    SIGNAL_ODDS,
    STOP_ODDS,
    WAIT_S,
    list_spots,
    weigh_stories,
)
from .records import PING, QUEUE_REACH_M, STOP_LINE_M, STOP_SCATTER_M, Driving, Record

_STATES = (0.0, 0.55, 1.0)  # as shares of the cruising speed
_CHANGING_ODDS = 0.5  # of a ping on a ramp, against one at cruising speed
_IMPOSSIBLE = -1e9


@compiled
def infer_speeds(
    pings: np.ndarray, places: np.ndarray, driving: Driving, spots: np.ndarray, stories: np.ndarray
) -> None:
    """The likeliest sequence of states, by the Viterbi algorithm over the stories' weights."""
    count, states = len(pings), len(_STATES)
    score, came_from = np.full((count, states), _IMPOSSIBLE), np.zeros((count, states), np.int64)
    pair = np.empty(2, PING)
    start, end, place = pair[0], pair[1], 0
    for i in range(count):
        pair[0], pair[1] = pings[max(i - 1, 0)], pings[i]
        while place < len(places) and places[place].along_m < start.along_m - QUEUE_REACH_M:
            place += 1
        ahead, step_m = places[place:], end.along_m - start.along_m
        end.along_m = max(end.along_m, start.along_m + 1)
        for state in range(states if math.isnan(pings[i].speed_ms) else 1):
            end.speed_ms = _speed(pings[i], state)
            presence = _presence(end, ahead, driving.gps_error_m)
            if i == 0:
                score[i, state] = math.log(presence)
                continue
            for before in range(states if math.isnan(pings[i - 1].speed_ms) else 1):
                start.speed_ms = _speed(pings[i - 1], before)
                chance = presence * _arrival_density(start, end, ahead, driving, spots, stories)
                if not (start.speed_ms or end.speed_ms):
                    chance += _same_halt_density(step_m, end.time_s - start.time_s, driving.gps_error_m)
                if score[i - 1, before] + math.log(chance) > score[i, state]:
                    score[i, state], came_from[i, state] = score[i - 1, before] + math.log(chance), before
    state = 0
    for other in range(states):
        state = other if score[-1, other] > score[-1, state] else state
    for i in range(count - 1, -1, -1):
        pings[i].speed_ms = _speed(pings[i], state)
        state = came_from[i, state]


@compiled
def _speed(ping: Record, state: int) -> float:
    return _STATES[state] * ping.cruise_ms if math.isnan(ping.speed_ms) else ping.speed_ms


@compiled
def _presence(ping: Record, places: np.ndarray, gps_error_m: float) -> float:
    """Seconds that a bus spends on a metre of street there, in the ping's state."""
    if ping.speed_ms:
        return (1.0 if ping.speed_ms >= ping.cruise_ms else _CHANGING_ODDS) / ping.speed_ms
    seconds, scatter_m = ELSEWHERE_ODDS_PER_M * WAIT_S, math.hypot(gps_error_m, STOP_SCATTER_M)
    for place in places:
        behind_m = place.along_m - ping.along_m
        if behind_m > 4 * QUEUE_REACH_M:
            break
        if place.is_stop:
            density = math.exp(-0.5 * (behind_m / scatter_m) ** 2) / (math.sqrt(2 * math.pi) * scatter_m)
            seconds += STOP_ODDS * DWELL_S * density
        else:
            queued_m = behind_m - STOP_LINE_M
            fading = queued_m / QUEUE_REACH_M if queued_m > 0 else 0.5 * (queued_m / scatter_m) ** 2
            seconds += SIGNAL_ODDS * WAIT_S * math.exp(-fading) / QUEUE_REACH_M
    return seconds


@compiled
def _arrival_density(
    start: Record, end: Record, places: np.ndarray, driving: Driving, spots: np.ndarray, stories: np.ndarray
) -> float:
    """Of the time between the pings, given their speeds, over all stories."""
    count = list_spots(start, end, places, driving, spots)
    density = 0.0
    for story in range(weigh_stories(start, end, spots[:count], driving, stories)):
        density += stories[story].weight
    rate = driving.acceleration_ms2 if end.speed_ms > start.speed_ms else driving.braking_ms2
    ramp_m = abs(end.speed_ms**2 - start.speed_ms**2) / (2 * rate)
    lacking_m = max(ramp_m - (end.along_m - start.along_m), 0.0)
    return density * math.exp(-0.5 * lacking_m**2 / (2 * driving.gps_error_m**2 + (ramp_m / 3) ** 2))


@compiled
def _same_halt_density(step_m: float, gap_s: float, gps_error_m: float) -> float:
    """That a standing bus is still there, and that GPS error alone made the step."""
    return math.exp(-gap_s / WAIT_S - (step_m / gps_error_m) ** 2 / 4) / (2 * math.sqrt(math.pi) * gps_error_m)
