"""Rows of text as aligned columns."""

import re
from collections.abc import Sequence

_NUMBER = re.compile(r"[+-]?[\d,]*\.?\d+(e[+-]?\d+)?%?( ± \S+)?|-|")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def aligned(header: Sequence[str], *rows: Sequence[object]) -> str:
    """Numbers go to the right. Control characters in users' text are shown, not sent to the terminal."""
    lines = [[_shown(cell) for cell in row] for row in (header, *rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(len, column)) for column in columns]
    numeric = [all(_NUMBER.fullmatch(cell) for cell in column[1:]) for column in columns]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    )


def _shown(cell: object) -> str:
    return "" if cell is None else _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(cell))
