"""`buswave status`: what an operator needs to know of a site."""

import argparse
from datetime import datetime
from zoneinfo import ZoneInfo

from ..models.text_table import aligned
from ..warehouse.manifest import PUBLISHED, Manifest, load_manifest
from ..warehouse.run_log import RunRecord, read_runs
from ..warehouse.site import Site

RUNS_SHOWN = 5
WARNINGS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site's folder")


def run(args: argparse.Namespace) -> int:
    site = Site.existing(args.site)
    manifest = load_manifest(site.warehouse / PUBLISHED) or Manifest()
    runs = read_runs(site)[-RUNS_SHOWN:]
    print(_published(site, manifest))
    if runs:
        print(f"\nLast runs ({manifest.timezone})")
        print(
            aligned(("started", "flow", "outcome", "seconds", "days"), *[_run_row(run, manifest) for run in runs[::-1]])
        )
    if runs and runs[-1].outcome == "failed":
        _section("The last run failed", runs[-1].problems)

    held = [problem for bundle in manifest.of_kind("held").values() for problem in bundle.problems]
    refused = [problem for problem in manifest.problems() if problem.startswith("Refused")]
    _section("Days held", held, "`buswave run --from DAY --to DAY` tries one again; `--release DAY` publishes it.")
    _section("Files refused", refused)
    if others := [problem for problem in manifest.problems() if problem not in held + refused]:
        _section("Other problems", others)
    if waiting := [
        bundle.facts for bundle in manifest.of_kind("skipped").values() if bundle.facts["status"] == "pending"
    ]:
        _section("Still being written", [facts["name"] for facts in waiting])
    checks = [warning for bundle in manifest.of_kind("quality").values() for warning in bundle.warnings]
    _section("Failed checks that only warn", checks[-WARNINGS_SHOWN:], "The table quality_results has them all.")
    warnings = [each for bundle in manifest.bundles.values() for each in bundle.warnings if each not in checks]
    if warnings:
        _section("Other warnings", warnings[-WARNINGS_SHOWN:])
    return 0


def _local(instant: str, manifest: Manifest) -> str:
    return f"{datetime.fromisoformat(instant).astimezone(ZoneInfo(manifest.timezone)):%Y-%m-%d %H:%M}"


def _published(site: Site, manifest: Manifest) -> str:
    days = manifest.of_kind("measured")
    if not days or not manifest.published_at:
        return f"No day is published yet. Put dumps in {site.inbox} and start `buswave run {site.folder}`."
    pings = sum(day.facts["pings"] for day in days.values())
    return (
        f"{len(days)} day{'s' * (len(days) > 1)} published, {min(days)} to {max(days)}, with {pings:,} pings. "
        f"Last published {_local(manifest.published_at, manifest)}."
    )


def _run_row(run: RunRecord, manifest: Manifest) -> tuple[object, ...]:
    return _local(run.started_at, manifest), run.flow, run.outcome, run.seconds, len(run.days_published)


def _section(title: str, lines: list[str], advice: str | None = None) -> None:
    if not lines:
        print(f"\n{title}: none")
        return
    print(f"\n{title}:", *lines, *filter(None, [advice]), sep="\n  ")
