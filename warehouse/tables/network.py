"""The street network that the schedule and the signals describe."""

from .declaration import Column, Table

_LAT = Column("lat", "DOUBLE", "Latitude, WGS 84.", minimum=-90, maximum=90)
_LON = Column("lon", "DOUBLE", "Longitude, WGS 84.", minimum=-180, maximum=180)
_PATTERN = Column("pattern_id", "VARCHAR", "The pattern.")
_GEOMETRY = Column("geometry_wkt", "VARCHAR", "The line in the direction of travel, as WKT in longitude and latitude.")

ROUTES = Table(
    "routes",
    "The schedule's bus routes.",
    ("route_id",),
    (
        Column("route_id", "VARCHAR", "The schedule's route id."),
        Column("name", "VARCHAR", "The name that riders use."),
    ),
)

STOPS = Table(
    "stops",
    "The schedule's bus stops.",
    ("stop_id",),
    (
        Column("stop_id", "VARCHAR", "The schedule's stop id."),
        Column("name", "VARCHAR", "The stop's name; its id where it has none."),
        _LAT,
        _LON,
    ),
)

SIGNALS = Table(
    "signals",
    "The traffic signals in the site's signal file.",
    ("signal_id",),
    (
        Column("signal_id", "VARCHAR", "The signal's id."),
        Column("name", "VARCHAR", "The intersection's name; its id where it has none."),
        _LAT,
        _LON,
    ),
)

PATTERNS = Table(
    "patterns",
    "One way of driving a route: a path, a direction and a list of stops.",
    ("pattern_id",),
    (
        Column(
            "pattern_id", "VARCHAR", "Derived from the route, path and stops, so it lasts across schedule versions."
        ),
        Column(
            "shape_id", "VARCHAR", "The schedule's shape, or a made-up id where the path was drawn from stop to stop."
        ),
        Column("route_id", "VARCHAR", "The route."),
        Column("direction_id", "VARCHAR", "The schedule's direction, 0 or 1.", nullable=True),
        Column("headsign", "VARCHAR", "Where the pattern goes: the schedule's headsign, else its last stop."),
        Column("length_m", "DOUBLE", "Length of the path.", minimum=0),
        Column(
            "drawn_from_stops",
            "BOOLEAN",
            "True where the schedule has no usable shape: the path is assumed straight from stop to stop.",
        ),
    ),
)

LINKS = Table(
    "links",
    "A street from one signal to the next, in one direction.",
    ("link_id",),
    (
        Column("link_id", "VARCHAR", "Stays the same across schedule versions while the street does."),
        Column("name", "VARCHAR", "The link's two ends, by name."),
        Column("from_signal", "VARCHAR", "The upstream signal; null where a route begins.", nullable=True),
        Column("to_signal", "VARCHAR", "The downstream signal; null where a route ends.", nullable=True),
        Column("length_m", "DOUBLE", "Length along the street.", minimum=0),
        _GEOMETRY,
    ),
)

SUBLINKS = Table(
    "sublinks",
    "A piece of a link: the unit at which buses act as detectors.",
    ("sublink_id",),
    (
        Column("sublink_id", "VARCHAR", "Stays the same across schedule versions while the street does."),
        Column(
            "link_id", "VARCHAR", "The link that it is part of; the most direct one, where routes join between signals."
        ),
        Column("name", "VARCHAR", "The place, by its stop or signal."),
        Column("kind", "VARCHAR", "stop, approach, bus_lane or running."),
        Column("stop_id", "VARCHAR", "The stop on a sub-link of kind stop.", nullable=True),
        Column("stop_placement", "VARCHAR", "near_side, far_side or mid_block, for a stop.", nullable=True),
        Column("length_m", "DOUBLE", "Length along the street.", minimum=0),
        Column("h3_cell", "VARCHAR", "The H3 cell of its midpoint."),
        _GEOMETRY,
    ),
)

PATTERN_SUBLINKS = Table(
    "pattern_sublinks",
    "The sub-links along each pattern, in order.",
    ("pattern_id", "start_m"),
    (
        _PATTERN,
        Column("sublink_id", "VARCHAR", "The sub-link."),
        Column("start_m", "DOUBLE", "Distance along the pattern at which the sub-link begins.", minimum=0),
        Column("end_m", "DOUBLE", "Distance along the pattern at which it ends.", minimum=0),
    ),
)

PATTERN_STOPS = Table(
    "pattern_stops",
    "The stops along each pattern, in order.",
    ("pattern_id", "sequence"),
    (
        _PATTERN,
        Column("sequence", "INTEGER", "The stop's place in the pattern, from 0.", minimum=0),
        Column("stop_id", "VARCHAR", "The stop."),
        Column("along_m", "DOUBLE", "Distance along the pattern.", minimum=0),
    ),
)

PATTERN_SIGNALS = Table(
    "pattern_signals",
    "The signals along each pattern, in order.",
    ("pattern_id", "sequence"),
    (
        _PATTERN,
        Column("sequence", "INTEGER", "The signal's place in the pattern, from 0.", minimum=0),
        Column("signal_id", "VARCHAR", "The signal."),
        Column("along_m", "DOUBLE", "Distance along the pattern of the point nearest to the signal.", minimum=0),
        Column("link_id", "VARCHAR", "The link by which the pattern reaches the signal.", nullable=True),
        Column("approach", "VARCHAR", "The direction of travel on arrival: northbound, eastbound and so on."),
        Column("movement", "VARCHAR", "left, through or right, from the path's geometry."),
    ),
)

TABLES = (ROUTES, STOPS, SIGNALS, PATTERNS, LINKS, SUBLINKS, PATTERN_SUBLINKS, PATTERN_STOPS, PATTERN_SIGNALS)
