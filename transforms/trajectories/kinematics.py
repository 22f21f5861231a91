"""A leg: the bus accelerates, cruises and brakes from one known speed to another, without standing."""

import math

from .compiling import compiled
from .records import Driving

_CRAWL_MS = 0.05  # keeps a leg of no length from dividing by zero


@compiled
def peak_speed(length_m: float, from_ms: float, to_ms: float, cruise_ms: float, driving: Driving) -> float:
    """The highest speed that the leg has room for, up to the cruising speed."""
    up, down = driving.acceleration_ms2, driving.braking_ms2
    squared = (2 * up * down * length_m + down * from_ms**2 + up * to_ms**2) / (up + down)
    return cruise_ms if squared >= cruise_ms**2 else max(math.sqrt(squared), _CRAWL_MS)


@compiled
def leg_time(length_m: float, from_ms: float, to_ms: float, cruise_ms: float, driving: Driving) -> float:
    """Seconds to drive the whole leg. `cruise_ms` is at least the speed at either end."""
    peak = peak_speed(length_m, from_ms, to_ms, cruise_ms, driving)
    if peak < max(from_ms, to_ms):  # too short for the usual rates, so the speed changed steadily and harder
        return 2 * length_m / (from_ms + to_ms)
    lost = (peak - from_ms) ** 2 / driving.acceleration_ms2 + (peak - to_ms) ** 2 / driving.braking_ms2
    return (length_m + lost / 2) / peak


@compiled
def time_into_leg(
    driven_m: float, length_m: float, from_ms: float, to_ms: float, cruise_ms: float, driving: Driving
) -> float:
    """Seconds to drive the leg's first `driven_m`, which is more than 0 and at most its length."""
    peak = peak_speed(length_m, from_ms, to_ms, cruise_ms, driving)
    if peak < max(from_ms, to_ms):
        reached = math.sqrt(max(from_ms**2 + (to_ms**2 - from_ms**2) * driven_m / length_m, 0.0))
    else:
        rising = from_ms**2 + 2 * driving.acceleration_ms2 * driven_m
        falling = to_ms**2 + 2 * driving.braking_ms2 * (length_m - driven_m)
        reached = math.sqrt(min(rising, falling, peak**2))
    return leg_time(driven_m, from_ms, reached, cruise_ms, driving)
