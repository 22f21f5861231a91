"""Which of a dump's columns name the vehicle, the route, the trip and the direction."""

import re
from collections import Counter
from collections.abc import Set

import polars as pl

from .cells import GROUPED_DIGITS, NO_VALUE, by_distinct, find_column, ids, numbers
from .dump_names import is_about_something_else
from .dump_survey import MOST, Survey, share
from .tracks import FASTEST_KMH, steps

_SILENCE_S = 600
_GPS_ERROR_M = 100
_MIN_STEPS = 20
_MAX_LEAP_SHARE = 0.03
_MAX_BREAK_SHARE = 0.2
_CLEARLY_FEWER = 1.2
_SURE_SHARE = 0.9


def decide_routes_and_trips(survey: Survey) -> None:
    """By name, and among several by the schedule's ids; by those ids alone where no name fits."""
    hints = survey.hints
    for role, known in (("trip_id", hints and hints.trip_ids), ("route_id", hints and hints.route_ids)):
        if not survey.is_open(role):
            continue
        named = survey.named(role)
        shares = {column: _share_known(survey, column, known) for column in named or survey.spare_columns() if known}
        best = max(shares, key=lambda column: round(shares[column], 1), default=None)
        if named and best and shares[best] > 0:
            survey.choose(role, best, f"by its name; {shares[best]:.0%} of its values are in the schedule")
        elif named:
            survey.choose(role, named[0], "by its name" + ("; none of its values is in the schedule" if known else ""))
        elif len(fitting := [name for name in shares if shares[name] > _SURE_SHARE and _is_telling(survey, name)]) == 1:
            survey.choose(role, fitting[0], "whose values are in the schedule")


def _share_known(survey: Survey, column: str, known: Set[str]) -> float:
    values = ids(survey.values(column)).to_list()
    return sum(value in known for value in values) / max(len(values), 1)


def _is_telling(survey: Survey, column: str) -> bool:
    """Small numbers are routes in most schedules, and also flags, counts and speeds."""
    return not (numbers(survey.values(column)) < 10).fill_null(False).all() and not is_about_something_else(column)


def decide_direction(survey: Survey) -> None:
    """Only GTFS's own 0 and 1 are taken: SIRI's 1 and 2, or `outbound`, could be either."""
    for column in survey.named("direction_id") if survey.is_open("direction_id") else []:
        values = numbers(survey.values(column))
        says_so = "id" in column.lower() or (values == 0).any()
        if says_so and share(~values.is_in([0.0, 1.0]).fill_null(False)) < 1 - _SURE_SHARE:
            survey.choose("direction_id", column, "by its name")
            return


def find_assignment(survey: Survey) -> tuple[str, str] | None:
    """TheTransitClock's pair of columns: an id, and whether it is a route's or a trip's."""
    value, kind = (find_column(survey.table.columns, [name]) for name in ("assignment_id", "assignment_type"))
    if not value or not kind:
        return None
    survey.decisions.append(f"route_id and trip_id: {survey.describe(value)}, where {survey.describe(kind)} says so.")
    return value, kind


def decide_vehicle(survey: Survey, pings: pl.DataFrame | None) -> None:
    """By name; else the one column whose values each move like a single bus. `pings` has `clock`, `lat` and `lon`."""
    if "vehicle_id" in survey.columns:
        return
    spare = [column for column in survey.spare_columns() if not is_about_something_else(column)]
    breaks = {} if pings is None else {column: _breaks(survey, column, pings) for column in spare}
    ranked = sorted((column for column in breaks if breaks[column] < _MAX_BREAK_SHARE), key=breaks.__getitem__)
    trip = survey.columns.get("trip_id")
    if ranked and all(breaks[other] > _CLEARLY_FEWER * breaks[ranked[0]] for other in ranked[1:]):
        survey.choose("vehicle_id", ranked[0], "whose values each move like one bus")
    elif not ranked and trip and pings is not None and survey.hints and _are_trips(survey, trip, pings):
        survey.choose("vehicle_id", trip, "since each scheduled trip is one bus")
    else:
        distinct = (name for name in spare if share(ids(survey.values(name)).is_unique()) > _SURE_SHARE)
        likeliest = next(iter(ranked), None) or trip or next(distinct, None)
        survey.ask_for_column("vehicle_id", likeliest, "no column is named as the vehicle")
        return
    survey.warnings.append(
        f"No column is named as the vehicle; {survey.describe(survey.columns['vehicle_id'])} is used."
    )


def _are_trips(survey: Survey, column: str, pings: pl.DataFrame) -> bool:
    scheduled = survey.hints is not None and _share_known(survey, column, survey.hints.trip_ids) > MOST
    return scheduled and _breaks(survey, column, pings) < _MAX_BREAK_SHARE


def _breaks(survey: Survey, column: str, pings: pl.DataFrame) -> float:
    """The share of pings that start a new track if this column is the vehicle; 1 if no bus could move so."""
    vehicle = ids(survey.sample[column], no_value=NO_VALUE)
    moves = steps(pings.with_columns(vehicle=vehicle)).filter(
        pl.col("step_s").is_null() | (pl.col("step_s") + pl.col("step_m") > 0)
    )
    joined = moves.filter(pl.col("step_s") <= _SILENCE_S)
    leaps = joined["step_m"] > _GPS_ERROR_M + joined["step_s"] * FASTEST_KMH / 3.6
    if joined.height < _MIN_STEPS or vehicle.n_unique() < 2 or vehicle.count() < MOST * len(vehicle):
        return 1
    return 1 if share(leaps) > _MAX_LEAP_SHARE else 1 - joined.height / moves.height


class ScheduleIds:
    """Reads routes or trips, restoring a schedule's id where a spreadsheet has made 007 into 7, or 2012 into 2,012."""

    def __init__(self, known: Set[str]) -> None:
        self._known = known
        bare = {name: name.lstrip("0") for name in known if name.startswith("0") and name.isdecimal()}
        counts = Counter(bare.values())
        self._padded = {short: name for name, short in bare.items() if counts[short] == 1 and short not in known}

    def read(self, cells: pl.Series) -> pl.Series:
        return by_distinct(cells.cast(pl.String), self._restored)

    def _restored(self, distinct: pl.Series) -> pl.Series:
        tidy = ids(distinct, no_value=NO_VALUE)
        grouped = {
            name: re.sub(r"\D", "", name) for name in tidy.filter(tidy.str.contains(GROUPED_DIGITS)) if self._known
        }
        ungrouped = {name: bare for name, bare in grouped.items() if bare in self._known and name not in self._known}
        return tidy.replace(self._padded | ungrouped) if self._padded or ungrouped else tidy
