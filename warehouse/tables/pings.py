"""The dumps' rows: where each came from and what became of it."""

from .declaration import SERVICE_DATE, Column, Table

SOURCE_FILE = Column("source_file", "VARCHAR", "The dump's path inside the inbox.")
_ROW_NUMBER = Column("row_number", "BIGINT", "The row's place among the dump's data rows, from 1.", minimum=1)
VEHICLE = Column("vehicle_id", "VARCHAR", "The bus, as the dump names it.")
RECORDED_AT = Column("recorded_at", "TIMESTAMPTZ", "When the position was recorded.")

INGESTED_FILES = Table(
    "ingested_files",
    "Every dump seen in the inbox.",
    ("source_file", "sha256"),
    (
        SOURCE_FILE,
        Column("sha256", "VARCHAR", "Hash of the file's content."),
        Column(
            "status",
            "VARCHAR",
            "ingested, held (with a day that is not published), pending, refused, duplicate or superseded.",
        ),
        Column("rows_read", "BIGINT", "Data rows in the file.", minimum=0),
        Column("rows_kept", "BIGINT", "Its rows in pings.", minimum=0),
        Column("rows_rejected", "BIGINT", "Its rows in rejected_pings.", minimum=0),
        Column("rows_waiting", "BIGINT", "Its rows on days that are not published yet.", minimum=0),
        Column("message", "VARCHAR", "Why the file has that status, where it is not ingested.", nullable=True),
        Column("ingested_at", "TIMESTAMPTZ", "When the file was read; null if it was not.", nullable=True),
    ),
)

PINGS = Table(
    "pings",
    "The reported positions that passed cleaning.",
    ("vehicle_id", "recorded_at"),
    (
        SERVICE_DATE,
        VEHICLE,
        RECORDED_AT,
        Column("lat", "DOUBLE", "Reported latitude.", minimum=-90, maximum=90),
        Column("lon", "DOUBLE", "Reported longitude.", minimum=-180, maximum=180),
        Column(
            "speed_kmh",
            "DOUBLE",
            "Reported speed; null where none was, or none that a bus can reach.",
            nullable=True,
            minimum=0,
            maximum=160,
        ),
        Column(
            "bearing_deg", "DOUBLE", "Reported heading, clockwise from north.", nullable=True, minimum=0, maximum=360
        ),
        Column("route_id", "VARCHAR", "The route, as the dump gives it.", nullable=True),
        Column("trip_id", "VARCHAR", "The trip, as the dump gives it.", nullable=True),
        SOURCE_FILE,
        _ROW_NUMBER,
    ),
    daily=True,
)

REJECTED_PINGS = Table(
    "rejected_pings",
    "The rows that were set aside, each with its reason.",
    (),
    (
        Column("service_date", "DATE", "The operating day; null where the row has no usable time.", nullable=True),
        SOURCE_FILE,
        _ROW_NUMBER,
        Column("reason", "VARCHAR", "Why the row was set aside."),
        Column("vehicle_id", "VARCHAR", "The bus, where it could be read.", nullable=True),
        Column("recorded_at", "TIMESTAMPTZ", "The time, where it could be read.", nullable=True),
        Column("lat", "DOUBLE", "The latitude, where it could be read.", nullable=True),
        Column("lon", "DOUBLE", "The longitude, where it could be read.", nullable=True),
    ),
    daily=True,
)

TABLES = (INGESTED_FILES, PINGS, REJECTED_PINGS)
