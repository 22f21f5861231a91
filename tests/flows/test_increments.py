"""However the dumps arrive, the measurements equal one clean run's, and only what changed is done again."""

import shutil
from datetime import date

import polars as pl
import pytest

from support.scenarios import DAYS

pytestmark = pytest.mark.xdist_group("flows")


def test_every_row_is_accounted_for(clean_run):
    clean_run.assert_rows_accounted_for()
    assert clean_run.query("SELECT sum(rows_read)::INT FROM ingested_files") == [
        (sum(clean_run.rows(day).height for day in DAYS),)
    ]
    assert clean_run.query("SELECT count(*) FROM pings") == clean_run.query("SELECT count(*) FROM matched_pings")


def test_days_out_of_order_with_repeats_splits_and_spans(fresh, clean_run):
    first, second, third = (fresh.rows(day) for day in DAYS)
    for day in DAYS:
        fresh.dump(day).unlink()
    deliveries = [
        ("c.csv", third),
        ("a1.csv", first.head(first.height // 2)),
        ("c-copy.csv", third),
        ("ab.csv", pl.concat([first.tail(first.height // 2 + 50), second]).reverse()),
    ]
    for name, rows in deliveries:
        fresh.write(name, rows)
        assert fresh.run().problems == []
    assert fresh.differences(clean_run) == []
    assert fresh.query("SELECT status FROM ingested_files WHERE source_file = 'c-copy.csv'") == [("duplicate",)]
    fresh.assert_rows_accounted_for()


def test_one_name_reused_every_night_keeps_every_day(fresh, clean_run):
    nights = [fresh.rows(day) for day in DAYS]
    for day in DAYS:
        fresh.dump(day).unlink()
    for day, rows in zip(DAYS, nights, strict=True):
        fresh.write("latest.csv", rows)
        assert fresh.run().days_published == [day]
    assert fresh.differences(clean_run) == []


def test_small_parts_give_the_same_measurements(fresh, clean_run):
    fresh.settings("[compute]\npart_pings = 1000")
    fresh.run()
    assert fresh.differences(clean_run) == []


def test_a_second_run_does_nothing_and_starts_no_flow(published, clean_run):
    record = published.run()
    assert (record.outcome, record.stage_seconds) == ("nothing to do", {})
    assert published.differences(clean_run) == []


def test_a_change_redoes_only_the_days_that_it_touches(published):
    published.settings('units = "mph"\n[dumps]\nlat = "latitude"')
    assert published.run().days_published == []
    published.settings("holidays = [2026-03-12]")
    assert published.run().days_published == DAYS[-1:]
    published.write(f"avl_{DAYS[0]}.csv.gz", published.rows(DAYS[0]).head(-20))
    assert published.run().days_published == DAYS[:1]
    published.assert_rows_accounted_for()


def test_a_new_signal_file_redoes_days_whose_dumps_have_left_the_inbox(published):
    shutil.rmtree(published.folder / "inbox")
    signals = pl.read_csv(published.folder / "signals.csv", infer_schema=False)
    signals.filter(pl.col("signal_id") != "106").write_csv(published.folder / "signals.csv")
    assert published.run().days_published == DAYS
    assert published.query("SELECT count(*) FROM signal_passages WHERE signal_id = '106'") == [(0,)]


def test_a_range_backfills_only_its_days(fresh, clean_run):
    day = date.fromisoformat(DAYS[1])
    assert fresh.run(first_day=day, last_day=day).days_published == [DAYS[1]]
    assert fresh.published_days() == [DAYS[1]]
    assert fresh.run().days_published == [DAYS[0], DAYS[2]]
    assert fresh.differences(clean_run) == []


def test_raw_pings_expire_and_measurements_stay(published, clean_run):
    published.settings("[storage]\nkeep_pings_days = 1")
    published.run()
    assert published.published_days() == DAYS[-1:]
    assert published.differences(clean_run) == ["pings", "matched_pings"]

    # A late dump for an expired day must not replace it with those few rows.
    late = published.rows(DAYS[0]).head(100).with_columns(pl.col("vehicle_id") + "x")
    published.dump(DAYS[0]).rename(published.folder / "archived")
    published.write("late.csv", late)
    assert published.run().days_published == []
    (published.folder / "archived").rename(published.dump(DAYS[0]))
    assert published.run().days_published == DAYS[:1]
