"""The Bayesian update along time, compiled.

A place's value in an interval is its expected value, plus a drift that fades with time, plus the scatter of the buses
that happened to pass. The normal update of the dissertation (section 4.3), repeated from each interval to the next,
is then a Kalman filter; a backward pass (Rauch, Tung and Striebel, 1965) lets later buses speak too. Variances are
shares of the place's total variance, so one pass serves any scale.

Observations are sorted by place and interval; `starts[place]` is the index of the place's first.
"""

import numpy as np
from numba import njit

Array = np.ndarray


@njit(cache=True, nogil=True)
def fit_drift_shares(
    starts: Array, slots: Array, counts: Array, residuals: Array, shares: Array, fading: Array
) -> tuple[Array, Array]:
    """For each place and candidate drift share: the sums of log forecast variances and of squared scaled errors.

    `fading[k]` is the part of a drift that is left after k intervals.
    """
    places = len(starts) - 1
    log_variances = np.zeros((places, len(shares)))
    squared_errors = np.zeros((places, len(shares)))
    for place in range(places):
        drift, variance, product = np.zeros(len(shares)), shares.copy(), np.ones(len(shares))
        for row in range(starts[place], starts[place + 1]):
            left = fading[slots[row] - slots[row - 1]] if row > starts[place] else 0.0
            for k, share in enumerate(shares):
                prior_variance = share + left * left * (variance[k] - share)
                forecast_variance = prior_variance + (1 - share) / counts[row]
                error = residuals[row] - left * drift[k]
                gain = prior_variance / forecast_variance
                drift[k] = left * drift[k] + gain * error
                variance[k] = (1 - gain) * prior_variance
                squared_errors[place, k] += error * error / forecast_variance
                product[k] *= forecast_variance
                if product[k] < 1e-200:  # One logarithm for many rows, taken before the product underflows.
                    log_variances[place, k] += np.log(product[k])
                    product[k] = 1.0
        log_variances[place] += np.log(product)
    return log_variances, squared_errors


@njit(cache=True, nogil=True)
def service_intervals(starts: Array, slots: Array, max_gap: int) -> tuple[Array, Array, Array]:
    """The observed intervals and those in gaps of up to `max_gap`: their starts by place, slots, and observed rows."""
    filled_starts = np.zeros(len(starts), np.int64)
    filled_rows = np.empty(len(slots), np.int64)
    total = 0
    for place in range(len(starts) - 1):
        for row in range(starts[place], starts[place + 1]):
            if row > starts[place] and slots[row] - slots[row - 1] <= max_gap:
                total += slots[row] - slots[row - 1] - 1
            filled_rows[row] = total
            total += 1
        filled_starts[place + 1] = total
    filled_slots = np.empty(total, np.int32)
    for row in range(len(slots)):
        end = filled_rows[row + 1] if row + 1 < len(slots) else total
        for ahead in range(end - filled_rows[row]):
            filled_slots[filled_rows[row] + ahead] = slots[row] + ahead
    return filled_starts, filled_slots, filled_rows


@njit(cache=True, nogil=True)
def smooth_drift(
    starts: Array,
    slots: Array,
    counts: Array,
    scores: Array,
    shares: Array,
    fading: Array,
    neighbour_starts: Array,
    neighbours: Array,
    neighbour_weight: float,
    filled_starts: Array,
    filled_slots: Array,
) -> tuple[Array, Array]:
    """The drift and its variance in each service interval, from `scores`: residuals over their place's deviation."""
    drifts, variances = np.empty(len(filled_slots), np.float32), np.empty(len(filled_slots), np.float32)
    weights, sums = np.zeros(len(fading)), np.zeros(len(fading))
    for place in range(len(starts) - 1):
        first, end = filled_starts[place], filled_starts[place + 1]
        if first == end:
            continue
        weights[:], sums[:] = 0.0, 0.0
        for other in neighbours[neighbour_starts[place] : neighbour_starts[place + 1]]:
            for row in range(starts[other], starts[other + 1]):
                weights[slots[row]] += neighbour_weight
                sums[slots[row]] += neighbour_weight * scores[row]
        # The place's own buses replace its neighbours', which are mostly the same buses.
        for row in range(starts[place], starts[place + 1]):
            weights[slots[row]], sums[slots[row]] = counts[row], counts[row] * scores[row]
        _smooth_place(
            filled_slots[first:end], weights, sums, shares[place], fading, drifts[first:end], variances[first:end]
        )
    return drifts, variances


@njit(cache=True, nogil=True)
def _smooth_place(
    slots: Array, weights: Array, sums: Array, share: float, fading: Array, drifts: Array, variances: Array
) -> None:
    drift, variance = 0.0, share
    for row, slot in enumerate(slots):
        left = fading[slot - slots[row - 1]] if row else 0.0
        drift, variance = left * drift, share + left * left * (variance - share)
        gain = variance / (variance * weights[slot] + 1 - share)
        drift += gain * (sums[slot] - weights[slot] * drift)
        variance = gain * (1 - share)
        drifts[row], variances[row] = drift, variance
    for row in range(len(slots) - 2, -1, -1):
        left = fading[slots[row + 1] - slots[row]]
        forecast_variance = share + left * left * (variances[row] - share)
        gain = left * variances[row] / forecast_variance
        drifts[row] += gain * (drifts[row + 1] - left * drifts[row])
        variances[row] += gain * gain * (variances[row + 1] - forecast_variance)


@njit(cache=True, nogil=True)
def at_hours(hourly: Array, starts: Array, slots: Array, slot_hours: Array) -> Array:
    """Each row's value from its place's 24 hourly ones, on straight lines between the middles of the hours."""
    values = np.empty(len(slots), np.float32)
    before = np.floor(slot_hours - 0.5)
    parts, earlier, later = slot_hours - 0.5 - before, before.astype(np.int64) % 24, (before.astype(np.int64) + 1) % 24
    for place in range(len(starts) - 1):
        for row in range(starts[place], starts[place + 1]):
            slot = slots[row]
            values[row] = (1 - parts[slot]) * hourly[place, earlier[slot]] + parts[slot] * hourly[place, later[slot]]
    return values


@njit(cache=True, nogil=True)
def sum_by_place(starts: Array, values: Array) -> Array:
    """The sum of each place's rows."""
    sums = np.zeros(len(starts) - 1)
    for place in range(len(sums)):
        for row in range(starts[place], starts[place + 1]):
            sums[place] += values[row]
    return sums
