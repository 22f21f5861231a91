"""Names and ids for discovered corridors, from what their signals and stops are called."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from .measurements import Measurements

_BETWEEN_STREETS = re.compile(r"\s+(?:and|at|und|et)\s+|[&/@+,;×]", re.IGNORECASE)
_QUADRANTS = {"NW", "NE", "SW", "SE"}


def streets_in(name: str) -> list[str]:
    """The streets in a name such as "U ST AND 14TH ST", in ordinary capitals."""
    parts = (part.split() for part in _BETWEEN_STREETS.split(name))
    streets = [" ".join(map(_capitalized, words)) if name.isupper() else " ".join(words) for words in parts]
    return [street for street in streets if street and street not in _QUADRANTS]


def _capitalized(word: str) -> str:
    return word if word in _QUADRANTS else word.capitalize()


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
        self._at_signal = {signal: streets_in(name) for signal, name in named.select("signal_id", "name").iter_rows()}
        stops = (
            measurements.sublinks.select("link_id", "stop_id")
            .join(measurements.stops.filter(pl.col("name") != pl.col("stop_id")), on="stop_id")
            .join(measurements.links.select("link_id", "from_signal", "to_signal"), on="link_id")
        )
        self._of_stops: dict[frozenset[str], list[str]] = defaultdict(list)
        for from_signal, to_signal, name in stops.select("from_signal", "to_signal", "name").iter_rows():
            self._of_stops[frozenset((from_signal, to_signal))] += streets_in(name)[:1]

    def between(self, one: str, other: str) -> str | None:
        """The street that both signals' names hold."""
        shared = set(self._at_signal.get(one, ())) & set(self._at_signal.get(other, ()))
        return min(shared, default=None)

    def corridor_name(self, signal_ids: Sequence[str]) -> str:
        """Such as "U St, 9th St to 17th St". Where signals have no names, the stops name the street."""
        pairs = list(pairwise(signal_ids))
        streets = [self.between(*pair) for pair in pairs]
        street = _commonest([name for name in streets if name])
        street = street or _commonest([name for pair in pairs for name in self._of_stops[frozenset(pair)]])
        first, last = self._crossing(signal_ids[0], streets[0]), self._crossing(signal_ids[-1], streets[-1])
        ends = f"{first} to {last}"
        return f"{street}, {ends}" if street else ends[0].upper() + ends[1:]

    def _crossing(self, signal_id: str, street: str | None) -> str:
        others = (name for name in self._at_signal.get(signal_id, ()) if name != street)
        return next(others, f"signal {signal_id}")
