"""How the case for a bus lane changes with bus occupancy or bus demand (Ma, Head and Feng 2014, section 4.2)."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal

from pydantic import BaseModel

from ...errors import ConfigurationError, NoSolutionError
from .design import design_lanes
from .drawing import side_by_side
from .intersection import Arm, Intersection, Volumes
from .result import LaneDesign

logger = logging.getLogger(__name__)

Varied = Literal["occupancy", "demand"]
DEFAULT_VALUES: dict[Varied, tuple[float, ...]] = {
    "occupancy": (2, 5, 10, 20, 30, 40, 60, 80),
    "demand": (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3),
}
UNITS: dict[Varied, str] = {"occupancy": "persons a bus", "demand": "times today's buses"}


class SweepPoint(BaseModel):
    """The person design at one value, and the best design without optional bus lanes. None: the demand does not fit."""

    value: float
    design: LaneDesign | None
    without_bus_lanes: LaneDesign | None
    adds_capacity: bool
    cuts_delay: bool


class Sweep(BaseModel):
    """The points, by rising value, and what they say."""

    varied: Varied
    points: list[SweepPoint]
    findings: list[str]


def sweep(intersection: Intersection, varied: Varied, values: Sequence[float] | None = None) -> Sweep:
    """Design the intersection at each value, with and without its optional bus lanes.

    Raises NoSolutionError if it has a design at none of them.
    """
    if not any(map(_is_candidate, intersection.arms)):
        raise ConfigurationError(f'{intersection.name}: nothing to sweep: no arm has buses and bus_lane = "optional"')
    points = []
    for value in sorted(set(values or DEFAULT_VALUES[varied])):
        logger.info("Designing for %g %s", value, UNITS[varied])
        points.append(_point(_vary(intersection, varied, value), value))
    if not any(point.design for point in points):
        design_lanes(_vary(intersection, varied, points[0].value), "person")  # Raises, with the reason.
    findings = [
        _finding(points, varied, "person capacity", lambda point: point.adds_capacity),
        _finding(points, varied, "person delay", lambda point: point.cuts_delay),
    ]
    return Sweep(varied=varied, points=points, findings=findings)


def draw_sweep(result: Sweep) -> str:
    """The sweep as a table, and its findings."""

    def column(title: str, cell: Callable[[LaneDesign], str], without: bool = False) -> list[str]:
        designs = (point.without_bus_lanes if without else point.design for point in result.points)
        return [title, *(cell(design) if design else "no fit" for design in designs)]

    columns = [
        [UNITS[result.varied].capitalize(), *(f"{point.value:g}" for point in result.points)],
        column("Bus lanes on arms", lambda design: ", ".join(design.bus_lane_arms) or "none"),
    ]
    for title, cell in (
        ("Persons/h", lambda design: f"{design.persons_per_hour:,.0f}"),
        ("Delay, s a person", lambda design: f"{design.person_delay_s:.1f}"),
    ):
        columns += [column(title, cell), column("without", cell, without=True)]
    note = "Persons/h is capacity; delay is predicted at each row's demand; `without` has no optional bus lane."
    return "\n".join([side_by_side(columns), "", note, *result.findings])


def _is_candidate(arm: Arm) -> bool:
    return arm.bus_lane == "optional" and any(arm.buses_per_hour.of(turn) for turn in arm.turns)


def _vary(intersection: Intersection, varied: Varied, value: float) -> Intersection:
    if varied == "occupancy":
        return intersection.model_copy(update={"bus_occupancy": value})

    def scaled(buses: Volumes) -> Volumes:
        return Volumes(**{turn: count * value for turn, count in buses.model_dump(exclude_none=True).items()})

    arms = tuple(arm.model_copy(update={"buses_per_hour": scaled(arm.buses_per_hour)}) for arm in intersection.arms)
    return intersection.model_copy(update={"arms": arms})


def _person_design(intersection: Intersection) -> LaneDesign | None:
    with suppress(NoSolutionError):
        return design_lanes(intersection, "person")
    return None


def _point(intersection: Intersection, value: float) -> SweepPoint:
    optional = {arm.id for arm in intersection.arms if _is_candidate(arm)}
    arms = tuple(
        arm.model_copy(update={"bus_lane": "forbidden"}) if arm.id in optional else arm for arm in intersection.arms
    )
    design = _person_design(intersection)
    without = _person_design(intersection.model_copy(update={"arms": arms}))
    built = design is not None and not optional.isdisjoint(design.bus_lane_arms)
    return SweepPoint(
        value=value,
        design=design,
        without_bus_lanes=without,
        adds_capacity=built,
        cuts_delay=built and design is not None and (not without or design.person_delay_s < without.person_delay_s),
    )


def _finding(points: list[SweepPoint], varied: Varied, measure: str, pays: Callable[[SweepPoint], bool]) -> str:
    first = next((index for index, point in enumerate(points) if pays(point)), None)
    if first is None:
        return f"By {measure}, a bus lane pays at none of these values."
    if first == 0:
        start = f"pays already at {points[0].value:g}"
    else:
        start = f"starts to pay between {points[first - 1].value:g} and {points[first].value:g}"
    exceptions = ", ".join(f"{point.value:g}" for point in points[first:] if not pays(point))
    return f"By {measure}, a bus lane {start} {UNITS[varied]}{f', but not at {exceptions}' if exceptions else ''}."
