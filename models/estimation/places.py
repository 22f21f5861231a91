"""The network's sub-links and links, numbered so that arrays can stand for them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
from scipy import sparse


class Streets(Protocol):
    """The network's tables that speeds are estimated on."""

    @property
    def links(self) -> pl.DataFrame: ...
    @property
    def sublinks(self) -> pl.DataFrame: ...
    @property
    def pattern_sublinks(self) -> pl.DataFrame: ...


@dataclass(frozen=True)
class Places:
    """Sub-links or links in the order of their ids. `table` numbers them in `place`, and their kinds in `kind`."""

    table: pl.DataFrame
    neighbours: sparse.csr_array
    """1 where a pattern drives from either place straight to the other."""

    @property
    def length_m(self) -> np.ndarray:
        return self.table["length_m"].to_numpy().astype(np.float32)

    @property
    def kinds(self) -> np.ndarray:
        return self.table["kind"].to_numpy().astype(np.int64)


def link_kinds(sublinks: pl.DataFrame) -> pl.DataFrame:
    """link_id and kind: bus_lane, with_stops or no_stops. Buses differ from cars in another way on each."""
    kind = (
        pl.when((pl.col("kind") == "bus_lane").any())
        .then(pl.lit("bus_lane"))
        .when((pl.col("kind") == "stop").any())
        .then(pl.lit("with_stops"))
        .otherwise(pl.lit("no_stops"))
    )
    return sublinks.group_by("link_id").agg(kind=kind)


def number_places(streets: Streets) -> tuple[Places, Places]:
    """The sub-links, each with the number of its `link`, and the links."""
    links = (
        streets.links.select("link_id", "from_signal", "to_signal", "length_m")
        .join(link_kinds(streets.sublinks), on="link_id")
        .sort("link_id")
        .with_row_index("place")
        .with_columns(pl.col("kind").rank("dense") - 1)
    )
    sublinks = (
        streets.sublinks.select(
            "sublink_id", "link_id", "length_m", kind=pl.concat_str("kind", "stop_placement", ignore_nulls=True)
        )
        .join(links.select("link_id", link="place"), on="link_id")
        .sort("sublink_id")
        .with_row_index("place")
        .with_columns(pl.col("kind").rank("dense") - 1)
    )
    driven = streets.pattern_sublinks.join(sublinks, on="sublink_id").sort("pattern_id", "start_m")
    return (
        Places(sublinks, _adjoining(driven, "place", sublinks.height)),
        Places(links, _adjoining(driven, "link", links.height)),
    )


def _adjoining(driven: pl.DataFrame, number: str, places: int) -> sparse.csr_array:
    pairs = driven.select(here=number, ahead=pl.col(number).shift(-1).over("pattern_id"))
    pairs = pairs.filter(pl.col("here") != pl.col("ahead"))
    pairs = pl.concat([pairs, pairs.select(here="ahead", ahead="here")]).unique().sort("here", "ahead")
    here, ahead = (pairs[end].to_numpy().astype(np.int32) for end in ("here", "ahead"))
    return sparse.csr_array((np.ones(pairs.height), (here, ahead)), shape=(places, places))
