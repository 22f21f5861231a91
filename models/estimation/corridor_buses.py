"""The buses that drove a corridor in one period: how many, how often, and where they stopped."""

from dataclasses import dataclass

import polars as pl

from .dwell import summarize_dwell
from .intervals import thousandths
from .measurements import Measurements
from .signal_graph import CorridorPath, way_length_m

_MOST_OF_THE_CORRIDOR = 0.5
# A wait for the next bus that is longer than both of these is a gap in the data or the service, not a headway.
_LONGEST_HEADWAY_S, _LONGEST_HEADWAY_MEDIANS = 2700, 4
_LEAST_STOP_SHARE = 0.05  # Of the corridor's buses. A stop that fewer are routed to is not the corridor's.


@dataclass(frozen=True)
class CorridorBuses:
    """Only the buses that use most of the corridor. A `way` is a link of the corridor, numbered in the order driven."""

    runs: pl.DataFrame
    """direction, run_id, service_date, period, route_id, direction_id, and when it entered, or would have."""
    drives: pl.DataFrame
    """Each run on each way: direction, way, run_id, length_m, travel_s, dwell_s, stopped_s, stops_served, and
    upstream_stopped_s, its standing before the way's first signal."""
    stops: pl.DataFrame
    """direction, way, stop_id, name, share_along (of the way's length), dwell_s, dwell_sd_s, in the order driven."""

    def passes(self, direction: str, ways: int) -> int:
        """The buses measured on the direction's least measured link."""
        counts = self.drives.filter(direction=direction).group_by("way").len()["len"].to_list()
        return min(counts) if len(counts) == ways else 0

    def per_hour(self, direction: str) -> float:
        """One over the mean headway, so that hours with no data do not count."""
        entries = self.runs.filter(direction=direction).sort("entered_at")
        waits_s = pl.col("entered_at").diff().over("service_date").dt.total_milliseconds() / 1000
        longest_s = (_LONGEST_HEADWAY_MEDIANS * waits_s.median()).clip(lower_bound=_LONGEST_HEADWAY_S)
        headway_s = entries.select(waits_s.filter(waits_s <= longest_s).mean()).item()
        return round(3600 / headway_s, 1) if headway_s else 1.0


def corridor_buses(path: CorridorPath, period: str | None, measurements: Measurements) -> CorridorBuses:
    """What the window's buses did on `path`. A bus belongs to the period in which it entered."""
    links = pl.DataFrame(path.link_rows())
    ways = pl.DataFrame(
        {"direction": direction, "way": number, "steps": len(way), "length_m": way_length_m(way), "signal_id": first}
        for direction, own in path.ways.items()
        for number, (way, first) in enumerate((way, way[0].from_signal) for way in own)
    ).with_columns(way_start_m=(pl.col("length_m").cum_sum() - pl.col("length_m")).over("direction"))
    traversals = (
        measurements.link_traversals.filter(pl.col("link_id").is_in(links["link_id"].to_list()))
        .collect()
        .join(links, on="link_id")
        .join(measurements.links.select("link_id", link_m="length_m"), on="link_id")
        .sort("run_id", "entered_at", "link_id")
        # A bus on a loop may come round again within its run: the first time stands for it.
        .unique(["direction", "sequence", "run_id"], keep="first", maintain_order=True)
    )
    runs = _runs_using_most(traversals, ways, period)
    traversals = traversals.join(runs, on=["direction", "run_id"], how="semi", maintain_order="left")
    places = _stop_places(traversals, ways, measurements)
    visits = (
        measurements.stop_visits.filter(pl.col("stop_id").is_in(places["stop_id"].unique().to_list()))
        .collect()
        .join(places.select("direction", "way", "run_id", "stop_id").unique(), on=["run_id", "stop_id"])
        .sort("run_id", "arrived_at", "stop_id")
    )
    drives = _drives(traversals, ways, visits, measurements)
    return CorridorBuses(runs, drives, _stops(places, visits, traversals, measurements))


def _runs_using_most(traversals: pl.DataFrame, ways: pl.DataFrame, period: str | None) -> pl.DataFrame:
    lengths = ways.group_by("direction").agg(corridor_m=pl.col("length_m").sum())
    runs = traversals.group_by("direction", "run_id", maintain_order=True).agg(
        pl.col("service_date", "period", "route_id", "direction_id", "entered_at").first(),
        spanned_m=(pl.col("start_m") + pl.col("link_m")).max() - pl.col("start_m").min(),
    )
    return runs.join(lengths, on="direction", maintain_order="left").filter(
        pl.col("spanned_m") > _MOST_OF_THE_CORRIDOR * pl.col("corridor_m"),
        pl.col("period") == period if period else pl.lit(True),
    )


def _stop_places(traversals: pl.DataFrame, ways: pl.DataFrame, measurements: Measurements) -> pl.DataFrame:
    """A row for each run and each stop of its pattern on the corridor, with the stop's `share_along` its way."""
    patterns = measurements.runs.filter(pl.col("run_id").is_in(traversals["run_id"].unique().to_list()))
    spans = (
        measurements.pattern_signals.sort("pattern_id", "sequence")
        .select("pattern_id", "link_id", to_m="along_m", from_m=pl.col("along_m").shift().over("pattern_id"))
        .join(traversals, on="link_id", how="semi")
        .join(measurements.pattern_stops.select("pattern_id", "stop_id", "along_m"), on="pattern_id")
        .filter(pl.col("along_m").is_between("from_m", "to_m", closed="right"))
    )
    along_way_m = pl.col("start_m") - pl.col("way_start_m") + pl.col("along_m") - pl.col("from_m")
    return (
        traversals.join(patterns.select("run_id", "pattern_id").collect(), on="run_id")
        .join(spans, on=["pattern_id", "link_id"])
        .join(ways, on=["direction", "way"])
        .select("direction", "way", "run_id", "stop_id", share_along=(along_way_m / pl.col("length_m")).clip(0, 1))
    )


def _drives(
    traversals: pl.DataFrame, ways: pl.DataFrame, visits: pl.DataFrame, measurements: Measurements
) -> pl.DataFrame:
    key = ["direction", "way", "run_id"]
    upstream = (
        measurements.signal_passages.filter(pl.col("signal_id").is_in(ways["signal_id"].unique().to_list()))
        .group_by("run_id", "signal_id")
        .agg(upstream_stopped_s=pl.col("stopped_s").max())
        .collect()
    )
    return (
        traversals.group_by(key)
        .agg(thousandths(pl.col("travel_s", "dwell_s", "stopped_s")).sum() / 1000, driven=pl.len())
        .join(ways, on=["direction", "way"])
        .filter(pl.col("driven") == pl.col("steps"))
        .join(upstream, on=["run_id", "signal_id"], how="left")
        .join(visits.group_by(key).agg(stops_served=(pl.col("dwell_s") > 0).sum()), on=key, how="left")
        .with_columns(pl.col("upstream_stopped_s", "stops_served").fill_null(0))
        .sort(key)
    )


def _stops(
    places: pl.DataFrame, visits: pl.DataFrame, traversals: pl.DataFrame, measurements: Measurements
) -> pl.DataFrame:
    """Dwell of the corridor's average bus: one whose route has no such stop counts as dwelling for 0 s."""
    dwell = summarize_dwell(visits.lazy().with_columns(period="direction")).rename({"period": "direction"})
    buses = traversals.group_by("direction", "way").agg(buses=pl.col("run_id").n_unique())
    share, mean_s, sd_s = pl.col("routed") / pl.col("buses"), pl.col("mean_s"), pl.col("sd_s").fill_null(0)
    return (
        places.group_by("direction", "way", "stop_id")
        .agg(pl.col("share_along").median(), routed=pl.col("run_id").n_unique())
        .join(buses, on=["direction", "way"])
        .filter(share >= _LEAST_STOP_SHARE)
        .join(dwell, on=["stop_id", "direction"])
        .join(measurements.stops.select("stop_id", "name"), on="stop_id")
        .select(
            *("direction", "way", "stop_id", "name", "share_along"),
            dwell_s=(share * mean_s).round(1),
            dwell_sd_s=(share * sd_s**2 + share * (1 - share) * mean_s**2).sqrt().round(1),
        )
        .sort("direction", "way", "share_along", "stop_id")
    )
