"""The dashboard's shell: navigation and the shared filters. A page is a module in `pages` with `show(view)`."""

import shlex
from functools import partial
from importlib import import_module
from pathlib import Path

import streamlit as st

from ..errors import BuswaveError
from ..warehouse.manifest import PUBLISHED, load_manifest
from ..warehouse.site import Site
from . import blocks
from .controls import filtered
from .pages import data_quality
from .view import View

# A page's URL path is its module's name, with hyphens.
PAGES = {
    "overview": ("Overview", "dashboard"),
    "speed-map": ("Speed map", "map"),
    "corridors": ("Corridors", "route"),
    "timing-plans": ("Timing plans", "traffic"),
    "priority-and-lanes": ("Priority and lanes", "directions_bus"),
    "before-after": ("Before and after", "compare_arrows"),
    "data-quality": ("Data quality", "fact_check"),
}
WATCH_EVERY_S = 60


def main(folder: str) -> None:
    """Draws the page that the URL asks for, from whatever is published at this moment."""
    site = Site(Path(folder))
    st.set_page_config(f"Buswave: {site.folder.name}", "\N{BUS}", layout="wide")
    st.html(blocks.STYLE)
    pages = [
        st.Page(partial(show_page, site, path), title=title, icon=f":material/{icon}:", url_path=path)
        for path, (title, icon) in PAGES.items()
    ]
    # Streamlit serves its default page at the root only, so that page just leads on to the first.
    root = st.Page(
        lambda: st.switch_page(pages[0], query_params=st.query_params.to_dict()),
        title="Buswave",
        default=True,
        visibility="hidden",
    )
    st.navigation([root, *pages]).run()


def show_page(site: Site, path: str) -> None:
    """Draws one of PAGES and the filters; on a site with no published day, what to supply."""
    try:
        manifest = load_manifest(site.warehouse / PUBLISHED)
        with st.sidebar:
            _watch(site, manifest.catalog if manifest else None)
        view = View.open(site) if manifest else None
        if view and view.snapshot.days:
            with st.sidebar:
                view = filtered(view)
                blocks.note(f"Site: {site.folder.name}. Times are local ({view.snapshot.timezone}).")
            import_module(f".pages.{path.replace('-', '_')}", __package__).show(view)
        else:
            _show_empty_site(site, path, view)
    except BuswaveError as error:
        blocks.notice("This page cannot be drawn.", str(error), "warning")


@st.fragment(run_every=WATCH_EVERY_S)
def _watch(site: Site, catalog: str | None) -> None:
    """Redraws a page that was left open, once a run has published."""
    manifest = load_manifest(site.warehouse / PUBLISHED)
    if manifest and manifest.catalog != catalog:
        st.rerun()


def _show_empty_site(site: Site, path: str, view: View | None) -> None:
    blocks.title(PAGES[path][0], str(site.folder))
    blocks.notice(
        "No day is published yet.",
        "To fill these pages, put in the site’s folder:\n"
        "1. the schedule, as `gtfs.zip`;\n"
        "2. one or more days of bus positions (AVL dumps), in `inbox/`;\n"
        "3. for corridors, signal delay and timing plans, the traffic signals, as `signals.csv`.\n"
        f"Then start `buswave run {shlex.quote(str(site.folder))}`. This page fills by itself when the run ends.",
    )
    if view:
        data_quality.show_problems(view)
    data_quality.show_failed_run(site)
