"""A finished lane design, as it is printed, stored and drawn."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from .intersection import Turn

Objective = Literal["person", "vehicle"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Lane(_Record):
    """One approach lane, with its flows, degree of saturation and predicted delay at today's demand."""

    turns: list[Turn]
    bus_only: bool
    cars_vph: dict[Turn, float]
    buses_per_hour: dict[Turn, float]
    saturation: float
    delay_s: float


class Green(_Record):
    """When one turn is green. A green may run past the end of the cycle into the next."""

    turn: Turn
    to_arm: str
    start_s: float
    green_s: float


class ArmDesign(_Record):
    """One arm: its lanes from left to right as a driver approaching the stop line sees them, and its turns' greens."""

    id: str
    name: str | None
    exit_lanes: int
    lanes: list[Lane]
    greens: list[Green]


class LaneDesign(_Record):
    """Markings and timings for one intersection; `arms` go clockwise.

    A multiplier says how many times today's demand fits: `car_multiplier` in the general lanes, buses among the cars
    included, and `bus_multiplier` in the bus lanes (the same as the cars' where there are none). `persons_per_hour`
    and `pcu_per_hour` are capacities at those multipliers. Delays are predicted means at today's demand.
    """

    name: str
    objective: Objective
    status: str
    gap: float | None
    cycle_s: float
    car_multiplier: float
    bus_multiplier: float
    persons_per_hour: float
    pcu_per_hour: float
    demand_fits: bool
    car_delay_s: float | None
    bus_delay_s: float | None
    person_delay_s: float
    arms: list[ArmDesign]
    warnings: list[str]

    @property
    def bus_lane_arms(self) -> list[str]:
        """The ids of the arms that have a bus lane."""
        return [arm.id for arm in self.arms if any(lane.bus_only for lane in arm.lanes)]
