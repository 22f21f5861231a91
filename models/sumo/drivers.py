"""SUMO's vehicle types, set so that free travel times and saturation flow come out as the corridor file says."""

from xml.etree.ElementTree import Element

from ..delay import traffic
from ..timing.corridor import Corridor
from .programs import add

# Only this class may use a left-turn lane, which keeps other cars from overtaking in it.
LEFT_TURNER_CLASS = "custom1"
CAR_ACCELERATION_MPS2 = 2.6
# SUMO's default dawdling, which takes a random part of a step's acceleration off a car's speed.
DAWDLING = 0.5
# A queue leaves at headways this much longer than a driver's own time gap; measured, and checked by a test.
HEADWAY_OVER_GAP_S = 0.85
# A time gap under SUMO's one-second step is unsafe, which caps the saturation flow at about 1,950 an hour a lane.
LEAST_GAP_S = 1.0


def car_limit_mps(mean_mps: float) -> float:
    """The speed limit under which cars on an empty street take the time that `mean_mps` gives."""
    return mean_mps * (1 + traffic.CAR_SPEED_SPREAD**2) + DAWDLING * CAR_ACCELERATION_MPS2 / 2


def bus_limit_mps(mean_mps: float) -> float:
    return mean_mps * (1 + traffic.BUS_SPEED_SPREAD**2)


def add_vehicle_types(routes: Element, corridor: Corridor) -> None:
    """The types `car`, `left_turner` and `bus`."""
    gap_s = max(traffic.HOUR_S / corridor.saturation_vphpl - HEADWAY_OVER_GAP_S, LEAST_GAP_S)
    shared = {"minGap": traffic.STANDING_GAP_M, "tau": gap_s, "maxSpeed": 50}
    car = {"length": traffic.CAR_LENGTH_M, "accel": CAR_ACCELERATION_MPS2, "sigma": DAWDLING, "lcKeepRight": 0}
    add(routes, "vType", id="car", vClass="passenger", **car, **shared)
    add(routes, "vType", id="left_turner", vClass=LEFT_TURNER_CLASS, **car, **shared)
    bus = {"length": traffic.BUS_LENGTH_M, "accel": traffic.BUS_ACCELERATION_MPS2, "decel": traffic.BUS_BRAKING_MPS2}
    add(routes, "vType", id="bus", vClass="bus", sigma=0, lcSpeedGain=0, **bus, **shared)
