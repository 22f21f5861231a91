"""Each day is measured with the version of the schedule that covers it."""

import io
import zipfile

import polars as pl
import pytest

from support.scenarios import DAYS

pytestmark = pytest.mark.xdist_group("flows")


def version(source, target, first_day, last_day):
    with zipfile.ZipFile(source) as feed:
        members = {
            name: feed.read(name) for name in feed.namelist() if name not in ("feed_info.txt", "calendar_dates.txt")
        }
    calendar = pl.read_csv(io.BytesIO(members["calendar.txt"]), infer_schema=False)
    dates = {"start_date": pl.lit(first_day.replace("-", "")), "end_date": pl.lit(last_day.replace("-", ""))}
    members["calendar.txt"] = calendar.with_columns(**dates).write_csv()
    target.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(target, "w") as feed:
        for name, content in members.items():
            feed.writestr(name, content)


def test_an_expired_feed_is_named_and_its_replacement_keeps_the_history(fresh, small_site, clean_run):
    version(small_site / "gtfs.zip", fresh.folder / "gtfs.zip", "2026-03-01", DAYS[1])
    (problem,) = fresh.run().problems
    assert problem == f"Held back {DAYS[2]}: the schedule gtfs.zip expired on {DAYS[1]}; add one that covers {DAYS[2]}."

    version(small_site / "gtfs.zip", fresh.folder / "gtfs.zip", DAYS[2], "2026-06-01")
    record = fresh.run()
    assert (record.problems, record.days_published) == ([], DAYS[2:])
    assert fresh.differences(clean_run) == []


def test_a_folder_of_versions(fresh, small_site, clean_run):
    (fresh.folder / "gtfs.zip").unlink()
    version(small_site / "gtfs.zip", fresh.folder / "gtfs" / "winter.zip", "2026-01-01", DAYS[0])
    version(small_site / "gtfs.zip", fresh.folder / "gtfs" / "spring.zip", DAYS[1], "2026-06-01")
    assert fresh.run().problems == []
    assert fresh.differences(clean_run) == []
