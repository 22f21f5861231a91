"""The schedule's versions and the network built from each.

The warehouse keeps a copy of every version that still serves some date, so replacing `gtfs.zip` loses no history.
"""

import logging
import shutil
from dataclasses import dataclass, fields
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path

import polars as pl

from ..errors import ConfigurationError
from ..transforms.network.build import build_network
from ..transforms.network.network import Network
from ..transforms.readers.bus_lanes import read_bus_lanes
from ..transforms.readers.gtfs import read_feed, summarize_feed
from ..transforms.readers.signals import read_signals
from ..warehouse.manifest import Bundle, Manifest, fingerprint
from ..warehouse.parquet import new_path, write_frame
from ..warehouse.store import Store
from .inputs import InputFile, Inputs

log = logging.getLogger(__name__)

METHOD_VERSION = 1  # Raise it when a change to network building or measuring should redo the stored days.
_FEED = "feed"
_PART = "network_"


@dataclass(frozen=True)
class Version:
    """One version of the schedule. `rank` is 0 for one that the site's folder no longer has."""

    id: str
    name: str
    first_day: date
    last_day: date
    rank: int
    network: Bundle

    def days_from(self, day: date) -> int:
        return max((self.first_day - day).days, (day - self.last_day).days, 0)


def versions_in(manifest: Manifest) -> list[Version]:
    """The versions, most preferred first: the site's own before kept copies, then the latest to begin."""
    versions = [
        Version(
            id=version_id,
            name=bundle.facts["name"],
            first_day=date.fromisoformat(bundle.facts["first_day"]),
            last_day=date.fromisoformat(bundle.facts["last_day"]),
            rank=bundle.facts["rank"],
            network=manifest.bundles.get(f"network/{version_id}", Bundle("")),
        )
        for version_id, bundle in manifest.of_kind("schedule").items()
    ]
    return sorted(versions, key=lambda each: (each.rank > 0, each.first_day, each.rank, each.last_day), reverse=True)


def version_for(versions: list[Version], day: date) -> Version:
    """The most preferred version that covers the day; failing that, the nearest."""
    return min(versions, key=lambda version: version.days_from(day))


def lack_of_schedule(version: Version, day: date) -> str | None:
    if day > version.last_day:
        return f"the schedule {version.name} expired on {version.last_day}; add one that covers {day}"
    if day < version.first_day:
        return f"the schedule {version.name} only begins on {version.first_day}; add one that covers {day}"
    return None


def update_schedules(store: Store, inputs: Inputs) -> None:
    """Keeps a copy of each new version, and forgets those that no date needs any more."""
    stored = store.draft.of_kind("schedule")
    present = {feed.sha256[:16]: feed for feed in inputs.feeds}
    for version_id, feed in present.items():
        stored[version_id] = stored.get(version_id) or _kept_copy(store.folder, feed)
    ranks = {version_id: rank for rank, version_id in enumerate(present, start=1)}
    for version_id, bundle in stored.items():
        name = present[version_id].name if version_id in present else bundle.facts["name"]
        facts = bundle.facts | {"name": name, "rank": ranks.get(version_id, 0)}
        store.put(f"schedule/{version_id}", Bundle(bundle.stamp, bundle.files, facts))

    zones = {stored[version_id].facts["timezone"]: feed.name for version_id, feed in present.items()}
    if len(zones) > 1:
        listed = ", ".join(f"{name} has {zone}" for zone, name in zones.items())
        raise ConfigurationError(f"The schedule's versions disagree on the agency's time zone: {listed}.")
    store.draft.timezone = next(iter(zones))

    versions = versions_in(store.draft)
    days = [bundle for manifest in (store.draft, store.published) for bundle in manifest.of_kind("measured").values()]
    in_use = {bundle.facts["schedule"] for bundle in days}
    for version in versions:
        span = (version.first_day + timedelta(days=n) for n in range((version.last_day - version.first_day).days + 1))
        if not (version.rank or version.id in in_use or any(version_for(versions, day) is version for day in span)):
            store.drop(f"schedule/{version.id}")
            store.drop(f"network/{version.id}")


def _kept_copy(folder: Path, feed: InputFile) -> Bundle:
    summary = summarize_feed(feed.path)
    path = new_path(folder, _FEED, "gtfs", ".zip")
    if feed.path.is_dir():
        shutil.make_archive(str(folder / path).removesuffix(".zip"), "zip", feed.path)
    else:
        shutil.copyfile(feed.path, folder / path)
    facts = {"first_day": str(summary.first_day), "last_day": str(summary.last_day), "timezone": summary.timezone}
    return Bundle(feed.sha256, {_FEED: [path]}, facts)


def feed_paths(store: Store, inputs: Inputs) -> dict[str, Path]:
    """Where to read each version: the site's own file, so that errors name it, or else the kept copy."""
    kept = {name: store.folder / bundle.files[_FEED][0] for name, bundle in store.draft.of_kind("schedule").items()}
    return kept | {feed.sha256[:16]: feed.path for feed in inputs.feeds}


def update_networks(store: Store, inputs: Inputs) -> None:
    """Builds the networks whose schedule, signals, bus lanes or settings have changed."""
    settings = inputs.settings
    streets = [file and file.sha256 for file in (inputs.signals, inputs.bus_lanes)]
    for version_id, path in feed_paths(store, inputs).items():
        key = f"network/{version_id}"
        stamp = fingerprint(METHOD_VERSION, version_id, streets, settings.signals, settings.network)
        if store.draft.is_current(key, stamp):
            continue
        signals = read_signals(inputs.signals.path, settings.signals) if inputs.signals else None
        bus_lanes = read_bus_lanes(inputs.bus_lanes.path) if inputs.bus_lanes else None
        network = build_network(read_feed(path), signals, bus_lanes, settings.network)
        frames = {field.name: getattr(network, field.name) for field in fields(network)}
        files = {_PART + name: [write_frame(store.folder, "network", name, frame)] for name, frame in frames.items()}
        on_routes = network.pattern_signals["signal_id"].n_unique()
        warnings = []
        if inputs.signals and not on_routes:
            warnings.append(f"None of the signals in {inputs.signals.name} lies on a bus route.")
        store.put(key, Bundle(stamp, files, warnings=warnings))
        log.info(
            "Built the network: %s links and %s sub-links, with %s signals on the routes.",
            *(f"{count:,}" for count in (network.links.height, network.sublinks.height, on_routes)),
        )


def load_network(folder: Path, bundle: Bundle) -> Network:
    return _read_network(folder, tuple((name, paths[0]) for name, paths in sorted(bundle.files.items())))


@lru_cache(maxsize=2)
def _read_network(folder: Path, files: tuple[tuple[str, str], ...]) -> Network:
    frames = {name: pl.read_parquet(folder / path, glob=False, hive_partitioning=False) for name, path in files}
    return Network(**{name.removeprefix(_PART): frame for name, frame in frames.items()})
