"""The cost of programmes on one trial's years, and the ways to a lower one.

The objective has kinks and several valleys. So differential evolution looks everywhere on few years, and Nelder and
Mead's simplex then settles the best terms on more. Neither needs a slope.
"""

import math

import numpy as np
from scipy.optimize import differential_evolution, minimize

from ruindask.methods.method import Method
from ruindask.models.company.company import Company
from ruindask.models.errors import Overlap
from ruindask.models.value import Floats
from ruindask.simulation.company.search.question import Question
from ruindask.simulation.company.search.trial import Trial, Weights

#: What a unit past a bound costs. It leads the search back, and no programme past one is ever chosen.
PENALTY = 10


class Landscape:
    """The programmes of one trial, from the places `lowest` on. Each is weighed once."""

    def __init__(self, search: Method[Question], lowest: Floats, paths_in_the_tail: int, has_margin: bool) -> None:
        """With `has_margin`, a programme is within the bounds only if other years are likely to find it so too."""
        self.has_margin, self.met_overlap = has_margin, False
        self.question, self.goal, self.lowest = search.model, search.model.goal, lowest
        extremes = [self.question.with_terms(self.question.values(ends)) for ends in (lowest, lowest * 0 + 1)]
        self.trial = Trial(extremes, search.grid, search.settings, paths_in_the_tail)
        self.tried: dict[tuple[float, ...], Weights | None] = {}
        self._clear: list[Floats] = []

    def _company(self, values: tuple[float, ...]) -> Company | None:
        """None where layers overlap."""
        company = self.question.with_terms(values)
        try:
            company.programme.check()
        except Overlap:
            self.met_overlap = True
            return None
        return company

    def weights(self, values: tuple[float, ...]) -> Weights | None:
        if values not in self.tried:
            company = self._company(values)
            self.tried[values] = self.trial.weigh(company) if company else None
        return self.tried[values]

    def _excess(self, found: Weights) -> float:
        if not self.has_margin:
            return self.goal.excess(found.capital, found.premium)
        return self.goal.excess(found.most_capital, found.premium + 2 * found.premium_error)

    def cost(self, values: tuple[float, ...], multiple: float = 1, strictly: bool = False) -> float:
        """The cost of the capital less the profit."""
        found, worst = self.weights(values), math.inf if strictly else 1e12 * self.trial.scale
        if found is None or math.isinf(found.capital) or (strictly and self._excess(found)):
            return worst
        cost = multiple * self.goal.cost_of_capital * found.capital - found.profit
        return min(cost + PENALTY * self._excess(found), worst)

    def start_from(self, places: Floats) -> None:
        """Places at which no layers overlap."""
        self._clear = [places]
        self.weights(self.question.values(places))

    def _edge(self, overlapping: Floats) -> Floats:
        """Where the layers just meet, on the way to the nearest places at which they are clear of each other."""
        clear = self._clear[int(((np.array(self._clear) - overlapping) ** 2).sum(axis=1).argmin())]
        while np.abs(clear - overlapping).max() > 5e-4:
            middle = (clear + overlapping) / 2
            if self._company(self.question.values(middle)):
                clear = middle
            else:
                overlapping = middle
        return clear

    def _cost_at(self, places: Floats, multiple: float = 1) -> float:
        """Layers that overlap count as layers that meet, which are often the best, and a little worse."""
        clear = places.copy() if self.weights(self.question.values(places)) else self._edge(places)
        self._clear.append(clear)
        return self.cost(self.question.values(clear), multiple) / self.trial.scale + 0.01 * np.abs(clear - places).sum()

    def best(self, multiple: float = 1) -> Floats:
        """The places of the best so far: within the bounds, or else nearest to them."""
        values = min(self.tried, key=lambda one: (self.cost(one, multiple, strictly=True), self.cost(one, multiple)))
        return np.array([term.place_of(value) for term, value in zip(self.question.terms, values, strict=True)])

    def explore(self, random: np.random.Generator) -> None:
        size = self.lowest.size
        # A quarter of the first generation's terms lie at an end of their range, where a treaty is often best.
        first = np.clip(random.uniform(-1 / 6, 7 / 6, (6 + 5 * size, size)), 0, 1)
        first[:2] = [[0], [1]]
        found = differential_evolution(
            self._cost_at, [(0, 1)] * size, maxiter=6 + 3 * size, init=first, seed=random, tol=0, polish=False
        )
        self.descend(found.x, 0.1, 25)

    def descend(self, start: Floats, step: float, trials_a_term: int, multiple: float = 1) -> None:
        """The simplex moves by the angles of its places. One that is clipped to the ends collapses onto them."""
        span = np.maximum(1 - self.lowest, 1e-12)
        angles = np.arccos(np.clip(1 - 2 * (start - self.lowest) / span, -1, 1))
        options = {
            "initial_simplex": np.vstack([angles, angles + 2 * step * np.eye(start.size)]),
            "maxfev": trials_a_term * (start.size + 1),
            "xatol": 2e-3,
            "fatol": 1e-6,
        }

        def cost(at: Floats) -> float:
            return self._cost_at(self.lowest + span * (1 - np.cos(at)) / 2, multiple)

        minimize(cost, angles, method="Nelder-Mead", options=options)

    def settled(self, multiple: float = 1) -> tuple[float, ...]:
        """The best terms as a broker would write them: at an end of their range, or round, where that costs nothing."""
        values = list(self.question.values(self.best(multiple)))
        found = self.weights(tuple(values))
        if found is None or math.isinf(least := self.cost(tuple(values), multiple, strictly=True)):
            return tuple(values)
        allowed = least + 1e-4 * multiple * self.goal.cost_of_capital * found.capital
        for index, (term, lowest) in enumerate(zip(self.question.terms, self.lowest, strict=True)):
            ends = sorted([term.low, term.high], key=lambda end: abs(term.place_of(end) - term.place_of(values[index])))
            for value in (ends[0], *(float(f"{values[index]:.{digits}g}") for digits in (2, 3, 4, 6))):
                tried = (*values[:index], value, *values[index + 1 :])
                if term.at(lowest) <= value <= term.high and self.cost(tried, multiple, strictly=True) <= allowed:
                    values[index] = value
                    break
        return tuple(values)
