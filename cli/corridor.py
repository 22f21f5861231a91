"""`buswave corridor`: a corridor file with the measured part filled in."""

import argparse
import difflib
import logging

import polars as pl

from ..errors import ConfigurationError, NoSolutionError
from ..flows.corridors import measured_corridor
from ..models.estimation.corridor_draft import draft_toml, observed_cycles_s, placeholder_corridor
from ..transforms.settings.calendar import PERIODS
from ..warehouse.site import Site
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables.speeds import CORRIDOR_SIGNALS, CORRIDOR_TIME_LOST, CORRIDORS
from ..warehouse.tables.trajectories import OBSERVED_TIMINGS

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site's folder")
    parser.add_argument("corridor_id", metavar="ID", nargs="?", help="the corridor; without it, they are listed")
    parser.add_argument("--period", choices=PERIODS, help="by default, the one in which its buses lose most time")


def run(args: argparse.Namespace) -> int:
    site = Site.existing(args.site)
    snapshot = Snapshot.open(site)
    corridors, time_lost = snapshot.read(CORRIDORS), snapshot.read(CORRIDOR_TIME_LOST)
    if corridors.is_empty():
        raise NoSolutionError(
            f"{args.site} has no corridors. They need a signal file, and a chain of signals that enough buses follow "
            "both ways; see [discovery] in buswave.toml."
        )
    if args.corridor_id is None:
        print(_listing(corridors, time_lost.filter(period=args.period or "all_day")))
        return 0

    name = _name_of(args.corridor_id, corridors, args.site)
    signal_ids = snapshot.read(CORRIDOR_SIGNALS).filter(corridor_id=args.corridor_id).sort("sequence")["signal_id"]
    by_loss = time_lost.filter(pl.col("period").is_in(PERIODS), corridor_id=args.corridor_id)
    worst_first = by_loss.sort("bus_hours_lost", "period", descending=True)["period"].to_list()
    shortages = []
    for period in [args.period] if args.period else worst_first or PERIODS[:1]:
        cycles_s = observed_cycles_s(snapshot.read(OBSERVED_TIMINGS), signal_ids.to_list(), period)
        try:
            measured = measured_corridor(site, placeholder_corridor(name, signal_ids.to_list(), period, cycles_s))
        except NoSolutionError as shortage:
            shortages.append(shortage)
            continue
        print(draft_toml(measured, cycles_s), end="")
        logger.info("The timings are placeholders. Save this as corridors/%s.toml and complete it.", args.corridor_id)
        return 0
    raise shortages[0]


def _name_of(corridor_id: str, corridors: pl.DataFrame, site: str) -> str:
    names: dict[str, str] = dict(corridors.select("corridor_id", "name").iter_rows())
    if corridor_id not in names:
        like = [other for other in names if corridor_id in other] or difflib.get_close_matches(corridor_id, names)
        hint = f" Did you mean {like[0]}?" if like else ""
        raise ConfigurationError(f"{site} has no corridor {corridor_id}.{hint} `buswave corridor {site}` lists them.")
    return names[corridor_id]


def _listing(corridors: pl.DataFrame, time_lost: pl.DataFrame) -> str:
    ranked = corridors.join(time_lost, on="corridor_id", how="left").sort("rank", "corridor_id", nulls_last=True)
    width = max(map(len, ranked["corridor_id"]))
    lines = [f"{'id':<{width}}  source      signals  bus-hours lost a day  name"]
    for row in ranked.iter_rows(named=True):
        lost = "" if row["bus_hours_lost"] is None else f"{row['bus_hours_lost']:.1f}"
        lines.append(
            f"{row['corridor_id']:<{width}}  {row['source']:<10}  {row['signals']:>7}  {lost:>20}  {row['name']}"
        )
    return "\n".join(lines)
