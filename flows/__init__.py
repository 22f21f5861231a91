"""Prefect flows and the steps that they order."""
