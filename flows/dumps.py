"""The ledger of dumps: which files to read, and which earlier ones a corrected file replaces.

A dump that has been read lives on in the warehouse, so an agency may empty its inbox or reuse one file name nightly.
A corrected dump's predecessor is let go only once the correction is published.
"""

import logging
from collections.abc import Collection
from dataclasses import replace
from datetime import date
from pathlib import PurePosixPath

from ..errors import ConfigurationError
from ..warehouse.manifest import Bundle, Manifest, fingerprint
from ..warehouse.store import Store
from .inputs import InputFile, Inputs
from .staging import Staging, refusal, staged_key

log = logging.getLogger(__name__)

SPAN_SLACK_S = 1800
SPAN_SLACK_SHARE = 0.05
LEAST_CORRECTED_SHARE = 0.1  # of a day's rows; fewer are a spill from a neighbouring day, not a correction


def dump_id(name: str, sha256: str) -> str:
    return fingerprint(name, sha256)[:16]


def reading_stamp(inputs: Inputs, timezone: str) -> str:
    return fingerprint(inputs.settings.dumps, timezone)


def own_files(manifest: Manifest, inputs: Inputs) -> dict[str, InputFile]:
    """By dump id, the inbox file that holds it. One that was renamed or archived stays the dump it was."""
    names = {dump.facts["sha256"]: dump.facts["name"] for dump in manifest.of_kind("dump").values()}
    corrected = {sha256 for dump in manifest.of_kind("dump").values() for sha256 in dump.facts["corrects"]}
    reused = {dump.facts["name"] for dump in manifest.of_kind("dump").values() if dump.facts["corrects"]}
    files: dict[str, InputFile] = {}
    for file in sorted(inputs.dumps, key=lambda each: names.get(each.sha256) != each.name):
        if file.sha256 not in corrected or file.name in reused:  # A copy must not undo its original's correction.
            name = names.setdefault(file.sha256, file.name)
            files.setdefault(dump_id(name, file.sha256), replace(file, name=name))
    return files


def files_to_read(store: Store, inputs: Inputs) -> list[InputFile]:
    """The new, changed and earlier refused files. Copies and files that cannot be opened are recorded here."""
    for kind in ("refused", "skipped"):
        for subject in store.draft.of_kind(kind):
            store.drop(f"{kind}/{subject}")
    for name, cause in inputs.unreadable.items():
        store.put(f"refused/{dump_id(name, '')}", refusal(name, "", cause))
    for name in inputs.arriving:
        _skip(store, name, "", "pending", "It is still being written.")

    own = own_files(store.draft, inputs)
    names = {file.sha256: file.name for file in own.values()}
    for file in inputs.dumps:
        if (first := names.get(file.sha256, "a file that has since been corrected")) != file.name:
            _skip(store, file.name, file.sha256, "duplicate", f"It has the same content as {first}.")
    stamp = reading_stamp(inputs, store.draft.timezone)
    return [file for its_id, file in own.items() if not store.draft.is_current(f"dump/{its_id}", stamp)]


def _skip(store: Store, name: str, sha256: str, status: str, message: str) -> None:
    facts = {"name": name, "sha256": sha256, "status": status, "message": message}
    store.put(f"skipped/{dump_id(name, sha256)}", Bundle("", facts=facts))


def record_dump(store: Store, file: InputFile, bundle: Bundle | None) -> None:
    """Enters what `stage_dump` returned. A refused file replaces nothing."""
    its_id = dump_id(file.name, file.sha256)
    if bundle is None:
        log.warning("%s changed while it was read; the next run will read it again.", file.name)
        _skip(store, file.name, file.sha256, "pending", "It changed while it was read.")
        return
    if bundle.problems:
        store.put(f"refused/{its_id}", bundle)
        return
    replaces, corrects = {}, set()
    for other_id, other in store.draft.of_kind("dump").items():
        if other_id == its_id:
            corrects |= set(other.facts["corrects"])
        elif other.facts["name"] == file.name:
            replaces[other_id] = _corrected_days(other, bundle)
            corrects |= {other.facts["sha256"], *other.facts["corrects"]} if replaces[other_id] else set()
            its_own = {key: days for key, days in other.facts["replaces"].items() if key != its_id}
            store.put(f"dump/{other_id}", replace(other, facts=other.facts | {"replaces": its_own}))
            if not other.facts["days"]:
                store.drop(f"dump/{other_id}")
    succession = {
        "replaces": {key: days for key, days in replaces.items() if days},
        "corrects": sorted(corrects - {file.sha256}),
    }
    store.put(f"dump/{its_id}", replace(bundle, facts=bundle.facts | succession))
    days = list(bundle.facts["days"])
    dates = " to ".join(dict.fromkeys(days[:1] + days[-1:])) or "no day"
    log.info("Read %s: %s rows, for %s.", file.name, f"{rows_read(bundle):,}", dates)


def rows_read(dump: Bundle) -> int:
    return int(dump.facts["undated_rows"] + sum(day["rows"] for day in dump.facts["days"].values()))


def _corrected_days(earlier: Bundle, later: Bundle) -> list[str]:
    """A reused name moves on in time at both ends. A correction lies within its original, or around it, or has the
    same positions at other times."""
    if not (earlier.facts["days"] and later.facts["days"]):
        return []
    (start, end), (new_start, new_end) = earlier.facts["span"], later.facts["span"]
    slack_s = min(SPAN_SLACK_S, SPAN_SLACK_SHARE * (end - start))
    shifts_s = (new_start - start, new_end - end)
    moved_on = min(shifts_s) > slack_s or max(shifts_s) < -slack_s
    if moved_on and earlier.facts["positions"] != later.facts["positions"]:
        return []
    rows = {day: facts["rows"] for day, facts in later.facts["days"].items()}
    return [
        day for day, old in earlier.facts["days"].items() if rows.get(day, 0) >= LEAST_CORRECTED_SHARE * old["rows"]
    ]


def _drop_days(store: Store, its_id: str, gone: Collection[str]) -> None:
    """With no stamp, what is left is read whole again if its file returns."""
    dump = store.draft.bundles[f"dump/{its_id}"]
    days = {day: facts for day, facts in dump.facts["days"].items() if day not in gone}
    files = {key: paths for key, paths in dump.files.items() if key not in map(staged_key, gone)}
    store.drop(f"dump/{its_id}")
    if days:
        store.put(f"dump/{its_id}", replace(dump, stamp="", files=files, facts=dump.facts | {"days": days}))


def withdraw_removed(store: Store, inputs: Inputs) -> None:
    """Taking a dump out of the inbox, or putting back the one that it replaced, withdraws its unpublished rows from
    held days. Days that only wait for a newer schedule keep theirs."""
    if not inputs.site.inbox.is_dir():
        return
    own, dumps = own_files(store.draft, inputs), store.draft.of_kind("dump")
    unsure = {*inputs.arriving, *inputs.unreadable} | {b.facts["name"] for b in store.draft.of_kind("refused").values()}
    successors = {file.name: dumps[its_id] for its_id, file in own.items() if its_id in dumps}
    at_fault = {day for day, held in store.draft.of_kind("held").items() if held.facts["dumps_at_fault"]}
    measured = store.draft.of_kind("measured")
    for its_id, dump in dumps.items():
        if its_id in own or (name := dump.facts["name"]) in unsure:
            continue
        gone = at_fault & dump.facts["days"].keys() & successors.get(name, dump).facts["days"].keys()
        gone -= {day for day in gone if day in measured and its_id in measured[day].facts["dumps"]}
        if gone:
            log.info("%s has left the inbox, so its rows for %s are withdrawn.", name, ", ".join(sorted(gone)))
            _drop_days(store, its_id, gone)


def forget(store: Store, inputs: Inputs, names: Collection[str]) -> None:
    """Withdraws every row of these dumps, published or not."""
    own, dumps = own_files(store.draft, inputs), store.draft.of_kind("dump")
    for name in names:
        named = [its_id for its_id, dump in dumps.items() if dump.facts["name"] == name]
        if not named:
            raise ConfigurationError(f"No dump named {name} has been read; the table ingested_files lists them.")
        if any(its_id in own for its_id in named):
            raise ConfigurationError(f"Take {name} out of the inbox first, or the next run would read it again.")
        for its_id in named:
            store.drop(f"dump/{its_id}")


def _replaced_days(manifest: Manifest) -> set[tuple[str, str]]:
    return {
        (earlier_id, day)
        for dump in manifest.of_kind("dump").values()
        for earlier_id, days in dump.facts["replaces"].items()
        for day in days
        if day in dump.facts["days"]
    }


def drop_replaced(store: Store) -> None:
    """Lets go of the rows whose corrections have been published."""
    for earlier_id, day in sorted(_replaced_days(store.draft)):
        measured, earlier = (store.draft.bundles.get(key) for key in (f"measured/{day}", f"dump/{earlier_id}"))
        if earlier and day in earlier.facts["days"] and measured and earlier_id not in measured.facts["dumps"]:
            _drop_days(store, earlier_id, [day])


def dumps_to_date_again(manifest: Manifest, staging: Staging) -> dict[str, Bundle]:
    return {
        its_id: dump
        for its_id, dump in manifest.of_kind("dump").items()
        if dump.facts["dating"] != staging.dating_stamp(dump.facts["days"])
        and all(staged_key(day) in dump.files for day in dump.facts["days"])
    }


def _precedence(dump: Bundle) -> tuple[str, ...]:
    """Without its ending, `0309-corrected` sorts after `0309`."""
    name = dump.facts["name"]
    return PurePosixPath(name).name.partition(".")[0], name, dump.facts["ingested_at"]


def dumps_by_day(manifest: Manifest) -> dict[date, dict[str, Bundle]]:
    """Each day's dumps by id. Where two hold the same ping the earlier in this order wins: the later name."""
    by_day: dict[date, dict[str, Bundle]] = {}
    replaced = _replaced_days(manifest)
    for its_id, dump in sorted(manifest.of_kind("dump").items(), key=lambda item: _precedence(item[1]), reverse=True):
        for day in dump.facts["days"]:
            if (its_id, day) not in replaced:
                by_day.setdefault(date.fromisoformat(day), {})[its_id] = dump
    return dict(sorted(by_day.items()))
