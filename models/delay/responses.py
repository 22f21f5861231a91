"""How long a link takes, as a share of its vehicles for each bin of the cycle."""

import math

import numpy as np
from scipy.special import ndtr

from ..timing.corridor import known
from .demand import Road
from .traffic import BUS_ACCELERATION_MPS2, BUS_BRAKING_MPS2, BUS_SPEED_SPREAD

# The standard deviation of cars' travel time, as a share of its mean. It is wider than the spread of drivers' speeds
# because profiles forget that a slow driver is slow on every link, and that queues differ from cycle to cycle.
PLATOON_SPREAD = 0.17
# Likewise for a bus on one link, beyond its dwell and its driver's speed.
BUS_LINK_SPREAD_S = 5.0
# A bus blocks its lane while it brakes and pulls away, too.
STOP_CLEARANCE_S = 6.0
# Shares smaller than this are dropped, which keeps the responses short.
NEGLIGIBLE = 1e-4


def spread(mean_s: float, sd_s: float, cycle_s: float, bins: int) -> np.ndarray:
    """A log-normal travel time, wrapped round the cycle. Like Robertson's dispersion it has a long late tail."""
    bin_s = cycle_s / bins
    if mean_s < bin_s:
        return np.eye(1, bins)[0]
    sigma = math.sqrt(math.log1p((max(sd_s, bin_s / 2) / mean_s) ** 2))
    lags = np.arange(int((mean_s + 6 * sd_s) / bin_s) + 4)
    shares = np.diff(ndtr(np.log((lags + 0.5) * bin_s / mean_s) / sigma + sigma / 2), prepend=0)
    shares[shares < NEGLIGIBLE * shares.max()] = 0
    return np.bincount(lags % bins, shares / shares.sum(), bins)


def bus_to_stop_s(road: Road, stop: int) -> tuple[float, float]:
    """The mean and variance of a bus's time from the last signal until it stands at one of the road's stops."""
    earlier = road.stops[:stop]
    lost_s = road.bus_mps / 2 * ((stop + 1) / BUS_BRAKING_MPS2 + stop / BUS_ACCELERATION_MPS2)
    run_s = min(known(road.stops[stop].at_m) / road.bus_mps + lost_s, road.bus_run_s)
    variance = (BUS_SPEED_SPREAD * run_s) ** 2 + sum(each.dwell_sd_s**2 for each in earlier)
    return run_s + sum(known(each.dwell_s) for each in earlier), variance


def bus_responses(road: Road, extra_s: float, cycle_s: float, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """A bus's time to the road's last stop, and from there, dwell and `extra_s` included, to the signal.

    With no stop, the first is the whole road.
    """
    total_s = road.bus_s + extra_s
    variance = (BUS_SPEED_SPREAD * road.bus_run_s) ** 2 + BUS_LINK_SPREAD_S**2
    variance += sum(stop.dwell_sd_s**2 for stop in road.stops)
    first_s, first_variance = bus_to_stop_s(road, len(road.stops) - 1) if road.stops else (total_s, variance)
    return (
        spread(first_s, math.sqrt(first_variance), cycle_s, bins),
        spread(total_s - first_s, math.sqrt(variance - first_variance), cycle_s, bins),
    )


def bus_in_the_way(road: Road, cycle_s: float, bins: int) -> np.ndarray:
    """The chance that a car finds a bus at a stop, by how long after that bus it passed the last signal."""
    bin_s = cycle_s / bins
    chances = np.zeros(bins)
    for number, stop in enumerate(road.stops):
        arrives_s, variance = bus_to_stop_s(road, number)
        from_s = arrives_s - known(stop.at_m) / road.car_mps - STOP_CLEARANCE_S / 2
        until_s = from_s + known(stop.dwell_s) + STOP_CLEARANCE_S
        sd_s = math.sqrt(variance + stop.dwell_sd_s**2 + BUS_LINK_SPREAD_S**2)
        lags = np.arange(math.floor((from_s - 3 * sd_s) / bin_s), math.ceil((until_s + 3 * sd_s) / bin_s))
        there = ndtr((lags * bin_s - from_s) / sd_s) - ndtr((lags * bin_s - until_s) / sd_s)
        chances += np.bincount(lags % bins, there, bins)
    return chances
