"""Spends a budget on priority hardware for one study or many. A signal is bought once and serves them all."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pulp

from ..solver import solve, value
from ..timing.plan import Status
from .savings import PredictedSavings
from .study import NOTHING, Study

TIME_LIMIT_S = 20.0
# Sums of decimal costs can pass a budget by a rounding error.
COST_TOLERANCE = 1e-9
# As many points as the longest corridor has signals; a larger network gets its curve in even steps.
MAX_CURVE_POINTS = 60
# Up to this many signals, a thorough search at every point of the curve takes only a second or two.
FEW_SIGNALS = 10
# After this many harmful sets in a row, the best of them with its harmful sites taken out will do.
MAX_HARMFUL_SETS = 5

Sites = frozenset[str]


@dataclass(frozen=True)
class Allowance:
    """What may be spent, and on how many signals. Signals that are already equipped count towards neither."""

    budget: float = math.inf
    count: float = math.inf


class Portfolio:
    """`usable` has every signal that some study can use. Where files disagree, the dearest cost and any `equipped`
    hold. `status` stays `optimal` for as long as every answer is proven best."""

    def __init__(self, studies: Sequence[Study]) -> None:
        self.studies = studies
        self.status: Status = "optimal"
        signals = [signal for study in studies for signal in study.corridor.signals]
        self.equipped = frozenset(signal.id for signal in signals if signal.tsp == "equipped")
        self.prices: dict[str, float] = {}
        for signal in signals:
            self.prices[signal.id] = (
                0 if signal.id in self.equipped else max(signal.tsp_cost, self.prices.get(signal.id, 0))
            )
        self.usable = [each for each in self.prices if any(each in study.eligible for study in studies)]
        self._best: dict[Allowance, Sites] = {}

    def cost(self, sites: Sites) -> float:
        return math.fsum(self.prices[each] for each in sites)

    def worth(self, sites: Sites) -> float:
        return math.fsum(study.hours * study.worth(sites) for study in self.studies)

    def allows(self, sites: Sites, allowance: Allowance) -> bool:
        affordable = self.cost(sites) <= allowance.budget * (1 + COST_TOLERANCE)
        return affordable and len(sites - self.equipped) <= allowance.count

    def best(self, allowance: Allowance, thorough: bool = True) -> Sites:
        """The best sites found within the allowance, none of which does harm or adds nothing."""
        if allowance not in self._best:
            earlier = (found for found in self._best.values() if self.allows(found, allowance))
            fallback = max(earlier, key=self.worth, default=frozenset[str]())
            if any(isinstance(study.measure, PredictedSavings) for study in self.studies):
                found = self._by_delay(allowance, fallback, thorough)
            else:
                found = self._by_bandwidth(allowance)
            sites = max([*found, fallback], key=self.worth)
            for each in sorted(sites):
                if self.worth(sites) - self.worth(sites - {each}) <= NOTHING:
                    sites -= {each}
            self._best[allowance] = sites
        return self._best[allowance]

    def curve(self, allowance: Allowance) -> list[tuple[float, Sites]]:
        """The best sites at each budget from one signal's worth to all, `allowance`'s own included.

        With no limit on cost the budgets count signals. Else they go up by the mean cost of a signal.
        """
        by_count = allowance.budget == math.inf
        new = frozenset(self.prices) - self.equipped
        whole = len(new) if by_count else self.cost(new)
        steps = min(len(new), MAX_CURVE_POINTS)
        budgets = {whole * step / steps for step in range(1, steps + 1)}
        budgets |= {own for own in [allowance.count if by_count else allowance.budget] if 0 < own < whole}
        allowances = {each: Allowance(count=each) if by_count else Allowance(budget=each) for each in sorted(budgets)}
        return [(budget, self.best(each, len(self.usable) <= FEW_SIGNALS)) for budget, each in allowances.items()]

    def in_order(self, chosen: Sites) -> list[str]:
        """The chosen signals, each adding most for its cost to those before it; then others that would add to them."""
        order: list[str] = []
        while waiting := [each for each in self.usable if each in chosen and each not in order]:
            order.append(max(waiting, key=lambda each: self._return(each, frozenset(order))))
        others = [each for each in self.usable if each not in chosen and self._return(each, chosen) > NOTHING]
        return order + sorted(others, key=lambda each: -self._return(each, chosen))

    def _return(self, signal_id: str, beside: Sites) -> float:
        return (self.worth(beside | {signal_id}) - self.worth(beside)) / max(self.prices[signal_id], NOTHING)

    def _by_delay(self, allowance: Allowance, earlier: Sites, thorough: bool) -> Iterator[Sites]:
        """The MILP only approximates predicted delay, so its answer is a start for a search on the full prediction."""
        starts = [self._solve(allowance), earlier]
        self.status = "heuristic"
        for start in starts if thorough else [max(starts, key=self.worth)]:
            yield self._harmless(self._improve(start, allowance, swaps=thorough))

    def _by_bandwidth(self, allowance: Allowance) -> Iterator[Sites]:
        """The MILP knows nothing of delay. A set in which a site does harm is forbidden, and the MILP solved again."""
        forbidden: list[Sites] = []
        while len(forbidden) < MAX_HARMFUL_SETS:
            sites = self._solve(allowance, forbidden)
            yield (harmless := self._harmless(sites))
            if harmless == sites:
                return
            forbidden.append(sites)
        self.status = "heuristic"

    def _harmless(self, sites: Sites) -> Sites:
        return frozenset[str]().union(*(study.running(sites) for study in self.studies))

    def _solve(self, allowance: Allowance, forbidden: Sequence[Sites] = ()) -> Sites:
        """The site MILP: each study's objective, within the budget (the dissertation's eq 6.2, with costs)."""
        problem = pulp.LpProblem("priority_sites", pulp.LpMaximize)
        chosen = {each: problem.add_variable(f"site_{n}", cat=pulp.LpBinary) for n, each in enumerate(self.usable)}
        objective = pulp.lpSum(
            study.hours
            * study.measure.objective(problem, {k: v for k, v in chosen.items() if k in study.eligible}, str(n))
            for n, study in enumerate(self.studies)
        )
        if not objective:
            return frozenset()
        problem.setObjective(objective)
        new = {each: variable for each, variable in chosen.items() if each not in self.equipped}
        if new and allowance.budget < math.inf:
            problem.addConstraint(pulp.lpSum(self.prices[k] * v for k, v in new.items()) <= allowance.budget, "budget")
        if new and allowance.count < math.inf:
            problem.addConstraint(pulp.lpSum(new.values()) <= allowance.count, "count")
        for number, sites in enumerate(forbidden):
            differences = pulp.lpSum(1 - v if k in sites else v for k, v in chosen.items())
            problem.addConstraint(differences >= 1, f"does_harm_{number}")
        if solve(problem, TIME_LIMIT_S, gap=0).status != "optimal":
            self.status = "time_limit"
        return frozenset(each for each, variable in chosen.items() if value(variable) > 0.5)

    def _improve(self, sites: Sites, allowance: Allowance, swaps: bool) -> Sites:
        """Add, drop or swap one site at a time for as long as the full prediction gets better."""
        while True:
            better = max(
                (each for each in self._changes(sites, swaps) if self.allows(each, allowance)),
                key=self.worth,
                default=sites,
            )
            if self.worth(better) <= self.worth(sites) + NOTHING:
                return sites
            sites = better

    def _changes(self, sites: Sites, swaps: bool) -> Iterator[Sites]:
        fewer = [sites - {each} for each in sorted(sites)]
        yield from fewer
        for kept in [sites, *fewer] if swaps else [sites]:
            yield from (kept | {each} for each in self.usable if each not in sites)
