"""Cyclic flow profiles of cars and buses, pushed down the corridor signal by signal (after Robertson's TRANSYT, 1969).

A profile gives, for each bin of about a second of the cycle, the cars that pass a place, or the chance that a given
bus does. Queues stand at the stop line, and a vehicle's time there is the one at which it would have crossed at full
speed, so pulling away is part of its wait. Everything here is compiled, because the search calls it very often.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numba import njit

if TYPE_CHECKING:
    from .street import Street

# Numba's cache does not notice a change in another file, so the compiled code's constants stay in this one.
# Braking gently, a bus uses this much more of the yellow than a car.
BUS_EXTRA_YELLOW_S = 1.0
# A shorter wait is taken by slowing down.
FULL_STOP_S = 4.0

# The rows of a signal's `windows`, each an effective green as (start, length). Add the direction, 0 or 1, to the first
# two.
THROUGH, LEFT, CROSS = 0, 2, 4
WINDOWS = 5

OUTCOME = np.dtype(
    [(name, np.float64) for name in ("car_vehicle_s_per_h", "bus_s", "car_stopped_share", "bus_stopped_share", "spilt")]
)


@njit(cache=True, fastmath=True)
def travel(profile: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The profile further down the street: its circular convolution with the link's response."""
    bins = len(profile)
    twice = np.zeros(2 * bins)
    for lag in range(bins):
        weight = response[lag]
        if weight > 0:
            later = twice[lag:]
            for now in range(bins):
                later[now] += weight * profile[now]
    for now in range(bins):
        twice[now] += twice[now + bins]
    return twice[:bins]


@njit(cache=True)
def capacity(start_s: float, green_s: float, rate_vps: float, cycle_s: float, bins: int) -> np.ndarray:
    """The vehicles that can leave in each bin."""
    bin_s = cycle_s / bins
    start_s %= cycle_s
    room = np.empty(bins)
    for now in range(bins):
        since_s = now * bin_s - start_s
        if since_s < 0:
            since_s += cycle_s
        open_s = min(max(green_s - since_s, 0.0), bin_s) + min(max(since_s + bin_s - cycle_s, 0.0), green_s)
        room[now] = rate_vps * open_s
    return room


@njit(cache=True)
def discharge(arrivals: np.ndarray, share: float, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Departures in, and the queue after, each bin, for a share of the arrivals that fits in the cycle's room.

    Such a queue empties once a cycle, so the second cycle from an empty street is the steady state.
    """
    departures = np.empty(len(room))
    queues = np.empty(len(room))
    queue = 0.0
    for _ in range(2):
        for now in range(len(room)):
            waiting = queue + share * arrivals[now]
            queue = max(waiting - room[now], 0.0)
            departures[now] = waiting - queue
            queues[now] = queue
    return departures, queues


@njit(cache=True)
def _total(profile: np.ndarray) -> float:
    total = 0.0
    for value in profile:
        total += value
    return total


@njit(cache=True)
def _mean_wait_s(departures: np.ndarray, queues: np.ndarray, bin_s: float) -> float:
    return _total(queues) * bin_s / max(_total(departures), 1e-9)


@njit(cache=True)
def _served_after_s(time_s: float, ahead: float, window: np.ndarray, rate_vps: float, cycle_s: float) -> float:
    """How long after `time_s` the signal has let `ahead` vehicles go, and a bus may follow them."""
    into_s = time_s - window[0]
    into_s -= cycle_s * math.floor(into_s / cycle_s)
    needed_s = min(into_s, window[1]) + ahead / rate_vps
    if into_s >= window[1] + BUS_EXTRA_YELLOW_S:
        reds = math.floor(needed_s / window[1])
    else:
        reds = math.floor(max(needed_s - BUS_EXTRA_YELLOW_S, 0.0) / window[1])
    return max(needed_s + reds * (cycle_s - window[1]) - into_s, 0.0)


@njit(cache=True)
def _kerb_queues(cars: np.ndarray, buses: np.ndarray, room: np.ndarray, approach: np.void) -> np.ndarray:
    """The queue of cars and other buses in the buses' lane, as if every lane had as long a one."""
    load = approach["kerb_cars"] * cars + approach["kerb_buses"] * buses
    _, queues = discharge(load, min(_total(room) / max(_total(load), 1e-9), 1.0), room)
    return queues + approach["bus_behind_cars"] * approach["overflow"]


@njit(cache=True)
def _put_off(profile: np.ndarray, now: int, by_bins: float, share: float) -> None:
    whole = int(by_bins)
    part = by_bins - whole
    later = (now + whole) % len(profile)
    profile[later] += share * (1 - part)
    profile[later + 1 if later + 1 < len(profile) else 0] += share * part


@njit(cache=True)
def _pass_dwelling_buses(cars: np.ndarray, buses_in_the_way: np.ndarray, rate_vps: float, bin_s: float) -> float:
    """Squeeze the cars that meet a bus at its stop into the other lanes, in place; gives a car's mean delay."""
    bins = len(cars)
    cars_a_cycle = _total(cars)
    room = max(rate_vps * bin_s, cars_a_cycle / bins)
    squeezed, queues = discharge(cars, 1.0, np.full(bins, room))
    held = np.zeros(bins)
    waiting = 0.0
    for _ in range(2):
        for now in range(bins):
            blocked = min(buses_in_the_way[now], 1.0)
            change = squeezed[now] - cars[now]
            # The queue builds up only while a bus is there, and empties at the pace of the one that always is.
            if change < 0:
                waiting -= blocked * change
            elif queues[now] + change > 0:
                waiting *= queues[now] / (queues[now] + change)
            held[now] = waiting
    for now in range(bins):
        cars[now] += held[now - 1] - held[now]
    return _total(held) * bin_s / max(cars_a_cycle, 1e-9)


@njit(cache=True)
def _spilt(entering: np.ndarray, departures: np.ndarray, queues: np.ndarray, approach: np.void, bin_s: float) -> float:
    """The cars a cycle for which the link has no room, by Newell's (1993) bound on cumulative counts."""
    bins = len(entering)
    flow = _total(departures)
    share = flow / max(_total(entering), 1e-9)
    freed = -int(approach["wave_s"] / bin_s) % bins
    level = peak = summed = 0.0
    for now in range(bins):
        level += share * entering[now] - departures[freed]
        freed = freed + 1 if freed + 1 < bins else 0
        peak = max(peak, level)
        summed += level
    mean_on_link = (_total(queues) + flow * (approach["car_s"] + approach["wave_s"]) / bin_s) / bins
    return min(max(mean_on_link + peak - summed / bins - approach["storage"], 0.0), flow)


@njit(cache=True)
def _reach_stop(
    buses: np.ndarray, queues: np.ndarray, window: np.ndarray, approach: np.void, cycle_s: float
) -> tuple[np.ndarray, float]:
    """Buses at their stop, once any queue that reaches past it has moved, and their mean wait for that."""
    bins = len(buses)
    bin_s = cycle_s / bins
    to_line = int(approach["stop_to_line_s"] / bin_s)
    arrived = np.zeros(bins)
    mean_wait_s = 0.0
    for now in range(bins):
        queue = queues[(now + to_line) % bins]
        beyond = queue - approach["stop_storage"]
        # A queue's length varies from cycle to cycle by about its square root.
        blocked = min(max(0.5 + beyond / (3 * math.sqrt(queue + 1e-9)), 0.0), 1.0) * min(queue, 1.0)
        arrived[now] += buses[now] * (1 - blocked)
        if blocked > 0:
            line_s = (now + to_line + 0.5) * bin_s
            wait_s = _served_after_s(line_s, max(beyond, 0.0), window, approach["through_vps"], cycle_s)
            wait_s += approach["stop_to_line_s"] + approach["stop_wave_s"]
            _put_off(arrived, now, wait_s / bin_s, buses[now] * blocked)
            mean_wait_s += buses[now] * blocked * wait_s
    return arrived, mean_wait_s


@njit(cache=True)
def _cross_stop_line(
    buses: np.ndarray, queues: np.ndarray, window: np.ndarray, saved_s: np.ndarray, approach: np.void, cycle_s: float
) -> tuple[np.ndarray, float, float]:
    """Buses past the signal, each after the vehicles ahead of it; their mean wait, and the share that stop."""
    bins = len(buses)
    bin_s = cycle_s / bins
    left = np.zeros(bins)
    mean_wait_s = stopped = 0.0
    for now in range(bins):
        ahead = (queues[now - 1] + queues[now]) / 2
        wait_s = _served_after_s((now + 0.5) * bin_s, ahead, window, approach["through_vps"], cycle_s)
        wait_s = max(wait_s - saved_s[now], 0.0)
        _put_off(left, now, wait_s / bin_s, buses[now])
        mean_wait_s += buses[now] * wait_s
        stopped += buses[now] * min(wait_s / FULL_STOP_S, 1.0)
    return left, mean_wait_s, stopped


@njit(cache=True)
def _stopped_share(arrivals: np.ndarray, queues: np.ndarray) -> float:
    stopped = 0.0
    for now in range(len(arrivals)):
        stopped += arrivals[now] * min(queues[now], 1.0)
    return stopped / max(_total(arrivals), 1e-9)


@njit(cache=True)
def push(
    street: Street,
    direction: int,
    windows: np.ndarray,
    saved_s: np.ndarray,
    outcomes: np.ndarray,
    bus_arrivals: np.ndarray,
) -> None:
    """Send one direction's traffic through the signals' `windows`, and fill in the last two arguments.

    `windows` is in the corridor's order and the rest in the order of travel. `saved_s` is what priority takes off the
    wait of a bus that arrives in each bin.
    """
    signals, bins = saved_s.shape
    cycle_s = street.cycle_s
    bin_s = cycle_s / bins
    cars = np.zeros(bins)
    buses = np.full(bins, 1 / bins)
    for place in range(signals):
        approach = street.approaches[direction, place]
        here = windows[signals - 1 - place if direction else place]
        before = windows[signals - max(place, 1) if direction else max(place - 1, 0)]
        green = here[THROUGH + direction]

        room = capacity(before[CROSS, 0], before[CROSS, 1], approach["turning_in_vps"], cycle_s, bins)
        entering, _ = discharge(np.full(bins, 1 / bins), approach["turning_in"], room)
        for now in range(bins):
            entering[now] += approach["kept_share"] * cars[now] + approach["unsignalled"] / bins
        link_s = approach["car_fixed_s"]
        if approach["past_bus_vps"] > 0:
            in_the_way = travel(buses, street.bus_in_the_way[direction, place])
            link_s += _pass_dwelling_buses(entering, in_the_way, approach["past_bus_vps"], bin_s)
        arrivals = travel(entering, street.car_travel[direction, place])

        turn = here[LEFT + direction]
        room = capacity(turn[0], turn[1], approach["left_vps"], cycle_s, bins)
        cars, queues = discharge(arrivals, approach["left_share"], room)
        left_s = _mean_wait_s(cars, queues, bin_s)
        room = capacity(green[0], green[1], approach["through_vps"], cycle_s, bins)
        cars, queues = discharge(arrivals, approach["through_share"], room)
        through_s = _mean_wait_s(cars, queues, bin_s)

        # A car with no room on the link waits out the red of the signal before.
        spilt = _spilt(entering, cars, queues, approach, bin_s)
        spill_s = spilt / max(_total(cars), 1e-9) * (cycle_s - before[THROUGH + direction, 1])

        bus_s = approach["bus_fixed_s"] + approach["bus_behind_cars"] * spill_s
        buses = travel(buses, street.bus_to_stop[direction, place])
        if approach["stop_storage"] < np.inf:
            kerb_queues = _kerb_queues(arrivals, np.zeros(bins), room, approach)
            buses, wait_s = _reach_stop(buses, kerb_queues, green, approach, cycle_s)
            buses = travel(buses, street.bus_from_stop[direction, place])
            bus_s += wait_s
        for now in range(bins):
            bus_arrivals[place, now] = buses[now]
        kerb_queues = _kerb_queues(arrivals, buses, room, approach)
        buses, wait_s, bus_stopped = _cross_stop_line(buses, kerb_queues, green, saved_s[place], approach, cycle_s)

        outcome = outcomes[place]
        outcome["car_vehicle_s_per_h"] = approach["through_vph"] * (link_s + through_s + spill_s)
        outcome["car_vehicle_s_per_h"] += approach["left_vph"] * (link_s + left_s)
        outcome["bus_s"] = bus_s + wait_s
        outcome["car_stopped_share"] = _stopped_share(arrivals, queues)
        outcome["bus_stopped_share"] = bus_stopped
        outcome["spilt"] = spilt


@njit(cache=True)
def main_street_delay(street: Street, candidates: np.ndarray) -> np.ndarray:
    """For each candidate's windows: the cars' vehicle-seconds an hour, and a bus's seconds in each direction."""
    _, signals, bins = street.car_travel.shape
    no_priority = np.zeros((signals, bins))
    bus_arrivals = np.zeros((signals, bins))
    outcomes = np.empty(signals, OUTCOME)
    totals = np.zeros((len(candidates), 3))
    for candidate in range(len(candidates)):
        for direction in range(2):
            push(street, direction, candidates[candidate], no_priority, outcomes, bus_arrivals)
            for outcome in outcomes:
                totals[candidate, 0] += outcome["car_vehicle_s_per_h"]
                totals[candidate, 1 + direction] += outcome["bus_s"]
    return totals
