"""How the network is cut into sub-links, and how pings are matched to it."""

from pydantic import Field

from ..readers.toml_file import Section


class NetworkSettings(Section):
    """How streets are cut into links and sub-links."""

    max_sublink_m: float = Field(200, ge=30, description="Longer stretches are split.")


class MatchingSettings(Section):
    """How pings are placed on the routes."""

    max_off_path_m: float = Field(50, gt=0, description="A ping further than this from the path is unmatched.")
