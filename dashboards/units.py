"""The warehouse's metric values in the units that the site's `units` setting asks for."""

from dataclasses import dataclass
from typing import Literal, TypeVar

import polars as pl

from .palette import Scale

KM_PER_MILE = 1.609344
Amount = TypeVar("Amount", float, pl.Expr)


@dataclass(frozen=True)
class Units:
    """Speeds in km/h go with kilometres, and in mph with miles."""

    speed_name: Literal["km/h", "mph"] = "km/h"

    @property
    def distance_name(self) -> str:
        return "mi" if self.speed_name == "mph" else "km"

    def speed(self, kmh: Amount) -> Amount:
        return kmh / KM_PER_MILE if self.speed_name == "mph" else kmh

    def distance(self, metres: Amount) -> Amount:
        return self.speed(metres / 1000)

    def speed_scale(self, title: str) -> Scale:
        """The same classes everywhere, so that one colour means one speed on every page."""
        return Scale(f"{title} ({self.speed_name})", (5, 10, 15, 20) if self.speed_name == "mph" else (8, 16, 24, 32))
