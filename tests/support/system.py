"""Tests that need a program from the operating system."""

import os

import pytest


def missing(reason):
    """Skip for want of a system package. CI must have them all, so there it fails."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)
