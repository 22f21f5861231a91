"""The warehouse's codes, dates and counts in a reader's words."""

from datetime import date

import polars as pl

ALL_DAY = "all_day"
PERIOD_NAMES = {
    ALL_DAY: "All day",
    "early": "Early",
    "am_peak": "Morning peak",
    "midday": "Midday",
    "pm_peak": "Afternoon peak",
    "evening": "Evening",
    "weekend": "Weekend",
}
PERIOD_NAME = pl.col("period").replace(PERIOD_NAMES)


def day_text(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def days_text(first: date, last: date) -> str:
    return day_text(first) if first == last else f"{day_text(first)} to {day_text(last)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def decimals_for(value: float) -> int:
    """Two or three figures, and no more than two decimals."""
    return 0 if abs(value) >= 100 else 1 if abs(value) >= 2 else 2


def amount_text(value: float, decimals: int | None = None) -> str:
    decimals = decimals_for(value) if decimals is None else decimals
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def in_words(column: str) -> pl.Expr:
    """A code such as `off_route` as "Off route"."""
    words = pl.col(column).str.replace_all("_", " ")
    return words.str.head(1).str.to_uppercase() + words.str.slice(1)
