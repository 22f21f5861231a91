"""Views for the usual questions, with names joined in. Each one's SELECT is `warehouse/sql/<name>.sql`."""

from .declaration import PERIOD, SERVICE_DATE, Column, Table
from .matching import DIRECTION, ROUTE
from .planning import PLANS
from .speeds import SUBLINK_SPEEDS, SUBLINK_TIME_LOST
from .trajectories import SIGNAL_PASSAGES, STOP_DWELL


def _from(table: Table, *names: str) -> tuple[Column, ...]:
    columns = {column.name: column for column in table.columns}
    return tuple(columns[name] for name in names)


def _name(name: str, meaning: str) -> Column:
    return Column(name, "VARCHAR", meaning)


def _measured(name: str, meaning: str) -> Column:
    return Column(name, "DOUBLE", f"Measured {meaning}")


_PLACE = (
    _name("place", "The sub-link, by its stop or signal."),
    _name("link", "Its link, by the signals at its ends."),
)
_CORRIDOR = (_name("corridor", "The corridor's name."), _name("corridor_id", "Its id."))
_BUSES = Column("buses", "BIGINT", "Buses measured.")

PLACE_SPEEDS = Table(
    "place_speeds",
    "sublink_speeds, with the places' names.",
    SUBLINK_SPEEDS.key,
    (
        *_PLACE,
        *SUBLINK_SPEEDS.columns,
    ),
)

WORST_PLACES = Table(
    "worst_places",
    "sublink_time_lost, with the places' names.",
    SUBLINK_TIME_LOST.key,
    (
        *_PLACE,
        *SUBLINK_TIME_LOST.columns,
    ),
)

DWELL_BY_STOP = Table(
    "dwell_by_stop",
    "stop_dwell, with the stops' names.",
    STOP_DWELL.key,
    (
        _name("stop", "The stop's name."),
        *STOP_DWELL.columns,
    ),
)

SIGNAL_DELAYS = Table(
    "signal_delays",
    "Standing before each signal, by movement, day and period.",
    ("service_date", "period", "signal_id", "approach", "movement"),
    (
        SERVICE_DATE,
        PERIOD,
        _name("signal", "The signal's name."),
        *_from(SIGNAL_PASSAGES, "signal_id", "approach", "movement"),
        _BUSES,
        _measured("mean_stopped_s", "mean time standing since the last signal, dwell apart."),
        _measured("stopped_bus_hours", "sum of that time."),
    ),
)

CORRIDOR_TIMES = Table(
    "corridor_times",
    "End-to-end bus time on each corridor, by day and period.",
    ("service_date", "period", "corridor_id", "direction"),
    (
        SERVICE_DATE,
        PERIOD,
        *_CORRIDOR,
        _name("direction", "outbound, in the order of the corridor's signals, or inbound."),
        _BUSES,
        _measured("median_travel_s", "median time from the first signal to the last."),
        _measured("p90_travel_s", "time that one bus in ten exceeds."),
        _measured("mean_dwell_s", "mean time serving stops."),
        _measured("mean_stopped_s", "mean time standing for any other reason."),
    ),
)

ROUTE_SPEEDS = Table(
    "route_speeds",
    "Each route's speed and use of time, by day and period.",
    ("service_date", "period", "route_id", "direction_id"),
    (
        SERVICE_DATE,
        PERIOD,
        _name("route", "The name that riders use."),
        ROUTE,
        DIRECTION,
        _measured("bus_hours", "time on the route, layovers apart."),
        _measured("bus_speed_kmh", "distance over that time."),
        _measured("dwell_share", "share of it spent serving stops."),
        _measured("stopped_share", "share of it spent standing for any other reason."),
    ),
)

RECOMMENDED_PLANS = Table(
    "recommended_plans",
    "The plans that should go on the street now.",
    ("corridor_id", "period"),
    (
        *_CORRIDOR,
        *_from(
            PLANS,
            "period",
            "created_at",
            "verdict",
            "cycle_s",
            "today_bus_delay_s",
            "bus_delay_s",
            "today_car_delay_s",
            "car_delay_s",
        ),
        *_from(PLANS, "bus_hours_saved_per_day", "person_hours_saved_per_day", "plan_json"),
    ),
)

ANALYST_VIEWS = (
    PLACE_SPEEDS,
    WORST_PLACES,
    DWELL_BY_STOP,
    SIGNAL_DELAYS,
    CORRIDOR_TIMES,
    ROUTE_SPEEDS,
    RECOMMENDED_PLANS,
)
