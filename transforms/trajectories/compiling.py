"""How the inner loops are compiled, and kept compiled between runs."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# For functions that only compiled code calls: they need no wrapper for Python and no cache of their own.
compiled = register_jitable(error_model="numpy", no_cfunc_wrapper=True)
cached = numba.njit(nogil=True, error_model="numpy", cache=True)


def cached_with_folder(function: Callable[..., Any]) -> Callable[..., Any]:
    """For an entry point that calls `compiled` functions in the files beside it.

    Numba notices a change only in the function's own file, so the name of its cache carries a digest of them all.
    """
    sources = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    function.__qualname__ += "_" + sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    return cached(function)
