"""Opens every page of the dashboard that is starting on a port of 127.0.0.1, and fails on any exception."""

import sys
from pathlib import Path

import httpx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from buswave.dashboards.app import PAGES
from support.browsing import Tab, chromium

address = f"http://127.0.0.1:{sys.argv[1]}"
with httpx.Client(transport=httpx.HTTPTransport(retries=9), timeout=60, trust_env=False) as client:
    client.get(address).raise_for_status()
with chromium() as browser:
    tab = Tab(browser, address)
    tab.open("")
    for title, _ in PAGES.values():
        tab.go_to(title)
        if tab.faults:
            sys.exit(f"{title}: {tab.faults}")
