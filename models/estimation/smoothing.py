"""Smooth one measure, a speed or a pace, over a day's intervals, and fill the gaps between buses.

A place's prior comes from places of its kind and its neighbours, then from earlier like days by hour. Today's buses
update its level, and then its drift from interval to interval. How much of the variation is drift, and how much is
scatter between buses, is learnt for each place from the day itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import digamma, polygamma, softmax

from . import kalman
from .bounds import Fit, bounds
from .intervals import Clock, Observed

_DRIFT_MINUTES = 40  # The time in which a drift fades to 1/e: queues build and clear within a peak hour.
_DRIFT_SHARES = np.array([0.005, 0.05, 0.18, 0.4, 0.65, 0.9])  # Candidates for the drift's share of the variance.
_SHARE_ROUNDS = 30  # Of expectation-maximisation, for how common each share is in the network.
_NEIGHBOUR_WEIGHT = 0.1  # What an interval on a neighbour counts for, in buses of the place's own.
_HOUR_PRIOR_BUSES = 10  # With this many earlier buses, an hour's own mean and the all-day mean count equally.
_DAY_TO_DAY_SHARE = 0.02  # Variance of a place's level between like days, as a share of that between buses.
_PRIOR_FREEDOM = np.geomspace(20, 1, 40)  # The intervals that a kind's usual variance may count for at a place.
_LEAST_VARIATION = 0.01  # As a share of the level: reconstructed times are never surer than this.
_FREAK_DEVIATIONS = 1.5  # Beyond this a value pulls no harder on a robust level (Huber, 1964).
_ASSUMED_VARIATION = 0.4  # For a kind of place that no two buses passed; usual for city buses.


@dataclass(frozen=True)
class Prior:
    """What is known of the places before today's buses."""

    kinds: np.ndarray
    """A small integer a place; places of one kind have like values."""
    neighbours: sparse.csr_array
    """Which places adjoin."""
    hourly_values: np.ndarray
    """Places by 24 local hours: the mean on earlier like days."""
    hourly_buses: np.ndarray
    """The buses behind each of those means; 0 where there is none."""


@dataclass(frozen=True)
class Smoothed:
    """One value for each of `Observed`'s service intervals."""

    value: np.ndarray
    value_sd: np.ndarray
    """The deviation of its error."""
    low: np.ndarray
    high: np.ndarray
    """What the interval's buses, or one bus, would measure lies between these nine times in ten."""


@dataclass(frozen=True)
class _Spread:
    """How much each place's buses differ."""

    variance: np.ndarray
    prior_squares: np.ndarray
    """The sum of squares that its kind lends it."""
    freedom: np.ndarray
    """Degrees of freedom, its own and those lent."""


def smooth(observed: Observed, values: np.ndarray, prior: Prior, clock: Clock, *, robust: bool = False) -> Fit:
    """The posterior in every service interval, given one positive value for each observed interval.

    With `robust`, a freak interval moves a place's level less than it would move a mean.
    """
    starts, slots, counts = observed.starts, observed.slots, observed.counts
    buses = kalman.sum_by_place(starts, counts)
    mean = kalman.sum_by_place(starts, counts * values) / np.maximum(buses, 1)
    spread = _spread(observed, values, mean, prior.kinds)
    hourly, prior_buses = _before_todays_buses(mean, buses, spread.variance, prior)

    residuals = values - kalman.at_hours(hourly, starts, slots, clock.slot_hours)
    level_share = 1 / (buses + prior_buses)
    shift = kalman.sum_by_place(starts, counts * residuals) * level_share
    if robust:
        centred = residuals - observed.by_observation(shift)
        limit = observed.by_observation(_FREAK_DEVIATIONS * np.sqrt(spread.variance))
        shift -= kalman.sum_by_place(starts, counts * (centred - centred.clip(-limit, limit))) * level_share
    hourly += shift[:, None]
    residuals -= observed.by_observation(shift)
    fading = np.exp(-np.arange(clock.slots) * clock.interval_minutes / _DRIFT_MINUTES)
    shares, deviations = _drift_shares(observed, residuals, fading, spread)

    residuals /= observed.by_observation(deviations)
    drift, drift_variance = kalman.smooth_drift(
        *(starts, slots, counts, residuals, shares, fading),
        *(prior.neighbours.indptr, prior.neighbours.indices, _NEIGHBOUR_WEIGHT),
        *(observed.service_starts, observed.service_slots),
    )
    value = kalman.at_hours(hourly, observed.service_starts, observed.service_slots, clock.slot_hours)
    value += observed.by_service(deviations) * drift
    np.clip(value, values.min(initial=np.inf), values.max(initial=0), out=value)
    return Fit(value, drift_variance, mean, deviations, spread.freedom, shares, level_share)


def with_uncertainty(observed: Observed, values: np.ndarray, fit: Fit, kinds: np.ndarray) -> Smoothed:
    """The fit of these `values`, with its error and its bounds."""
    # The better the buses nearby fix the drift, the less an error in the level matters.
    variance = fit.drift_variance * observed.by_service(1 + fit.level_share / fit.drift_share)
    value_sd = observed.by_service(fit.deviation) * np.sqrt(variance)
    variance += observed.by_service(1 - fit.drift_share) / np.maximum(observed.service_counts, 1).astype(np.float32)
    return Smoothed(fit.value, value_sd, *bounds(observed, values, fit, kinds, variance))


def _spread(observed: Observed, values: np.ndarray, mean: np.ndarray, kinds: np.ndarray) -> _Spread:
    """Empirical Bayes for variances (Smyth, 2004): the more alike they are, the more each leans on its kind."""
    own = np.maximum(np.diff(observed.starts) - 1, 0)
    squares = kalman.sum_by_place(observed.starts, observed.counts * (values / observed.by_observation(mean) - 1) ** 2)
    squares = np.maximum(squares, own * _LEAST_VARIATION**2)
    known = own > 0
    halves = own[known] / 2
    logs = np.log(squares[known] / 2) - digamma(halves)
    of_kind = np.bincount(kinds[known], minlength=kinds.max(initial=0) + 1)
    kind_logs = np.bincount(kinds[known], logs, len(of_kind)) / np.maximum(of_kind, 1)
    unlike = np.sum((logs - kind_logs[kinds[known]]) ** 2 - polygamma(1, halves)) / max(len(logs), 1)
    prior = float(np.interp(unlike, polygamma(1, _PRIOR_FREEDOM / 2), _PRIOR_FREEDOM))
    usual = np.where(of_kind > 0, np.exp(kind_logs + digamma(prior / 2)) * 2 / prior, _ASSUMED_VARIATION**2)
    scale = np.where(mean > 0, mean, 1) ** 2
    prior_squares = prior * usual[kinds] * scale
    return _Spread((squares * scale + prior_squares) / (own + prior), prior_squares, own + prior)


def _before_todays_buses(
    mean: np.ndarray, buses: np.ndarray, variance: np.ndarray, prior: Prior
) -> tuple[np.ndarray, np.ndarray]:
    """Each place's expected value by hour, and how many of today's buses its level counts for."""
    level, level_variance = _level_from_other_places(mean, buses, variance, prior)

    earlier_buses = prior.hourly_buses.sum(axis=1)
    earlier_mean = (prior.hourly_values * prior.hourly_buses).sum(axis=1) / np.maximum(earlier_buses, 1)
    prior_buses = variance / level_variance
    level += (earlier_mean - level) * earlier_buses / (earlier_buses + prior_buses)
    hour_weights = prior.hourly_buses / (prior.hourly_buses + _HOUR_PRIOR_BUSES)
    hourly = level[:, None] + hour_weights * (prior.hourly_values - earlier_mean[:, None])
    return hourly, 1 / (1 / (prior_buses + earlier_buses) + _DAY_TO_DAY_SHARE)


def _level_from_other_places(
    mean: np.ndarray, buses: np.ndarray, variance: np.ndarray, prior: Prior
) -> tuple[np.ndarray, np.ndarray]:
    """A place's level, and that level's variance, from its kind's mean and how its neighbours differ from theirs."""
    seen = (buses > 0).astype(float)
    places_of_kind = np.bincount(prior.kinds, seen)[prior.kinds]
    kind_mean = np.bincount(prior.kinds, mean)[prior.kinds] / np.maximum(places_of_kind, 1)
    own = (mean - kind_mean) * seen
    nearby = (prior.neighbours @ own) / np.maximum(prior.neighbours @ seen, 1)
    slope = np.clip(np.sum(own * nearby) / max(np.sum(nearby**2), 1e-12), 0, 1)
    squares = np.bincount(prior.kinds, (own - slope * nearby) ** 2 * seen)[prior.kinds]
    # One more place, as far off as the mean is large, keeps a kind with few places from claiming to know much.
    level_variance = (squares + kind_mean**2) / np.maximum(places_of_kind, 1)
    return kind_mean + slope * nearby, np.maximum(level_variance, variance * _DAY_TO_DAY_SHARE)


def _drift_shares(
    observed: Observed, residuals: np.ndarray, fading: np.ndarray, spread: _Spread
) -> tuple[np.ndarray, np.ndarray]:
    """Each place's drift share and total deviation, averaged over the candidate shares by their posterior odds."""
    log_variances, squares = kalman.fit_drift_shares(
        observed.starts, observed.slots, observed.counts, residuals, _DRIFT_SHARES, fading
    )
    # Judged on the place's own squares: those that its kind lends would pass for drift where buses barely differ.
    intervals = np.diff(observed.starts)[:, None]
    likelihood = softmax(-0.5 * (log_variances + intervals * np.log(squares + np.finfo(float).tiny)), axis=1)
    common = np.ones(len(_DRIFT_SHARES))
    for _ in range(_SHARE_ROUNDS):
        common = common * np.einsum("ps,p->s", likelihood, 1 / np.einsum("ps,s->p", likelihood, common)) + 1
    odds = likelihood * common
    odds /= odds.sum(axis=1, keepdims=True)
    variances = (squares + spread.prior_squares[:, None]) / spread.freedom[:, None]
    return (odds * _DRIFT_SHARES).sum(axis=1), np.sqrt((odds * variances).sum(axis=1))
