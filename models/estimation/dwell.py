"""Dwell by stop and period, with waits for green and the pings' sampling error taken out.

One visit cannot tell dwell from a wait at the same place, but many can: the buses that were not held show what dwell
is like there. Standing is modelled as dwell, which is zero or gamma distributed, plus sometimes a uniform wait. Where
nearly every bus is held, nothing shows the dwell, and the visits' own estimates, from the runs' other stops, stand in.
"""

import math

import numpy as np
import polars as pl

from ...transforms.trajectories.compiling import cached, compiled
from ...warehouse.frames import conform
from ...warehouse.tables.trajectories import STOP_DWELL
from .cycle_search import BUNCHED_BEFORE, NO_CYCLE, PASSAGE, find_cycle, phase_tables

_KEY = ["stop_id", "period"]
_BIN_S = 2.0
_BINS = 90  # beyond 3 minutes, the wait alone grows
_ROUNDS = 25  # of expectation-maximisation
_PRIOR_VISITS = 3.0  # how many visits each assumption counts for
_USUAL_SHAPE = 4.0  # of the gamma distribution at one stop
_WAIT_RANGE_S = (30.0, 90.0)  # of the longest usual wait
_LONG_WAITS = 0.1  # the share that last longer still

# A visit's sampling variance is noise on its dwell up to about this size. The rest is doubt about which of two halts
# took the time; the estimate splits the difference, which adds little scatter.
_NOISE_S2, _DOUBT_AS_NOISE = 10.0, 0.1
_HALF_TRUSTED_S2 = 20.0  # a visit with this sampling variance counts half toward the spread

# A stop this likely to hold buses, whose standing looks like long dwell with hardly a wait, is checked for a cycle.
_NEAR_SIDE_CHANCE, _HARDLY_HELD, _LONG_BY_S = 0.3, 0.25, 4.0
_CHECKED_VISITS = 300

# Like visits, pooled. `trust` is their summed weight; `chance` is the assumed chance of a wait.
_GROUP = np.dtype([(name, "f8") for name in ("visits", "trust", "standing_s", "chance", "noise_s2")])


def summarize_dwell(stop_visits: pl.LazyFrame) -> pl.DataFrame:
    """The `stop_dwell` table. Skipped stops count as zero dwell."""
    groups = _like_visits(stop_visits)
    stops = groups.group_by(_KEY, maintain_order=True).agg(
        pl.sum("visits"),
        groups=pl.len(),
        chance=pl.col("chance").dot("visits") / pl.sum("visits"),
        assumed_s=pl.sum("dwell_s") / pl.sum("visits"),
    )
    records = np.empty(groups.height, _GROUP)
    for name in _GROUP.names or ():
        records[name] = groups[name].to_numpy()
    results = _fit_stops(records, stops["groups"].to_numpy().astype(np.int64))
    stops = stops.with_columns(mean_s=results[:, 0], sd_s=results[:, 1], held_share=results[:, 2])
    stops = stops.update(_always_held(stops, stop_visits), on=_KEY)
    unseen, assumed_s = pl.col("held_share") ** 4, pl.col("assumed_s")  # negligible until most buses are held
    sd_s = (1 - unseen) * pl.col("sd_s") + unseen * assumed_s / _USUAL_SHAPE**0.5
    mean_s = (1 - unseen) * pl.col("mean_s") + unseen * assumed_s
    return conform(stops.with_columns(mean_s=mean_s, sd_s=pl.when(pl.col("visits") > 1).then(sd_s)), STOP_DWELL)


def _always_held(stops: pl.DataFrame, stop_visits: pl.LazyFrame) -> pl.DataFrame:
    """Buses that all reach a stop early in the red stand for about equally long, as if they dwelt. The standing is
    believed to be dwell only where the departures show that no signal gathered them."""
    suspects = stops.filter(
        pl.col("chance") >= _NEAR_SIDE_CHANCE,
        pl.col("held_share") < _HARDLY_HELD,
        pl.col("mean_s") > pl.col("assumed_s") + _LONG_BY_S,
    )
    held = []
    if not suspects.is_empty():
        left_s, tables = pl.col("arrived_at").dt.epoch("ms") / 1000 + pl.col("standing_s"), phase_tables()
        departures = (
            stop_visits.join(suspects.lazy().select(_KEY), on=_KEY, how="semi")
            .select(*_KEY, "standing_s", "ping_gap_s", left_s=left_s)
            .sort("left_s", "standing_s")
            .group_by(_KEY)
            .agg(pl.col("left_s", "standing_s").tail(_CHECKED_VISITS), pl.median("ping_gap_s"))
        )
        for stop_id, period, times_s, standing_s, ping_gap_s in departures.collect().iter_rows():
            passages = np.zeros(len(times_s), PASSAGE)
            passages["day"], passages["clock_s"] = np.divmod(times_s, 86_400)
            passages["stopped_s"] = standing_s
            if find_cycle(passages, ping_gap_s, tables).unknown_because not in (BUNCHED_BEFORE, NO_CYCLE):
                held.append((stop_id, period, 1.0))
    return pl.DataFrame(held, stops.select(*_KEY, "held_share").schema, orient="row")


def _like_visits(stop_visits: pl.LazyFrame) -> pl.DataFrame:
    """Groups of about the same standing and chance of a wait. Rounding hides the order in which they were added."""
    variance, chance = pl.col("sampling_variance_s2"), pl.col("signal_wait_chance")
    trust = 1 / (1 + (variance / _HALF_TRUSTED_S2) ** 2)
    noise_s2 = variance.clip(upper_bound=_NOISE_S2) * (1 - _DOUBT_AS_NOISE) + variance * _DOUBT_AS_NOISE
    kind = (pl.col("standing_s") / _BIN_S).ceil().cast(pl.Int32) * 8 + (chance.sqrt() * 5).ceil().cast(pl.Int32)
    sums = {"trust": trust, "standing_s": pl.col("standing_s"), "chance": chance, "noise_s2": trust * noise_s2}
    sums["dwell_s"] = pl.col("dwell_s")
    return (
        stop_visits.group_by(*_KEY, kind=kind)
        .agg(visits=pl.len(), **{name: (value * 2**20).round().sum() / 2**20 for name, value in sums.items()})
        .with_columns(pl.col("standing_s", "chance") / pl.col("visits"))
        .sort(*_KEY, "kind")
        .collect(engine="streaming")
    )


@cached
def _fit_stops(groups: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each stop's mean, standard deviation and share of buses held."""
    results, first = np.empty((len(counts), 3)), 0
    for stop in range(len(counts)):
        own = groups[first : first + counts[stop]]
        first += counts[stop]
        expected = _separate_waits(own)
        visits = served = dwell_s = held = trust = trusted_s = trusted_s2 = 0.0
        for index, group in enumerate(own):
            serving, mean_s, square_s2 = expected[index, 0], expected[index, 1], expected[index, 2]
            visits, held = visits + group.visits, held + group.visits * expected[index, 3]
            served, dwell_s = served + group.visits * serving, dwell_s + group.visits * mean_s
            trust, trusted_s = trust + group.trust * serving, trusted_s + group.trust * mean_s
            trusted_s2 += group.trust * square_s2 - group.noise_s2 * serving
        variance = 0.0
        if trust > 0:
            dwell_s = served * trusted_s / trust
            among_served = max(trusted_s2 / trust - (trusted_s / trust) ** 2, 0.0)
            variance = (served * among_served + dwell_s**2 * max(1 / served - 1 / visits, 0.0)) / max(visits - 1, 1)
        results[stop, 0], results[stop, 1], results[stop, 2] = dwell_s / visits, math.sqrt(variance), held / visits
    return results


@compiled
def _separate_waits(groups: np.ndarray) -> np.ndarray:
    """For each group: the chance that it served the stop, its dwell's mean and mean square, the chance it was held."""
    expected, visits, assumed_held, longest_s = np.zeros((len(groups), 4)), 0.0, 0.0, 0.0
    for index, group in enumerate(groups):
        visits, assumed_held = visits + group.visits, assumed_held + group.visits * group.chance
        longest_s = max(longest_s, group.standing_s)
        expected[index, 0], expected[index, 1] = group.standing_s > 0, group.standing_s
        expected[index, 2] = group.standing_s**2
    if assumed_held == 0 or longest_s == 0:
        return expected
    below = np.zeros((min(int(longest_s / _BIN_S) + 2, _BINS), 3))
    mean_s = _first_guess_s(groups, assumed_held / visits)
    shape, skipping, odds_scale, wait_s = _USUAL_SHAPE, 0.1, 1.0, _WAIT_RANGE_S[1] * 2 / 3
    for _ in range(_ROUNDS):
        _tabulate_gamma(mean_s, shape, below)
        served = dwell_s = square_s2 = held = foreseen = waited_s = 0.0
        for index, group in enumerate(groups):
            chance = odds_scale * group.chance / (1 + (odds_scale - 1) * group.chance)
            foreseen += group.visits * chance
            if group.standing_s:
                _expect(group.standing_s, chance, skipping, wait_s, below, expected[index])
            served += group.visits * expected[index, 0]
            dwell_s += group.visits * expected[index, 1]
            square_s2 += group.visits * expected[index, 2]
            held += group.visits * expected[index, 3]
            waited_s += group.visits * (group.standing_s - expected[index, 1])
        mean_s = max(dwell_s / max(served, 1e-9), _BIN_S)
        scatter_s2 = max(square_s2 - served * mean_s**2, 0.0) + _PRIOR_VISITS * mean_s**2 / _USUAL_SHAPE
        shape = max(mean_s**2 * (served + _PRIOR_VISITS) / scatter_s2, 1.5)
        skipping = (visits - served + 0.1) / (visits + 1)
        odds_scale *= (held + _PRIOR_VISITS) / (foreseen + _PRIOR_VISITS * odds_scale**0.5)
        wait_s = min(max(2 * waited_s / max(held, 1e-9), _WAIT_RANGE_S[0]), _WAIT_RANGE_S[1])
    return expected


@compiled
def _first_guess_s(groups: np.ndarray, held_share: float) -> float:
    """The median of the buses that stood least, as many of them as should not have been held."""
    remaining = 0.0
    for group in groups:
        remaining += group.visits * (group.standing_s > 0) * (1 - held_share) / 2
    for group in groups:
        remaining -= group.visits * (group.standing_s > 0)
        if remaining <= 0:
            break
    return max(group.standing_s, _BIN_S)


@compiled
def _tabulate_gamma(mean_s: float, shape: float, below: np.ndarray) -> None:
    """Row i: the sums of 1, dwell and its square over the distribution's first i bins."""
    scale = shape * math.log(shape / mean_s) - math.lgamma(shape)
    for row in range(1, len(below)):
        dwell_s = (row - 0.5) * _BIN_S
        chance = _BIN_S * math.exp(scale + (shape - 1) * math.log(dwell_s) - shape * dwell_s / mean_s)
        for power in range(3):
            below[row, power] = below[row - 1, power] + chance
            chance *= dwell_s


@compiled
def _expect(
    standing_s: float, chance: float, skipping: float, wait_s: float, below: np.ndarray, expected: np.ndarray
) -> None:
    """Weigh three accounts of the standing: dwell alone, dwell and a wait, and a wait by a bus that skipped."""
    density = (_up_to(standing_s + _BIN_S / 2, 0, below) - _up_to(standing_s - _BIN_S / 2, 0, below)) / _BIN_S
    free = (1 - chance) * (1 - skipping) * density + 1e-30
    usual, longer = chance * (1 - _LONG_WAITS) / wait_s, chance * _LONG_WAITS / (2 * wait_s)
    for power in range(3):
        held = usual * _up_to(standing_s, power, below) - (usual - longer) * _up_to(standing_s - wait_s, power, below)
        expected[power] = free * standing_s**power + (1 - skipping) * held
    total = expected[0] + skipping * (usual if standing_s < wait_s else longer)
    for power in range(3):
        expected[power] /= total
    expected[3] = 1 - free / total


@compiled
def _up_to(dwell_s: float, power: int, below: np.ndarray) -> float:
    place = min(max(dwell_s / _BIN_S, 0.0), len(below) - 1.0)
    row = min(int(place), len(below) - 2)
    return below[row, power] + (place - row) * (below[row + 1, power] - below[row, power])
