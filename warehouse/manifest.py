"""The manifest: which immutable files make up the warehouse. Replacing it is the one step that publishes."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ..errors import ConfigurationError
from .migrations import FORMAT_VERSION, migrate

PUBLISHED = "manifest.json"
DRAFT = "draft.json"


@dataclass(frozen=True)
class Bundle:
    """The output of one step: files by table, and what later steps need to know without opening them.

    `stamp` fingerprints the step's inputs, so a step whose stamp is unchanged need not run again.
    Paths are relative to the warehouse folder, so that a site can be moved.
    """

    stamp: str
    files: dict[str, list[str]] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)  # These make a run's exit status 1 for as long as they stand.
    warnings: list[str] = field(default_factory=list)


@dataclass
class Manifest:
    """Bundles by key. A key is a kind of step and its subject, such as `measured/2026-03-09`."""

    format_version: int = FORMAT_VERSION
    timezone: str = "UTC"
    published_at: str | None = None
    catalog: str | None = None
    bundles: dict[str, Bundle] = field(default_factory=dict)
    retired: dict[str, float] = field(default_factory=dict)  # superseded files, and since when (Unix time)

    def of_kind(self, kind: str) -> dict[str, Bundle]:
        """The bundles of one kind, by subject, in order."""
        prefix = f"{kind}/"
        return {key.removeprefix(prefix): self.bundles[key] for key in sorted(self.bundles) if key.startswith(prefix)}

    def by_day(self, kind: str) -> dict[date, Bundle]:
        return {date.fromisoformat(day): bundle for day, bundle in self.of_kind(kind).items()}

    def is_current(self, key: str, stamp: str) -> bool:
        return key in self.bundles and self.bundles[key].stamp == stamp

    def files_of(self, table: str, days: list[date] | None = None) -> list[str]:
        """A table's files; with `days`, only those of bundles about these service dates."""
        wanted = None if days is None else {day.isoformat() for day in days}
        keys = sorted(key for key in self.bundles if wanted is None or key.rpartition("/")[2] in wanted)
        return [path for key in keys for path in self.bundles[key].files.get(table, [])]

    def problems(self) -> list[str]:
        return [problem for key in sorted(self.bundles) for problem in self.bundles[key].problems]

    def paths(self) -> set[str]:
        """Every file that this manifest needs."""
        listed = {path for bundle in self.bundles.values() for files in bundle.files.values() for path in files}
        return listed | ({self.catalog} if self.catalog else set())


def _plain(value: Any) -> Any:
    """Settings count only where they leave the default, so that a release with a new one redoes nothing."""
    return value.model_dump(exclude_defaults=True) if hasattr(value, "model_dump") else str(value)


def fingerprint(*inputs: object) -> str:
    """A stamp for a step's inputs."""
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=_plain).encode()).hexdigest()[:24]


def content_hash(path: Path) -> str:
    """SHA-256 of a file; for a folder, of its files' names and contents."""
    if path.is_dir():
        members = sorted(member for member in path.rglob("*") if member.is_file())
        return fingerprint([(member.relative_to(path).as_posix(), content_hash(member)) for member in members])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stored_version(path: Path) -> int:
    return int(_read_json(path)["format_version"])


def _read_json(path: Path) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        int(stored["format_version"])
    except (ValueError, KeyError, TypeError):
        raise ConfigurationError(
            f"{path} is damaged. Restore it from a backup, or move the warehouse away to rebuild it from the inbox."
        ) from None
    return stored


def load_manifest(path: Path) -> Manifest | None:
    """The manifest in today's format, or None where there is none. Nothing is written."""
    try:
        stored = _read_json(path)
    except FileNotFoundError:
        return None
    stored = migrate(stored, path.parent)
    bundles = {key: Bundle(**bundle) for key, bundle in stored.pop("bundles").items()}
    return Manifest(**stored, bundles=bundles)


def save_manifest(manifest: Manifest, path: Path) -> None:
    aside = path.with_suffix(".writing")
    aside.write_text(json.dumps(asdict(manifest), sort_keys=True), encoding="utf-8")
    swap_in(aside, path)


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def swap_in(aside: Path, path: Path) -> None:
    """Replaces `path` in one step, once the new content is safely on disk."""
    flush_to_disk(aside)
    aside.replace(path)
