"""How active priority works and what may be spent on it."""

from pydantic import Field

from ..readers.toml_file import Section


class PrioritySettings(Section):
    """Active signal priority and the choice of its sites."""

    budget: float = Field(
        5,
        ge=0,
        description="What the whole network may spend; a signal costs 1 unless its corridor file says otherwise.",
    )
