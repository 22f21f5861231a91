"""A column of cells as text, ids or numbers. Clean columns take a native cast; only odd cells are repaired."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import polars as pl

NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "none", "nil", "\\n", "-", "<na>", "nat")
_INVISIBLE = r"\x1b\[[0-9;]*m|[\u200b\ufeff\x00]"
GROUPED_DIGITS = r"^[1-9][0-9]{0,2}([,.' ][0-9]{3})+$"
_UNTIDY_ID = r"[^!-~]|^$|^=|[.,]0$"
_FEW_CELLS = 5000  # Fewer are converted faster than they are told apart.
_DEGREES = r"^(-?)(\d+)\s*°\s*(\d+(?:\.\d+)?)\s*['\u2032](?:\s*(\d+(?:\.\d+)?)\s*(?:\"|\u2032\u2032|'')?)?$"


def name_key(name: str) -> str:
    """A column's name without case, accents, punctuation or a unit in brackets: `Speed (km/h)` is `speed`."""
    bare = re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", name)
    return "".join(letter for letter in unicodedata.normalize("NFKD", bare).casefold() if letter.isalnum())


def find_column(columns: Iterable[str], names: Sequence[str]) -> str | None:
    """The column that has the earliest of these names, however it is spelt."""
    by_key = {name_key(column): column for column in reversed(list(columns))}
    return next((by_key[key] for name in names if (key := name_key(name)) in by_key), None)


def by_distinct(cells: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Converts each distinct value once."""
    if len(cells) <= _FEW_CELLS:
        return convert(cells)
    distinct = cells.drop_nulls().unique()
    converted = convert(distinct)
    if converted.dtype == distinct.dtype and converted.equals(distinct):
        return cells
    if distinct.is_empty():
        return cells.cast(converted.dtype)
    return cells.replace_strict(distinct, converted, default=None, return_dtype=converted.dtype)


def texts(cells: pl.Series) -> pl.Series:
    """Trimmed text, with accents composed; null where there is none."""
    text = cells.cast(pl.String)
    if not text.str.contains(r"[^ -~]|^ | $|^$").any():
        return text
    trimmed = text.str.replace_all(_INVISIBLE, "").str.replace_all("\xa0", " ").str.strip_chars()
    return trimmed.str.normalize("NFC").replace("", None)


def ids(cells: pl.Series, *, no_value: Sequence[str] = ()) -> pl.Series:
    """Ids as text, without what a spreadsheet adds: `4582.0` is `4582`. The words in `no_value` are null."""

    def tidy(distinct: pl.Series) -> pl.Series:
        text = distinct
        if distinct.str.contains(_UNTIDY_ID).any():
            text = texts(distinct).str.replace(r'^="(.*)"$', "$1").str.replace(r"^(-?[0-9]+)[.,]0$", "$1")
        absent = text.str.to_lowercase().is_in(list(no_value)).fill_null(False)
        return text.set(absent, None) if absent.any() else text

    return by_distinct(cells.cast(pl.String), tidy)


def numbers(cells: pl.Series, *, grouped: bool = False) -> pl.Series:
    """Finite numbers, else null. A lone comma is a decimal comma, unless the numbers are large and `grouped`."""
    if cells.dtype != pl.String and not cells.dtype.is_numeric():
        cells = cells.cast(pl.String)
    values = cells.cast(pl.Float64, strict=False)
    if grouped and cells.dtype == pl.String and (values % 1 > 0).any() and (values < 1000).all():
        values = values.set(cells.str.contains(r"^[1-9]\d{0,2}\.\d{3}$").fill_null(False), None)
    if values.null_count() > cells.null_count():
        odd = (values.is_null() & cells.is_not_null()).arg_true()
        values = values.scatter(odd, _typed_numbers(cells.gather(odd), grouped))
    unusable = values.is_finite().not_().fill_null(False)
    return values.set(unusable, None) if unusable.any() else values


def _typed_numbers(cells: pl.Series, grouped: bool) -> pl.Series:
    """Numbers as people write them: 12,5  −3  (3)  3-  77.03 W  38°55'12"N."""
    if not grouped:
        plain = cells.str.strip_chars().str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        if not plain.has_nulls():
            return plain
    text = pl.col("text")
    frame = texts(cells).str.normalize("NFKC").str.replace_all("[−–]", "-").to_frame("text")
    if grouped:
        ungrouped = text.str.replace_all(r"\D", "")
        frame = frame.select(pl.when(text.str.contains(GROUPED_DIGITS)).then(ungrouped).otherwise(text))
    signed = (
        text.str.replace(",", ".", literal=True)
        .str.replace(r"^\((.*)\)$", "-$1")
        .str.replace(r"^(\d.*?)\s*[-SW]$", "-$1")
        .str.replace(r"^[SW]\s*(\d.*)$", "-$1")
        .str.replace_all(r"^[NE']\s*|\s*°?\s*[NE]?$", "")
    )
    parts = text.str.extract_groups(_DEGREES).struct
    degrees = pl.sum_horizontal(parts[place + 1].cast(pl.Float64, strict=False) / 60**place for place in range(3))
    sexagesimal = pl.when(parts[0] == "-").then(-degrees).when(parts[0] == "").then(degrees)
    return frame.select(signed).select(pl.coalesce(text.cast(pl.Float64, strict=False), sexagesimal)).to_series()
