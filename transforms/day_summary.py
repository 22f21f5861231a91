"""Counts what became of a day's rows, a part at a time, for the checks and the ledger."""

from collections import Counter
from itertools import pairwise
from typing import Any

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
