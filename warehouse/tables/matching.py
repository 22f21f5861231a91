"""Pings placed on the network, and the runs that they form."""

from .declaration import SERVICE_DATE, Column, Table
from .pings import RECORDED_AT, VEHICLE

RUN = Column("run_id", "VARCHAR", "One bus driving one pattern once: its vehicle and the second at which it began.")
TRIP = Column("trip_id", "VARCHAR", "The dump's trip id; the run id where the dump gives none.")
ROUTE = Column("route_id", "VARCHAR", "The route of the pattern that the bus drove.")
DIRECTION = Column("direction_id", "VARCHAR", "The schedule's direction of that pattern, 0 or 1.", nullable=True)

MATCHED_PINGS = Table(
    "matched_pings",
    "Every ping, with its place on the network.",
    ("vehicle_id", "recorded_at"),
    (
        SERVICE_DATE,
        VEHICLE,
        RECORDED_AT,
        Column(
            "run_id",
            "VARCHAR",
            "The run that the ping belongs to; null between runs, as in some layovers.",
            nullable=True,
        ),
        Column("shape_id", "VARCHAR", "The shape that it was matched to.", nullable=True),
        Column(
            "along_m",
            "DOUBLE",
            "Distance along the run's pattern; it never decreases in a run.",
            nullable=True,
            minimum=0,
        ),
        Column(
            "off_path_m", "DOUBLE", "Distance between the reported position and the path.", nullable=True, minimum=0
        ),
        Column("sublink_id", "VARCHAR", "The sub-link there; null when unmatched.", nullable=True),
        Column("layover", "BOOLEAN", "True while the bus waits at a terminal. These pings stay out of the speeds."),
        Column(
            "reason",
            "VARCHAR",
            "Why the ping is unmatched: off_route, deadhead, or detour (off the path within a run).",
            nullable=True,
        ),
    ),
    daily=True,
)

RUNS = Table(
    "runs",
    "Each time that a bus drove a pattern.",
    ("run_id",),
    (
        SERVICE_DATE,
        RUN,
        VEHICLE,
        TRIP,
        ROUTE,
        DIRECTION,
        Column("pattern_id", "VARCHAR", "The pattern that it drove."),
        Column("inferred", "BOOLEAN", "True where the pattern was inferred from the trace, not given by a trip id."),
        Column("started_at", "TIMESTAMPTZ", "Its first matched ping."),
        Column("ended_at", "TIMESTAMPTZ", "Its last matched ping."),
        Column("pings", "INTEGER", "Its matched pings.", minimum=1),
    ),
    daily=True,
)

TABLES = (MATCHED_PINGS, RUNS)
