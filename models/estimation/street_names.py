"""Names and ids for discovered corridors, from what their signals and stops are called."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from .measurements import Measurements

_BETWEEN_STREETS = re.compile(r"\s+(?:and|at|und|et)\s+|[&/@+,;×]", re.IGNORECASE)
_VOTING_SIGNALS = 2  # On either side of a link, since signal files spell one street in several ways.
_QUADRANTS = {"NW", "NE", "SW", "SE"}
_STREET_WORDS = {"st", "street", "av", "ave", "avenue", "rd", "road", "blvd", "boulevard", *map(str.lower, _QUADRANTS)}


def streets_in(name: str) -> list[str]:
    """The streets in a name such as "U ST AND 14TH ST", in ordinary capitals."""
    parts = (part.split() for part in _BETWEEN_STREETS.split(name))
    streets = [" ".join(map(_capitalized, words)) if name.isupper() else " ".join(words) for words in parts]
    return [street for street in streets if street and street not in _QUADRANTS]


def _capitalized(word: str) -> str:
    return word if word in _QUADRANTS else word.capitalize()


def _stem(street: str) -> str:
    """The same for "Georgia Ave NW", "Georgia Av" and "Georgia"."""
    first, *rest = slug(street).split("-")
    return " ".join([first, *(word for word in rest if word not in _STREET_WORDS)])


def slug(name: str) -> str:
    """Lower-case words joined by hyphens, safe as a file's name. Accents go; other alphabets stay."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    return "-".join(re.findall(r"[^\W_]+", letters.casefold()))


def _commonest(names: Sequence[str]) -> str | None:
    counts = Counter(names)
    return min(counts, key=lambda name: (-counts[name], name), default=None)


class StreetNames:
    """What the streets between signals are called."""

    def __init__(self, measurements: Measurements) -> None:
        named = measurements.signals.filter(pl.col("name") != pl.col("signal_id"))
        written = {signal: streets_in(name) for signal, name in named.select("signal_id", "name").iter_rows()}
        self._at_signal = {signal: {_stem(name): name for name in names} for signal, names in written.items()}
        stops = (
            measurements.sublinks.select("link_id", "stop_id")
            .join(measurements.stops.filter(pl.col("name") != pl.col("stop_id")), on="stop_id")
            .join(measurements.links.select("link_id", "from_signal", "to_signal"), on="link_id")
        )
        self._of_stops: dict[frozenset[str], list[str]] = defaultdict(list)
        for from_signal, to_signal, name in stops.select("from_signal", "to_signal", "name").iter_rows():
            self._of_stops[frozenset((from_signal, to_signal))] += streets_in(name)[:1]

    def along(self, signal_ids: Sequence[str]) -> list[str | None]:
        """The stem of each link's street: of those at its two ends, the one that most signals nearby are on."""
        streets = []
        for link, ends in enumerate(pairwise(signal_ids)):
            nearby = signal_ids[max(link - _VOTING_SIGNALS, 0) : link + 2 + _VOTING_SIGNALS]
            votes = Counter(name for signal in nearby for name in self._at_signal.get(signal, ()))
            at_ends = Counter(name for signal in ends for name in self._at_signal.get(signal, ()))
            shared = [name for name in at_ends if votes[name] > 1]
            streets.append(min(shared, key=lambda name: (-at_ends[name], -votes[name], name), default=None))
        return streets

    def corridor_name(self, signal_ids: Sequence[str]) -> str:
        """Such as "U St, 9th St to 17th St". Where signals have no names, the stops name the street."""
        pairs, streets = pairwise(signal_ids), self.along(signal_ids)
        stem = _commonest([stem for stem in streets if stem])
        at_signals = (self._at_signal.get(signal, {}) for signal in signal_ids)
        street = _commonest([names[stem] for names in at_signals if stem in names])
        street = street or _commonest([name for pair in pairs for name in self._of_stops[frozenset(pair)]])
        first, last = self._crossing(signal_ids[0], streets[0]), self._crossing(signal_ids[-1], streets[-1])
        ends = f"{first} to {last}"
        return f"{street}, {ends}" if street else ends[0].upper() + ends[1:]

    def _crossing(self, signal_id: str, stem: str | None) -> str:
        others = (name for other, name in self._at_signal.get(signal_id, {}).items() if other != stem)
        return next(others, f"signal {signal_id}")
