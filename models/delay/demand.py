"""The trips behind a corridor file's counts, and the roads that they use, for the delay model and the simulation.

Where a signal counts more cars than the one before it sends straight on, the rest turn in from that one's cross
street, and from driveways if it has too few. Where it counts fewer, they leave along the link.
"""

import math
from dataclasses import dataclass

from ..timing.corridor import DIRECTIONS, Approach, Corridor, Direction, Leg, Stop, known
from ..timing.plan import Plan
from .traffic import BUS_ACCELERATION_MPS2, BUS_BRAKING_MPS2

PURPOSE = "a figure for delay"
# Plans round their link times, and less than this is no instruction to hold a bus.
LEAST_HOLD_S = 0.5


@dataclass(frozen=True)
class Road:
    """One direction of a link. `link` indexes the corridor's links, and `stops` are in the order of travel."""

    link: int
    length_m: float
    car_s: float
    bus_run_s: float
    stops: tuple[Stop, ...]

    @property
    def car_mps(self) -> float:
        return self.length_m / self.car_s

    @property
    def bus_s(self) -> float:
        return self.bus_run_s + sum(known(stop.dwell_s) for stop in self.stops)

    @property
    def bus_mps(self) -> float:
        """The cruising speed at which a bus, braking for each stop and pulling away, takes `bus_run_s`."""
        lost_s_per_mps = len(self.stops) * (1 / BUS_ACCELERATION_MPS2 + 1 / BUS_BRAKING_MPS2) / 2
        root = math.sqrt(max(self.bus_run_s**2 - 4 * lost_s_per_mps * self.length_m, 0))
        return 2 * self.length_m / (self.bus_run_s + root)


@dataclass(frozen=True)
class Arrival:
    """One direction's traffic at a signal, and the road that brings it; no road at the corridor's first signal."""

    signal: int
    approach: Approach
    road: Road | None
    kept_share: float
    turning_in_vph: float
    unsignalled_vph: float

    @property
    def lanes(self) -> int:
        return known(self.approach.lanes)

    @property
    def left_lanes(self) -> int:
        """Left turns always wait in a lane of their own."""
        return max(self.approach.left_lanes, 1) if self.approach.left_vph else 0

    @property
    def through_lanes_vph(self) -> float:
        return known(self.approach.through_vph) + self.approach.right_vph

    @property
    def vph(self) -> float:
        return self.through_lanes_vph + self.approach.left_vph


@dataclass(frozen=True)
class Demand:
    """A corridor's traffic. `arrivals` are in each direction's order of travel, `cross_vph` in the corridor's."""

    arrivals: dict[Direction, list[Arrival]]
    cross_vph: list[float]
    buses_per_hour: dict[Direction, float]
    car_occupancy: float
    bus_occupancy: float

    @property
    def main_street_trips_per_hour(self) -> float:
        """Cars that use the main street at all."""
        return sum(each.turning_in_vph + each.unsignalled_vph for d in DIRECTIONS for each in self.arrivals[d])

    @property
    def car_trips_per_hour(self) -> float:
        return sum(self.cross_vph) + sum(each.unsignalled_vph for d in DIRECTIONS for each in self.arrivals[d])


def read_demand(corridor: Corridor) -> Demand:
    """Raises ConfigurationError, naming the signal and the key, if the corridor lacks something that delay depends on.

    A corridor that says nothing at all about buses is taken to have none.
    """
    corridor.require(PURPOSE, "position_m", "lanes", "through_vph", "cross.vph", "cross.lanes")
    if corridor.speed_limit_kmh is None:
        corridor.require(PURPOSE, "car_s")
    if any(leg.travel.bus_run_s or leg.travel.stops for leg in corridor.all_legs()):
        corridor.require(PURPOSE, "buses_per_hour", "dwell_s", "at_m")
    buses = {d: corridor.buses_per_hour.of(d) if corridor.buses_per_hour else 0.0 for d in DIRECTIONS}
    if any(buses.values()):
        corridor.require(PURPOSE, "bus_occupancy", "bus_run_s")
    return Demand(
        arrivals={direction: _arrivals(corridor, direction) for direction in DIRECTIONS},
        cross_vph=[known(signal.cross.vph) for signal in corridor.signals],
        buses_per_hour=buses,
        car_occupancy=corridor.car_occupancy,
        bus_occupancy=corridor.bus_occupancy or 0.0,
    )


def stops_block_cars(corridor: Corridor, arrival: Arrival) -> bool:
    """Buses stop in the kerb lane; where that is the only lane, they pull over."""
    return not corridor.bus_lane and arrival.lanes > 1


def holds_s(corridor: Corridor, plan: Plan, direction: Direction, road: Road | None) -> float:
    """How long the plan slows or holds a bus on a road. It counts as delay."""
    if not (corridor.bus_holding and plan.bus_link_s and road):
        return 0.0
    hold_s = plan.bus_link_s.of(direction)[road.link] - road.bus_s
    return hold_s if hold_s >= LEAST_HOLD_S else 0.0


def _arrivals(corridor: Corridor, direction: Direction) -> list[Arrival]:
    def counted_vph(approach: Approach) -> float:
        return known(approach.through_vph) + approach.left_vph + approach.right_vph

    first = corridor.travel_order(direction)[0]
    approach = corridor.signals[first].approach(direction)
    arrivals = [Arrival(first, approach, None, 0.0, 0.0, counted_vph(approach))]
    for leg in corridor.legs(direction):
        sent_vph = known(approach.through_vph)
        approach = corridor.signals[leg.downstream].approach(direction)
        joining_vph = max(counted_vph(approach) - sent_vph, 0)
        turning_in_vph = min(joining_vph, known(corridor.signals[leg.upstream].cross.vph) / 2)
        kept_share = min(counted_vph(approach) / sent_vph, 1) if sent_vph else 1.0
        road = _road(corridor, leg)
        arrivals.append(
            Arrival(leg.downstream, approach, road, kept_share, turning_in_vph, joining_vph - turning_in_vph)
        )
    return arrivals


def _road(corridor: Corridor, leg: Leg) -> Road:
    length_m = corridor.length_m(leg.link)
    car_s = leg.travel.car_s or length_m / (known(corridor.speed_limit_kmh) / 3.6)
    stops = tuple(sorted(leg.travel.stops, key=lambda stop: known(stop.at_m)))
    return Road(leg.link, length_m, car_s, leg.travel.bus_run_s or car_s, stops)
