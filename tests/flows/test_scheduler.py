"""`buswave schedule` on a real Prefect server of its own."""

import re
import subprocess
import time

import httpx
import pytest

from buswave.warehouse.run_log import read_runs
from support import sites
from support.scenarios import DAYS


def wait_for(condition, process, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return found


def test_missed_nights_are_caught_up_and_a_scheduled_run_fires(fresh, tmp_path):
    fresh.settings('[schedule]\nnightly = "* * * * * */20"')
    late = fresh.dump(DAYS[-1]).rename(tmp_path / "late")
    log = tmp_path / "log"
    with log.open("w") as errors:
        process = subprocess.Popen(sites.command("schedule", fresh.folder), stderr=errors, env=sites.environment())
    try:
        wait_for(lambda: "Serving" in log.read_text(), process)
        assert [(run.flow, run.days_published) for run in read_runs(fresh.site)] == [("catch-up", DAYS[:-1])]
        late.rename(fresh.dump(DAYS[-1]))
        wait_for(
            lambda: [run for run in read_runs(fresh.site) if run.flow == "nightly" and run.days_published], process
        )
        assert fresh.published_days() == DAYS

        api = re.search(r"http://127\.0\.0\.1:\d+", log.read_text())[0] + "/api"
        served = httpx.post(f"{api}/deployments/filter", trust_env=False).json()
        zones = {schedule["schedule"]["timezone"] for each in served for schedule in each["schedules"]}
        assert (len(served), zones) == (2, {fresh.query("SELECT timezone FROM warehouse_info")[0][0]})
    finally:
        process.terminate()
        status = process.wait(180)
    assert status == 0, log.read_text()
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{api}/health", trust_env=False)
