"""Local clock times as instants, through the hours that daylight saving skips and repeats."""

import polars as pl


def localize(clock: pl.Series, timezone: str, *, second_pass: bool = False) -> pl.Series:
    """Instants of local times; null in the hour that spring skips. `second_pass` picks in the hour that autumn repeats."""
    zoned = clock.dt.replace_time_zone(timezone, ambiguous="latest" if second_pass else "earliest", non_existent="null")
    return zoned.dt.convert_time_zone("UTC")
