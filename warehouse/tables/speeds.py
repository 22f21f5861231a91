"""Speeds by interval, the bus-to-car calibration, time lost, and corridors."""

from .declaration import PERIOD, SERVICE_DATE, Column, Table
from .matching import DIRECTION, ROUTE, RUN, TRIP

_SUBLINK = Column("sublink_id", "VARCHAR", "The sub-link.")
_LINK = Column("link_id", "VARCHAR", "The link.")
_SIGNAL = Column("signal_id", "VARCHAR", "The signal.")
_CORRIDOR = Column("corridor_id", "VARCHAR", "The corridor.")
_CORRIDOR_DIRECTION = Column("direction", "VARCHAR", "outbound, in the order of the corridor's signals, or inbound.")
_ENDS = (
    Column("from_signal", "VARCHAR", "The upstream signal; null where a route begins.", nullable=True),
    Column("to_signal", "VARCHAR", "The downstream signal; null where a route ends.", nullable=True),
)


def _amount(name: str, meaning: str, *, nullable: bool = False) -> Column:
    return Column(name, "DOUBLE", meaning, nullable=nullable, minimum=0)


_INTERVAL_SPEED = (
    Column("interval_start", "TIMESTAMPTZ", "Start of the interval. A bus counts in the one in which it entered."),
    _amount("bus_speed_kmh", "Smoothed, or imputed, speed, with dwell and signal delay."),
    _amount("measured_speed_kmh", "Length over this interval's mean measured time; null if imputed.", nullable=True),
    Column("observations", "INTEGER", "Traversals measured in the interval.", minimum=0),
    Column("imputed", "BOOLEAN", "True where no bus was measured in the interval."),
    _amount("uncertainty_kmh", "Standard deviation of the error of bus_speed_kmh."),
    _amount("low_kmh", "Lower 90% bound on the speed that the interval's buses, or one if it had none, would show."),
    _amount("high_kmh", "The upper 90% bound."),
)
_WEIGHTED_SPEED = _amount(
    "length_weighted_speed_kmh",
    "Mean of the sub-links' speeds by length. It overstates the speed of a link with one jammed part.",
    nullable=True,
)

SUBLINK_PROFILES = Table(
    "sublink_profiles",
    "A day's measured traversals, summed by sub-link, route and hour. Nothing in it is smoothed or imputed.",
    ("service_date", "sublink_id", "route_id", "direction_id", "period", "hour", "served"),
    (
        SERVICE_DATE,
        PERIOD,
        _SUBLINK,
        ROUTE,
        DIRECTION,
        Column("hour", "INTEGER", "Hour of the local clock.", minimum=0, maximum=23),
        Column("served", "BOOLEAN", "True for the buses that dwelt at a stop on the sub-link."),
        Column("traversals", "INTEGER", "Traversals measured.", minimum=1),
        _amount("total_travel_s", "Their summed time, dwell and standing included."),
        _amount("total_dwell_s", "The part spent serving stops."),
        _amount("total_stopped_s", "The part spent standing for any other reason."),
        _amount("mean_speed_kmh", "Mean of the single buses' speeds, which is above length over mean time."),
        _amount("free_flow_s", "15th percentile of time less dwell, over the day's buses with this value of served."),
    ),
    daily=True,
)

SUBLINK_SPEEDS = Table(
    "sublink_speeds",
    "Bus speed by sub-link and interval, while there is service.",
    ("service_date", "sublink_id", "interval_start"),
    (SERVICE_DATE, PERIOD, _SUBLINK, *_INTERVAL_SPEED),
    daily=True,
)

LINK_BUS_SPEEDS = Table(
    "link_bus_speeds",
    "Bus speed by link and interval: length over time. link_speeds adds the cars.",
    ("service_date", "link_id", "interval_start"),
    (
        SERVICE_DATE,
        PERIOD,
        _LINK,
        *_ENDS,
        *_INTERVAL_SPEED,
        _WEIGHTED_SPEED,
        _amount("travel_s", "Smoothed, or imputed, time from end to end."),
        _amount("driving_s", "The same without dwell."),
        _amount("moving_s", "The same without dwell or any other standing."),
    ),
    daily=True,
)

MOVEMENT_SPEEDS = Table(
    "movement_speeds",
    "Bus speed by link, turn at its downstream signal, and interval: length over time.",
    ("service_date", "link_id", "movement", "interval_start"),
    (SERVICE_DATE, PERIOD, _LINK, Column("movement", "VARCHAR", "left, through or right."), *_INTERVAL_SPEED),
    daily=True,
)

_CAR_ERROR = _amount("car_rmse_kmh", "Error of the link's car speeds on references left out of the fit.", nullable=True)

CAR_CALIBRATION = Table(
    "car_calibration",
    "For each link, the line that predicts the cars' time from the buses'. Empty without reference car speeds.",
    ("link_id",),
    (
        _LINK,
        Column("scope", "VARCHAR", "Whose references the line was fitted to: network, kind (of link) or link."),
        Column("predictors", "VARCHAR", "The bus times that it uses; none where they predict no better than a mean."),
        _amount("length_m", "The link's length."),
        Column("intercept_s", "DOUBLE", "The car time's constant part."),
        _amount("per_travel_s", "Car seconds for each second of link_bus_speeds.travel_s."),
        _amount("per_driving_s", "Car seconds for each second of driving_s."),
        _amount("per_moving_s", "Car seconds for each second of moving_s."),
        _amount("min_car_s", "The least time predicted: that of the fastest reference in the scope."),
        _amount("max_car_s", "That of the slowest. No longer time is predicted, unless the buses take longer still."),
        Column("link_references", "INTEGER", "References on this link that were used.", minimum=0),
        Column("fitted_references", "INTEGER", "References that the line was fitted to.", minimum=1),
        _CAR_ERROR,
        Column(
            "validated_on",
            "VARCHAR",
            "What was left out to find the error: days, parts of the only day, or links (for a link with no "
            "references). Null where nothing could be.",
            nullable=True,
        ),
    ),
)

UNUSED_REFERENCES = Table(
    "unused_references",
    "Rows of car_speeds.csv that the calibration could not use.",
    ("from_signal", "to_signal", "reason"),
    (
        Column("from_signal", "VARCHAR", "The upstream signal, as the file names it."),
        Column("to_signal", "VARCHAR", "The downstream signal, as the file names it."),
        Column("reason", "VARCHAR", "Why they were not used."),
        Column("row_count", "INTEGER", "How many rows.", minimum=1),
    ),
)

LINK_SPEEDS = Table(
    "link_speeds",
    "Bus and car speed by link and interval.",
    LINK_BUS_SPEEDS.key,
    (
        SERVICE_DATE,
        PERIOD,
        _LINK,
        *_ENDS,
        *_INTERVAL_SPEED,
        _WEIGHTED_SPEED,
        _amount(
            "car_speed_kmh", "Predicted from the buses, signal delay included; null if uncalibrated.", nullable=True
        ),
        _CAR_ERROR,
        _amount("uncalibrated_car_speed_kmh", "Length over the buses' time without dwell: no measure of cars."),
    ),
)

_WINDOW_PERIOD = Column("period", "VARCHAR", "Period of the day, or all_day for the periods together.")
_TIME_LOST = (
    Column("days", "INTEGER", "Days in the window with any buses in this period.", minimum=1),
    _amount("bus_speed_kmh", "Measured distance over time, dwell included."),
    _amount("free_flow_kmh", "Distance over free-flow time, without dwell."),
    _amount("bus_hours_lost", "Measured time beyond free flow, dwell apart, a day."),
    _amount("passenger_hours_lost", "The same times the loads in loads.csv; null without any.", nullable=True),
    Column("load_coverage", "DOUBLE", "Share of the buses whose load is known and counted.", minimum=0, maximum=1),
    _amount("bus_hours", "All measured bus time, a day."),
    _amount("dwell_bus_hours", "The part of it spent serving stops."),
    _amount("stopped_bus_hours", "The part of it spent standing for any other reason."),
    Column("rank", "INTEGER", "1 for the most bus-hours lost in the period.", minimum=1),
    Column("passenger_rank", "INTEGER", "1 for the most passenger-hours lost.", nullable=True, minimum=1),
)
_BUSES = (
    _amount("buses_per_day", "Measured buses a day, all directions together."),
    _amount("lost_s_per_bus", "Time lost by the average bus."),
)

SUBLINK_TIME_LOST = Table(
    "sublink_time_lost",
    "Time lost against free flow on each sub-link, over the window.",
    ("sublink_id", "period"),
    (_SUBLINK, _WINDOW_PERIOD, *_BUSES, *_TIME_LOST),
)

SIGNAL_TIME_LOST = Table(
    "signal_time_lost",
    "Time lost against free flow on the last 300 m of the links that lead to each signal, over the window.",
    ("signal_id", "period"),
    (_SIGNAL, _WINDOW_PERIOD, *_BUSES, *_TIME_LOST),
)

CORRIDOR_TIME_LOST = Table(
    "corridor_time_lost",
    "Time lost against free flow on each corridor, over the window. A file's corridor may overlap a discovered one.",
    ("corridor_id", "period"),
    (_CORRIDOR, _WINDOW_PERIOD, *_BUSES, *_TIME_LOST),
)

AREA_TIME_LOST = Table(
    "area_time_lost",
    "Speed and time lost in each H3 cell, over the window.",
    ("h3_cell", "period"),
    (
        Column("h3_cell", "VARCHAR", "An H3 cell of resolution 8, about 1 km across."),
        _WINDOW_PERIOD,
        _amount("bus_km", "Measured distance driven, a day."),
        *_TIME_LOST,
    ),
)

CORRIDORS = Table(
    "corridors",
    "The corridors in the site's files, and the chains of signals that many buses follow both ways.",
    ("corridor_id",),
    (
        Column("corridor_id", "VARCHAR", "A file's name up to its first dot, or the street and its two ends."),
        Column("name", "VARCHAR", "The corridor's name."),
        Column("source", "VARCHAR", "file or discovered."),
        Column("signals", "INTEGER", "How many signals it has.", minimum=1),
        _amount("length_m", "From first signal to last; null where no route follows it.", nullable=True),
    ),
)

CORRIDOR_SIGNALS = Table(
    "corridor_signals",
    "Each corridor's signals, in outbound order.",
    ("corridor_id", "sequence"),
    (
        _CORRIDOR,
        Column("sequence", "INTEGER", "The signal's place in the corridor, from 0.", minimum=0),
        _SIGNAL,
        _amount("position_m", "Distance from the first signal; null where no route follows it.", nullable=True),
    ),
)

CORRIDOR_LINKS = Table(
    "corridor_links",
    "The links that make up each corridor, in the order driven.",
    ("corridor_id", "direction", "sequence", "link_id"),
    (
        _CORRIDOR,
        _CORRIDOR_DIRECTION,
        Column("sequence", "INTEGER", "From 0. Links that join the same two signals share a number.", minimum=0),
        _LINK,
        _amount("start_m", "Distance driven from this direction's first signal to the link's start."),
    ),
)

CORRIDOR_PASSES = Table(
    "corridor_passes",
    "Each time that a bus drove a corridor from end to end, on every published day.",
    ("corridor_id", "direction", "run_id"),
    (
        SERVICE_DATE,
        PERIOD,
        _CORRIDOR,
        _CORRIDOR_DIRECTION,
        RUN,
        TRIP,
        ROUTE,
        DIRECTION,
        Column("entered_at", "TIMESTAMPTZ", "When the bus passed the first signal."),
        _amount("travel_s", "Measured time from there to the last signal."),
        _amount("dwell_s", "The part of travel_s spent serving stops."),
        _amount("stopped_s", "The part of travel_s spent standing for any other reason."),
    ),
)

TABLES = (
    SUBLINK_PROFILES,
    SUBLINK_SPEEDS,
    LINK_BUS_SPEEDS,
    MOVEMENT_SPEEDS,
    CAR_CALIBRATION,
    UNUSED_REFERENCES,
    SUBLINK_TIME_LOST,
    SIGNAL_TIME_LOST,
    CORRIDOR_TIME_LOST,
    AREA_TIME_LOST,
    CORRIDORS,
    CORRIDOR_SIGNALS,
    CORRIDOR_LINKS,
)
VIEWS = (LINK_SPEEDS, CORRIDOR_PASSES)
"""Each is the SELECT in `warehouse/sql/<name>.sql`."""
