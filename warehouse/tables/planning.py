"""Timing plans, priority sites and lane designs. Every saving here is predicted, none measured."""

from .declaration import Column, Table

_CORRIDOR = Column("corridor_id", "VARCHAR", "The corridor.")
_PERIOD = Column("period", "VARCHAR", "The period that the corridor file describes; all_day if it names none.")
_ASSUMED = Column("assumed_timings", "BOOLEAN", "True where the file's timings are guesses: a screening result only.")
_STATUS = Column("status", "VARCHAR", "optimal, time_limit or heuristic.")
_GAP = Column("gap", "DOUBLE", "How much better the best could be, as a share; null if unknown.", nullable=True)
_CYCLE = Column("cycle_s", "DOUBLE", "The cycle.", minimum=0)


def _predicted(name: str, meaning: str) -> Column:
    return Column(name, "DOUBLE", f"Predicted {meaning}", nullable=True)


_HOURS_SAVED = (
    _predicted("bus_hours_saved_per_day", "bus-hours saved on a day that has this period."),
    _predicted("person_hours_saved_per_day", "person-hours saved, in buses and cars, on such a day."),
)

CORRIDOR_FILES = Table(
    "corridor_files",
    "How each corridor file fared when it was last planned.",
    ("file",),
    (
        Column("file", "VARCHAR", "The file, within the site."),
        _CORRIDOR,
        Column("period", "VARCHAR", "The period that it describes; null if it cannot be read.", nullable=True),
        Column("status", "VARCHAR", "planned, too_little_data or failed."),
        Column("message", "VARCHAR", "What went wrong, and any warnings, one a line.", nullable=True),
        Column("in_effect_since", "DATE", "When its timings went on the street, if it says.", nullable=True),
    ),
)

PLANS = Table(
    "plans",
    "Every timing plan made, with its inputs.",
    ("corridor_id", "period", "model", "created_at"),
    (
        _CORRIDOR,
        _PERIOD,
        Column("model", "VARCHAR", "The model that found it."),
        Column("created_at", "TIMESTAMPTZ", "When it was found."),
        Column("latest", "BOOLEAN", "True for the newest plans of a corridor file that is still there."),
        Column("recommended", "BOOLEAN", "True for the one plan, if any, that should go on the street now."),
        Column("verdict", "VARCHAR", "Why it is recommended, or is not."),
        _ASSUMED,
        _STATUS,
        _GAP,
        _CYCLE,
        _predicted("bus_delay_s", "mean delay of a bus through the corridor."),
        _predicted("car_delay_s", "mean delay of a car trip, cross streets included."),
        _predicted("person_delay_s", "mean delay a person."),
        _predicted("today_bus_delay_s", "bus delay under the file's timings."),
        _predicted("today_car_delay_s", "car delay under the file's timings."),
        _predicted("today_person_delay_s", "person delay under the file's timings."),
        *_HOURS_SAVED,
        Column(
            "hours_per_day", "DOUBLE", "Measured hours a day in which buses ran here in this period.", nullable=True
        ),
        Column("first_day", "DATE", "The first day of the measurements used.", nullable=True),
        Column("last_day", "DATE", "The last.", nullable=True),
        Column("passes", "INTEGER", "Bus passes measured in the direction that has fewer.", minimum=0),
        Column("plan_json", "VARCHAR", "The plan, as `buswave optimize --json` prints it."),
        Column("corridor_toml", "VARCHAR", "The corridor file with the measured values filled in: the model's input."),
        Column("sources_json", "VARCHAR", "For each filled key: file, measured, calibrated, loads or assumed."),
    ),
)

TSP_SITES = Table(
    "tsp_sites",
    "Each corridor signal as a site for active priority, under the network's budget.",
    ("corridor_id", "period", "signal_id"),
    (
        _CORRIDOR,
        _PERIOD,
        Column("signal_id", "VARCHAR", "The signal."),
        Column("selected", "BOOLEAN", "True where priority should run in this period."),
        Column("equipped", "BOOLEAN", "True where the hardware is there already."),
        Column("rank", "INTEGER", "The order in which to buy, over the whole network.", nullable=True),
        Column("cost", "DOUBLE", "The signal's cost, paid once however many periods it serves.", minimum=0),
        Column("cross_vc", "DOUBLE", "The cross street's volume over capacity, from the file.", nullable=True),
        *_HOURS_SAVED,
        Column("reason", "VARCHAR", "Why it was chosen or passed over."),
        _ASSUMED,
    ),
)

TSP_BUDGETS = Table(
    "tsp_budgets",
    "The best priority sites for the network at each budget.",
    ("budget",),
    (
        Column("budget", "DOUBLE", "What may be spent.", minimum=0),
        Column("cost", "DOUBLE", "What is spent.", minimum=0),
        Column("signal_ids_json", "VARCHAR", "The signals, as a JSON list."),
        *_HOURS_SAVED,
    ),
)

LANE_DESIGNS = Table(
    "lane_designs",
    "Each intersection file's best lanes and timings, for people and for vehicles.",
    ("intersection_id", "objective"),
    (
        Column("intersection_id", "VARCHAR", "The file's name without its ending."),
        Column("name", "VARCHAR", "The intersection's name."),
        Column("objective", "VARCHAR", "person or vehicle: whose capacity the design makes greatest."),
        _STATUS,
        _GAP,
        _CYCLE,
        Column("demand_fits", "BOOLEAN", "Whether today's demand fits."),
        _predicted("car_multiplier", "times today's demand that the general lanes carry."),
        _predicted("bus_multiplier", "times today's buses that fit."),
        _predicted("persons_per_hour", "capacity."),
        _predicted("person_delay_s", "mean delay a person at today's demand."),
        Column("design_json", "VARCHAR", "The design, as `buswave lanes --json` prints it."),
    ),
)

TABLES = (CORRIDOR_FILES, PLANS, TSP_SITES, TSP_BUDGETS, LANE_DESIGNS)
