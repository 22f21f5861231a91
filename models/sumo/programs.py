"""Finds and runs SUMO's programs, and writes their XML."""

import importlib
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from ...errors import BuswaveError, ConfigurationError

NEEDS_SUMO = "Simulation needs SUMO, which is not installed: pip install 'buswave[sim]'."
# The loader's status when a shared library is absent.
CANNOT_LOAD = 127


def sumo_home() -> Path:
    """Where the `sim` extra put SUMO; raises ConfigurationError if it is not installed."""
    try:
        return Path(importlib.import_module("sumo").SUMO_HOME)
    except (ImportError, AttributeError):
        raise ConfigurationError(NEEDS_SUMO) from None


def command(program: str, options: dict[str, object]) -> list[str]:
    """A command line. Schemas are not checked, so that SUMO never looks for one on the network."""
    words = [str(sumo_home() / "bin" / program), "--xml-validation=never", "--no-warnings=true"]
    return words + [f"--{name}={value}" for name, value in options.items()]


def run(program: str, options: dict[str, object], folder: Path) -> None:
    """Run a program in `folder`, to which its file names are relative."""
    done = subprocess.run(command(program, options), cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise failure(program, done.returncode, done.stderr)


def failure(program: str, status: int, errors: str) -> BuswaveError:
    cause = next(iter(errors.strip().splitlines()), f"exit status {status}").removeprefix("Error: ").rstrip(".")
    if status == CANNOT_LOAD:
        return ConfigurationError(f"SUMO is installed but cannot start; it needs libGL and libX11: {cause}.")
    return BuswaveError(f"The simulation failed in {program}: {cause}.")


def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    """A child element. An attribute named after a Python keyword takes a trailing underscore; None leaves one out."""
    return ElementTree.SubElement(
        parent, tag, {name.rstrip("_"): str(value) for name, value in attributes.items() if value is not None}
    )


def write(root: ElementTree.Element, path: Path) -> None:
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8")
