"""Keeps users' text from becoming a formula when a CSV is opened in a spreadsheet."""

FORMULA_START = r"^[=+\-@\t\r]"
"""Text that begins like this gets an apostrophe in front. Numbers are no text, so negative ones stay as they are."""
