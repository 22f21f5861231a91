"""Keeps a fault of Buswave's own on one dump, day or corridor from stopping the others."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from polars.exceptions import PanicException

from ..errors import BuswaveError

log = logging.getLogger(__name__)


@contextmanager
def contained(subject: object, record: Callable[[str], None]) -> Iterator[None]:
    """`record` gets the cause, and must make it a standing problem. A fault of the machine still stops the run."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except BuswaveError as error:
        record(str(error))
    except (Exception, PanicException) as error:
        log.exception("Buswave failed on %s:", subject)
        record(f"Buswave failed on it ({type(error).__name__}: {error})".splitlines()[0])
