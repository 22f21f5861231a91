"""Checks a plan against its corridor file before anyone sees it.

It works from the plan's own greens and the file's raw keys, and calls nothing in the models or the phase layout, so
that a mistake there cannot vouch for itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from ...errors import BuswaveError
from .corridor import Approach, Corridor, Cross, Direction, Signal
from .plan import Mode, Plan, SignalTiming

# Times in a plan are rounded, and a band has two edges.
TOLERANCE_S = 0.03
WAYS: tuple[tuple[Direction, Direction], ...] = (("outbound", "inbound"), ("inbound", "outbound"))


class UnsafePlanError(BuswaveError):
    """A plan that failed its check. It is never shown or stored."""


@dataclass(frozen=True)
class Verdict:
    """A plan with `faults` must not be used. `warnings` are for the engineer to weigh."""

    faults: tuple[str, ...]
    warnings: tuple[str, ...]


def check_plan(corridor: Corridor, plan: Plan) -> Verdict:
    """Phase order, clearances, minimum greens, bus link times, and every band that the plan claims."""
    if [timing.id for timing in plan.signals] != [signal.id for signal in corridor.signals]:
        return Verdict(("the plan's signals are not the corridor's",), ())
    faults: list[str] = []
    warnings: list[str] = []
    for signal, timing in zip(corridor.signals, plan.signals, strict=True):
        faults += [f"signal {signal.id}: {fault}" for fault in _phase_faults(corridor, signal, timing, plan.cycle_s)]
        warnings += _yellow_traps(signal, timing)
    faults += _bus_time_faults(corridor, plan)
    faults += _band_faults(corridor, plan)
    return Verdict(tuple(faults), tuple(warnings))


def checked(corridor: Corridor, plan: Plan) -> Plan:
    """The plan with the checker's warnings added; raises UnsafePlanError if it has a fault."""
    verdict = check_plan(corridor, plan)
    if verdict.faults:
        raise UnsafePlanError(f"{corridor.name}: the {plan.model} plan failed its check: {'; '.join(verdict.faults)}.")
    return plan.changed(warnings=tuple(dict.fromkeys((*plan.warnings, *verdict.warnings))))


def _clearance_s(corridor: Corridor, phase: Approach | Cross) -> float:
    return phase.clearance_s if phase.clearance_s is not None else corridor.clearance_s


def _least_left_s(corridor: Corridor, approach: Approach) -> float:
    """The shortest that a protected left may be, with its clearance."""
    clearance_s = approach.left_clearance_s
    if clearance_s is None:
        clearance_s = _clearance_s(corridor, approach)
    if approach.left_min_green_s is None:
        return min(approach.left_s, 7 + clearance_s)
    return approach.left_min_green_s + clearance_s


def _phase_faults(corridor: Corridor, signal: Signal, timing: SignalTiming, cycle_s: float) -> Iterator[str]:
    """A plan gives only through greens, so this asks whether the lefts and the cross street fit safely around them."""

    def after_outbound_s(time_s: float) -> float:
        return (time_s - timing.outbound_green_s[0] + cycle_s / 2) % cycle_s - cycle_s / 2

    if abs(after_outbound_s(timing.offset_s)) > TOLERANCE_S:
        yield "offset_s is not the start of the outbound green"
    todays_cycle = cycle_s == corridor.cycle_s
    inbound_s = (timing.inbound_green_s[0] - timing.outbound_green_s[0]) % cycle_s
    rings = {}
    for direction, opposing in WAYS:
        approach, turning, order = signal.approach(direction), signal.approach(opposing), timing.left(opposing)
        green_s = timing.green(direction)[1]
        if green_s < approach.min_green_s - TOLERANCE_S:
            yield f"the {direction} green of {green_s:g} s is under its minimum of {approach.min_green_s:g} s"
        if todays_cycle and abs(green_s - approach.green_s) > TOLERANCE_S:
            yield f"the {direction} green is {green_s:g} s, not the file's {approach.green_s:g} s"
        if bool(order) != bool(turning.left_s):
            yield f"the {opposing} left phase is in only one of the plan and the file"
        elif order and order != turning.left and not turning.left_may_move:
            yield f"the {opposing} left may not move, and the plan makes it {order}"
        left_s = turning.left_s if todays_cycle or not turning.left_s else _least_left_s(corridor, turning)
        before_s, after_s = (left_s, 0.0) if order == "lead" else (0.0, left_s)
        rings[direction] = (before_s, green_s + _clearance_s(corridor, approach) + after_s)

    def main_street_s(shift_s: float) -> float:
        """From the first main-street green to the end of the last clearance, if inbound starts this much later."""
        (out_before_s, out_after_s), (in_before_s, in_after_s) = rings["outbound"], rings["inbound"]
        return max(out_after_s, shift_s + in_after_s) - min(-out_before_s, shift_s - in_before_s)

    shift_s = min(inbound_s, inbound_s - cycle_s, key=main_street_s)
    cross_green_s = cycle_s - main_street_s(shift_s) - _clearance_s(corridor, signal.cross)
    if cross_green_s < signal.cross.min_green_s - TOLERANCE_S:
        yield f"the cross street is left {cross_green_s:.1f} s, under its minimum of {signal.cross.min_green_s:g} s"
    # Both rings must leave the cross street together. Away from today's cycle a leading left is known only to be
    # at least its minimum, so it may take up any slack on its own side.
    slack_s = shift_s - rings["inbound"][0] + rings["outbound"][0]
    too_late = slack_s > TOLERANCE_S and (todays_cycle or timing.outbound_left != "lead")
    too_early = slack_s < -TOLERANCE_S and (todays_cycle or timing.inbound_left != "lead")
    if too_late or too_early:
        yield "the starts of the through greens do not follow from the order of the lefts"


def _yellow_traps(signal: Signal, timing: SignalTiming) -> Iterator[str]:
    """A driver waiting for a gap sees yellow while the oncoming green runs on beside a lagging left."""
    for direction, opposing in WAYS:
        approach, oncoming = signal.approach(direction), signal.approach(opposing)
        permitted = approach.left_permitted or (not approach.left_s and approach.left_vph > 0)
        trapped = timing.left(opposing) == "lag" and timing.left(direction) != "lag"
        trapped_today = oncoming.left == "lag" and not (approach.left_s and approach.left == "lag")
        if permitted and trapped and not trapped_today:
            yield (
                f"Signal {signal.id}: yellow trap. The {opposing} left lags, so {direction} drivers making a permitted "
                "left see yellow while oncoming traffic still has green. Use a flashing yellow arrow or protected-only "
                "lefts, or set left_may_move = false."
            )


def _bus_time_faults(corridor: Corridor, plan: Plan) -> Iterator[str]:
    for direction, _ in WAYS if plan.bus_link_s else ():
        assert plan.bus_link_s
        for index, (link, planned_s) in enumerate(zip(corridor.links, plan.bus_link_s.of(direction), strict=False)):
            travel = link.travel(direction)
            least_s = most_s = (travel.bus_run_s or 0) + sum(stop.dwell_s or 0 for stop in travel.stops)
            if corridor.bus_holding:
                next_green_s = plan.signals[index + (direction == "outbound")].green(direction)[1]
                most_s += (travel.bus_run_max_s or travel.bus_run_s or 0) - (travel.bus_run_s or 0)
                most_s += plan.cycle_s - next_green_s if travel.stops else 0
            if not least_s - TOLERANCE_S <= planned_s <= most_s + TOLERANCE_S:
                yield f"{direction} buses cannot take {planned_s:g} s on link {index + 1} ({least_s:g} to {most_s:g} s)"


def band_s(greens: Sequence[tuple[float, float]], times_s: Sequence[float], cycle_s: float) -> float:
    """The widest band through these `(start, length)` greens. Its front must touch the start of one of them."""
    opens = [start_s - at_s for (start_s, _), at_s in zip(greens, accumulate(times_s, initial=0), strict=True)]

    def room_s(front_s: float) -> float:
        return min(
            length_s - ((front_s - open_s + 1e-9) % cycle_s)
            for open_s, (_, length_s) in zip(opens, greens, strict=True)
        )

    return max(0.0, *map(room_s, opens))


def _link_times_s(corridor: Corridor, plan: Plan, mode: Mode, direction: Direction) -> list[float]:
    if mode == "bus":
        return list(plan.bus_link_s.of(direction)) if plan.bus_link_s else []
    return [time_s for link in corridor.links if (time_s := link.travel(direction).car_s)]


def _band_faults(corridor: Corridor, plan: Plan) -> Iterator[str]:
    for mode, bands in plan.bands.items():
        for direction, _ in WAYS:
            claimed, times_s = bands.widths_s(direction), _link_times_s(corridor, plan, mode, direction)
            if not len(claimed) == len(times_s) == len(plan.signals) - 1:
                yield f"the {direction} {mode} band needs a width and a travel time for every link"
                continue
            way = 1 if direction == "outbound" else -1
            greens = [timing.green(direction) for timing in plan.signals]
            for link, width_s in enumerate(claimed):
                first, last = (0, len(claimed)) if bands.through else (link, link + 1)
                found_s = band_s(greens[first : last + 1][::way], times_s[first:last][::way], plan.cycle_s)
                if width_s > found_s + TOLERANCE_S:
                    yield f"the {direction} {mode} band on link {link + 1} is {found_s:.2f} s, not {width_s:g} s"
