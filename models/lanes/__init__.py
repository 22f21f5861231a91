"""Lane markings, bus lanes and timings for one intersection."""
