"""Buswave: from bus GPS dumps to where buses lose time, and the signal timings that win it back."""
