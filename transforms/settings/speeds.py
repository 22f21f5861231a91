"""How speeds are averaged and corridors are found."""

from pydantic import Field

from ..readers.toml_file import Section


class SpeedSettings(Section):
    """How speeds are averaged and their gaps filled."""

    interval_minutes: int = Field(5, ge=1, le=60, description="Length of the intervals that speeds are given for.")


class DiscoverySettings(Section):
    """What counts as a corridor."""

    min_signals: int = Field(3, ge=2, description="The fewest signals in a discovered corridor.")
