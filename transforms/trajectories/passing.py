"""The path between two pings: when the bus passed each mark, and where it stood, averaged over the likely stories."""

import numpy as np

from .compiling import compiled
from .hidden_halts import MOST_SPOTS, list_spots, running_variance, weigh_stories
from .kinematics import leg_time, time_into_leg
from .records import HALT, QUEUE_REACH_M, SAME_PLACE_M, Driving, Record

_WORTH_TELLING = 0.15  # stories lighter than this share of the heaviest are dropped, so a skipped stop gets exactly 0
_LEAST_RUNNING = 0.02  # of the time between two pings: a bus that moved took some time over it


@compiled
def drive(
    pings: np.ndarray, places: np.ndarray, marks: np.ndarray, driving: Driving, spots: np.ndarray, stories: np.ndarray
) -> np.ndarray:
    """Set each mark's passing time, NaN outside the pings, and return the halts in order."""
    halts, tally = np.zeros(2 * len(pings) + 2 * len(places) + MOST_SPOTS, HALT), np.empty(MOST_SPOTS, HALT)
    halt_count = place = mark = 0
    for each in marks:
        each.passed_s = 0.0 if pings[0].along_m < each.along_m <= pings[-1].along_m else np.nan
        mark += each.along_m <= pings[0].along_m
    if mark and marks[mark - 1].along_m > pings[0].along_m - SAME_PLACE_M and pings[0].speed_ms:
        marks[mark - 1].passed_s = pings[0].time_s
    for i in range(1, len(pings)):
        start, end, first_mark = pings[i - 1], pings[i], mark
        while place < len(places) and places[place].along_m < start.along_m - QUEUE_REACH_M:
            place += 1
        while mark < len(marks) and marks[mark].along_m <= end.along_m:
            marks[mark].ping_gap_s = end.time_s - start.time_s
            mark += 1
        if end.along_m == start.along_m:
            count = 1
            tally[0].along_m, tally[0].began_s = start.along_m, start.time_s
            tally[0].standing_s, tally[0].variance_s2 = end.time_s - start.time_s, 0.0
        else:
            count = list_spots(start, end, places[place:], driving, spots)
            told = weigh_stories(start, end, spots[:count], driving, stories)
            _average(start, end, spots[:count], stories[:told], driving, marks[first_mark:mark], tally)
        if halt_count + count > len(halts):
            halts = np.concatenate((halts, halts))
        halt_count = _add_halts(halts, halt_count, tally[:count])
    return halts[:halt_count]


@compiled
def _average(
    start: Record,
    end: Record,
    spots: np.ndarray,
    stories: np.ndarray,
    driving: Driving,
    marks: np.ndarray,
    tally: np.ndarray,
) -> None:
    """The weighted mean of the stories: passing times into `marks`, and each spot's standing into `tally`."""
    heaviest = total = 0.0
    for story in stories:
        heaviest = max(heaviest, story.weight)
    for story in stories:
        story.weight = story.weight if story.weight >= _WORTH_TELLING * heaviest else 0.0
        total += story.weight
    for index in range(len(spots)):
        halt = tally[index]
        halt.along_m, halt.began_s, halt.standing_s, halt.variance_s2 = spots[index].along_m, 0.0, 0.0, 0.0
    for story in stories:
        if story.weight:
            story.weight /= total
            _tell(story, start, end, spots, driving, marks, tally)
    for mark in marks:
        mark.passed_s += start.time_s
    for halt in tally[: len(spots)]:
        if halt.standing_s:
            halt.began_s = start.time_s + halt.began_s / halt.standing_s
            halt.variance_s2 = max(halt.variance_s2 - halt.standing_s**2, 0.0)


@compiled
def _tell(
    story: Record,
    start: Record,
    end: Record,
    spots: np.ndarray,
    driving: Driving,
    marks: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Add one story's share. Its slack is standing; with no halt, or no slack, its legs stretch to fit the time."""
    gap_s, cruise_ms = end.time_s - start.time_s, story.cruise_ms
    slack_s = min(max(gap_s - story.running_s, 0.0), gap_s * (1 - _LEAST_RUNNING)) if story.mean_s else 0.0
    stretch = (gap_s - slack_s) / story.running_s if story.running_s else 0.0
    noise = running_variance(story.running_s, start, end, driving)
    clock_s, mark, behind = 0.0, 0, spots[0]
    for index in range(len(spots)):
        if not story.spots >> index & 1:
            continue
        spot = spots[index]
        length_m = spot.along_m - behind.along_m
        while mark < len(marks) and marks[mark].along_m <= spot.along_m:
            driven_m = marks[mark].along_m - behind.along_m
            into_s = time_into_leg(driven_m, length_m, behind.speed_ms, spot.speed_ms, cruise_ms, driving)
            marks[mark].passed_s += story.weight * (clock_s + stretch * into_s)
            mark += 1
        if length_m:
            clock_s += stretch * leg_time(length_m, behind.speed_ms, spot.speed_ms, cruise_ms, driving)
        if spot.mean_s:
            standing_s, variance = _share_of_slack(slack_s, spot, story)
            tally[index].standing_s += story.weight * standing_s
            tally[index].began_s += story.weight * standing_s * clock_s
            tally[index].variance_s2 += story.weight * (standing_s**2 + variance + min(noise, slack_s**2))
            clock_s += standing_s
        behind = spot


@compiled
def _share_of_slack(slack_s: float, spot: Record, story: Record) -> tuple[float, float]:
    """The mean and variance of one halt's standing, given the sum of them all.

    Up to the expected sum the halts share in proportion to their means; beyond it, to their variances.
    """
    share = spot.mean_s / story.mean_s
    standing_s = share * min(slack_s, story.mean_s)
    standing_s += max(slack_s - story.mean_s, 0.0) * spot.variance_s2 / story.variance_s2
    concentration = story.mean_s**2 / story.variance_s2  # of the Dirichlet that splits a sum of gamma variables
    return standing_s, slack_s**2 * share * (1 - share) / (concentration + 1)


@compiled
def _add_halts(halts: np.ndarray, count: int, found: np.ndarray) -> int:
    """Append those with any standing, joining a halt to the last where it is the same one."""
    for halt in found:
        if halt.standing_s and count and halt.along_m == halts[count - 1].along_m:
            halts[count - 1].standing_s += halt.standing_s
            halts[count - 1].variance_s2 += halt.variance_s2
        elif halt.standing_s:
            halts[count] = halt
            halts[count].served = 0.0
            count += 1
    return count
