"""Cuts chains of matched pings into legs that only go forward."""

import numpy as np
from numba import njit

from ..geometry import Flags, Floats, Integers

# Falling this far behind is driving back, however small the steps; GPS noise is less.
_DRIVING_BACK_M = 80.0
_NOISE_M = 30.0


def forward_legs(projected_m: Floats, begins: Flags) -> tuple[Integers, Integers]:
    """Each leg's first ping and one past its last. Pings that back up to a leg's start, or from its end, are in none."""
    first, last = np.empty(len(begins), dtype=np.int64), np.empty(len(begins), dtype=np.int64)
    count = _cut(projected_m, begins, first, last)
    return first[:count], last[:count]


@njit(cache=True, nogil=True)
def _cut(projected_m: Floats, begins: Flags, first: Integers, last: Integers) -> int:
    count, start, trough, peak = 0, 0, 0, 0
    for ping in range(1, len(begins) + 1):
        if ping == len(begins) or begins[ping] or projected_m[peak] - projected_m[ping] > _DRIVING_BACK_M:
            first[count] = trough if projected_m[start] - projected_m[trough] > _NOISE_M else start
            last[count] = peak + 1 if projected_m[peak] - projected_m[ping - 1] > _NOISE_M else ping
            if first[count] < last[count]:
                count += 1
            start = trough = peak = ping
        elif projected_m[ping] >= projected_m[peak]:
            peak = ping
        elif projected_m[ping] < projected_m[trough]:
            trough = ping
    return count


def never_decreasing(projected_m: Floats, first: Integers, last: Integers) -> Floats:
    """The least-squares fit that never decreases within a leg. Unlike a running maximum it has no forward bias."""
    along_m = projected_m.copy()
    _pool(along_m, first, last, np.empty(len(along_m) + 1, dtype=np.int64), np.empty(len(along_m)))
    return along_m


@njit(cache=True, nogil=True, error_model="numpy")
def _pool(along_m: Floats, first: Integers, last: Integers, starts: Integers, means_m: Floats) -> None:
    """Pools adjacent violators, in place."""
    for leg in range(len(first)):
        pools = 0
        for ping in range(first[leg], last[leg]):
            start, mean_m = ping, along_m[ping]
            while pools and means_m[pools - 1] > mean_m:
                pools -= 1
                mean_m += (means_m[pools] - mean_m) * (start - starts[pools]) / (ping + 1 - starts[pools])
                start = starts[pools]
            starts[pools], means_m[pools] = start, mean_m
            pools += 1
        starts[pools] = last[leg]
        for pool in range(pools):
            for ping in range(starts[pool], starts[pool + 1]):
                along_m[ping] = means_m[pool]
