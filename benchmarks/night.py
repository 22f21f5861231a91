"""One large night against DuckDB's own conversion of the same CSV, with its time by stage, memory and disk."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import duckdb
from generate import write_city
from stopwatch import megabytes, timed

from buswave.warehouse.run_log import read_runs
from buswave.warehouse.site import Site


def conversion_s(dump: Path, scratch: Path) -> tuple[float, int]:
    started = time.perf_counter()
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.read_csv(str(dump)).write_parquet(str(scratch / "plain.parquet"))
        seconds = time.perf_counter() - started
        return seconds, len(connection.read_parquet(str(scratch / "plain.parquet")))


def measure(source: Path, scratch: Path) -> dict[str, str]:
    site = Site(shutil.copytree(source, scratch / "site", ignore=shutil.ignore_patterns("warehouse")))
    baseline_s, rows = conversion_s(min(site.inbox.iterdir()), scratch)
    seconds, gigabytes = timed("run", site.folder, "--no-optimize")
    figures = {
        "Pings": f"{rows:,}",
        "DuckDB, CSV to Parquet": f"{baseline_s:.1f} s",
        "`run --no-optimize`": f"{seconds:.1f} s",
        "Ratio": f"{seconds / baseline_s:.1f}",
        **{f"- {stage}": f"{stage_s:.1f} s" for stage, stage_s in read_runs(site)[-1].stage_seconds.items()},
        "Peak memory": f"{gigabytes:.2f} GB",
        "Disk": f"{megabytes(site.warehouse):,.0f} MB",
        "A run with nothing to do": f"{timed('run', site.folder, '--no-optimize')[0]:.2f} s",
        "`--help`": f"{timed('--help')[0]:.2f} s",
        "`status`": f"{timed('status', site.folder)[0]:.2f} s",
        "`sql`, counting the pings": f"{timed('sql', site.folder, 'SELECT count(*) FROM pings')[0]:.2f} s",
    }
    shutil.rmtree(site.folder)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", type=Path, help="sites of one CSV each; by default two are generated")
    sites = parser.parse_args().sites
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        if not sites:
            sites = [scratch / "town", scratch / "city"]
            for folder, tiles in zip(sites, (6, 60), strict=True):
                write_city(folder, tiles)
        timed("demo", scratch / "demo")  # so that the compiled code is cached, as on any night but the first
        columns = [measure(site, scratch) for site in sites]
    print(f"| | {' | '.join(site.name for site in sites)} |\n|---|{'---:|' * len(sites)}")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")


if __name__ == "__main__":
    main()
