"""Runs the real command on site folders, and reads them as an analyst would."""

import os
import subprocess
import sys

import duckdb


def command(*words):
    return [sys.executable, "-P", "-m", "buswave", *map(str, words)]


def environment(**extra):
    """A developer's own Prefect server is none of the tests' business."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | extra


def buswave(*words, **options):
    options.setdefault("env", environment())
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=900, check=False, **options)


def run(folder, *flags, status=0):
    done = buswave("run", folder, *flags)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def query(folder, sql):
    """Rows from buswave.duckdb, attached afresh so that they are never an earlier version's."""
    with duckdb.connect() as connection:
        path = str(folder / "warehouse" / "buswave.duckdb").replace("'", "''")
        connection.execute(f"ATTACH '{path}' AS site (READ_ONLY); USE site; SET TimeZone = 'UTC'")
        connection.execute("SET VARIABLE buswave_warehouse = ?", [str(folder / "warehouse")])
        return connection.sql(sql).pl().rows()
