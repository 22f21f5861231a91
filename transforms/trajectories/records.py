"""The records that the compiled steps pass to each other. Distances run along the pattern."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Record: TypeAlias = Any  # one element of a structured array; compiled code reads its fields as attributes

TICK_S = 1 / 64  # results are whole ticks, which are exact both as floats and in microseconds, so sums are too
STANDING_MS = 0.3  # a receiver at rest seldom reports exactly zero
SAME_PLACE_M = 0.5  # after smoothing, pings of one halt lie closer together than this
STOP_LINE_M = 12.0  # from a signal's coordinates, the middle of the crossing, back to its stop line
STOP_SCATTER_M = 9.0  # how far from a stop's mapped position the buses that serve it stand
QUEUE_REACH_M = 50.0  # mean distance behind the stop line at which a queued bus stands

# `speed_ms` is NaN until known. `held_s` is how long the bus is seen standing at the ping's place, first ping to last.
# `cruise_spread` is the uncertainty of `cruise_ms`, as a fraction of it.
PING = np.dtype([(name, "f8") for name in ("time_s", "along_m", "speed_ms", "cruise_ms", "cruise_spread", "held_s")])

# A stop or a signal. `to_signal_m` is the distance on to the next signal; `mark` is its index among the marks.
PLACE = np.dtype([("along_m", "f8"), ("to_signal_m", "f8"), ("mark", "i8"), ("is_stop", "?")], align=True)

# A point at which something is measured: a sub-link's end, a stop or a signal. `passed_s` is NaN where the stretch
# does not reach. `dwell_s` and `stopped_s` are the standing from the stretch's start up to the mark.
MARK = np.dtype([(name, "f8") for name in ("along_m", "passed_s", "ping_gap_s", "dwell_s", "stopped_s")])

# A call at a place. `dwell_s` is NaN where there was none to measure.
VISIT = np.dtype([(name, "f8") for name in ("arrived_s", "dwell_s", "standing_s", "variance_s2", "signal_chance")])

# Standing at one place. `served` is the part of it that was dwell.
HALT = np.dtype([(name, "f8") for name in ("along_m", "began_s", "standing_s", "variance_s2", "served")])

# Consecutive pings of one run, with no layover, detour or long gap among them. It has a range of the pings, of the
# network's places and of its marks; its own copies of those marks begin at `own_mark`, and its visits at `visit`.
STRETCH = np.dtype(
    [(name, "i8") for name in ("ping", "ping_end", "place", "place_end", "mark", "mark_end", "own_mark", "visit")]
    + [("terminal_m", "f8")]  # standing short of this is a wait at the first terminal
)


class Driving(NamedTuple):
    """How one bus was driven, and how well it knew its position."""

    acceleration_ms2: float
    braking_ms2: float
    gps_error_m: float
