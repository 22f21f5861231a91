"""The `person-delay` plan: an iterated local search of offsets, left-turn order and cycle on the delay model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import NoSolutionError
from ...transforms.settings.timing import TimingSettings
from ..timing.corridor import DIRECTIONS, Corridor
from ..timing.phases import shortest_cycle_s
from ..timing.plan import Plan, build_plan, todays_plan
from .demand import Demand, read_demand
from .descent import Landscape, Limits, Timing
from .measures import Delay
from .predict import predict_delay

MODEL = "person-delay"
# The work allowed, in plans scored, so that the answer does not depend on the machine. It grows with the square of
# the signals, up to a corridor of this many, and beyond it shrinks so that the time stays level.
PLANS_PER_SIGNAL_SQUARED = 200
FULL_EFFORT_SIGNALS = 12
# Cycles tried across a range before the best of them is refined, and how many then get the full search.
CYCLES_SCANNED = 8
CYCLES_SEARCHED = 2
# The search walks on from a plan that is within this share of the best, which lets it cross low ridges.
NEARLY = 0.01


def search_plan(
    corridor: Corridor, starts: Sequence[Plan], settings: TimingSettings, cycle_s: float | None = None
) -> Plan:
    """The plan with the least predicted delay a person that the search finds within the settings' limits.

    It is no worse than today's plan or any start, among those that keep the limits and have an allowed cycle: the
    given one, else the corridor's range, else today's. Raises NoSolutionError if nothing found keeps the limits.
    """
    demand = read_demand(corridor)
    today = todays_plan(corridor)
    limits = _limits(predict_delay(corridor, today), settings)
    starts = [today, *starts]
    landscapes: dict[float, Landscape] = {}
    found: dict[float, Timing] = {}

    def explore(cycle_s: float, from_plans: Sequence[Plan]) -> None:
        if cycle_s not in landscapes:
            landscapes[cycle_s] = Landscape(corridor, demand, cycle_s, limits)
        landscape = landscapes[cycle_s]
        timings = [landscape.descend(landscape.timing_of(plan)) for plan in from_plans]
        found[cycle_s] = min([*timings, *([found[cycle_s]] if cycle_s in found else [])], key=lambda each: each.cost)

    def plan_at(cycle_s: float) -> Plan:
        return landscapes[cycle_s].plan_of(found[cycle_s])

    def best_cycles() -> list[float]:
        return sorted(found, key=lambda cycle_s: found[cycle_s].cost)

    low_s, high_s = _cycle_range_s(corridor, cycle_s)
    for start in starts:
        if low_s <= start.cycle_s <= high_s or (start is today and cycle_s is None):
            explore(start.cycle_s, [start])
    step_s = max(math.ceil((high_s - low_s) / (CYCLES_SCANNED - 1)), 1)
    for scanned_s in _scan(low_s, high_s, step_s):
        explore(scanned_s, [*_bus_waves(corridor, demand, scanned_s), *(starts if low_s == high_s else [])])
    while step_s > 1 and low_s < high_s:
        step_s, best_s = math.ceil(step_s / 2), best_cycles()[0]
        for near_s in (round(best_s) - step_s, round(best_s) + step_s):
            if low_s <= near_s <= high_s and near_s not in found:
                explore(near_s, [plan_at(best_s)])

    signals = len(corridor.signals)
    work = PLANS_PER_SIGNAL_SQUARED * min(signals**2, FULL_EFFORT_SIGNALS**3 // signals)
    searched = best_cycles()[:CYCLES_SEARCHED]
    for searched_s in searched:
        found[searched_s] = _iterate(landscapes[searched_s], found[searched_s], work // len(searched))
    best_s = best_cycles()[0]
    if not found[best_s].within_limits:
        raise NoSolutionError(
            f"{corridor.name}: no plan was found at a {best_s:g} s cycle that keeps within max_car_delay_rise and "
            "max_bus_delay_rise. Loosen them, or allow today's cycle."
        )
    return plan_at(best_s).changed(model=MODEL, status="heuristic")


def _limits(today: Delay, settings: TimingSettings) -> Limits:
    def most_s(today_s: float, rise: float | None) -> float:
        return math.inf if rise is None else today_s * (1 + rise)

    return Limits(
        most_s(today.car_delay_s, settings.max_car_delay_rise), most_s(today.bus_delay_s, settings.max_bus_delay_rise)
    )


def _cycle_range_s(corridor: Corridor, cycle_s: float | None) -> tuple[float, float]:
    if cycle_s is not None:
        return cycle_s, cycle_s
    if corridor.cycle_range_s is None:
        return corridor.cycle_s, corridor.cycle_s
    low_s, high_s = corridor.cycle_range_s
    shortest_s = math.ceil(max(shortest_cycle_s(corridor, signal) for signal in corridor.signals))
    return min(max(low_s, shortest_s), high_s), high_s


def _scan(low_s: float, high_s: float, step_s: int) -> list[float]:
    return sorted({low_s, *range(math.ceil(low_s) + step_s, math.floor(high_s), step_s), high_s})


def _bus_waves(corridor: Corridor, demand: Demand, cycle_s: float) -> Iterator[Plan]:
    """A plan that carries the buses outbound, and one that carries them inbound."""
    for direction, sign in zip(DIRECTIONS, (1, -1), strict=True):
        roads = sorted((each.road for each in demand.arrivals[direction] if each.road), key=lambda road: road.link)
        times_s = [road.bus_s for road in roads]
        yield build_plan(corridor, cycle_s, np.round(sign * np.cumsum([0, *times_s])).tolist())


def _iterate(landscape: Landscape, best: Timing, work: int) -> Timing:
    """Jolt the timing and descend again until the work is spent, going on from any result that is nearly the best."""
    random = np.random.default_rng(0)
    until = landscape.plans_scored + work
    current = best
    while landscape.plans_scored < until:
        tried = landscape.descend(*landscape.jolt(current, random))
        if tried.cost < best.cost * (1 + NEARLY):
            current = tried
        best = min(best, tried, key=lambda each: each.cost)
    return landscape.polish(best)
