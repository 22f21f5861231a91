"""Lane designs as plain text: a table of results, the arrows on each arm, and a phase diagram."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

from .result import Green, Lane, LaneDesign

ARROWS = {"left": "<", "through": "^", "right": ">"}
DIAGRAM_WIDTH = 30
GUTTER = "    "

MEASURES: dict[str, Callable[[LaneDesign], str]] = {
    "Persons an hour, at capacity": lambda design: f"{design.persons_per_hour:,.0f}",
    "Car units an hour, at capacity": lambda design: f"{design.pcu_per_hour:,.0f}",
    "Times today's cars that fit": lambda design: f"{design.car_multiplier:.3f}",
    "Times today's buses that fit": lambda design: f"{design.bus_multiplier:.3f}",
    "Bus lanes on arms": lambda design: ", ".join(design.bus_lane_arms) or "none",
    "Cycle, s": lambda design: f"{design.cycle_s:.0f}",
    "Predicted delay today, s a car": lambda design: _seconds(design.car_delay_s),
    "Predicted delay today, s a bus": lambda design: _seconds(design.bus_delay_s),
    "Predicted delay today, s a person": lambda design: _seconds(design.person_delay_s),
    "Solver": lambda design: f"{design.status}, gap {'unknown' if design.gap is None else format(design.gap, '.2%')}",
}


def draw_designs(designs: Sequence[LaneDesign]) -> str:
    """The designs of one intersection, side by side."""
    figures = [[_title(design), *(measure(design) for measure in MEASURES.values())] for design in designs]
    sections = [
        designs[0].name,
        side_by_side([["", *MEASURES], *figures]),
        "Lanes, as a driver approaching sees them: < left, ^ through, > right; under each, its saturation today",
        side_by_side([[_title(design), *_lanes(design)] for design in designs]),
        "Phases: # is green; start and end in seconds",
        side_by_side([[_title(design), *_phases(design)] for design in designs]),
        *(f"{_title(design)}: {warning}" for design in designs for warning in design.warnings),
    ]
    return "\n\n".join(sections)


def side_by_side(columns: Sequence[Sequence[str]]) -> str:
    """Columns of lines, each padded to its widest."""
    widths = [max(map(len, column)) for column in columns]
    rows = zip_longest(*columns, fillvalue="")
    return "\n".join(GUTTER.join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _title(design: LaneDesign) -> str:
    return f"{design.objective.capitalize()} design"


def _seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def _arrows(lane: Lane) -> str:
    return ("BUS " if lane.bus_only else "") + "".join(ARROWS[turn] for turn in lane.turns)


def _lanes(design: LaneDesign) -> list[str]:
    lines = []
    labels = [f"Arm {arm.id} {arm.name or ''}".rstrip() for arm in design.arms]
    width = max(map(len, labels))
    for label, arm in zip(labels, design.arms, strict=True):
        if arm.lanes:
            lines.append(f"{label:{width}} |" + "".join(f"{_arrows(lane):^7}|" for lane in arm.lanes))
            lines.append(f"{'':{width}} |" + "".join(f"{lane.saturation:^7.2f}|" for lane in arm.lanes))
        else:
            lines.append(f"{label:{width}} exit only")
    return lines


def _phases(design: LaneDesign) -> list[str]:
    rows = [(f"{arm.id} {green.turn}", green) for arm in design.arms for green in arm.greens]
    width = max(len(label) for label, _ in rows)
    return [f"{label:{width}} {_bar(green, design.cycle_s)}" for label, green in rows]


def _bar(green: Green, cycle_s: float) -> str:
    middles_s = ((cell + 0.5) * cycle_s / DIAGRAM_WIDTH for cell in range(DIAGRAM_WIDTH))
    cells = "".join("#" if (time_s - green.start_s) % cycle_s < green.green_s else "." for time_s in middles_s)
    end_s = round(green.start_s + green.green_s, 1)
    return f"{cells} {green.start_s:5.1f}-{end_s - cycle_s if end_s > cycle_s else end_s:.1f}"
