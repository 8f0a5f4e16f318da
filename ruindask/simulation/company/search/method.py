"""The method that searches the ranges of one programme.

The objective has kinks and several valleys. So differential evolution looks everywhere on few years, and Nelder and
Mead's simplex then settles the best terms on more. Neither needs a slope.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution, minimize

from ruindask.methods.method import Solver, Values
from ruindask.models.company.company import Company
from ruindask.models.errors import Overlap
from ruindask.models.value import Floats
from ruindask.simulation.company.search.trial import Trial, Weights

ROUGH_TAIL, FINE_TAIL = 350, 2700
#: The other programmes along the frontier are the best at these multiples of the cost of capital.
MULTIPLES = (1 / 8, 1 / 3, 2 / 3, 3 / 2, 3, 8)
POINTS = 1 + len(MULTIPLES)
#: The moves, as shares of a range, at which the best programme's loss is recorded.
_OUTWARD = np.array([0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.22, 0.35, 0.6, 1])
STEPS = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
#: What a unit past a bound costs. It leads the search back, and no programme past one is ever chosen.
PENALTY = 10
#: The fine years list only the claims above this share of the rough best retentions.
NARROWING = 1 / 3


class Term(NamedTuple):
    """A searched term. A place runs from 0 to 1 through its range: evenly for a share, and by ratios for an amount."""

    treaty: str
    key: str
    low: float
    high: float
    #: The size of a usual claim. Amounts far below it, and far below `high`, are all much like 0.
    usual: float

    @property
    def _bend(self) -> float:
        ratio = min(self.high / self.low if self.low else 1e300, max(1e4, 10 * self.high / self.usual))
        return 1e-6 if self.key in ("cession", "share") else math.log(ratio)

    def at(self, place: float) -> float:
        share = math.expm1(self._bend * place) / math.expm1(self._bend)
        return self.high if place >= 1 else self.low + (self.high - self.low) * max(share, 0)

    def place_of(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return math.log1p(share * math.expm1(self._bend)) / self._bend


class Goal(NamedTuple):
    cost_of_capital: float
    most_capital: float = math.inf
    most_premium: float = math.inf

    def excess(self, capital: float, premium: float) -> float:
        pairs = (capital, self.most_capital), (premium, self.most_premium)
        return sum(amount - bound for amount, bound in pairs if amount > bound)

    def may_allow(self, found: Weights) -> bool:
        """Whether the results might show it within the bounds."""
        return found.least_capital < math.inf and not self.excess(
            found.least_capital, found.premium - 5 * found.premium_error
        )


class Question(NamedTuple):
    #: With some terms within the ranges, at which no layers overlap.
    company: Company
    terms: tuple[Term, ...]
    goal: Goal

    def with_terms(self, values: Iterable[float]) -> Company:
        changes: dict[str | None, dict[str, float]] = {}
        for term, value in zip(self.terms, values, strict=True):
            changes.setdefault(term.treaty, {})[term.key] = value
        treaties = [one.replace(**changes[one.name]) if one.name in changes else one for one in self.company.treaties]
        return self.company.with_treaties(treaties)

    @property
    def start(self) -> Floats:
        treaties = {treaty.name: treaty for treaty in self.company.treaties}
        return np.array([term.place_of(getattr(treaties[term.treaty], term.key)) for term in self.terms])

    def values(self, places: Iterable[float]) -> tuple[float, ...]:
        return tuple(term.at(place) for term, place in zip(self.terms, places, strict=True))


class _Landscape:
    """The programmes of one trial, from the places `lowest` on. Each is weighed once."""

    def __init__(self, search: "Search", lowest: Floats, paths_in_the_tail: int, has_margin: bool) -> None:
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
            clear, overlapping = (
                (middle, overlapping) if self._company(self.question.values(middle)) else (clear, middle)
            )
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


class Search(Solver[Question]):
    """Gives `terms` by point and term, the best first, and whether each may be `within` the bounds.

    For the best, `moved` and `losses` are each term's profile. Its capital and premium are rough, and for messages.
    """

    name = "search"
    interval = "None: the programmes that are found are then measured on other years."
    judged = ()

    @property
    def seconds(self) -> float:
        return float(self.grid["horizon"].max()) * (0.05 + 2 * len(self.model.terms) ** 1.5)

    @property
    def memory(self) -> float:
        return 300e6

    @cached_property
    def _rough(self) -> _Landscape:
        return _Landscape(self, np.zeros(len(self.model.terms)), ROUGH_TAIL, has_margin=False)

    def _fine(self, start: Floats) -> _Landscape:
        pairs = zip(self.model.terms, start, strict=True)
        lowest = [term.place_of(NARROWING * term.at(place)) * (term.key == "retention") for term, place in pairs]
        # A retention that is next to its lowest may yet end there.
        fine = _Landscape(self, np.where(np.array(lowest) < 0.1, 0, lowest), FINE_TAIL, has_margin=True)
        fine.start_from(start)
        fine.descend(start, 0.08, 30)
        fine.descend(fine.best(), 0.03, 20)
        return fine

    def _profiles(self, fine: _Landscape, best: tuple[float, ...]) -> tuple[Floats, Floats]:
        """By term and step: its value, and what is lost by moving it there alone."""
        moved, losses = np.full((2, self.grid["term"].size, STEPS.size), np.nan)
        for index, term in enumerate(self.model.terms):
            for step, place in enumerate(np.clip(term.place_of(best[index]) + STEPS, 0, 1)):
                landscape = fine if place >= fine.lowest[index] else self._rough
                moved[index, step] = term.at(place) if STEPS[step] else best[index]
                tried = (*best[:index], moved[index, step], *best[index + 1 :])
                losses[index, step] = landscape.cost(tried, strictly=True) - landscape.cost(best)
        # The best may itself lie within the margin of a bound.
        losses[:, STEPS == 0] = 0
        return moved, losses

    def solve(self) -> Values:
        rough, size = self._rough, len(self.model.terms)
        fine, others = rough, []
        rough.start_from(self.model.start)
        if size:
            random = np.random.default_rng(self.settings.seed)
            rough.explore(random)
            # Each order of layers that can overlap is a valley of its own.
            for _ in range(3 if rough.met_overlap else 1):
                rough.explore(random)
            for multiple in (*MULTIPLES, 1):
                rough.descend(rough.best(multiple), 0.15, 25, multiple)
            others = [rough.settled(multiple) for multiple in MULTIPLES]
            fine = self._fine(rough.best())
        best, terms = fine.settled(), np.full((POINTS, self.grid["term"].size), np.nan)
        within = np.zeros(POINTS)
        for point, (landscape, values) in enumerate([(fine, best), *((rough, other) for other in others)]):
            terms[point, :size], within[point] = values, landscape.cost(values, strictly=True) < math.inf
        found = fine.weights(best) or Weights(*[math.nan] * len(Weights._fields))
        within[0] = self.model.goal.may_allow(found)
        figures = {"required_capital": np.array(found.capital), "treaty_premium": np.array(found.premium)}
        profiles = dict(zip(("moved", "losses"), self._profiles(fine, best), strict=True))
        del self._rough
        return figures | profiles | {"terms": terms, "within": within}
