"""`buswave lanes`: lane markings, bus lanes and timings for one intersection."""

import argparse
import logging
import math
from pathlib import Path
from typing import get_args

from ..errors import ConfigurationError, NoSolutionError
from ..models.lanes.design import design_lanes
from ..models.lanes.drawing import draw_designs
from ..models.lanes.intersection import Intersection, load_intersection
from ..models.lanes.result import Objective
from ..models.lanes.sweep import Varied, draw_sweep, sweep

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("intersection", type=Path, metavar="INTERSECTION", help="an intersection's TOML file")
    task = parser.add_mutually_exclusive_group()
    task.add_argument(
        "--objective",
        choices=get_args(Objective),
        help="the capacity to maximise (default: both, side by side; person with --json)",
    )
    task.add_argument(
        "--sweep",
        nargs="?",
        const="occupancy",
        choices=get_args(Varied),
        help="vary bus occupancy (the default) or bus demand, and say where a bus lane starts to pay",
    )
    parser.add_argument(
        "--values",
        type=_positive_numbers,
        metavar="N,N,...",
        help="what to sweep over: persons a bus, or multiples of today's buses",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    if args.values and not args.sweep:
        raise ConfigurationError("--values goes with --sweep")
    intersection = load_intersection(args.intersection)
    if args.sweep:
        result = sweep(intersection, args.sweep, args.values)
        print(result.model_dump_json(indent=2) if args.json else draw_sweep(result))
    elif args.json:
        design = design_lanes(intersection, args.objective or "person")
        for warning in design.warnings:
            logger.warning("%s", warning)
        print(design.model_dump_json(indent=2))
    elif args.objective:
        print(draw_designs([design_lanes(intersection, args.objective)]))
    else:
        _print_both(intersection)
    return 0


def _print_both(intersection: Intersection) -> None:
    """Where demand does not fit there is no person design, but the vehicle design still shows how near one can get."""
    vehicle = design_lanes(intersection, "vehicle")
    try:
        person = design_lanes(intersection, "person")
    except NoSolutionError:
        print(draw_designs([vehicle]))
        raise
    print(draw_designs([person, vehicle]))


def _positive_numbers(text: str) -> list[float]:
    try:
        values = [float(word) for word in text.split(",")]
    except ValueError:
        values = []
    if not values or not all(0 < value < math.inf for value in values):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers above 0, such as 10,20,40")
    return values
