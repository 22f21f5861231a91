"""Closed-form queueing results, for the parts of delay that no offset changes."""

import math

from .traffic import HOUR_S

# The HCM's gap acceptance for a permitted left, and the two cars that turn as the green ends.
CRITICAL_GAP_S = 4.5
FOLLOW_UP_S = 2.5
SNEAKERS = 2.0
# Signals bunch buses, but less than chance would: the squared coefficient of variation of their headways at a stop.
HEADWAY_VARIATION = 0.5


def uniform_delay_s(cycle_s: float, green_s: float, volume_to_capacity: float) -> float:
    """The wait of evenly spread arrivals: the first term of Webster (1958)."""
    green_share = green_s / cycle_s
    return cycle_s * (1 - green_share) ** 2 / (2 * (1 - min(volume_to_capacity, 1) * green_share))


def overflow_delay_s(volume_to_capacity: float, capacity_vph: float, upstream_to_capacity: float = 0.0) -> float:
    """The wait behind cars left over from earlier cycles, over an hour that starts with none.

    It is the HCM's incremental delay at a fixed-time signal, finite at any volume. A busy signal upstream evens out
    the arrivals.
    """
    filtering = 1 - 0.91 * min(upstream_to_capacity, 1) ** 2.68
    excess = volume_to_capacity - 1
    return HOUR_S / 4 * (excess + math.sqrt(excess**2 + 4 * filtering * volume_to_capacity / capacity_vph))


def gap_flow_vps(opposing_vps: float) -> float:
    """Lefts a second through the gaps in a random opposing stream."""
    if opposing_vps <= 0:
        return 1 / FOLLOW_UP_S
    return opposing_vps * math.exp(-opposing_vps * CRITICAL_GAP_S) / -math.expm1(-opposing_vps * FOLLOW_UP_S)


def berth_wait_s(buses_per_hour: float, service_s: float, service_sd_s: float, berths: int) -> float:
    """The wait for a free berth, by the Allen-Cunneen approximation; finite at an overloaded stop too."""
    load = buses_per_hour * service_s / HOUR_S
    if load <= 0:
        return 0.0
    overloaded_s = overflow_delay_s(max(load / berths, 1), berths * HOUR_S / service_s)
    if load >= berths:
        return overloaded_s
    all_busy = load**berths / math.factorial(berths) / (1 - load / berths)
    waits = all_busy / (all_busy + sum(load**busy / math.factorial(busy) for busy in range(berths)))
    variation = (HEADWAY_VARIATION + (service_sd_s / service_s) ** 2) / 2
    return min(waits * service_s / (berths - load) * variation, overloaded_s)
