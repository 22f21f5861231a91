"""The record of runs. It lives beside the published data because a run that fails publishes nothing."""

import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

from .manifest import swap_in
from .site import Site

RUNS_KEPT = 1000


@dataclass
class RunRecord:
    """`outcome` is unfinished (running, or killed), ok, nothing to do, problems or failed."""

    flow: str
    started_at: str = field(default_factory=lambda: datetime.now(UTC).isoformat())
    outcome: str = "unfinished"
    seconds: float | None = None
    days_published: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    stage_seconds: dict[str, float] = field(default_factory=dict)


def read_runs(site: Site) -> list[RunRecord]:
    """Past runs, oldest first."""
    try:
        return [RunRecord(**stored) for stored in json.loads((site.warehouse / "runs.json").read_bytes())]
    except (FileNotFoundError, ValueError):
        return []


def record_run(site: Site, record: RunRecord) -> None:
    """Adds the run, or brings its entry up to date. The caller holds the site's lock."""
    runs = [run for run in read_runs(site) if run.started_at != record.started_at] + [record]
    aside = site.warehouse / "runs.writing"
    aside.write_text(json.dumps([asdict(run) for run in runs[-RUNS_KEPT:]]), encoding="utf-8")
    swap_in(aside, site.warehouse / "runs.json")
