"""Times the real command, from outside."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil


def timed(*words: object) -> tuple[float, float]:
    """Wall seconds of `buswave WORDS`, and the peak gigabytes resident in it and its child processes."""
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-P", "-m", "buswave", *map(str, words)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.05)
    if process.returncode:
        raise SystemExit(f"buswave {' '.join(command[4:])} ended with status {process.returncode}.")
    return time.perf_counter() - started, peak / 1e9


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
