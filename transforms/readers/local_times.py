"""Local clock times as instants, through the hours that daylight saving skips and repeats."""

from datetime import timedelta

import polars as pl

_MARGIN = timedelta(minutes=15)  # A bus seen this near the repeated hour was running at its edge.
_LATE_ROW = timedelta(minutes=10)  # A smaller step back is a row out of order, not the clock changing.


def localize(clock: pl.Series, timezone: str, *, second_pass: bool = False) -> pl.Series:
    """Instants of local times; null in the hour that spring skips. `second_pass` picks in the repeated one."""
    zoned = clock.dt.replace_time_zone(timezone, ambiguous="latest" if second_pass else "earliest", non_existent="null")
    return zoned.dt.convert_time_zone("UTC")


def is_repeated(clock: pl.Series, timezone: str) -> pl.Series:
    """Whether the clock shows each of these times twice."""
    return (localize(clock, timezone) != localize(clock, timezone, second_pass=True)).fill_null(False)


def around_repeated_hour(rows: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """The rows whose `clock` is `repeated`, or is just `before` or `after` the repeated hour."""
    clock = rows["clock"]
    repeated = is_repeated(clock, timezone)
    return rows.with_columns(
        repeated=repeated,
        before=~repeated & is_repeated(clock + _MARGIN, timezone),
        after=~repeated & is_repeated(clock - _MARGIN, timezone),
    ).filter(pl.any_horizontal("repeated", "before", "after"))


def second_passes(rows: pl.DataFrame) -> pl.DataFrame:
    """`row_number` and `second_pass` for the repeated times that a vehicle's own rows settle.

    `rows` is a whole file's `around_repeated_hour`, in order, with `vehicle_id`. A clock that goes back once splits a
    vehicle's rows into the two passes. One that never does is settled by running into the hour or out of it.
    """
    night = ("vehicle_id", pl.col("clock").dt.date())
    step = pl.col("clock").diff().over(night)
    if rows.select((step < timedelta(0)).sum() > (step > timedelta(0)).sum()).item():
        rows = rows.reverse()  # Newest first.
    rows = rows.with_columns(goes_back=(step < -_LATE_ROW).fill_null(False) & pl.col("repeated"))
    rows = rows.with_columns(
        times_back=pl.col("goes_back").sum().over(night),
        gone_back=pl.col("goes_back").cum_max().over(night),
        runs_in=pl.col("before").any().over(night),
        runs_out=pl.col("after").any().over(night),
    )
    # In a file sorted by the local clock the two passes are shuffled together, and no vehicle's order says anything.
    shuffled = rows.select((pl.col("runs_in") & pl.col("runs_out")).any() & ~pl.col("goes_back").any()).item()
    second_pass = (
        pl.when(pl.col("times_back") == 1)
        .then("gone_back")
        .when((pl.col("times_back") == 0) & (pl.col("runs_in") != pl.col("runs_out")) & (not shuffled))
        .then("runs_out")
    )
    return rows.filter("repeated").select("row_number", second_pass=second_pass).drop_nulls()
