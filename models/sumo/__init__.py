"""A corridor and its plan, simulated in SUMO."""
