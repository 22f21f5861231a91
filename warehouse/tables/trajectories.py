"""What each run's reconstructed path through time shows."""

from .declaration import PERIOD, SERVICE_DATE, Column, Table
from .matching import DIRECTION, ROUTE, RUN, TRIP

_WHO = (SERVICE_DATE, PERIOD, RUN, TRIP, ROUTE, DIRECTION)
_TIMES = (
    Column("entered_at", "TIMESTAMPTZ", "When the bus entered, reconstructed between pings."),
    Column("travel_s", "DOUBLE", "Measured time from end to end, dwell and standing included.", minimum=0),
    Column("dwell_s", "DOUBLE", "The part of travel_s spent serving stops.", minimum=0),
    Column("stopped_s", "DOUBLE", "The part of travel_s spent standing for any other reason.", minimum=0),
)

SUBLINK_TRAVERSALS = Table(
    "sublink_traversals",
    "Each time that a bus drove a whole sub-link.",
    ("run_id", "sublink_id", "entered_at"),
    (
        *_WHO,
        Column("sublink_id", "VARCHAR", "The sub-link."),
        *_TIMES,
    ),
    daily=True,
)

LINK_TRAVERSALS = Table(
    "link_traversals",
    "Each time that a bus drove from one signal to the next.",
    ("run_id", "link_id", "entered_at"),
    (
        *_WHO,
        Column("link_id", "VARCHAR", "The link."),
        Column("movement", "VARCHAR", "left, through or right at the downstream signal."),
        *_TIMES,
    ),
    daily=True,
)

STOP_VISITS = Table(
    "stop_visits",
    "Each time that a bus served or passed a stop.",
    ("run_id", "stop_id", "arrived_at"),
    (
        *_WHO,
        Column("stop_id", "VARCHAR", "The stop."),
        Column("arrived_at", "TIMESTAMPTZ", "When the bus reached the stop, reconstructed between pings."),
        Column(
            "dwell_s", "DOUBLE", "Measured time standing at the stop, queueing apart; 0 for a skipped stop.", minimum=0
        ),
    ),
    daily=True,
)

SIGNAL_PASSAGES = Table(
    "signal_passages",
    "Each time that a bus passed a signal.",
    ("run_id", "signal_id", "passed_at"),
    (
        *_WHO,
        Column("signal_id", "VARCHAR", "The signal."),
        Column("approach", "VARCHAR", "The direction of travel on arrival."),
        Column("movement", "VARCHAR", "left, through or right."),
        Column(
            "passed_at", "TIMESTAMPTZ", "When the bus passed the signal's coordinates, reconstructed between pings."
        ),
        Column("stopped_s", "DOUBLE", "Measured standing since the last signal, dwell apart.", minimum=0),
    ),
    daily=True,
)

STOP_DWELL = Table(
    "stop_dwell",
    "Dwell by stop and period, over the window of recent days.",
    ("stop_id", "period"),
    (
        Column("stop_id", "VARCHAR", "The stop."),
        PERIOD,
        Column("visits", "INTEGER", "Visits measured, skipped stops included.", minimum=1),
        Column("mean_s", "DOUBLE", "Mean dwell.", minimum=0),
        Column(
            "sd_s",
            "DOUBLE",
            "Its standard deviation, with the pings' sampling error taken out.",
            nullable=True,
            minimum=0,
        ),
    ),
)

OBSERVED_TIMINGS = Table(
    "observed_timings",
    "Each signal's cycle as the buses saw it, over the window.",
    ("signal_id", "period"),
    (
        Column("signal_id", "VARCHAR", "The signal."),
        PERIOD,
        Column("cycle_s", "DOUBLE", "The inferred cycle; null when unknown.", nullable=True, minimum=0),
        Column("confidence", "DOUBLE", "From 0 to 1.", minimum=0, maximum=1),
    ),
)

TABLES = (SUBLINK_TRAVERSALS, LINK_TRAVERSALS, STOP_VISITS, SIGNAL_PASSAGES, STOP_DWELL, OBSERVED_TIMINGS)
