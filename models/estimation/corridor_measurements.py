"""Fill in what a corridor file leaves out, from the buses of its period. A value in the file wins."""

from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl
from pydantic import ValidationError

from ...errors import ConfigurationError, NoSolutionError
from ..timing.corridor import DIRECTIONS, Corridor, Leg
from .corridor_buses import CorridorBuses, corridor_buses
from .intervals import KMH_PER_MS
from .measurements import Measurements
from .run_times import BusRunTimes, bus_run_times, free_car_speed_kmh
from .signal_graph import CorridorPath, SignalGraph
from .time_lost import with_loads

Source = Literal["file", "measured", "calibrated", "loads", "assumed"]

_MEASURABLE = ("position_m", "buses_per_hour", "car_s", "bus_run_s", "at_m", "dwell_s")
_SAME_STOP_M = 60  # A file's stop with no id is the measured stop within this distance.
_LENGTH_DISAGREEMENT = 0.2


@dataclass(frozen=True)
class MeasuredCorridor:
    corridor: Corridor
    passes: dict[str, int]
    """By direction: the buses measured on its least measured link."""
    sources: dict[str, tuple[Source, ...]]
    """Where the values of each key came from: position_m, buses_per_hour, car_s, bus_run_s, stops, bus_occupancy.
    `calibrated` is predicted by a fitted line: the cars' from the buses', or a link's buses' from the corridor's."""
    approaches: dict[tuple[str, str], str]
    """(signal id, direction) to the name that `signal_passages` gives that approach, such as northbound."""
    warnings: tuple[str, ...]


@dataclass
class _Filling:
    """A corridor's keys while they are filled in."""

    keys: dict[str, Any]
    sources: dict[str, set[Source]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def fill(self, table: dict[str, Any], key: str, value: object, source: Source = "measured") -> None:
        if key in table or value is not None:
            self.sources.setdefault(key, set()).add("file" if key in table else source)
            table.setdefault(key, value)


def measure_corridor(
    corridor: Corridor, measurements: Measurements, loads: pl.DataFrame | None, min_passes: int
) -> MeasuredCorridor:
    """The corridor with its positions, bus volumes, link times, stops and load filled in.

    Raises ConfigurationError where its signals do not follow one another on a bus route, and NoSolutionError where too
    few buses passed. A file that leaves nothing out is returned as it is, with that as a warning.
    """
    passes: dict[str, int] = dict.fromkeys(DIRECTIONS, 0)
    try:
        path = SignalGraph(measurements).trace(corridor.name, corridor.signal_ids)
        buses = corridor_buses(path, corridor.period, measurements)
        passes = {direction: buses.passes(direction, len(path.ways[direction])) for direction in DIRECTIONS}
        _require_passes(corridor, passes, min_passes)
    except (ConfigurationError, NoSolutionError) as error:
        if corridor.missing(*_MEASURABLE):
            raise
        given = ("position_m", "buses_per_hour", "car_s", "bus_run_s", "stops")
        return MeasuredCorridor(
            corridor, passes, dict.fromkeys(given, ("file",)), {}, (f"{error} The file's own values are used.",)
        )

    filling = _Filling(corridor.model_dump(exclude_unset=True, exclude_none=True, mode="json"))
    _fill_signals(filling, corridor, path, measurements)
    filling.fill(filling.keys, "buses_per_hour", {direction: buses.per_hour(direction) for direction in DIRECTIONS})
    filling.fill(filling.keys, "bus_occupancy", _mean_load(buses, loads), "loads")
    _fill_links(filling, corridor, path, buses, measurements)
    try:
        filled = Corridor.model_validate(filling.keys)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ConfigurationError(f"{corridor.name}: with the measured values filled in, {cause}.") from None
    sources = {key: tuple(sorted(own)) for key, own in filling.sources.items()}
    return MeasuredCorridor(filled, passes, sources, _approaches(path, measurements), tuple(filling.warnings))


def _require_passes(corridor: Corridor, passes: dict[str, int], min_passes: int) -> None:
    if min(passes.values()) < max(min_passes, 1):
        when = f"in the {corridor.period} period" if corridor.period else "in any period"
        raise NoSolutionError(
            f"{corridor.name}: too few buses were measured {when} of the recent days: {passes['outbound']} passes "
            f"outbound and {passes['inbound']} inbound, and {min_passes} are needed each way."
        )


def _fill_signals(filling: _Filling, corridor: Corridor, path: CorridorPath, measurements: Measurements) -> None:
    """Measured spacing continues from the nearest position that the file gives, whatever its origin."""
    names = dict(measurements.signals.select("signal_id", "name").iter_rows())
    measured_m = path.positions_m
    shifts_m = [
        None if s.position_m is None else s.position_m - m for s, m in zip(corridor.signals, measured_m, strict=True)
    ]
    shift_m = next((shift for shift in shifts_m if shift is not None), 0)
    for signal, position_m, own_shift_m in zip(filling.keys["signals"], measured_m, shifts_m, strict=True):
        shift_m = shift_m if own_shift_m is None else own_shift_m
        filling.fill(signal, "position_m", round(position_m + shift_m, 1))
        if names[signal["id"]] != signal["id"]:
            signal.setdefault("name", names[signal["id"]])
    unlisted = sorted({step.to_signal for ways in path.ways.values() for way in ways for step in way[:-1]})
    if unlisted:
        filling.warnings.append(
            f"Buses also pass signal {', '.join(unlisted)}, which the corridor does not list, so plans ignore it."
        )


def _fill_links(
    filling: _Filling, corridor: Corridor, path: CorridorPath, buses: CorridorBuses, measurements: Measurements
) -> None:
    times = bus_run_times(buses.drives)
    car_kmh, car_source = _car_speed(filling, corridor, path, times, measurements)
    signals = filling.keys["signals"]
    links = filling.keys["links"] = filling.keys.get("links") or [{} for _ in signals[1:]]
    for direction in DIRECTIONS:
        for way, leg in enumerate(corridor.legs(direction)):
            travel = links[leg.link].setdefault(direction, {})
            length_m = signals[leg.link + 1]["position_m"] - signals[leg.link]["position_m"]
            measured_m = path.positions_m[leg.link + 1] - path.positions_m[leg.link]
            if direction == "outbound" and abs(length_m - measured_m) > _LENGTH_DISAGREEMENT * measured_m:
                filling.warnings.append(
                    f"The file makes {corridor.describe(leg)} {length_m:.0f} m long; buses drive {measured_m:.0f} m."
                )
            filling.fill(travel, "car_s", max(round(KMH_PER_MS * length_m / car_kmh, 1), 0.1), car_source)
            run_source: Source = "calibrated" if (direction, way) in times.from_line else "measured"
            filling.fill(travel, "bus_run_s", times.run_s[direction, way], run_source)
            _fill_stops(filling, travel, _measured_stops(buses, leg, way, length_m))
    if times.line_has_red_lights and "calibrated" in filling.sources["bus_run_s"]:
        filling.warnings.append("Almost no bus ran a link without a red light, so bus_run_s may be too long.")


def _car_speed(
    filling: _Filling, corridor: Corridor, path: CorridorPath, times: BusRunTimes, measurements: Measurements
) -> tuple[float, Source]:
    """The cars' cruising speed: calibrated, but no slower than the buses' and no faster than the limit."""
    limit_kmh = corridor.speed_limit_kmh
    calibrated_kmh = free_car_speed_kmh([str(link["link_id"]) for link in path.link_rows()], measurements)
    if calibrated_kmh is not None:
        speed_kmh = max(calibrated_kmh, times.cruise_kmh)
        return (limit_kmh, "assumed") if limit_kmh and limit_kmh < speed_kmh else (speed_kmh, "calibrated")
    if limit_kmh is None and corridor.missing("car_s"):
        filling.warnings.append(
            f"With no car_speeds.csv and no speed_limit_kmh, cars are assumed to cruise at the buses' "
            f"{times.cruise_kmh:.0f} km/h."
        )
    return limit_kmh or times.cruise_kmh, "assumed"


def _measured_stops(buses: CorridorBuses, leg: Leg, way: int, length_m: float) -> list[dict[str, Any]]:
    at_m = (pl.col("share_along") * length_m).round(1).clip(upper_bound=round(length_m, 6))
    stops = buses.stops.filter(direction=leg.direction, way=way)
    return stops.select(pl.col("stop_id").alias("id"), "name", at_m.alias("at_m"), "dwell_s", "dwell_sd_s").to_dicts()


def _fill_stops(filling: _Filling, travel: dict[str, Any], measured: list[dict[str, Any]]) -> None:
    """The file's list of stops stands, and each takes what it lacks from the measured stop that it is."""
    given = travel.get("stops", [])
    filling.fill(travel, "stops", measured)
    for number, stop in enumerate(given):
        same = [other for other in measured if other["id"] == stop.get("id")]
        if not same and "at_m" in stop:
            near = (other for other in measured if abs(other["at_m"] - stop["at_m"]) <= _SAME_STOP_M)
            same = sorted(near, key=lambda other: abs(other["at_m"] - stop["at_m"]))
        elif not same and len(given) == len(measured):
            same = [measured[number]]
        if same and {"at_m", "dwell_s", "dwell_sd_s"} - stop.keys():
            stop |= same[0] | stop
            filling.sources["stops"].add("measured")


def _mean_load(buses: CorridorBuses, loads: pl.DataFrame | None) -> float | None:
    on_board = with_loads(buses.runs, loads).select(pl.col("mean_on_board").mean()).item()
    return None if on_board is None else round(on_board, 1)


def _approaches(path: CorridorPath, measurements: Measurements) -> dict[tuple[str, str], str]:
    """At each signal, the commonest approach among the patterns that arrive, or at the first leave, on the corridor."""
    passing = (
        measurements.pattern_signals.sort("pattern_id", "sequence")
        .with_columns(next_link_id=pl.col("link_id").shift(-1).over("pattern_id"))
        .join(measurements.pattern_runs, on="pattern_id")
    )
    approaches = {}
    for direction, ways in path.ways.items():
        first = ways[0][0]
        arrivals = {first.from_signal: pl.col("next_link_id").is_in(first.link_ids)}
        arrivals |= {way[-1].to_signal: pl.col("link_id").is_in(way[-1].link_ids) for way in ways}
        for signal_id, on_corridor in arrivals.items():
            counts = passing.filter(on_corridor).group_by("approach").agg(pl.col("runs").sum())
            if counts.height:
                approaches[signal_id, direction] = counts.sort("runs", "approach")["approach"][-1]
    return approaches
