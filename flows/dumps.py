"""The ledger of dumps: which files to read, and which earlier ones a corrected file replaces.

A dump that has been read lives on in the warehouse, so an agency may empty its inbox or reuse one file name nightly.
"""

import logging
from dataclasses import replace
from datetime import date

from ..warehouse.manifest import Bundle, Manifest, fingerprint
from ..warehouse.store import Store
from .inputs import InputFile, Inputs
from .staging import Staging, refusal, staged_key

log = logging.getLogger(__name__)

SAME_DUMP_OVERLAP = 0.5  # Two files of one name that share this much of the shorter one's time are one dump.


def dump_id(name: str, sha256: str) -> str:
    return fingerprint(name, sha256)[:16]


def reading_stamp(inputs: Inputs, timezone: str) -> str:
    return fingerprint(inputs.settings.dumps, timezone)


def files_to_read(store: Store, inputs: Inputs) -> list[InputFile]:
    """The new, changed and earlier refused files. Copies and files that cannot be opened are recorded here."""
    for kind in ("refused", "skipped"):
        for subject in store.draft.of_kind(kind):
            store.drop(f"{kind}/{subject}")
    for name, cause in inputs.unreadable.items():
        store.put(f"refused/{dump_id(name, '')}", refusal(name, "", cause))
    for name in inputs.arriving:
        skip(store, name, "", "pending", "It is still being written.")

    held = store.draft.of_kind("dump")
    first_names = {bundle.facts["sha256"]: bundle.facts["name"] for bundle in held.values()}
    stamp = reading_stamp(inputs, store.draft.timezone)
    due = []
    for file in inputs.dumps:
        first_name = first_names.setdefault(file.sha256, file.name)
        if first_name != file.name:
            skip(store, file.name, file.sha256, "duplicate", f"It has the same content as {first_name}.")
        elif not store.draft.is_current(f"dump/{dump_id(file.name, file.sha256)}", stamp):
            due.append(file)
    return due


def skip(store: Store, name: str, sha256: str, status: str, message: str) -> None:
    facts = {"name": name, "sha256": sha256, "status": status, "message": message}
    store.put(f"skipped/{dump_id(name, sha256)}", Bundle("", facts=facts))


def record_dump(store: Store, file: InputFile, bundle: Bundle | None) -> None:
    """Enters what `stage_dump` returned. A refused file replaces nothing."""
    its_id = dump_id(file.name, file.sha256)
    if bundle is None:
        log.warning("%s changed while it was read; the next run will read it again.", file.name)
        skip(store, file.name, file.sha256, "pending", "It is still being written.")
    elif bundle.problems:
        store.put(f"refused/{its_id}", bundle)
    else:
        for earlier_id, earlier in store.draft.of_kind("dump").items():
            if earlier.facts["name"] == file.name and _same_dump(earlier.facts["span"], bundle.facts["span"]):
                store.drop(f"dump/{earlier_id}")
        store.put(f"dump/{its_id}", bundle)
        days = list(bundle.facts["days"])
        dates = " to ".join(dict.fromkeys(days[:1] + days[-1:])) or "no day"
        log.info("Read %s: %s rows, for %s.", file.name, f"{rows_read(bundle):,}", dates)


def rows_read(dump: Bundle) -> int:
    return int(dump.facts["undated_rows"] + sum(day["rows"] for day in dump.facts["days"].values()))


def _same_dump(earlier: list[float] | None, later: list[float] | None) -> bool:
    if earlier is None or later is None:
        return earlier is None
    shared_s = min(earlier[1], later[1]) - max(earlier[0], later[0])
    return shared_s >= SAME_DUMP_OVERLAP * min(earlier[1] - earlier[0], later[1] - later[0])


def withdraw_removed(store: Store, inputs: Inputs) -> None:
    """Taking a dump out of the inbox withdraws its rows from the days that failed their checks with them."""
    present = {file.sha256 for file in inputs.dumps}
    unsure = {*inputs.arriving, *inputs.unreadable} | {b.facts["name"] for b in store.draft.of_kind("refused").values()}
    still_named = {file.name for file in inputs.dumps}
    failed = {day for day, bundle in store.draft.of_kind("held").items() if bundle.facts["failed_checks"]}
    measured = store.draft.of_kind("measured")
    for its_id, dump in store.draft.of_kind("dump").items():
        if dump.facts["sha256"] in present or dump.facts["name"] in unsure | still_named:
            continue
        published = {day for day in dump.facts["days"] if day in measured and its_id in measured[day].facts["dumps"]}
        gone = (failed - published) & set(dump.facts["days"])
        if not gone:
            continue
        log.info(
            "%s has left the inbox, so its rows for %s are withdrawn.", dump.facts["name"], ", ".join(sorted(gone))
        )
        days = {day: facts for day, facts in dump.facts["days"].items() if day not in gone}
        files = {key: paths for key, paths in dump.files.items() if key not in map(staged_key, gone)}
        store.drop(f"dump/{its_id}")
        if days:
            store.put(f"dump/{its_id}", replace(dump, files=files, facts=dump.facts | {"days": days}))


def dumps_to_date_again(manifest: Manifest, staging: Staging) -> dict[str, Bundle]:
    return {
        its_id: dump
        for its_id, dump in manifest.of_kind("dump").items()
        if dump.facts["dating"] != staging.dating_stamp(dump.facts["days"])
        and all(staged_key(day) in dump.files for day in dump.facts["days"])
    }


def dumps_by_day(manifest: Manifest) -> dict[date, dict[str, Bundle]]:
    """Each day's dumps by id. Where two hold the same ping the earlier in this order wins: the later name."""
    by_day: dict[date, dict[str, Bundle]] = {}
    dumps = sorted(manifest.of_kind("dump").items(), key=lambda item: (item[1].facts["name"], item[0]), reverse=True)
    for its_id, dump in dumps:
        for day in dump.facts["days"]:
            by_day.setdefault(date.fromisoformat(day), {})[its_id] = dump
    return dict(sorted(by_day.items()))
