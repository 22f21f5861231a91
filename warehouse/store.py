"""The one writer of a site's warehouse: a draft that survives a kill, an atomic publish, and clearing away."""

import errno
import filecmp
import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from ..errors import BuswaveError
from .catalog import write_catalog
from .manifest import (
    DRAFT,
    PUBLISHED,
    Bundle,
    Manifest,
    flush_to_disk,
    load_manifest,
    save_manifest,
    stored_version,
    swap_in,
)
from .parquet import DATA, new_path
from .site import Site
from .snapshot import Snapshot

log = logging.getLogger(__name__)

KEEP_SUPERSEDED = timedelta(days=7)  # Connections opened before a publish still read the old files.
LOCK_WAIT = timedelta(hours=6)
CHECKPOINT_S = 2
CATALOG = "catalog"


@contextmanager
def open_store(site: Site) -> Iterator["Store"]:
    """The store, for as long as this process holds the site's lock. A second run waits for the first."""
    load_manifest(site.warehouse / PUBLISHED)  # A newer format is refused before even the lock is written.
    site.warehouse.mkdir(exist_ok=True)
    lock = FileLock(site.warehouse / "run.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.info("Another run is working on %s; waiting for it to finish.", site.folder)
        try:
            lock.acquire(timeout=LOCK_WAIT.total_seconds(), poll_interval=0.5)
        except Timeout:
            raise BuswaveError(f"Another run has held {lock.lock_file} for hours. Nothing was changed.") from None
    try:
        yield Store(site)
    finally:
        lock.release()


class Store:
    """Steps put their bundles in `draft`. Readers see none of them until `publish`."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.folder = site.warehouse
        self._next_checkpoint = 0.0
        self.published = load_manifest(self.folder / PUBLISHED) or Manifest()
        left_over = load_manifest(self.folder / DRAFT)
        resumable = left_over is not None and left_over.catalog == self.published.catalog
        self._start_draft(left_over if left_over and resumable else self.published)
        if self.published.catalog and stored_version(self.folder / PUBLISHED) != self.published.format_version:
            self._finish_migration()

    def _start_draft(self, base: Manifest) -> None:
        self.draft = replace(base, bundles=dict(base.bundles))

    def _finish_migration(self) -> None:
        """Data files never change, so hard links make a whole backup at no cost."""
        backup = self.folder / "backups" / f"format-{stored_version(self.folder / PUBLISHED)}"
        log.info("Migrating the warehouse to format %s; the old one is kept in %s.", self.draft.format_version, backup)
        shutil.rmtree(backup, ignore_errors=True)
        shutil.copytree(self.folder / DATA, backup / DATA, copy_function=_link_or_copy)
        shutil.copy2(self.folder / PUBLISHED, backup)
        shutil.copy2(self.folder / str(self.published.catalog), backup / self.site.database.name)
        self._start_draft(self.published)
        self._publish()

    @property
    def snapshot(self) -> Snapshot:
        """The draft, to read with polars."""
        return Snapshot(self.site, self.draft)

    @property
    def has_changes(self) -> bool:
        return self.published.catalog is None or self.draft.bundles != self.published.bundles

    def put(self, key: str, bundle: Bundle) -> None:
        self.draft.bundles[key] = bundle

    def drop(self, key: str) -> None:
        self.draft.bundles.pop(key, None)

    def restore(self, key: str) -> None:
        """Puts back what is published under this key."""
        self.drop(key)
        if key in self.published.bundles:
            self.put(key, self.published.bundles[key])

    def checkpoint(self) -> None:
        """Saves the draft now and then, so that the run after a kill goes on from about here."""
        if time.monotonic() >= self._next_checkpoint and self.has_changes:
            save_manifest(self.draft, self.folder / DRAFT)
            self._next_checkpoint = time.monotonic() + CHECKPOINT_S

    def publish(self) -> None:
        if self.has_changes:
            self._publish()

    def _publish(self) -> None:
        catalog = new_path(self.folder, CATALOG, "buswave", ".duckdb")
        new = replace(self.draft, catalog=catalog, published_at=datetime.now(UTC).isoformat())
        new.retired = {path: since for path, since in self.published.retired.items() if (self.folder / path).exists()}
        new.retired |= dict.fromkeys(self.published.paths() - new.paths(), time.time())
        try:
            write_catalog(self.folder, new, self.folder / catalog)
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:  # as on a full disk
            raise OSError(errno.EIO, f"could not be written ({error})", str(self.folder / catalog)) from error
        flush_to_disk(self.folder / catalog)
        save_manifest(new, self.folder / PUBLISHED)
        self.published = new
        self._start_draft(new)
        (self.folder / DRAFT).unlink(missing_ok=True)
        self.swap_in_database()

    def swap_in_database(self) -> None:
        """Makes `buswave.duckdb` the published catalog, keeping a copy of one that an analyst has written to."""
        if self.published.catalog is None:
            return
        database, catalog = self.site.database, self.folder / self.published.catalog
        journal = database.with_name(f"{database.name}.wal")
        if not journal.exists() and _same_content(database, catalog):
            return
        aside = database.with_suffix(".writing")
        shutil.copyfile(catalog, aside)
        ours = any(_same_content(database, earlier) for earlier in sorted(catalog.parent.glob("*.duckdb")))
        if journal.exists() or (database.exists() and not ours):
            kept = self.folder / "set-aside" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%S.%f}"
            kept.mkdir(parents=True)
            if database.exists():
                _link_or_copy(database, kept / database.name)
            if journal.exists():
                journal.rename(kept / journal.name)
            log.warning("Someone wrote to %s. Their version is kept in %s.", database.name, kept)
        swap_in(aside, database)

    def clear_away(self) -> None:
        """Deletes what a killed run left half done, and files that were superseded over seven days ago."""
        cutoff = time.time() - KEEP_SUPERSEDED.total_seconds()
        recent = {path for path, since in self.published.retired.items() if since > cutoff}
        needed = self.published.paths() | self.draft.paths() | recent
        for path in (self.folder / DATA).glob("*/*"):
            if path.is_file() and path.relative_to(self.folder).as_posix() not in needed:
                path.unlink()


def _same_content(first: Path, second: Path) -> bool:
    filecmp.clear_cache()
    return first.exists() and filecmp.cmp(first, second, shallow=False)


def _link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        Path(target).hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)
