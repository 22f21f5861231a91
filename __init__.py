"""Buswave: from bus GPS dumps to where buses lose time, and the signal timings that win it back.

The names in `__all__` are the whole public Python interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BuswaveError

if TYPE_CHECKING:
    from .notebook import draw_plan, load_corridor, open_site, optimize

__all__ = ["BuswaveError", "draw_plan", "load_corridor", "open_site", "optimize"]


def __getattr__(name: str) -> Any:
    """The interface loads on first use, so that the quick commands never wait for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".notebook", __name__), name)
