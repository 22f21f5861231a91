"""What each run's reconstructed path through time shows."""

from .declaration import PERIOD, SERVICE_DATE, Column, Table
from .matching import DIRECTION, ROUTE, RUN, TRIP

_WHO = (SERVICE_DATE, PERIOD, RUN, TRIP, ROUTE, DIRECTION)
_PING_GAP = Column(
    "ping_gap_s", "DOUBLE", "Time between the pings around it: the longer, the less certain the figures.", minimum=0
)
_MOVEMENT = (
    Column("approach", "VARCHAR", "The direction of travel on arrival."),
    Column("movement", "VARCHAR", "left, through or right."),
)
_PASSAGES = Column("passages", "INTEGER", "The passages used: those of the newest days.", minimum=1)
_TIMES = (
    Column("entered_at", "TIMESTAMPTZ", "When the bus entered, reconstructed between pings."),
    Column("travel_s", "DOUBLE", "Measured time from end to end, dwell and standing included.", minimum=0),
    Column("dwell_s", "DOUBLE", "The part of travel_s spent serving stops.", minimum=0),
    Column("stopped_s", "DOUBLE", "The part of travel_s spent standing for any other reason.", minimum=0),
    _PING_GAP,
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
    "Each time that a bus served or passed a stop between its terminals.",
    ("run_id", "stop_id", "arrived_at"),
    (
        *_WHO,
        Column("stop_id", "VARCHAR", "The stop."),
        Column("arrived_at", "TIMESTAMPTZ", "When the bus reached the stop, reconstructed between pings."),
        Column(
            "dwell_s", "DOUBLE", "Measured time standing at the stop, queueing apart; 0 for a skipped stop.", minimum=0
        ),
        Column("standing_s", "DOUBLE", "All the time standing at the stop, any wait for green included.", minimum=0),
        Column("sampling_variance_s2", "DOUBLE", "Estimated variance of the error in standing_s.", minimum=0),
        Column(
            "signal_wait_chance",
            "DOUBLE",
            "Assumed chance, from the distance to the next signal, that it holds a bus at this stop."
            " Above 0, dwell_s is an estimated share of standing_s.",
            minimum=0,
            maximum=1,
        ),
        _PING_GAP,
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
        *_MOVEMENT,
        Column(
            "passed_at", "TIMESTAMPTZ", "When the bus passed the signal's coordinates, reconstructed between pings."
        ),
        Column("stopped_s", "DOUBLE", "Measured standing since the last signal, dwell apart.", minimum=0),
        Column(
            "watched_m",
            "DOUBLE",
            "The distance that stopped_s covers: back to the last signal, or to where the pings began or resumed.",
            minimum=0,
        ),
        _PING_GAP,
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
        Column(
            "mean_s",
            "DOUBLE",
            "Mean dwell. Near a signal, waits for green are taken out over all visits together.",
            minimum=0,
        ),
        Column(
            "sd_s",
            "DOUBLE",
            "Its standard deviation, with the pings' sampling error taken out.",
            nullable=True,
            minimum=0,
        ),
        Column(
            "held_share",
            "DOUBLE",
            "Estimated share of buses that a signal held at the stop. Near 1, the dwell is assumed, not measured.",
            minimum=0,
            maximum=1,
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
        Column("confidence", "DOUBLE", "From 0 to 1; 0 where the cycle is unknown.", minimum=0, maximum=1),
        Column("unknown_because", "VARCHAR", "Why the cycle is unknown.", nullable=True),
        _PASSAGES,
        Column(
            "steady_zero",
            "BOOLEAN",
            "True where the cycle keeps its place on the clock from day to day; if not, greens are the newest day's.",
            nullable=True,
        ),
    ),
)

OBSERVED_GREENS = Table(
    "observed_greens",
    "Each bus movement's green as the buses saw it, where the cycle is known and buses were held.",
    ("signal_id", "period", "approach", "movement"),
    (
        Column("signal_id", "VARCHAR", "The signal."),
        PERIOD,
        *_MOVEMENT,
        Column("green_start_s", "DOUBLE", "Inferred start on the cycle, whose zero is local midnight.", minimum=0),
        Column("green_s", "DOUBLE", "Inferred length of the green, clearance apart.", minimum=0),
        Column("green_error_s", "DOUBLE", "How much longer or shorter a green would fit as well.", minimum=0),
        Column("confidence", "DOUBLE", "From 0 to 1: a score of the evidence, not a chance.", minimum=0, maximum=1),
        _PASSAGES,
    ),
)

TABLES = (
    SUBLINK_TRAVERSALS,
    LINK_TRAVERSALS,
    STOP_VISITS,
    SIGNAL_PASSAGES,
    STOP_DWELL,
    OBSERVED_TIMINGS,
    OBSERVED_GREENS,
)
