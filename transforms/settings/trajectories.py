"""How a run's path through time is reconstructed."""

from pydantic import Field

from ..readers.toml_file import Section


class TrajectorySettings(Section):
    """How a bus's movement between pings is reconstructed."""

    max_gap_s: float = Field(180, gt=0, description="Nothing is measured across a longer silence.")
