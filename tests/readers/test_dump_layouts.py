"""What a dump leaves unsaid is settled from evidence, or asked for with lines that work."""

import tomllib
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from buswave.cli.main import main
from buswave.errors import RefusedFileError
from support.dump_files import HEADER, HINTS, START, cells, csv_text, opened, pings_of, rows_of, true_pings

CHICAGO = ZoneInfo("America/Chicago")
MARCH_4 = true_pings(START.replace(day=4))


def local(spelling):
    return lambda instant: instant.astimezone(CHICAGO).strftime(spelling)


def lines_asked_for(refusal):
    return tomllib.loads(str(refusal.value).partition("buswave.toml:\n")[2])["dumps"]


SPELLINGS = {
    "epoch seconds": lambda instant: int(instant.timestamp()),
    "epoch milliseconds": lambda instant: int(instant.timestamp()) * 1000,
    "serial": lambda instant: instant.timestamp() / 86_400 + 25_569 - 5 / 24,
    **{
        spelling: local(spelling)
        for spelling in (
            *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000%z", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p"),
            *("%d %B %Y %H:%M:%S", "%d%b%Y:%H:%M:%S", "%a %b %d %H:%M:%S %Z %Y", "%Y%m%d%H%M%S", "%b %d, %Y %X"),
        )
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_in_any_spelling(tmp_path, spelling):
    assert pings_of(opened(tmp_path, csv_text(cells(spell=SPELLINGS[spelling])), HINTS)) == true_pings()


@pytest.mark.parametrize(
    "time_of_day",
    [local("%H:%M:%S"), local("%H%M%S"), lambda t: (t.hour - 5) * 3600 + t.minute * 60 + t.second],
    ids=["clock", "digits", "seconds"],
)
def test_a_date_beside_a_time_of_day(tmp_path, time_of_day):
    rows = [[*row, "2026-03-17"] for row in cells(spell=time_of_day)]
    assert pings_of(opened(tmp_path, csv_text(rows, [*HEADER, "date"]), HINTS)) == true_pings()


@pytest.mark.parametrize(("spelling", "order"), [("%d/%m/%Y %X", "day-first"), ("%m/%d/%Y %X", "month-first")])
def test_day_or_month_first_is_settled_or_asked(tmp_path, spelling, order):
    text = csv_text(cells(MARCH_4, local(spelling)))
    zone = {"timezone": "America/Chicago"}
    with pytest.raises(RefusedFileError, match="could be") as refusal:
        opened(tmp_path, text, **zone)
    assert list(lines_asked_for(refusal)) == ["date_order"]
    assert pings_of(opened(tmp_path, text, date_order=order, **zone)) == MARCH_4
    assert pings_of(opened(tmp_path, text, name="avl_2026-03-04.csv", **zone)) == MARCH_4
    assert pings_of(opened(tmp_path, text, HINTS)) == MARCH_4


@pytest.mark.parametrize(("unit", "kmh"), [("km/h", 1), ("mph", 1.609344), ("m/s", 3.6)])
def test_the_unit_of_speed_comes_from_distance_over_time(tmp_path, unit, kmh):
    dump = opened(tmp_path, csv_text(cells(kmh_per_unit=kmh)))
    assert pings_of(dump) == true_pings()
    assert tomllib.loads(dump.settings)["dumps"]["speed_unit"] == unit


def test_speeds_of_unknown_unit_are_left_out_with_a_warning(tmp_path):
    dump = opened(tmp_path, csv_text(cells()[:3]))
    assert rows_of(dump)["speed_kmh"].to_list() == [None] * 3
    assert "speed_unit" in dump.warnings[0]


def test_swapped_axes_are_put_right(tmp_path):
    dump = opened(tmp_path, csv_text([[v, t, lon, lat, *rest] for v, t, lat, lon, *rest in cells()]), HINTS)
    assert pings_of(dump) == true_pings()
    assert "swapped" in dump.warnings[0]


def test_no_header_is_settled_by_the_schedule_and_its_pins_read_the_same(tmp_path):
    text = csv_text([row[:4] + row[5:] for row in cells()], header=None)
    expected = [(*ping[:4], None, *ping[5:]) for ping in true_pings()]
    dump = opened(tmp_path, text, HINTS)
    assert pings_of(dump) == expected
    pins = tomllib.loads(dump.settings)["dumps"]
    assert pings_of(opened(tmp_path, text, **pins)) == expected
    assert pings_of(opened(tmp_path, csv_text(header=HEADER), **pins)) == true_pings()


def test_settings_for_a_pattern_leave_other_files_alone(tmp_path):
    files = {"vendor_*": {"speed": ""}}
    assert rows_of(opened(tmp_path, csv_text(), name="Vendor_1.csv", files=files))["speed_kmh"].count() == 0
    assert pings_of(opened(tmp_path, csv_text(), files=files)) == true_pings()


def test_a_route_that_lost_its_leading_zeros_gets_them_back(tmp_path):
    assert set(rows_of(opened(tmp_path, csv_text().replace("R7", "7"), HINTS))["route_id"]) == {"007"}


def test_the_repeated_hour_is_settled_by_row_order_or_set_aside(tmp_path):
    start = datetime(2026, 11, 1, 5, 42, 1, tzinfo=UTC)
    instants = [start + timedelta(minutes=5 * step) for step in range(32)]
    spell = local("%Y-%m-%d %H:%M:%S")
    night = [("through", instant) for instant in instants] + [("late", instant) for instant in instants[20:]]
    rows = [[bus, spell(instant), 41.2, -96.1] for bus, instant in [*night, ("once", instants[8])]]
    read = rows_of(opened(tmp_path, csv_text(rows, HEADER[:4]), HINTS))
    assert read.select("vehicle_id", "recorded_at").rows() == [*night, ("once", None)]
    assert read["reason"][-1] == "ambiguous_time"
    shuffled = rows_of(opened(tmp_path, csv_text(sorted(rows), HEADER[:4]), HINTS))
    assert shuffled["reason"].count() == sum(" 01:" in row[1] for row in rows)


def test_inspect_prints_kept_pings_in_utc(tmp_path, capsys):
    rows = cells(spell=local("%Y-%m-%d %H:%M:%S"))
    path = tmp_path / "dump.csv"
    path.write_text(csv_text(rows + rows[:2]))
    assert main(["inspect", str(path)]) == 1
    assert "--timezone" in capsys.readouterr().err
    assert main(["inspect", str(path), "--timezone", "Mars/Olympus"]) == 2
    assert main(["inspect", str(path), "--timezone", "America/Chicago"]) == 0
    assert "62 rows read, 60 kept" in capsys.readouterr().out
    assert main(["inspect", str(path), "--timezone", "America/Chicago", "--csv"]) == 0
    assert capsys.readouterr().out.splitlines()[:2] == [
        "vehicle_id,recorded_at,lat,lon,speed_kmh,route_id,trip_id",
        "4581,2026-03-17T14:00:08Z,41.2,-96.080123,18,R7,t1",
    ]
