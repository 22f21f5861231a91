"""Delay, as both the model and the simulation report it.

Delay is the time taken beyond the corridor file's `car_s`, or its `bus_run_s` and the dwell. An approach's delay runs
from the stop line before it to its own, and on out of the corridor for those who leave there.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from ..timing.corridor import DIRECTIONS
from .demand import Demand
from .traffic import HOUR_S

ApproachName = Literal["outbound", "inbound", "cross"]


@dataclass(frozen=True)
class ApproachDelay:
    """The mean delay of a car and of a bus on one approach to a signal; `cross` is both sides of the cross street."""

    signal_id: str
    approach: ApproachName
    cars_per_hour: float
    car_delay_s: float
    buses_per_hour: float = 0.0
    bus_delay_s: float = 0.0


@dataclass(frozen=True)
class Delay:
    """Mean seconds a trip, and totals in hours of delay for each hour of traffic.

    A bus trip is one pass of the corridor. Car and person trips include those that only cross it. `main_car_delay_s`
    is the delay on the main street of a car that uses it, and `cross_delay_s` that of a car on a cross street.
    """

    bus_delay_s: float
    car_delay_s: float
    person_delay_s: float
    main_car_delay_s: float
    cross_delay_s: float
    bus_hours: float
    car_hours: float
    person_hours: float
    by_signal: tuple[ApproachDelay, ...]
    oversaturated: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class SignalsDelay:
    """The mean delay in passing one of some signals."""

    bus_delay_s: float
    main_car_delay_s: float
    cross_delay_s: float


def mean(total: float, count: float) -> float:
    return total / count if count else 0.0


def bus_shares(demand: Demand) -> list[float]:
    """Each direction's weight in the mean delay of a bus. With no buses, it is the delay that one would meet."""
    buses = sum(demand.buses_per_hour.values())
    return [demand.buses_per_hour[direction] / buses if buses else 0.5 for direction in DIRECTIONS]


def persons_per_hour(demand: Demand) -> tuple[float, float]:
    """Person trips by car and by bus."""
    return demand.car_trips_per_hour * demand.car_occupancy, sum(demand.buses_per_hour.values()) * demand.bus_occupancy


def add_up(demand: Demand, rows: Sequence[ApproachDelay]) -> Delay:
    """The corridor's delay from its approaches', each weighted by the file's volumes."""
    cross_s = sum(row.cars_per_hour * row.car_delay_s for row in rows if row.approach == "cross")
    main_s = sum(row.cars_per_hour * row.car_delay_s for row in rows if row.approach != "cross")
    bus_s = sum(row.buses_per_hour * row.bus_delay_s for row in rows)
    person_s = (main_s + cross_s) * demand.car_occupancy + bus_s * demand.bus_occupancy
    shares: dict[str, float] = dict(zip(DIRECTIONS, bus_shares(demand), strict=True))
    return Delay(
        bus_delay_s=sum(shares.get(row.approach, 0) * row.bus_delay_s for row in rows),
        car_delay_s=mean(main_s + cross_s, demand.car_trips_per_hour),
        person_delay_s=mean(person_s, sum(persons_per_hour(demand))),
        main_car_delay_s=mean(main_s, demand.main_street_trips_per_hour),
        cross_delay_s=mean(cross_s, sum(demand.cross_vph)),
        bus_hours=bus_s / HOUR_S,
        car_hours=(main_s + cross_s) / HOUR_S,
        person_hours=person_s / HOUR_S,
        by_signal=tuple(rows),
    )


def at_signals(delay: Delay, signal_ids: Collection[str]) -> SignalsDelay:
    """The delay at some of the signals, such as those with priority."""
    main = [row for row in delay.by_signal if row.signal_id in signal_ids and row.approach != "cross"]
    cross = [row for row in delay.by_signal if row.signal_id in signal_ids and row.approach == "cross"]

    def of_cars(rows: list[ApproachDelay]) -> float:
        return mean(sum(row.cars_per_hour * row.car_delay_s for row in rows), sum(row.cars_per_hour for row in rows))

    bus_s = mean(sum(row.buses_per_hour * row.bus_delay_s for row in main), sum(row.buses_per_hour for row in main))
    return SignalsDelay(bus_s, of_cars(main), of_cars(cross))
