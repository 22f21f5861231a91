"""Places pings on the network and cuts each vehicle's trace into runs (dissertation, section 4.2, step 2)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...warehouse.frames import schema_of
from ...warehouse.tables.matching import RUNS
from ..geometry import Flags, Floats, Integers, ranges, to_points
from ..network.candidates import Candidates, find_candidates
from ..network.network import Network
from ..network.paths import Paths
from ..settings.network import MatchingSettings
from .assignments import find_assignments, pattern_choices
from .layovers import flag_layovers
from .legs import forward_legs, never_decreasing
from .runs import runs_among
from .shortest_path import cheapest_chains, place_costs

# A standing receiver's heading is noise.
_MOVING_KMH = 5.0
_REASONS = pl.Series(["off_route", "deadhead", "detour"])


@dataclass(frozen=True)
class Matched:
    """`pings` has every input ping and column, those of `matched_pings`, and `projected_m`: the ping's own nearest
    point on the path, before along_m is kept from decreasing. `runs` is as the table. Neither has service_date."""

    pings: pl.DataFrame
    runs: pl.DataFrame


def match_pings(pings: pl.DataFrame, network: Network, settings: MatchingSettings) -> Matched:
    """Matches cleaned pings, sorted by vehicle and time. No vehicle's result depends on the others."""
    paths = Paths(network.vertices)
    time_s = pings["recorded_at"].dt.epoch("us").to_numpy() / 1e6
    assignments = find_assignments(pings, network)
    placed, begins, near_path = _place(pings, time_s, assignments, network, paths, settings)

    first, last = forward_legs(placed.along_m, begins)
    along_m = never_decreasing(placed.along_m, first, last)
    legs = pl.DataFrame(
        {
            "assignment": np.searchsorted(assignments["first"].to_numpy(), placed.point[first], side="right") - 1,
            "pattern": placed.pattern[first],
            "first": first,
            "last": last,
            "start_m": along_m[first],
            "end_m": along_m[last - 1],
            "started_at": pings["recorded_at"].gather(placed.point[first]),
            "ended_at": pings["recorded_at"].gather(placed.point[last - 1]),
        }
    )
    runs = runs_among(legs, assignments, network)
    first, last = runs["first"].to_numpy(writable=True), runs["last"].to_numpy(writable=True)
    run = _spread(pings.height, placed.point[first], placed.point[last - 1] + 1)

    chainage_m = paths.chainage_m(placed.pattern, along_m)
    terminals_m = _terminals_m(network)
    to_signal_m = _to_signal_m(chainage_m, network, paths)
    run_terminals_m = terminals_m[runs["pattern"].to_numpy()]
    layover = flag_layovers(along_m, time_s[placed.point], to_signal_m, first, last, run_terminals_m, settings)
    # A bus on the path but in no run is laying over if it is near a terminal, and deadheading elsewhere.
    idle = np.flatnonzero(run[placed.point] < 0)
    layover[idle] = np.abs(terminals_m[placed.pattern[idle]] - along_m[idle, None]).min(axis=1) <= settings.terminal_m
    row = np.full(pings.height, -1)
    row[placed.point] = np.arange(len(along_m))
    row[placed.point[idle[~layover[idle]]]] = -1

    places = pl.DataFrame(
        {
            "pattern": placed.pattern,
            "along_m": along_m,
            "projected_m": placed.along_m,
            "off_path_m": placed.off_path_m,
            "piece": _pieces(chainage_m, network, paths),
            "layover": layover,
        }
    )[_or_null(row)]
    matched = pings.with_columns(
        *places.select("along_m", "projected_m", "off_path_m", pl.col("layover").fill_null(False)),
        run_id=runs["run_id"].gather(_or_null(run)),
        shape_id=network.patterns["shape_id"].gather(places["pattern"]),
        sublink_id=network.pattern_sublinks["sublink_id"].gather(places["piece"]),
        reason=_REASONS.gather(_or_null(np.where(row >= 0, -1, np.where(run >= 0, 2, near_path)))),
    )
    schema = {name: dtype for name, dtype in schema_of(RUNS).items() if name != "service_date"}
    return Matched(matched, runs.select(pl.col(name).cast(dtype) for name, dtype in schema.items()))


def _place(
    pings: pl.DataFrame,
    time_s: Floats,
    assignments: pl.DataFrame,
    network: Network,
    paths: Paths,
    settings: MatchingSettings,
) -> tuple[Candidates, Flags, Flags]:
    """The chosen candidates, which of them begin a chain, and which pings had any candidate."""
    drawn = network.patterns["drawn_from_stops"].to_numpy()
    tolerance_m = np.where(drawn, float(settings.max_off_drawn_path_m), float(settings.max_off_path_m))
    points = to_points(pings["lat"].to_numpy(), pings["lon"].to_numpy())
    candidates = find_candidates(points, pattern_choices(pings, assignments, network), paths, tolerance_m)
    # Many receivers report 0 for a heading that they don't know.
    reported, speed_kmh = pl.col("bearing_deg").cast(pl.Float64), pl.col("speed_kmh").cast(pl.Float64)
    bearing_deg = pings.select(pl.when(reported != 0, speed_kmh.fill_null(np.inf) > _MOVING_KMH).then(reported))
    costs = place_costs(candidates, bearing_deg.to_series().to_numpy(), tolerance_m)
    picks, begins = cheapest_chains(points, time_s, assignments["first"].to_numpy(), candidates, costs, tolerance_m)
    near_path = np.zeros(pings.height, dtype=np.bool_)
    near_path[candidates.point] = True
    return Candidates(*(column[picks] for column in candidates)), begins, near_path


def _spread(count: int, first: Integers, last: Integers) -> Integers:
    """For each of `count` rows the range that holds it, or -1."""
    owner, rows = ranges(first, last - first)
    spread = np.full(count, -1)
    spread[rows] = owner
    return spread


def _or_null(rows: Integers) -> pl.Series:
    return pl.Series(rows).cast(pl.UInt32, strict=False)


def _chainage_m(rows: pl.DataFrame, place: str, network: Network, paths: Paths) -> Floats:
    """The places in a table about patterns, on the scale that runs through all the paths."""
    spans = rows["pattern_id"].rle().struct.unnest()
    pattern = network.patterns["pattern_id"].search_sorted(spans["value"]).to_numpy()
    return paths.chainage_m(np.repeat(pattern, spans["len"].to_numpy()), rows[place].to_numpy())


def _pieces(chainage_m: Floats, network: Network, paths: Paths) -> Integers:
    """The row of `pattern_sublinks` at each place."""
    starts_m = _chainage_m(network.pattern_sublinks, "start_m", network, paths)
    return np.searchsorted(starts_m, chainage_m, side="right") - 1


def _to_signal_m(chainage_m: Floats, network: Network, paths: Paths) -> Floats:
    """How far ahead the pattern's next signal is; infinite after its last."""
    signal_m = _chainage_m(network.pattern_signals, "along_m", network, paths)
    ahead = np.searchsorted(signal_m, chainage_m)
    to_signal_m = np.append(signal_m, np.inf)[ahead] - chainage_m
    from_start_m = np.append(network.pattern_signals["along_m"].to_numpy(), 0)[ahead]
    return np.where(to_signal_m <= from_start_m + 0.5, to_signal_m, np.inf)


def _terminals_m(network: Network) -> Floats:
    """Where each pattern's first and last stops lie."""
    along_m = pl.col("along_m")
    stops = network.pattern_stops.group_by("pattern_id", maintain_order=True)
    return stops.agg(first=along_m.first(), last=along_m.last()).drop("pattern_id").to_numpy(order="c")
