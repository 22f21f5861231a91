"""The steps as named Prefect tasks. Those that take a `Run` change the draft, so they stay in the flow's process."""

import errno
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from ..warehouse.store import Store
from . import days, investments, measuring, planning, schedules, staging, summaries

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS_S = [1.0, 5.0]


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """Only a hiccup of the storage is worth another try. Bad data, or a full disk, will fail the same way again."""
    error = state.data
    return isinstance(error, OSError) and error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _task(name: str, step: Callable[P, R]) -> Task[P, R]:
    return task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=_may_pass,
    )(step)


build_networks = _task("build-networks", schedules.update_networks)
read_dump = _task("read-dump", staging.stage_dump)
date_dump_again = _task("date-dump-again", staging.date_again)
measure_part = _task("clean-match-reconstruct", measuring.measure_part)
profile_day = _task("profile-day", measuring.join_parts)
check_day = _task("check-day", days.check_day)
estimate_speeds = _task("estimate-speeds", measuring.estimate_day_speeds)
check_speeds = _task("check-speeds", days.check_speeds)
summarize_window = _task("summarize-window", summaries.update_window)
measure_corridors = _task("measure-corridors", planning.corridors_due)
solve_corridor = _task("solve-corridor", planning.solve_models)
rank_priority_sites = _task("rank-priority-sites", investments.update_priority_sites)
design_lanes = _task("design-lanes", investments.design_intersection)
publish = _task("publish", Store.publish)
