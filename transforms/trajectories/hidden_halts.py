"""Where a bus may have stood between two pings, and how well each possibility explains the time that it took.

A spot is a position at which it could have stood: either ping, a stop, or a signal's queue. A story is a choice of
spots. Driving a story's legs takes a known time; the rest, its slack, must be the standing at those spots plus some
slow running. Stories are weighed by their prior odds and by the chance of that slack.
"""

import math

import numpy as np

from .compiling import compiled
from .driving import CRUISING
from .kinematics import leg_time, peak_speed
from .records import QUEUE_REACH_M, STANDING_MS, STOP_LINE_M, STOP_SCATTER_M, Driving, Record

# `mean_s` and `variance_s2` describe the standing to be expected of a bus that halts there.
SPOT = np.dtype([(name, "f8") for name in ("along_m", "speed_ms", "odds", "mean_s", "variance_s2")])
# `spots` is a bit set. `mean_s` and `variance_s2` describe the slack to be expected.
STORY = np.dtype(
    [("spots", "i8"), *((name, "f8") for name in ("weight", "cruise_ms", "running_s", "mean_s", "variance_s2"))]
)

MOST_SPOTS = 40
MOST_STORIES = 12  # the search keeps this many

DWELL_S, DWELL_SD_S = 19.0, 12.0
WAIT_S, WAIT_SD_S = 26.0, 19.0  # for a red: about uniform up to a minute
STOP_ODDS, SIGNAL_ODDS = 3.0, 0.8  # that a bus halts there, against passing
ELSEWHERE_ODDS_PER_M = 1e-4  # double parking, crossings, signals missing from the file
_QUEUED_M = STOP_LINE_M + 8.0  # where a bus that nobody saw standing is taken to have waited
_NEGLIGIBLE_ODDS = 0.01
_SLOW_RUNNING = 0.04  # mean time lost to traffic, as a share of the running time
_STEADY_ODDS = 0.3  # that the bus simply held the speeds it reported, whatever is usual around there
_STEADY_SPREAD = 0.05  # of the time that this takes, where the two speeds are equal
_UNEXPLAINED_SLOW_ODDS = 0.35  # for a slow ping with no halt just behind it
_LOWEST_DENSITY = 1e-12
_EARLY_ERRORS = 3.0  # a bus beats its running time by at most this many standard errors


@compiled
def list_spots(start: Record, end: Record, places: np.ndarray, driving: Driving, spots: np.ndarray) -> int:
    """Fill `spots` in order, the two pings first and last, and return their number.

    `places` begins at the first that is not well behind `start`.
    """
    length_m = end.along_m - start.along_m
    # A halt needs room to brake before it and to regain speed after it; beside a standing ping, to be another halt.
    before_m = start.speed_ms**2 / (2 * driving.braking_ms2) if start.speed_ms else 2 * STOP_SCATTER_M
    after_m = end.speed_ms**2 / (2 * driving.acceleration_ms2) if end.speed_ms else 2 * STOP_SCATTER_M
    tolerance_m2 = driving.gps_error_m**2 + (before_m**2 + after_m**2) / 25
    lacking_m = max(before_m + after_m - length_m, 0.0)
    room = 0.0 if lacking_m and not (start.speed_ms and end.speed_ms) else math.exp(-0.5 * lacking_m**2 / tolerance_m2)
    squeeze = min(length_m / (before_m + after_m), 1.0)
    nearest_m, furthest_m = start.along_m + before_m * squeeze, end.along_m - after_m * squeeze

    count, queues = 1, 0
    for place in places:
        if room < _NEGLIGIBLE_ODDS or count == MOST_SPOTS - 2 or place.along_m > end.along_m + 3 * QUEUE_REACH_M:
            break
        along_m = min(max(place.along_m - (0.0 if place.is_stop else _QUEUED_M), nearest_m), furthest_m)
        behind_m = place.along_m - along_m
        if place.is_stop:
            odds = STOP_ODDS * math.exp(-0.5 * behind_m**2 / (tolerance_m2 + STOP_SCATTER_M**2))
            along_m = min(max(place.along_m, (start.along_m + nearest_m) / 2), (end.along_m + furthest_m) / 2)
        elif behind_m < STOP_LINE_M:
            odds = SIGNAL_ODDS * math.exp(-0.5 * (STOP_LINE_M - behind_m) ** 2 / tolerance_m2)
            along_m = min(along_m, place.along_m - STOP_LINE_M / 2)
        else:
            odds = SIGNAL_ODDS * math.exp(min(_QUEUED_M - behind_m, 0.0) / QUEUE_REACH_M)
            odds *= 1.0 if end.speed_ms or place.along_m < end.along_m else 0.2  # seldom twice in one queue
        if odds * room > _NEGLIGIBLE_ODDS and along_m > start.along_m:
            mean_s, sd_s = (DWELL_S, DWELL_SD_S) if place.is_stop else (WAIT_S, WAIT_SD_S)
            count = _insert_spot(spots, count, along_m, odds * room, mean_s, sd_s)
            queues += not place.is_stop
    if queues == 0 and room >= _NEGLIGIBLE_ODDS:
        along_m = furthest_m if 0 < end.speed_ms < CRUISING * end.cruise_ms else (nearest_m + furthest_m) / 2
        count = _insert_spot(spots, count, along_m, ELSEWHERE_ODDS_PER_M * length_m * room, WAIT_S, WAIT_SD_S)
    _ping_spot(spots[0], start, places)
    _ping_spot(spots[count], end, places)
    return count + 1


@compiled
def _insert_spot(spots: np.ndarray, count: int, along_m: float, odds: float, mean_s: float, sd_s: float) -> int:
    at = count
    while at > 1 and spots[at - 1].along_m > along_m:
        spots[at] = spots[at - 1]
        at -= 1
    spot = spots[at]
    spot.along_m, spot.speed_ms, spot.odds, spot.mean_s, spot.variance_s2 = along_m, 0.0, odds, mean_s, sd_s**2
    return count + 1


@compiled
def _ping_spot(spot: Record, ping: Record, places: np.ndarray) -> None:
    """A standing ping sees part of its halt. The longer the halt has been seen, the less of it is left."""
    spot.along_m, spot.speed_ms, spot.odds, spot.mean_s, spot.variance_s2 = ping.along_m, ping.speed_ms, 1.0, 0.0, 0.0
    if ping.speed_ms < STANDING_MS:
        mean_s = WAIT_S
        for place in places:
            if place.along_m > ping.along_m + 2 * STOP_SCATTER_M:
                break
            if place.is_stop and place.along_m > ping.along_m - 2 * STOP_SCATTER_M:
                mean_s = DWELL_S if place.to_signal_m > QUEUE_REACH_M else WAIT_S
        spot.mean_s = 0.7 * mean_s / (1 + ping.held_s / (4 * mean_s))
        spot.variance_s2 = (0.85 * spot.mean_s) ** 2


@compiled
def _cruising_speed(start: Record, end: Record) -> float:
    """The speed that the bus held between two pings wherever it had room."""
    mean_ms = (end.along_m - start.along_m) / (end.time_s - start.time_s)
    return max((start.cruise_ms + end.cruise_ms) / 2, start.speed_ms, end.speed_ms, mean_ms)


@compiled
def running_variance(running_s: float, start: Record, end: Record, driving: Driving) -> float:
    """Of the time that the legs take: from the cruising speed, and from the pings' positions."""
    return (start.cruise_spread * running_s) ** 2 + 2 * (driving.gps_error_m / start.cruise_ms) ** 2 + 0.25


@compiled
def weigh_stories(start: Record, end: Record, spots: np.ndarray, driving: Driving, stories: np.ndarray) -> int:
    """Fill `stories` with the likeliest and return their number. The first has no hidden halt.

    Each weight is a density over the time between the pings. A beam search: every story so far is tried with each
    further spot, and the least likely give way.
    """
    count, last = 1, len(spots) - 1
    stories[0].spots = 1 | 1 << last
    _weigh(stories[0], start, end, spots, driving)
    spare = stories[MOST_STORIES]
    for spot in range(1, last):
        for parent in range(count):
            if stories[parent].spots >> spot & 1 or stories[parent].running_s > end.time_s - start.time_s:
                continue
            spare.spots = stories[parent].spots | 1 << spot
            _weigh(spare, start, end, spots, driving)
            if count < MOST_STORIES:
                stories[count] = spare
                count += 1
                continue
            weakest = 1
            for other in range(2, count):
                weakest = other if stories[other].weight < stories[weakest].weight else weakest
            if spare.weight > stories[weakest].weight:
                stories[weakest] = spare
    gap_s = end.time_s - start.time_s
    if start.speed_ms and end.speed_ms:
        mean_ms = (start.speed_ms + end.speed_ms) / 2
        steady_s = (end.along_m - start.along_m) / mean_ms
        spread = _STEADY_SPREAD + abs(end.speed_ms - start.speed_ms) / (2 * mean_ms)
        variance = (spread * gap_s) ** 2 + 2 * (driving.gps_error_m / mean_ms) ** 2
        density = math.exp(-0.5 * (gap_s - steady_s) ** 2 / variance) / math.sqrt(2 * math.pi * variance)
        if _STEADY_ODDS * density > stories[0].weight:
            stories[0].cruise_ms = cruise_ms = max(start.speed_ms, end.speed_ms)
            stories[0].running_s = leg_time(
                end.along_m - start.along_m, start.speed_ms, end.speed_ms, cruise_ms, driving
            )
        stories[0].weight += _STEADY_ODDS * density
    stories[0].weight += _LOWEST_DENSITY
    return count


@compiled
def _weigh(story: Record, start: Record, end: Record, spots: np.ndarray, driving: Driving) -> None:
    cruise_ms, behind = _cruising_speed(start, end), spots[0]
    odds, running_s, mean_s, variance = 1.0, 0.0, behind.mean_s, behind.variance_s2
    for index in range(1, len(spots)):
        if story.spots >> index & 1:
            spot = spots[index]
            length_m = spot.along_m - behind.along_m
            running_s += leg_time(length_m, behind.speed_ms, spot.speed_ms, cruise_ms, driving)
            odds, mean_s, variance = odds * spot.odds, mean_s + spot.mean_s, variance + spot.variance_s2
            if spot.speed_ms:
                peak_ms = peak_speed(length_m, behind.speed_ms, spot.speed_ms, cruise_ms, driving)
                odds *= _UNEXPLAINED_SLOW_ODDS if spot.speed_ms < CRUISING * peak_ms else 1.0
            behind = spot
    noise = running_variance(running_s, start, end, driving)
    story.cruise_ms, story.running_s, story.mean_s, story.variance_s2 = cruise_ms, running_s, mean_s, variance
    slack_s = end.time_s - start.time_s - running_s
    story.weight = odds * _slack_density(slack_s, mean_s, variance, _SLOW_RUNNING * running_s, noise)


@compiled
def _slack_density(slack_s: float, mean_s: float, variance: float, slow_s: float, noise: float) -> float:
    """A gamma density with the moments of standing plus slow running, shifted to allow for a fast run."""
    if mean_s == 0:  # slow running alone has a long tail: half a Student's t with two degrees of freedom
        errors2 = (slack_s - slow_s) ** 2 / noise
        tail = (1 + errors2 / 2) ** -1.5 if slack_s > slow_s else math.exp(-0.5 * errors2)
        return tail / math.sqrt(7.1 * noise)
    shift_s = math.sqrt(noise) * _EARLY_ERRORS / 2
    value, mean = slack_s + shift_s, mean_s + slow_s + shift_s
    if value <= 0:
        return 0.0
    shape, ratio = mean**2 / (variance + noise), value / mean
    return math.sqrt(shape / (2 * math.pi)) * math.exp(shape * (math.log(ratio) + 1 - ratio)) / value
