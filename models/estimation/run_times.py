"""Link times with no signal delay, for buses and for cars.

Taking a bus's standing off its time is not enough: it also slows for a red light and pulls away from it. So a bus's
run time comes from the buses that stood at neither end of the link. Where those are few it leans on a line fitted to
the whole corridor: a cruising pace, plus a loss for each stop served.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize import least_squares

from .intervals import KMH_PER_MS
from .measurements import Measurements

_STANDING_S = 1  # Less than this is not a halt.
_MIN_UNHINDERED = 10  # Drives on the whole corridor, to fit the line to them alone.
_LINE_WEIGHT = 3  # What the line counts for on a link, in unhindered drives of the link's own.
_ROLLING_SHARE = 0.2  # For each bus that stood at a red, about this many rolled slowly up to it, and look unhindered.
_UNHINDERED_QUANTILE = 0.3  # Some buses that never stood still slowed for a queue, and that only ever adds time.
_USUAL_ERROR_S = 2  # Of a reconstructed link time. Larger residuals count less, as slowing that no halt gave away.
_CRUISE_KMH = (10, 30, 100)  # Least, first guess and most.
_STOP_LOSS_S = (0, 8, 25)
_FAST_CARS_QUANTILE = 0.95


@dataclass(frozen=True)
class BusRunTimes:
    run_s: dict[tuple[str, int], float]
    """By direction and way."""
    from_line: frozenset[tuple[str, int]]
    """The ways whose time rests more on the corridor's line than on their own buses."""
    line_has_red_lights: bool
    """Too few drives met no red light, so the line was fitted to all, and includes their braking and pulling away."""
    cruise_kmh: float


def bus_run_times(drives: pl.DataFrame) -> BusRunTimes:
    """From `CorridorBuses.drives`."""
    drives = drives.with_columns(
        moving_s=pl.col("travel_s") - pl.col("dwell_s") - pl.col("stopped_s"),
        unhindered=pl.max_horizontal("stopped_s", "upstream_stopped_s") < _STANDING_S,
    )
    unhindered = drives.filter("unhindered")
    too_few = unhindered.height < _MIN_UNHINDERED
    pace, stop_loss_s = _fit_line(drives if too_few else unhindered)
    line_s = pace * pl.col("length_m") + stop_loss_s * pl.col("stops_served")
    count = pl.col("unhindered").sum()
    line_weight = _LINE_WEIGHT + _ROLLING_SHARE * (pl.len() - count)
    excess_s = (pl.col("moving_s") - line_s).filter("unhindered").quantile(_UNHINDERED_QUANTILE, "linear").fill_null(0)
    ways = drives.group_by("direction", "way").agg(
        # A link that is faster than the line is given no more time than its buses took.
        run_s=pl.min_horizontal(
            line_s.mean() + excess_s * count / (count + line_weight), pl.col("moving_s").mean()
        ).clip(lower_bound=1),
        from_line=count < line_weight,
    )
    return BusRunTimes(
        {(direction, way): round(run_s, 1) for direction, way, run_s, _ in ways.iter_rows()},
        frozenset(ways.filter("from_line").select("direction", "way").iter_rows()),
        too_few,
        KMH_PER_MS / pace,
    )


def _fit_line(drives: pl.DataFrame) -> tuple[float, float]:
    """Seconds a metre, and seconds lost braking for and leaving a stop."""
    terms, moving_s = drives.select("length_m", "stops_served").to_numpy().astype(float), drives["moving_s"].to_numpy()
    paces = KMH_PER_MS / np.array(_CRUISE_KMH[::-1])
    least, guess, most = np.column_stack([paces, _STOP_LOSS_S])
    fit = least_squares(
        lambda line: terms @ line - moving_s, guess, bounds=(least, most), loss="soft_l1", f_scale=_USUAL_ERROR_S
    )
    return float(fit.x[0]), float(fit.x[1])


def free_car_speed_kmh(link_ids: list[str], measurements: Measurements) -> float | None:
    """The calibrated car speed on the fastest of these links at its fastest; None without a calibration.

    Calibrated speeds include signal delay, and on some links cars never escape it. The corridor's best link at its
    best is the nearest that they come to having none.
    """
    lines = measurements.car_calibration.filter(pl.col("link_id").is_in(link_ids))
    times = (pl.col(time) * pl.col(f"per_{time}") for time in ("travel_s", "driving_s", "moving_s"))
    car_s = pl.max_horizontal("min_car_s", pl.sum_horizontal("intercept_s", *times))
    speed_kmh: float | None = (
        measurements.link_bus_speeds.filter(pl.col("link_id").is_in(link_ids))
        .join(lines, on="link_id")
        .group_by("link_id")
        .agg(speed_kmh=(KMH_PER_MS * pl.col("length_m") / car_s).quantile(_FAST_CARS_QUANTILE))
        .select(pl.col("speed_kmh").max())
        .collect()
        .item()
    )
    return speed_kmh
