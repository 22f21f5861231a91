"""Re-optimisation: which corridor files are due, and the history of their plans."""

import json
import logging
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

import polars as pl

from ..errors import BuswaveError, NoSolutionError
from ..models.estimation.corridor_measurements import MeasuredCorridor, measure_corridor
from ..models.estimation.timing_disagreements import disagreements
from ..models.optimize import optimize
from ..models.recommendation import bus_times_s, drifted, hours_saved, recommend, service_hours
from ..models.timing.corridor import Corridor
from ..models.timing.corridor_file import corridor_toml
from ..models.timing.plan import Delays, Plan
from ..transforms.readers.references import read_loads
from ..transforms.settings.timing import TimingSettings
from ..warehouse.frames import schema_of
from ..warehouse.manifest import Bundle, fingerprint
from ..warehouse.parquet import scan_table, write_tables
from ..warehouse.store import Store
from ..warehouse.tables.planning import CORRIDOR_FILES, PLANS
from ..warehouse.tables.trajectories import OBSERVED_GREENS, OBSERVED_TIMINGS
from .corridors import ALL_DAY, corridor_id, read_corridor_files, window_measurements
from .run import Run
from .summaries import read_reference

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DueCorridor:
    file: str
    measured: MeasuredCorridor
    hours: float | None
    window: list[date]
    stamp: str  # of the file and the settings
    warnings: list[str]

    @property
    def history_key(self) -> str:
        return _history_key(self.file, self.measured.corridor)


def _history_key(file: str, corridor: Corridor) -> str:
    return f"plans/{corridor_id(file)}/{corridor.period or ALL_DAY}"


def corridors_due(run: Run) -> list[DueCorridor]:
    """Measures every corridor file, records those that cannot be planned, and returns those that should be."""
    store, settings, snapshot = run.store, run.settings, run.store.snapshot
    corridors, faults = read_corridor_files(run.inputs.corridors)
    _retire_missing(store, corridors, faults)
    for file, fault in faults.items():
        _record_file(store, file, None, "failed", Bundle("", problems=[fault]))
    if not corridors:
        return []

    measurements, window = window_measurements(snapshot, settings), snapshot.window(settings.window_days)
    loads = read_reference(run.inputs.loads, read_loads, [])
    observed = snapshot.read(OBSERVED_TIMINGS), snapshot.read(OBSERVED_GREENS)
    hashes = {file.name: file.sha256 for file in run.inputs.corridors}
    due = []
    for file, corridor in corridors.items():
        try:
            measured = measure_corridor(corridor, measurements, loads, settings.timing.min_passes)
        except NoSolutionError as error:
            _record_file(store, file, corridor, "too_little_data", Bundle("", warnings=[f"{file}: {error}"]))
            continue
        except BuswaveError as error:
            _record_file(store, file, corridor, "failed", Bundle("", problems=[f"{file}: {error}"]))
            continue
        stamp = fingerprint(hashes[file], settings.timing, run.inputs.loads and run.inputs.loads.sha256)
        if cause := _why_due(run, store.draft.bundles.get(f"corridor/{file}"), stamp, measured.corridor, window):
            log.info("Planning %s: %s.", file, cause)
            warnings = [*measured.warnings, *disagreements(corridor, *observed, measured.approaches)]
            hours = service_hours(corridor, measurements.signal_passages)
            due.append(DueCorridor(file, measured, hours, window, stamp, [f"{file}: {each}" for each in warnings]))
    return due


def _why_due(run: Run, last: Bundle | None, stamp: str, corridor: Corridor, window: list[date]) -> str | None:
    timing = run.settings.timing
    if last is None or not last.stamp:
        return "it has no plan from this file yet"
    if last.stamp != stamp:
        return "the file or the settings changed"
    if moved := drifted(last.facts["bus_times_s"], bus_times_s(corridor), timing.max_drift):
        return f"its {' and '.join(moved)} drifted"
    planned_through = date.fromisoformat(last.facts["last_day"] or str(date.min))
    if window and window[-1] - planned_through >= timedelta(days=timing.every_days):
        return f"its plan is {timing.every_days} or more days behind the data"
    return "asked to" if run.request.optimize else None


def _record_file(store: Store, file: str, corridor: Corridor | None, status: str, outcome: Bundle) -> None:
    row = {
        "file": file,
        "corridor_id": corridor_id(file),
        "period": corridor and (corridor.period or ALL_DAY),
        "status": status,
        "message": "\n".join(line.removeprefix(f"{file}: ") for line in outcome.problems + outcome.warnings) or None,
        "in_effect_since": corridor and corridor.in_effect_since,
    }
    files = write_tables(store.folder, "all", {CORRIDOR_FILES: pl.DataFrame([row], schema_of(CORRIDOR_FILES))})
    store.put(f"corridor/{file}", Bundle(outcome.stamp, files, outcome.facts, outcome.problems, outcome.warnings))


def _history(store: Store, key: str) -> pl.DataFrame:
    return scan_table(store.folder, store.draft.bundles.get(key, Bundle("")).files.get(PLANS.name, []), PLANS).collect()


def _withdrawn(history: pl.DataFrame, verdict: str | None) -> pl.DataFrame:
    return history.with_columns(
        verdict=pl.when("recommended").then(pl.lit(verdict)).otherwise("verdict"), recommended=False
    )


def _retire_missing(store: Store, corridors: dict[str, Corridor], faults: dict[str, str]) -> None:
    """The history of a file that is gone or unreadable stays, but nothing in it is recommended any more."""
    for file in store.draft.of_kind("corridor").keys() - corridors.keys() - faults.keys():
        store.drop(f"corridor/{file}")
    present = {_history_key(file, corridor) for file, corridor in corridors.items()}
    for subject, bundle in store.draft.of_kind("plans").items():
        if (key := f"plans/{subject}") not in present and bundle.stamp:
            history = _withdrawn(_history(store, key), "Withdrawn: its corridor file is gone or cannot be read.")
            store.put(key, Bundle("", write_tables(store.folder, "all", {PLANS: history.with_columns(latest=False)})))


def inputs_stamp(due: DueCorridor, timing: TimingSettings) -> str:
    return fingerprint(corridor_toml(due.measured.corridor), timing)


def solve_models(corridor: Corridor, timing: TimingSettings) -> tuple[list[Plan], dict[str, str]]:
    """Each model's checked plan, and why the others gave none. Runs on any worker."""
    plans, failures = [], {}
    for model in dict.fromkeys((timing.model, *timing.compare)):
        try:
            plans.append(optimize(corridor, model, timing))
        except BuswaveError as error:
            failures[model] = str(error)
    return plans, failures


def record_plans(run: Run, due: DueCorridor, plans: list[Plan], failures: dict[str, str]) -> None:
    """Adds the plans to the corridor's history and moves the recommendation if they earn it."""
    store, timing, corridor = run.store, run.settings.timing, due.measured.corridor
    if plans:
        _extend_history(run, due, plans, failures)
    facts = {"bus_times_s": bus_times_s(corridor), "last_day": str(due.window[-1]) if due.window else None}
    problems = [f"{due.file}: no {model} plan. {cause}" for model, cause in failures.items()]
    status = "failed" if timing.model in failures else "planned"
    _record_file(store, due.file, corridor, status, Bundle(due.stamp, {}, facts, problems, due.warnings))


def _extend_history(run: Run, due: DueCorridor, plans: list[Plan], failures: dict[str, str]) -> None:
    timing, corridor = run.settings.timing, due.measured.corridor
    history = _history(run.store, due.history_key).with_columns(latest=False)
    standing = history.filter("recommended")["plan_json"]
    created_at, rows = datetime.now(UTC), []
    if plans[0].model != timing.model:
        history = _withdrawn(history, f"Withdrawn: {timing.model} found no plan for the corridor as it is now.")
    for plan in plans:
        recommended, verdict = False, f"For comparison; only a {timing.model} plan can be recommended."
        if plan.model == timing.model:
            earlier = Plan.model_validate_json(standing[0]) if len(standing) else None
            choice = recommend(corridor, plan, earlier, timing.min_gain)
            recommended, verdict = choice.new, choice.new_verdict
            history = history if choice.earlier else _withdrawn(history, choice.earlier_verdict)
            log.info("%s: %s%s", due.file, "Recommended. " * recommended, verdict)
        rows.append(_plan_row(due, plan) | {"created_at": created_at, "recommended": recommended, "verdict": verdict})
    history = pl.concat([history, pl.DataFrame(rows, schema_of(PLANS))])
    files = write_tables(run.store.folder, "all", {PLANS: history})
    run.store.put(due.history_key, Bundle(inputs_stamp(due, timing), files, {"failures": failures}))


def _plan_row(due: DueCorridor, plan: Plan) -> dict[str, Any]:
    corridor, predicted = due.measured.corridor, plan.predicted
    bus_hours, person_hours = hours_saved(corridor, plan, due.hours)
    warnings = (*plan.warnings, *(warning.removeprefix(f"{due.file}: ") for warning in due.warnings))
    return {
        "corridor_id": corridor_id(due.file),
        "period": corridor.period or ALL_DAY,
        "latest": True,
        **{name: getattr(plan, name) for name in ("model", "assumed_timings", "status", "gap", "cycle_s")},
        **{name: predicted and getattr(predicted.plan, name) for name in Delays.model_fields},
        **{f"today_{name}": predicted and getattr(predicted.today, name) for name in Delays.model_fields},
        "bus_hours_saved_per_day": bus_hours,
        "person_hours_saved_per_day": person_hours,
        "hours_per_day": due.hours,
        "first_day": min(due.window, default=None),
        "last_day": max(due.window, default=None),
        "passes": min(due.measured.passes.values()),
        "plan_json": plan.changed(warnings=warnings).model_dump_json(),
        "corridor_toml": corridor_toml(corridor),
        "sources_json": json.dumps(due.measured.sources),
    }
