"""Small summaries of a day's or a dump's rows, made a part at a time, for the checks and the ledger."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, time
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

Tally = dict[str, Any]
"""Plain JSON: numbers, counts by name, and lists of distinct values. Tallies of parts merge into the day's."""


def _counts(values: pl.Series) -> dict[str, int]:
    return dict(sorted(values.cast(pl.String).value_counts().rows()))


def tally(pings: pl.DataFrame, rejected: pl.DataFrame, matched: pl.DataFrame, runs: pl.DataFrame) -> Tally:
    named = pl.col("route_id").is_not_null() | pl.col("trip_id").is_not_null()
    outcomes = matched.select("sublink_id", "reason", named=named, minute=pl.col("recorded_at").dt.epoch("s") // 60)
    unmatched = outcomes.filter(pl.col("sublink_id").is_null())
    return {
        "pings": pings.height,
        "kept_by_dump": _counts(pings["dump_id"]),
        "rejected_by_dump": _counts(rejected["dump_id"]),
        "rejected": _counts(rejected["reason"]),
        "matched": outcomes.height - unmatched.height,
        "named": int(outcomes["named"].sum()),
        "unmatched": _counts(unmatched["reason"].drop_nulls()),
        "unmatched_named": _counts(unmatched.filter("named")["reason"].drop_nulls()),
        "runs": runs.height,
        "vehicles": pings["vehicle_id"].unique().to_list(),
        "minutes": outcomes.filter(pl.col("sublink_id").is_not_null())["minute"].unique().to_list(),
    }


def hours_off_schedule(runs: pl.DataFrame, trips: pl.DataFrame, day: date, timezone: str) -> dict[str, int]:
    """How many runs were each whole number of hours late. Times read in the wrong zone show as one such number."""
    day_zero_s = datetime.combine(day, time(12), ZoneInfo(timezone)).timestamp() - 12 * 3600
    middle_s = (pl.col("started_at").dt.epoch("s") + pl.col("ended_at").dt.epoch("s")) / 2
    late_h = ((middle_s - day_zero_s - pl.col("midpoint_s")) / 3600).round().cast(pl.Int64)
    return _counts(runs.join(trips, on="trip_id").select(late_h).to_series().drop_nulls())


def merge_tallies(tallies: list[Tally]) -> Tally:
    merged: Tally = {}
    for name, first in tallies[0].items():
        values = [each[name] for each in tallies]
        if isinstance(first, dict):
            merged[name] = dict(sum(map(Counter, values), Counter()))
        elif isinstance(first, list):
            merged[name] = sorted(set().union(*values))
        else:
            merged[name] = sum(values)
    return merged


def longest_gap_minutes(day: Tally) -> int:
    """The longest silence of the whole fleet between its first ping on a route and its last."""
    return max((later - earlier - 1 for earlier, later in pairwise(day["minutes"])), default=0)


def rows_by_minute(rows: pl.DataFrame) -> dict[int, int]:
    return dict((rows["recorded_at"].dt.epoch("s") // 60).value_counts().rows())


def core_span_s(minutes: Iterable[dict[int, int]]) -> list[int] | None:
    """The Unix times between which all but the first and last hundredth of the rows lie."""
    counts = pl.DataFrame([pair for each in minutes for pair in each.items()], ["minute", "rows"], orient="row")
    if counts.is_empty():
        return None
    share = pl.col("rows").cum_sum() / pl.sum("rows")
    return [60 * counts.sort("minute").filter(share >= edge)["minute"][0] for edge in (0.01, 0.99)]


def position_checksum(rows: pl.DataFrame) -> int:
    """The same for the same positions, in any order and at any times."""
    return int(
        rows.select((pl.col("lat", "lon").clip(-180, 180) * 1e5).cast(pl.Int64, strict=False).sum()).sum_horizontal()[0]
    )
