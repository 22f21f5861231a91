"""Builds links and sub-links from a schedule and its signals."""
