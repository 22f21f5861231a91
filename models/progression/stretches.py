"""A good first solution for a long corridor, by solving a few links at a time while the rest keep their choices."""

from contextlib import suppress

import pulp

from ..solver import InfeasibleError, OutOfTimeError, solve, value
from .budget import Budget
from .program import Program, Term

# Four signals' choices solve in a fraction of a second; each one more about doubles that.
STRETCH_SIGNALS = 4
STRETCH_NODES = 200
SWEEPS = 3
# HiGHS's own searches of sub-problems only repeat what this one does.
QUICK = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


def search_by_stretch(program: Program, goal: Term, budget: Budget) -> dict[pulp.LpVariable, float] | None:
    """Values for the program's integers, or None if the corridor is short enough to solve whole or has no solution."""
    signals = len(program.corridor.signals)
    if signals <= STRETCH_SIGNALS + 2:
        return None
    program.problem.setObjective(pulp.LpAffineExpression())
    try:
        solve(program.problem, budget.left_s / 2)
    except (InfeasibleError, OutOfTimeError):
        return None
    program.problem.setObjective(pulp.LpAffineExpression(goal))
    for sweep in range(SWEEPS):
        before = value(goal)
        for first in range(-(sweep % 2), signals - STRETCH_SIGNALS // 2, STRETCH_SIGNALS // 2):
            if budget.left_s > 0:
                _improve_stretch(program, range(first, first + STRETCH_SIGNALS), budget)
        if value(goal) < before + 1e-3:
            break
    return program.choices()


def _improve_stretch(program: Program, stretch: range, budget: Budget) -> None:
    start = program.choices()
    kept = [
        (variable, variable.lowBound, variable.upBound)
        for at, variable in program.placed
        if at not in stretch and variable.varValue is not None
    ]
    for variable, _, _ in kept:
        variable.bounds(round(variable.varValue), round(variable.varValue))
    with suppress(InfeasibleError, OutOfTimeError):
        solve(program.problem, budget.left_s, start=start, mip_max_nodes=STRETCH_NODES, **QUICK)
    for variable, low, high in kept:
        variable.bounds(low, high)
