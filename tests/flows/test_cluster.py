"""The flows on a real Dask scheduler with two worker processes."""

import os
import signal
import threading
import time

import pytest
from distributed import LocalCluster

from buswave.errors import ConfigurationError


def test_results_equal_the_local_runs_though_a_worker_is_killed(fresh, clean_run):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, memory_limit=0, **options) as cluster:
        killed, finished = [], threading.Event()

        def kill_a_worker_that_is_measuring():
            while not killed and not finished.wait(0.01):
                for worker in list(cluster.scheduler.workers.values()):
                    if not killed and any("measure_part" in str(task.key) for task in list(worker.processing)):
                        time.sleep(0.2)
                        os.kill(worker.pid, signal.SIGKILL)
                        killed.append(worker.address)

        killer = threading.Thread(target=kill_a_worker_that_is_measuring)
        killer.start()
        fresh.settings(f'[compute]\ndask_address = "{cluster.scheduler_address}"\npart_pings = 1000')
        try:
            assert fresh.run().problems == []
        finally:
            finished.set()
            killer.join()
        assert killed
        assert killed[0] not in cluster.scheduler.workers
    assert fresh.differences(clean_run) == []

    fresh.dump("2026-03-09").unlink()
    with pytest.raises(ConfigurationError, match="No Dask scheduler answers"):
        fresh.run()
