"""Corrected, reused, copied and withdrawn dumps never cost a good day."""

import polars as pl
import pytest

from buswave.errors import ConfigurationError
from buswave.warehouse.snapshot import Snapshot
from support.scenarios import DAYS, off_the_routes

pytestmark = pytest.mark.xdist_group("flows")

LAST = DAYS[-1]


def test_a_rolling_export_with_a_stale_ping_loses_nothing(fresh, clean_run):
    first, second, third = (fresh.rows(day) for day in DAYS)
    for day in DAYS:
        fresh.dump(day).unlink()
    for rows in ([first, second], [first.head(1), second.tail(second.height // 2), third]):
        fresh.write("latest.csv", pl.concat(rows))
        assert fresh.run().problems == []
    assert fresh.differences(clean_run) == []
    fresh.assert_rows_accounted_for()


def test_removing_a_bad_correction_keeps_the_published_day(published, clean_run):
    published.write(published.dump(LAST).name, off_the_routes(published.rows(LAST)))
    assert published.run().problems
    published.dump(LAST).unlink()
    assert published.run().problems == []
    assert published.differences(clean_run) == []


def test_a_correction_of_the_zone_replaces_its_original_and_a_copy_does_not_undo_it(published):
    before = published.query("SELECT count(*), min(recorded_at)::VARCHAR FROM pings WHERE service_date = '2026-03-11'")
    (published.folder / "inbox" / "z-copy.csv.gz").write_bytes(published.dump(LAST).read_bytes())
    moved = published.rows(LAST).with_columns(pl.col("timestamp").str.replace("-05:00", "-08:00"))
    published.write(published.dump(LAST).name, moved)
    published.run()
    published.settings('units = "mph"')
    published.run()
    after = published.query("SELECT count(*), min(recorded_at)::VARCHAR FROM pings WHERE service_date = '2026-03-11'")
    assert after[0][0] == before[0][0]
    assert int(after[0][1][11:13]) == int(before[0][1][11:13]) + 3
    published.assert_rows_accounted_for()


def test_a_published_dump_is_forgotten_on_purpose(published):
    name = published.dump(LAST).name
    with pytest.raises(ConfigurationError, match="out of the inbox"):
        published.run(forget=(name,))
    published.dump(LAST).unlink()
    published.run(forget=(name,))
    assert published.published_days() == DAYS[:-1]


def test_a_stuck_clock_holds_no_day_and_a_fragment_stays_out_of_the_window(published):
    rows = published.rows(LAST)
    strays = [
        rows.head(100).with_columns(pl.col("timestamp").str.replace(LAST, day)) for day in ("2006-03-11", "2026-03-12")
    ]
    published.write(published.dump(LAST).name, pl.concat([rows, *strays]))
    assert published.run().problems == []
    assert published.published_days() == [*DAYS, "2026-03-12"]
    assert list(map(str, Snapshot.open(published.site).window(28))) == DAYS
    published.assert_rows_accounted_for()
