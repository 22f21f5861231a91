"""One checked timing plan for a corridor, from any of the models, with its predicted delay beside today's."""

from collections.abc import Iterator

from ..errors import ConfigurationError, NoSolutionError
from ..transforms.settings.timing import MODEL_NAMES, TimingSettings
from .progression.catalogue import MODELS
from .progression.progression_plan import progression_plan
from .timing.bands import with_measured_bands
from .timing.checker import checked
from .timing.corridor import DIRECTIONS, Corridor
from .timing.cycles import cycles_on_offer
from .timing.plan import Delays, Plan, Prediction, build_plan, todays_plan
from .timing.saturation import saturation_warnings

# Car, bus and shared progression. A start need not be proven best, and a limit on nodes keeps it repeatable.
START_MODELS = ("multiband-bus", "multiband", "maxband-bus")
START_NODES = 50
# About one bus's headway: a band any narrower carries nothing.
NARROW_BAND_S = 5


def optimize(corridor: Corridor, model: str, settings: TimingSettings, cycle_s: float | None = None) -> Plan:
    """The model's plan, at `cycle_s` if given.

    Raises ConfigurationError if the corridor lacks a key that the model needs, and NoSolutionError, with the reason,
    if no plan meets what the corridor demands.
    """
    if model not in MODEL_NAMES:
        raise ConfigurationError(f"There is no model {model!r}. The models are {', '.join(MODEL_NAMES)}.")
    if model in MODELS:
        plan = progression_plan(corridor, model, settings, cycle_s)
    else:
        plan = _least_person_delay(corridor, settings, cycle_s)
    plan = _with_prediction(corridor, checked(corridor, plan))
    return plan.changed(warnings=tuple(dict.fromkeys((*_warnings(corridor, plan), *plan.warnings))))


def _least_person_delay(corridor: Corridor, settings: TimingSettings, cycle_s: float | None) -> Plan:
    from .delay.predict import predict_delay
    from .delay.search import search_plan

    nearest_cycle_s = cycles_on_offer(corridor, cycle_s)[0]
    today = todays_plan(corridor)
    predict_delay(corridor, today)  # A missing key should be named before the solver is kept waiting on.
    starts = [build_plan(corridor, nearest_cycle_s, today.offsets_s)]
    # The search neither holds buses nor keeps a least band, so its starts must not count on either.
    unconstrained = corridor.model_copy(update={"bus_holding": False, "min_bus_band_s": 0})
    for model in START_MODELS:
        try:
            starts.append(progression_plan(unconstrained, model, settings, nearest_cycle_s, START_NODES))
        except NoSolutionError:
            continue
    found = search_plan(corridor, starts, settings, cycle_s)
    return with_measured_bands(corridor, found.changed(model="person-delay", status="heuristic", gap=None))


def _with_prediction(corridor: Corridor, plan: Plan) -> Plan:
    from .delay.predict import predict_delay

    def delays(timings: Plan) -> Delays:
        delay = predict_delay(corridor, timings)
        return Delays(**{name: round(getattr(delay, name), 2) for name in Delays.model_fields})

    try:
        return plan.changed(predicted=Prediction(plan=delays(plan), today=delays(todays_plan(corridor))))
    except ConfigurationError as error:
        return plan.changed(warnings=(*plan.warnings, f"Delay could not be predicted. {error}"))


def _warnings(corridor: Corridor, plan: Plan) -> Iterator[str]:
    if corridor.assumed_timings:
        yield "The corridor's timings are assumed, so this is a screening result and not a plan for the street."
    if unset := [signal.id for signal in corridor.signals if "offset_s" not in signal.model_fields_set]:
        yield f"Today's offset is taken as 0 where the file gives no offset_s: {', '.join(unset)}."
    yield from saturation_warnings(corridor, plan.cycle_s)
    if plan.status == "time_limit":
        distance = "by an unknown margin" if plan.gap is None else f"by up to {plan.gap:.1%}"
        yield f"The solver ran out of time. A better plan may exist, {distance}."
    if plan.predicted and plan.predicted.person_delay_saved < 0:
        yield f"Delay a person is predicted to be {-plan.predicted.person_delay_saved:.1%} worse than today's."
    yield from _band_warnings(corridor, plan)


def _band_warnings(corridor: Corridor, plan: Plan) -> Iterator[str]:
    modes = MODELS[plan.model].modes if plan.model in MODELS else ()
    for mode in modes:
        for direction in DIRECTIONS:
            if 0 < (widest_s := max(plan.bands[mode].widths_s(direction))) < NARROW_BAND_S:
                yield f"The {direction} {mode} band is only {widest_s:.1f} s wide, too narrow to be of use."
    if "bus" not in modes and "bus" in plan.bands:
        narrowest_s = min(min(plan.bands["bus"].widths_s(direction)) for direction in DIRECTIONS)
        if narrowest_s < corridor.min_bus_band_s:
            yield (
                f"{plan.model} does not keep to min_bus_band_s ({corridor.min_bus_band_s:g} s): its narrowest bus band "
                f"is {narrowest_s:.1f} s. The bus band models do."
            )
