"""Finds the cycle at which a signal's passages bunch, and says how easily chance could have done the same.

The measure is Rayleigh's power: the squared sum of the passages' phases as unit vectors, over their number. It is 1 on
average for random times, and it is added over approaches and days, so a zero that moves between days does no harm.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from ...transforms.trajectories.compiling import cached, compiled

_SHORTEST_S, _LONGEST_S = 40, 240
_STEP_S = 0.5  # controllers count whole seconds, and a half cycle may end in .5
CYCLES_S = np.arange(_SHORTEST_S, _LONGEST_S + _STEP_S, _STEP_S)
HELD_S = 5.0  # a bus that stood this long is taken to have been held by the signal
FREE_WEIGHT = 0.3  # held buses leave together at the start of green; the others spread over all of it

# `stream` numbers the approaches and movements. `clock_s` is the local time of day.
PASSAGE = np.dtype([("stream", "i8"), ("day", "i8"), ("clock_s", "f8"), ("stopped_s", "f8")])

_LEAST_PASSAGES, _LEAST_HELD = 12, 6
_FALSE_ALARMS = 0.002  # the highest accepted chance that random passages would bunch as much at some cycle
_LEAST_LEAD = 3.0  # of power over the next best cycle: odds of about 20 to 1
_LEAST_LEAD_SHARE = 0.1  # a timetable repeats its coincidences every day, so a strong peak needs a wider lead
_LEAST_GATHERING = 2.0  # of power that held buses gain between arriving and leaving
_HALF_SECOND_DOUBT = 2.0  # of power: most cycles are whole seconds
_MOST_ERROR_S = 0.5
_SHORT_CYCLE_S = 85  # twice a longer one is rarer than a headway of that length
_BLOCK_S = 256  # a time's phase is the product of its block's and its remainder's, both from small tables

THIN = "too few passages"
SELDOM_HELD = "buses seldom wait here"
NO_CYCLE = "no fixed cycle seen"
BUNCHED_BEFORE = "buses arrive already bunched"
AMBIGUOUS = "more than one cycle fits"
CHANGED = "the newest day shows another cycle"


class Finding(NamedTuple):
    cycle_s: float | None
    confidence: float = 0.0
    unknown_because: str | None = None


class Spectra(NamedTuple):
    """Power at each of CYCLES_S, summed over series: one approach and movement on one day."""

    passing: np.ndarray
    held_leaving: np.ndarray
    held_arriving: np.ndarray
    series: float
    held_series: float  # those with a held bus
    variance: float  # of `passing`, for random times


def phase_tables() -> np.ndarray:
    """Cosines and sines at each cycle: for the seconds of a block, then for the blocks of a day."""
    seconds = np.concatenate([np.arange(_BLOCK_S), np.arange(0, 86_400 + _BLOCK_S, _BLOCK_S)])
    angle = 2 * np.pi * seconds[:, None] / CYCLES_S
    return np.stack([np.cos(angle), np.sin(angle)], axis=1).astype(np.float32)


def find_cycle(passages: np.ndarray, ping_gap_s: float, tables: np.ndarray) -> Finding:
    """One signal's cycle in one period. The passages are sorted by stream and day."""
    finding, _ = _search(passages, ping_gap_s, tables)
    if finding.cycle_s is None:
        return finding
    newest = passages["day"] == passages["day"].max()
    if not newest.all():
        lately, power = _search(passages[newest], ping_gap_s, tables)
        if lately.cycle_s and _at(power, finding.cycle_s) < power.max() / 2:
            return Finding(None, 0.0, CHANGED)
    return finding


def _search(passages: np.ndarray, ping_gap_s: float, tables: np.ndarray) -> tuple[Finding, np.ndarray]:
    """The finding, and each cycle's power beyond what chance gives."""
    if len(passages) < _LEAST_PASSAGES:
        return Finding(None, 0.0, THIN), np.empty(0)
    if np.count_nonzero(passages["stopped_s"] >= HELD_S) < _LEAST_HELD:
        return Finding(None, 0.0, SELDOM_HELD), np.empty(0)
    spectra = _spectra(passages, tables)
    best, lead, excess, span_s = _best_cycle(spectra, ping_gap_s, passages)
    if spectra.variance < 0.5:
        return Finding(None, 0.0, THIN), excess
    # For random times the sum of powers is close to a gamma variable; the chance is counted once for each cycle.
    false_alarm = len(CYCLES_S) * gammaincc(spectra.variance, max(excess[best] + spectra.variance, 0))
    cycle_s = float(CYCLES_S[best])
    if false_alarm > _FALSE_ALARMS:
        # A signal that held half of these buses would have shown about this power.
        could_show = len(passages) / 3 > spectra.series + 10 + 4 * spectra.variance**0.5
        return Finding(None, 0.0, NO_CYCLE if could_show else THIN), excess
    if cycle_s**2 / (2 * np.pi * span_s * (2 * excess[best]) ** 0.5) > _MOST_ERROR_S:  # the Cramér-Rao bound
        return Finding(None, 0.0, THIN), excess
    if not _gathers(spectra, cycle_s):
        return Finding(None, 0.0, BUNCHED_BEFORE), excess
    if lead < max(_LEAST_LEAD, _LEAST_LEAD_SHARE * excess[best]) or _may_be_part(spectra, cycle_s):
        return Finding(None, 0.0, AMBIGUOUS), excess
    return Finding(cycle_s, float((1 - false_alarm) / (1 + np.exp(-lead)))), excess


def _gathers(spectra: Spectra, cycle_s: float) -> bool:
    """A timetable, or the signal upstream, bunches buses before they arrive. This signal shows itself only if the
    buses that it held leave closer together than they came; a tight platoon shows that at half the cycle."""
    gain = spectra.held_leaving - spectra.held_arriving
    return max(_at(gain, cycle_s), _at(gain, cycle_s / 2) / 2) >= _LEAST_GATHERING


def _at(power: np.ndarray, cycle_s: float) -> float:
    """The power at the nearest cycle that was tried; 0 outside their range."""
    index = round((cycle_s - _SHORTEST_S) / _STEP_S)
    return float(power[index]) if 0 <= index < len(power) else 0.0


def _may_be_part(spectra: Spectra, cycle_s: float) -> bool:
    """Buses late in a green can cancel those at its start, and leave a half or a third of the cycle the strongest.
    The held buses alone still show the whole."""
    held = spectra.held_leaving - spectra.held_series
    wholes_s = (times * (cycle_s + slip * _STEP_S / 2) for times in (2, 3) for slip in range(-2, 3))
    return cycle_s < _SHORT_CYCLE_S and max(_at(held, whole_s) for whole_s in wholes_s) > _at(held, cycle_s) / 2


@cached
def _best_cycle(spectra: Spectra, ping_gap_s: float, passages: np.ndarray) -> tuple[int, float, np.ndarray, float]:
    """The best cycle's index and lead over its rivals, each cycle's excess power, and the spread of the times.

    The pings' own rhythm leaks into reconstructed times, so it cannot be the best, though it may be a rival.
    """
    # Buses that travel in bunches raise the power of every cycle.
    floor = max(np.mean(np.minimum(spectra.passing, spectra.series + 4 * spectra.variance**0.5)) / spectra.series, 1.0)
    excess, best = np.zeros(len(CYCLES_S)), -1
    for index, cycle_s in enumerate(CYCLES_S):
        excess[index] = spectra.passing[index] / floor - spectra.series - _HALF_SECOND_DOUBT * (cycle_s % 1 > 0)
        if not _divides(cycle_s, ping_gap_s) and (best < 0 or excess[index] > excess[best]):
            best = index
    total = squares = 0.0
    for passage in passages:
        total, squares = total + passage.clock_s, squares + passage.clock_s**2
    span_s = max(squares / len(passages) - (total / len(passages)) ** 2, 1.0) ** 0.5
    rival = 0.0
    for index, cycle_s in enumerate(CYCLES_S):
        same_peak = abs(1 / cycle_s - 1 / CYCLES_S[best]) * span_s < 0.3
        if not (same_peak or _divides(cycle_s, CYCLES_S[best])):
            rival = max(rival, excess[index])
    return best, excess[best] - rival, excess, span_s


@compiled
def _divides(part_s: float, whole_s: float) -> bool:
    times = np.rint(whole_s / part_s)
    return times >= 1 and abs(whole_s / times - part_s) <= 0.5


@cached
def _spectra(passages: np.ndarray, tables: np.ndarray) -> Spectra:
    cycles = len(CYCLES_S)
    passing, held_leaving, held_arriving = np.zeros(cycles), np.zeros(cycles), np.zeros(cycles)
    sums = np.zeros((3, 2, cycles), np.float32)
    free_sum, leaving_sum, arriving_sum = sums[0], sums[1], sums[2]
    series = held_series = variance = held = free = 0.0
    for index, passage in enumerate(passages):
        if passage.stopped_s >= HELD_S:
            _add_phases(leaving_sum, passage.clock_s, tables)
            _add_phases(arriving_sum, passage.clock_s - passage.stopped_s, tables)
            held += 1
        else:
            _add_phases(free_sum, passage.clock_s, tables)
            free += 1
        following = passages[min(index + 1, len(passages) - 1)]
        if index + 1 < len(passages) and (following.stream, following.day) == (passage.stream, passage.day):
            continue
        weight, per_held = held + free * FREE_WEIGHT**2, 1 / max(held, 1)
        for part in range(2):
            for k in range(cycles):
                passing[k] += (leaving_sum[part, k] + FREE_WEIGHT * free_sum[part, k]) ** 2 * (1 / weight)
                held_leaving[k] += leaving_sum[part, k] ** 2 * per_held
                held_arriving[k] += arriving_sum[part, k] ** 2 * per_held
        series, variance = series + 1, variance + 1 - (held + free * FREE_WEIGHT**4) / weight**2
        held_series += held > 0
        sums.fill(0)
        held = free = 0.0
    return Spectra(passing, held_leaving, held_arriving, series, held_series, max(variance, 0.0))


@compiled
def _add_phases(sums: np.ndarray, clock_s: float, tables: np.ndarray) -> None:
    blocks, rest = divmod(int(max(clock_s, 0) + 0.5), _BLOCK_S)
    block_cos, block_sin = tables[_BLOCK_S + blocks, 0], tables[_BLOCK_S + blocks, 1]
    rest_cos, rest_sin, cos, sin = tables[rest, 0], tables[rest, 1], sums[0], sums[1]
    for k in range(len(cos)):
        cos[k] += block_cos[k] * rest_cos[k] - block_sin[k] * rest_sin[k]
    for k in range(len(sin)):
        sin[k] += block_cos[k] * rest_sin[k] + block_sin[k] * rest_cos[k]
