"""Each signal's cycle and greens, inferred from when buses passed it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from ...warehouse.frames import schema_of
from ...warehouse.tables.trajectories import OBSERVED_GREENS, OBSERVED_TIMINGS
from .cycle_search import PASSAGE, find_cycle, phase_tables
from .green_windows import day_shifts, green_window

_ENOUGH_PASSAGES = 1000  # for a signal and period; older days would add time and, after a retiming, error
_GREENS_PING_GAP_S = 45.0  # with sparser pings, the error of passing times fills the red
_SIGNAL = ["signal_id", "period"]
_STREAM = [*_SIGNAL, "approach", "movement"]


class ObservedTimings(NamedTuple):
    """The tables of the same names."""

    observed_timings: pl.DataFrame
    observed_greens: pl.DataFrame


def observe_timings(signal_passages: pl.LazyFrame, timezone: str) -> ObservedTimings:
    """A row for every signal and period with a passage, and greens wherever the cycle is known and buses were held."""
    streams, passages = _newest_passages(signal_passages, timezone)
    names = streams.select(_STREAM).rows()
    bounds = np.searchsorted(np.ascontiguousarray(passages["stream"]), np.arange(len(names) + 1))
    signals = streams.group_by(_SIGNAL, maintain_order=True).agg(
        pl.col("stream").first(), pl.len(), pl.col("ping_gap_s").median()
    )
    timings, greens, tables = [], [], phase_tables()
    for signal_id, period, first, count, ping_gap_s in signals.iter_rows():
        edges = bounds[first : first + count + 1] - bounds[first]
        own = passages[bounds[first] : bounds[first + count]]
        cycle_s, confidence, because = find_cycle(own, ping_gap_s, tables)
        steady = None
        if cycle_s is not None:
            shifts_s = day_shifts(own, cycle_s)
            steady = not shifts_s.any()
            for stream, (begin, end) in enumerate(pairwise(edges), first):
                window = green_window(own[begin:end], shifts_s[begin:end], cycle_s)
                if window[-1] > 0 and ping_gap_s <= _GREENS_PING_GAP_S:
                    greens.append((*names[stream], *window, int(end - begin)))
        timings.append((signal_id, period, cycle_s, confidence, because, len(own), steady))
    return ObservedTimings(
        pl.DataFrame(timings, schema=schema_of(OBSERVED_TIMINGS), orient="row"),
        pl.DataFrame(greens, schema=schema_of(OBSERVED_GREENS), orient="row"),
    )


def _newest_passages(signal_passages: pl.LazyFrame, timezone: str) -> tuple[pl.DataFrame, np.ndarray]:
    """The streams, numbered in order, and their passages on the newest days that hold enough, in a fixed order."""
    newer = (pl.col("len").cum_sum() - pl.col("len")).over(_SIGNAL)
    days = (
        signal_passages.group_by(*_SIGNAL, "service_date")
        .len()
        .sort("service_date", descending=True)
        .filter(newer < _ENOUGH_PASSAGES)
        .collect(engine="streaming")
    )
    local = pl.col("passed_at").dt.convert_time_zone(timezone).dt.replace_time_zone(None).dt.epoch("ms")
    passages = (
        signal_passages.join(days.lazy(), on=[*_SIGNAL, "service_date"], how="semi")
        .select(*_STREAM, "stopped_s", "ping_gap_s", local_ms=local)
        .collect(engine="streaming")
    )
    streams = passages.group_by(_STREAM).agg(pl.col("ping_gap_s").median()).sort(_STREAM).with_row_index("stream")
    # One integer sorts by stream and then by time: 2**42 ms reach the year 2109.
    ordered = (
        passages.join(streams.drop("ping_gap_s"), on=_STREAM)
        .select("stopped_s", key=pl.col("stream").cast(pl.Int64) * 2**42 + pl.col("local_ms"))
        .sort("key")
    )
    records = np.empty(ordered.height, PASSAGE)
    records["stream"], local_ms = np.divmod(ordered["key"].to_numpy(), 2**42)
    records["day"], clock_ms = np.divmod(local_ms, 86_400_000)
    records["clock_s"], records["stopped_s"] = clock_ms / 1000, ordered["stopped_s"].to_numpy()
    return streams, records
