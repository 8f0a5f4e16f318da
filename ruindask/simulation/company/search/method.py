"""The method that searches the ranges of one programme."""

import math

import numpy as np

from ruindask.methods.method import Solver, Values
from ruindask.models.value import Floats
from ruindask.simulation.company.search.landscape import Landscape
from ruindask.simulation.company.search.question import Question
from ruindask.simulation.company.search.trial import Weights

#: How many of the rough and of the fine years should lie beyond the target.
ROUGH_TAIL, FINE_TAIL = 350, 2700
#: The other programmes along the frontier are the best at these multiples of the cost of capital.
MULTIPLES = (1 / 8, 1 / 3, 2 / 3, 3 / 2, 3, 8)
POINTS = 1 + len(MULTIPLES)
#: The moves, as shares of a range, at which the best programme's loss is recorded.
_OUTWARD = np.array([0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.22, 0.35, 0.6, 1])
STEPS = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
#: The fine years list only the claims above this share of the rough best retentions.
NARROWING = 1 / 3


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

    def _fine(self, start: Floats) -> Landscape:
        pairs = zip(self.model.terms, start, strict=True)
        lowest = [term.place_of(NARROWING * term.at(place)) * (term.key == "retention") for term, place in pairs]
        # A retention that is next to its lowest may yet end there.
        fine = Landscape(self, np.where(np.array(lowest) < 0.1, 0, lowest), FINE_TAIL, has_margin=True)
        fine.start_from(start)
        fine.descend(start, 0.08, 30)
        fine.descend(fine.best(), 0.03, 20)
        return fine

    def _profiles(self, rough: Landscape, fine: Landscape, best: tuple[float, ...]) -> tuple[Floats, Floats]:
        """By term and step: its value, and what is lost by moving it there alone."""
        moved, losses = np.full((2, self.grid["term"].size, STEPS.size), np.nan)
        for index, term in enumerate(self.model.terms):
            for step, place in enumerate(np.clip(term.place_of(best[index]) + STEPS, 0, 1)):
                landscape = fine if place >= fine.lowest[index] else rough
                moved[index, step] = term.at(place) if STEPS[step] else best[index]
                tried = (*best[:index], moved[index, step], *best[index + 1 :])
                losses[index, step] = landscape.cost(tried, strictly=True) - landscape.cost(best)
        # The best may itself lie within the margin of a bound.
        losses[:, STEPS == 0] = 0
        return moved, losses

    def solve(self) -> Values:
        size = len(self.model.terms)
        rough = Landscape(self, np.zeros(size), ROUGH_TAIL, has_margin=False)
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
        profiles = dict(zip(("moved", "losses"), self._profiles(rough, fine, best), strict=True))
        return figures | profiles | {"terms": terms, "within": within}
