"""90% bounds that are calibrated on the day itself.

Speeds are not normal: at a stop most buses crawl and a few sail by; on a free road most are alike and a few are held.
So each measured interval is forecast as if it were missing, and the bounds are the 5th and 95th percentiles of those
forecasts' errors, among places of one kind that vary about as much. Errors are ratios, so a bound is never negative.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri, stdtrit

from .intervals import Observed

_TAIL = 0.05
_LOGNORMAL_ERRORS = 20  # What a lognormal's bounds count for in a class, in errors: a twentieth needs twenty to show.
_LEAST_KEPT = 0.05  # An interval that is nearly all that is known of its place cannot be forecast without itself.
_RANGE_INTERVALS = 200  # After this many, only one more in a hundred falls outside their range.
_ENOUGH_INTERVALS = 200_000  # A larger day is sampled evenly.
_VARIATION_EDGES = np.geomspace(0.025, 0.8, 6)  # Deviation over level: each class varies twice as much as the last.


@dataclass(frozen=True)
class Fit:
    """A smoothed day. Variances are shares of the place's total."""

    value: np.ndarray
    """By service interval."""
    drift_variance: np.ndarray
    """By service interval."""
    mean: np.ndarray
    """By place, as are all that follow; 0 where there was no bus."""
    deviation: np.ndarray
    freedom: np.ndarray
    drift_share: np.ndarray
    level_share: np.ndarray
    """The weight of one bus in the place's level."""


def bounds(
    observed: Observed, values: np.ndarray, fit: Fit, kinds: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bound in each service interval, given the `variance` of what its buses would measure."""
    variation = fit.deviation / np.where(fit.mean > 0, fit.mean, 1)
    classes = kinds * (len(_VARIATION_EDGES) + 1) + np.searchsorted(_VARIATION_EDGES, variation)
    # Student's quantile over the normal one, since the deviation is itself estimated.
    widening = stdtrit(fit.freedom, _TAIL) / ndtri(_TAIL)
    places, errors = _errors_when_left_out(observed, values, fit)
    errors_by_class = pl.DataFrame({"class": classes[places], "error": errors / widening[places]}).group_by("class")
    log_sd = _log_sd(observed.by_service(fit.deviation) * np.sqrt(variance), fit.value)

    def bound(share: float) -> np.ndarray:
        found = errors_by_class.agg(pl.len(), pl.col("error").quantile(share, "linear"))
        own_weight = found["len"] / (found["len"] + _LOGNORMAL_ERRORS)
        quantiles = np.full(classes.max(initial=0) + 1, ndtri(share))
        quantiles[found["class"].to_numpy()] += (own_weight * (found["error"] - ndtri(share))).to_numpy()
        ratio: np.ndarray = np.exp(observed.by_service(quantiles[classes] * widening) * log_sd)
        ratio *= fit.value
        return ratio

    least, most = _range_of_kind(observed, values, kinds)
    low = np.minimum(np.maximum(bound(_TAIL), observed.by_service(least)), fit.value)
    return low, np.maximum(np.minimum(bound(1 - _TAIL), observed.by_service(most)), fit.value)


def _range_of_kind(observed: Observed, values: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the least and most measured at any of its kind; no limit where that rests on few intervals."""
    intervals = np.diff(observed.starts)
    seen = intervals > 0
    least, most = np.full(kinds.max(initial=0) + 1, np.inf), np.zeros(kinds.max(initial=0) + 1)
    for extreme, by_kind in ((np.minimum, least), (np.maximum, most)):
        extreme.at(by_kind, kinds[seen], extreme.reduceat(values, observed.starts[:-1][seen]))
    enough = np.bincount(kinds, intervals)[kinds] >= _RANGE_INTERVALS
    return np.where(enough, least[kinds], 0), np.where(enough, most[kinds], np.inf)


def _errors_when_left_out(observed: Observed, values: np.ndarray, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Measured intervals' places, and their errors in deviations had they been missing from value and deviation alike.

    A linear smoother needs no refit for that: a residual grows by one over the weight that the other intervals had.
    """
    step = len(values) // _ENOUGH_INTERVALS + 1
    rows, measured = np.flatnonzero(observed.service_counts)[::step].copy(), values[::step]
    places = np.searchsorted(observed.service_starts, rows, side="right") - 1
    buses = observed.service_counts[rows]
    scatter = (1 - fit.drift_share[places]) / buses
    kept = (1 - fit.drift_variance[rows] / scatter) * (1 - buses * fit.level_share[places])
    usable = (kept > _LEAST_KEPT) & (np.diff(observed.starts)[places] > 1)
    rows, measured, places, scatter, kept = (each[usable] for each in (rows, measured, places, scatter, kept))

    miss, miss_variance = (measured - fit.value[rows]) / kept, scatter / kept
    freedom, variance = fit.freedom[places], fit.deviation[places] ** 2
    variance = np.maximum((freedom * variance - miss**2 / miss_variance) / (freedom - 1), variance / freedom)
    forecast = np.maximum(measured - miss, values.min(initial=np.inf))
    return places, np.log(measured / forecast) / _log_sd(np.sqrt(variance * miss_variance), forecast)


def _log_sd(deviation: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The deviation of the logarithm of a lognormal."""
    log_sd: np.ndarray = np.sqrt(np.log1p((deviation / mean) ** 2))
    return log_sd
