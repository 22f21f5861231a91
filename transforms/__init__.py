"""Readers, network building, cleaning, matching and trajectories: polars in, polars out."""
