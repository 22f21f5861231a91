"""How a dump's vehicles move from ping to ping: the evidence for which column names them, and for the unit of speed."""

import polars as pl

from ..cleaning import EARTH_RADIUS_M

FASTEST_KMH = 150


def steps(pings: pl.DataFrame) -> pl.DataFrame:
    """Of `vehicle`, `clock`, `lat` and `lon`: the placed pings in order, with `step_s` and `step_m` from the last."""
    lat, lon = pl.col("lat"), pl.col("lon")
    same_vehicle = pl.col("vehicle") == pl.col("vehicle").shift()
    degrees = (lat.diff() ** 2 + (lon.diff() * lat.radians().cos()) ** 2).sqrt()
    return (
        pings.drop_nulls(["vehicle", "clock"])
        .filter(lat != 0, lon != 0)
        .sort("vehicle", "clock", maintain_order=True)
        .with_columns(
            step_s=pl.when(same_vehicle).then(pl.col("clock").diff().dt.total_milliseconds() / 1000),
            step_m=pl.when(same_vehicle).then(degrees.radians() * EARTH_RADIUS_M),
        )
    )
