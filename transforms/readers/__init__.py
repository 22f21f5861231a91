"""Readers of the files that an agency supplies."""
