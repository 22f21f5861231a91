"""Estimation, optimisation and simulation: plain data in, plain data out."""
