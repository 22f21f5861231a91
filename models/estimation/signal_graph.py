"""The signals, and the links by which buses drive from one to the next."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from ...errors import ConfigurationError
from .measurements import Measurements

MAX_UNLISTED_SIGNALS = 3  # Between two listed ones: crossings and signals that only one direction passes.
_SAME_STREET_RATIO = 1.15  # Links between the same signals are one street if their lengths are this near.
_MAX_DETOUR_RATIO = 1.5  # Of the straight line. A longer way through unlisted signals is round the block.
_METRES_A_DEGREE = 111_195


@dataclass(frozen=True)
class Step:
    """From one signal straight to the next. Routes that draw the street a little apart have a link each."""

    from_signal: str
    to_signal: str
    link_ids: tuple[str, ...]
    length_m: float
    buses_per_day: float


Way = tuple[Step, ...]
"""The steps from one of a corridor's signals to its next."""


def way_length_m(way: Way) -> float:
    return sum(step.length_m for step in way)


@dataclass(frozen=True)
class CorridorPath:
    """A corridor on the network. `ways[direction]` are in the order driven."""

    signal_ids: tuple[str, ...]
    ways: dict[str, list[Way]]

    @property
    def positions_m(self) -> list[float]:
        """Of each signal, by the mean of the two directions' lengths."""
        positions = [0.0]
        for outbound, inbound in zip(self.ways["outbound"], reversed(self.ways["inbound"]), strict=True):
            positions.append(positions[-1] + (way_length_m(outbound) + way_length_m(inbound)) / 2)
        return [round(position, 1) for position in positions]

    def link_rows(self) -> Iterator[dict[str, object]]:
        """A row a link: direction, sequence, link_id, start_m, and the number of its `way` in the order driven."""
        for direction, ways in self.ways.items():
            start_m = 0.0
            for sequence, (way, step) in enumerate((way, step) for way, steps in enumerate(ways) for step in steps):
                place = {"direction": direction, "sequence": sequence, "way": way, "start_m": round(start_m, 1)}
                yield from ({**place, "link_id": link_id} for link_id in step.link_ids)
                start_m += step.length_m


class SignalGraph:
    """Which signal follows which."""

    def __init__(self, measurements: Measurements) -> None:
        signals = measurements.signals.select("signal_id", "lat", "lon")
        self._places = {signal_id: (lat, lon) for signal_id, lat, lon in signals.iter_rows()}
        self.steps: dict[str, dict[str, Step]] = defaultdict(dict)
        links = (
            measurements.links.filter(pl.col("from_signal") != pl.col("to_signal"))
            .join(measurements.link_buses_per_day, on="link_id", how="left")
            .with_columns(pl.col("buses").fill_null(0))
            .sort("buses", "length_m", "link_id", descending=[True, False, False])
        )
        busiest_m = pl.col("length_m").first().over("from_signal", "to_signal")
        steps = (
            links.filter(pl.col("length_m").is_between(busiest_m / _SAME_STREET_RATIO, busiest_m * _SAME_STREET_RATIO))
            .group_by("from_signal", "to_signal", maintain_order=True)
            .agg("link_id", pl.col("length_m").first(), "buses")
        )
        for from_signal, to_signal, link_ids, length_m, buses in steps.iter_rows():
            self.steps[from_signal][to_signal] = Step(from_signal, to_signal, tuple(link_ids), length_m, sum(buses))

    def east_north_m(self, from_signal: str, to_signal: str) -> tuple[float, float]:
        """The straight line from one signal to another."""
        (from_lat, from_lon), (to_lat, to_lon) = self._places[from_signal], self._places[to_signal]
        east = ((to_lon - from_lon + 180) % 360 - 180) * math.cos(math.radians(from_lat))
        return east * _METRES_A_DEGREE, (to_lat - from_lat) * _METRES_A_DEGREE

    def way(self, from_signal: str, to_signal: str, avoiding: Sequence[str] = ()) -> Way | None:
        """The busiest direct way between two signals that passes none of `avoiding`."""
        limit_m = _MAX_DETOUR_RATIO * math.hypot(*self.east_north_m(from_signal, to_signal))
        found: list[Way] = []
        open_ways: list[Way] = [(step,) for step in self.steps[from_signal].values()]
        while open_ways:
            way = open_ways.pop()
            if len(way) > 1 and way_length_m(way) > limit_m:
                continue
            if (reached := way[-1].to_signal) == to_signal:
                found.append(way)
            elif len(way) <= MAX_UNLISTED_SIGNALS and reached not in avoiding and reached != from_signal:
                open_ways += [(*way, step) for step in self.steps[reached].values()]
        return max(found, key=lambda way: (min(step.buses_per_day for step in way), -way_length_m(way)), default=None)

    def trace(self, name: str, signal_ids: Sequence[str]) -> CorridorPath:
        """The path of the corridor called `name`; raises ConfigurationError, naming the signal, if there is none."""
        if not self._places:
            raise ConfigurationError(f"{name}: the site has no signals, so nothing can be measured. Add signals.csv.")
        if unknown := [signal_id for signal_id in signal_ids if signal_id not in self._places]:
            raise ConfigurationError(f"{name}: the site's signal file has no signal {', '.join(unknown)}.")
        ways: dict[str, list[Way]] = {"outbound": [], "inbound": []}
        for direction, order in (("outbound", signal_ids), ("inbound", signal_ids[::-1])):
            for from_signal, to_signal in pairwise(order):
                if (way := self.way(from_signal, to_signal, signal_ids)) is None:
                    raise ConfigurationError(f"{name}: {self._why_no_way(from_signal, to_signal, direction)}")
                ways[direction].append(way)
        return CorridorPath(tuple(signal_ids), ways)

    def _why_no_way(self, from_signal: str, to_signal: str, direction: str) -> str:
        if way := self.way(from_signal, to_signal):
            between = ", ".join(step.to_signal for step in way[:-1])
            return (
                f"buses pass signal {between} between signals {from_signal} and {to_signal}. "
                "List the signals in the order of the street."
            )
        following = ", ".join(sorted(self.steps[from_signal]))
        hint = f" From {from_signal} they go on to {following}." if following else ""
        return f"no bus route runs {direction} from signal {from_signal} to signal {to_signal}.{hint}"
