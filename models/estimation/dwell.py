"""Dwell by stop and period."""

import polars as pl

from ...warehouse.frames import conform
from ...warehouse.tables.trajectories import STOP_DWELL


def summarize_dwell(stop_visits: pl.LazyFrame) -> pl.DataFrame:
    """The `stop_dwell` table. The variance is that of the visits less their mean sampling variance."""
    dwell_s = pl.col("dwell_s")
    summary = stop_visits.group_by("stop_id", "period").agg(
        visits=pl.len(),
        mean_s=dwell_s.mean(),
        sd_s=(dwell_s.var() - pl.col("sampling_variance_s2").mean()).clip(0).sqrt(),
    )
    return conform(summary.sort("stop_id", "period").collect(), STOP_DWELL)
