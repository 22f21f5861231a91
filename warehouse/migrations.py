"""Brings a warehouse written in an older format up to today's.

To change what is stored, raise FORMAT_VERSION and add a step under the version that it starts from. A step takes the
stored manifest as plain JSON and returns the next version's. Readers apply the steps in memory; the next run makes
a backup and publishes the result. A step never changes a data file: it can drop a bundle, or clear its stamp, so that
the run makes it anew.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import ConfigurationError

FORMAT_VERSION = 1

STEPS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def migrate(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The manifest in today's format. One from a newer Buswave, or from no release at all, is refused."""
    while (version := stored["format_version"]) != FORMAT_VERSION:
        if version not in STEPS:
            advice = "Upgrade Buswave to use it" if version > FORMAT_VERSION else "No release wrote that format"
            raise ConfigurationError(
                f"{folder} is in format {version} and this Buswave writes format {FORMAT_VERSION}. "
                f"{advice}; nothing was changed."
            )
        stored = STEPS[version](stored) | {"format_version": version + 1}
    return stored
