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
    streams, passages = _streams(_newest_days(signal_passages), timezone)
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


def _newest_days(signal_passages: pl.LazyFrame) -> pl.LazyFrame:
    """Each signal's and period's passages, back to the day on which there are enough."""
    if signal_passages.select(pl.col("service_date").min() == pl.col("service_date").max()).collect().item():
        return signal_passages
    newer = (pl.col("len").cum_sum() - pl.col("len")).over(_SIGNAL)
    days = signal_passages.group_by(*_SIGNAL, "service_date").len().collect(engine="streaming")
    needed = days.sort("service_date", descending=True).filter(newer < _ENOUGH_PASSAGES)
    return signal_passages.join(needed.lazy(), on=[*_SIGNAL, "service_date"], how="semi")


def _streams(signal_passages: pl.LazyFrame, timezone: str) -> tuple[pl.DataFrame, np.ndarray]:
    """The streams, numbered in order, and their passages in order of stream and time."""
    passages = signal_passages.select(*_STREAM, "passed_at", "stopped_s", "ping_gap_s").collect(engine="streaming")
    streams = (
        passages.group_by(_STREAM)
        .agg(pl.col("ping_gap_s").median(), pl.col("passed_at", "stopped_s").sort_by("passed_at"))
        .sort(_STREAM)
        .with_row_index("stream")
    )
    ordered = streams.select("stream", "passed_at", "stopped_s").explode("passed_at", "stopped_s")
    local = ordered["passed_at"].dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    records = np.empty(ordered.height, PASSAGE)
    records["day"], clock_ms = np.divmod(local.dt.epoch("ms").to_numpy(), 86_400_000)
    records["stream"], records["clock_s"] = ordered["stream"].to_numpy(), clock_ms / 1000
    records["stopped_s"] = ordered["stopped_s"].to_numpy()
    return streams.drop("passed_at", "stopped_s"), records
