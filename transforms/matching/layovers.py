"""Tells a bus that is laying over from one that is held up in traffic."""

import numpy as np
from numba import njit

from ..geometry import Flags, Floats, Integers
from ..settings.network import MatchingSettings

# A bus stands for as long as it stays within this distance.
_STANDING_M = 25.0
# A bus that stands this near in front of a signal may be in its queue.
_QUEUE_M = 100.0
# Standing this long at a terminal stop itself is more than dwell.
_TERMINAL_WAIT_S = 45.0
# A step into or out of a layover at this pace holds little of the wait, so the ping at its end is kept.
_UNDER_WAY_MS = 5.0


def flag_layovers(
    along_m: Floats,
    time_s: Floats,
    to_signal_m: Floats,
    first: Integers,
    last: Integers,
    terminals_m: Floats,
    settings: MatchingSettings,
) -> Flags:
    """Which pings of the runs (`first`, `last`, and their first and last stops in `terminals_m`) are in a layover.

    What comes before a layover at the first terminal, or after one at the last, is part of it.
    """
    layover = np.zeros(len(along_m), dtype=np.bool_)
    limits = float(settings.terminal_m), float(settings.layover_s), float(settings.parked_s)
    _flag(along_m, time_s, to_signal_m, first, last, terminals_m, *limits, layover)
    return layover


@njit(cache=True, nogil=True)
def _flag(
    along_m: Floats,
    time_s: Floats,
    to_signal_m: Floats,
    first: Integers,
    last: Integers,
    terminals_m: Floats,
    terminal_m: float,
    layover_s: float,
    parked_s: float,
    layover: Flags,
) -> None:
    for run in range(len(first)):
        start, end = first[run], last[run] - 1
        first_stop_m, last_stop_m = terminals_m[run, 0], terminals_m[run, 1]
        reach_m = min(terminal_m, (last_stop_m - first_stop_m) / 3)
        departs, arrives, flagged, until = start - 1, end + 1, start, start
        for since in range(start, end + 1):
            while until < end and along_m[until + 1] - along_m[since] <= _STANDING_M:
                until += 1
            middle, stood_s = (since + until) // 2, time_s[until] - time_s[since]
            place_m, queueing = along_m[middle], to_signal_m[middle] < _QUEUE_M
            needed_s = 2 * layover_s if queueing else layover_s
            at_first = place_m <= first_stop_m + _STANDING_M
            at_last = place_m >= last_stop_m - _STANDING_M and to_signal_m[middle] > last_stop_m - place_m
            if (at_first and since == start) or (at_last and until == end):
                needed_s = 0.0
            elif at_first or at_last:
                needed_s = _TERMINAL_WAIT_S
            if stood_s >= needed_s and (place_m <= first_stop_m + reach_m or since == start):
                departs = until
            elif stood_s >= needed_s and (place_m >= last_stop_m - reach_m or until == end):
                arrives = min(arrives, since)
            elif stood_s >= parked_s:
                for ping in range(max(since, flagged), until + 1):
                    layover[ping] = True
                flagged = until + 1
        if start <= departs < end and _under_way(along_m, time_s, departs):
            departs -= 1
        if start < arrives <= end and _under_way(along_m, time_s, arrives - 1):
            arrives += 1
        for ping in range(start, end + 1):
            layover[ping] |= ping <= departs or ping >= arrives


@njit(cache=True, nogil=True, inline="always")
def _under_way(along_m: Floats, time_s: Floats, ping: int) -> bool:
    return along_m[ping + 1] - along_m[ping] >= _UNDER_WAY_MS * (time_s[ping + 1] - time_s[ping])
