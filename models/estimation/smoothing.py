"""Smooth one measure, a speed or a pace, over a day's intervals, and fill the gaps between buses.

A place's prior comes from places of its kind and its neighbours, then from earlier like days by hour. Today's buses
update its level, and then its drift from interval to interval. How much of the variation is drift, and how much is
scatter between buses, is learnt for each place from the day itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import softmax

from . import kalman
from .intervals import Clock, Observed

_DRIFT_MINUTES = 40  # The time in which a drift fades to 1/e: queues build and clear within a peak hour.
_DRIFT_SHARES = np.array([0.02, 0.08, 0.2, 0.4, 0.65, 0.9])  # Candidates for the drift's share of the variance.
_SHARE_ROUNDS = 10  # Of expectation-maximisation, for how common each share is in the network.
_NEIGHBOUR_WEIGHT = 0.1  # What an interval on a neighbour counts for, in buses of the place's own.
_HOUR_PRIOR_BUSES = 10  # With this many earlier buses, an hour's own mean and the all-day mean count equally.
_DAY_TO_DAY_SHARE = 0.02  # Variance of a place's level between like days, as a share of that between buses.
_VARIANCE_PRIOR_INTERVALS = 3  # What the usual variance of a kind of place counts for, beside a place's own.
_LEAST_VARIATION = 0.02  # As a share of the level: reconstructed times are never surer than this.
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
    measurement_sd: np.ndarray
    """The deviation about it of what the interval's buses, or one bus, would measure."""


def smooth(observed: Observed, values: np.ndarray, prior: Prior, clock: Clock) -> Smoothed:
    """The posterior in every service interval, given one positive value for each observed interval."""
    starts, slots, counts = observed.starts, observed.slots, observed.counts
    hourly, level_share, usual_variance = _expected(observed, values, prior, clock)
    residuals = values - kalman.at_hours(hourly, starts, slots, clock.slot_hours)
    fading = np.exp(-np.arange(clock.slots) * clock.interval_minutes / _DRIFT_MINUTES)
    shares, deviations = _drift_shares(observed, residuals, fading, usual_variance)

    residuals /= np.repeat(deviations.astype(np.float32), np.diff(starts))
    drift, variance = kalman.smooth_drift(
        *(starts, slots, counts, residuals, shares, fading),
        *(prior.neighbours.indptr, prior.neighbours.indices, _NEIGHBOUR_WEIGHT),
        *(observed.service_starts, observed.service_slots),
    )
    deviation, share = observed.spread(deviations), observed.spread(shares)
    value = kalman.at_hours(hourly, observed.service_starts, observed.service_slots, clock.slot_hours)
    value += deviation * drift
    # The better the buses nearby fix the drift, the less an error in the level matters.
    variance += observed.spread(level_share) * variance / share
    scatter = (1 - share) / np.maximum(observed.service_counts, 1).astype(np.float32)
    np.clip(value, values.min(initial=np.inf), values.max(initial=0), out=value)
    return Smoothed(value, deviation * np.sqrt(variance), deviation * np.sqrt(variance + scatter))


def _expected(
    observed: Observed, values: np.ndarray, prior: Prior, clock: Clock
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each place's expected value by hour, its level's variance as a share of the total, and its likely variance."""
    starts, counts = observed.starts, observed.counts
    buses = kalman.sum_by_place(starts, counts)
    mean = kalman.sum_by_place(starts, counts * values) / np.maximum(buses, 1)
    usual_variance = _usual_variance(observed, values, mean, prior.kinds)
    level, level_variance = _level_from_other_places(mean, buses, usual_variance, prior)

    earlier_buses = prior.hourly_buses.sum(axis=1)
    earlier_mean = (prior.hourly_values * prior.hourly_buses).sum(axis=1) / np.maximum(earlier_buses, 1)
    prior_buses = usual_variance / level_variance
    level += (earlier_mean - level) * earlier_buses / (earlier_buses + prior_buses)
    hour_weights = prior.hourly_buses / (prior.hourly_buses + _HOUR_PRIOR_BUSES)
    hourly = level[:, None] + hour_weights * (prior.hourly_values - earlier_mean[:, None])

    prior_buses = 1 / (1 / (prior_buses + earlier_buses) + _DAY_TO_DAY_SHARE)
    surprise = values - kalman.at_hours(hourly, starts, observed.slots, clock.slot_hours)
    hourly += (kalman.sum_by_place(starts, counts * surprise) / (buses + prior_buses))[:, None]
    return hourly, 1 / (buses + prior_buses), usual_variance


def _usual_variance(observed: Observed, values: np.ndarray, mean: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """The variance between buses that a place of this kind and mean usually has."""
    intervals = np.diff(observed.starts)
    ratios = values / np.repeat(mean.astype(np.float32), intervals)
    squares = kalman.sum_by_place(observed.starts, observed.counts * (ratios - 1) ** 2)
    variation = (np.bincount(kinds, squares) + _ASSUMED_VARIATION**2) / (
        np.bincount(kinds, np.maximum(intervals - 1, 0)) + 1
    )
    return np.maximum(variation[kinds], _LEAST_VARIATION**2) * np.where(intervals > 0, mean, 1) ** 2


def _level_from_other_places(
    mean: np.ndarray, buses: np.ndarray, usual_variance: np.ndarray, prior: Prior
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
    return kind_mean + slope * nearby, np.maximum(level_variance, usual_variance * _DAY_TO_DAY_SHARE)


def _drift_shares(
    observed: Observed, residuals: np.ndarray, fading: np.ndarray, usual_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each place's drift share and total deviation, averaged over the candidate shares by their posterior odds."""
    log_variances, squares = kalman.fit_drift_shares(
        observed.starts, observed.slots, observed.counts, residuals, _DRIFT_SHARES, fading
    )
    freedom = np.maximum(np.diff(observed.starts) - 1, 0)[:, None] + _VARIANCE_PRIOR_INTERVALS
    variances = (squares + _VARIANCE_PRIOR_INTERVALS * usual_variance[:, None]) / freedom
    likelihood = softmax(-0.5 * (log_variances + freedom * np.log(variances)), axis=1)
    common = np.ones(len(_DRIFT_SHARES))
    for _ in range(_SHARE_ROUNDS):
        odds = likelihood * common
        odds /= odds.sum(axis=1, keepdims=True)
        common = odds.sum(axis=0) + 1
    return (odds * _DRIFT_SHARES).sum(axis=1), np.sqrt((odds * variances).sum(axis=1))
