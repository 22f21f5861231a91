"""Reconstructs each run's path through time."""
