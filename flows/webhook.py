"""Tells someone when a run needs a look."""

import json
import logging

import httpx

from ..warehouse.site import Site

log = logging.getLogger(__name__)

TIMEOUT_S = 10


def notify(url: str | None, site: Site, outcome: str, problems: list[str]) -> bool:
    """Posts the problems as JSON, with a `text` for chat services. The address may be secret: it is never logged."""
    if url is None:
        return False
    text = "\n".join([f"Buswave on {site.folder.name}:", *problems])
    # Chat services read <…> as a link or a mention, and the problems quote users' files.
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body = {"text": text, "site": site.folder.name, "outcome": outcome, "problems": problems}
    try:
        response = httpx.post(url, json=body, timeout=TIMEOUT_S)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        log.warning("The webhook could not be reached: %s.", type(error).__name__)
        return False
    if not response.is_success:
        log.warning("The webhook answered %s.", response.status_code)
    return response.is_success


def notify_once(url: str | None, site: Site, problems: list[str]) -> None:
    """Posts the standing problems that have not been delivered yet. The caller holds the site's lock."""
    if url is None:
        return
    memory = site.warehouse / "notified.json"
    try:
        told = json.loads(memory.read_bytes())
    except (FileNotFoundError, ValueError):
        told = []
    new = [problem for problem in problems if problem not in told]
    if not new or notify(url, site, "problems", new):
        memory.write_text(json.dumps(problems), encoding="utf-8")
