"""Corridors, timing plans, and the checks that a plan must pass."""
