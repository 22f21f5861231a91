"""How each day fared in its checks."""

from .declaration import SERVICE_DATE, Column, Table

SERVICE_DAYS = Table(
    "service_days",
    "Every day that the dumps hold, published or not.",
    ("service_date",),
    (
        SERVICE_DATE,
        Column(
            "status", "VARCHAR", "published; released (published on purpose despite a failed check); held; or pending."
        ),
        Column("message", "VARCHAR", "Why the day is held, or was.", nullable=True),
        Column(
            "pings", "BIGINT", "Its published pings. A held day has some only if an earlier version passed.", minimum=0
        ),
        Column("rejected", "BIGINT", "Its published rows in rejected_pings.", minimum=0),
        Column("matched", "BIGINT", "Its published pings that lie on a sub-link.", minimum=0),
        Column("vehicles", "INTEGER", "Buses heard from.", minimum=0),
        Column("runs", "INTEGER", "Runs measured.", minimum=0),
    ),
)

QUALITY_RESULTS = Table(
    "quality_results",
    "The latest checks of each day, held days included.",
    ("service_date", "table_name", "expectation"),
    (
        SERVICE_DATE,
        Column("table_name", "VARCHAR", "The table checked."),
        Column("expectation", "VARCHAR", "What was expected of it."),
        Column("success", "BOOLEAN", "Whether that was so."),
        Column("blocking", "BOOLEAN", "Whether a failure holds the day back; if not, it is a warning."),
        Column("observed", "DOUBLE", "The value that was checked."),
        Column("message", "VARCHAR", "The failure in plain words.", nullable=True),
    ),
    daily=True,
)

TABLES = (SERVICE_DAYS, QUALITY_RESULTS)
