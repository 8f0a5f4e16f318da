"""The distribution of the deficit at ruin."""

from collections.abc import Mapping

import numpy as np

from ruindask.methods.method import Settings, Solver, Values, conditional, probability_within, with_interval
from ruindask.models.process import RiskProcess
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.ruin.volterra import Volterra


class Deficit(Solver[RiskProcess]):
    """P(deficit ≤ y | ruin). Ruin with a deficit above y solves the equation of ψ, with Ḡ(u + y) in place of Ḡ(u)."""

    name = "volterra"
    interval = Volterra.interval
    judged = ("deficit_cdf",)
    default_tolerances = (1e-6, 0.0)

    def objection(self) -> str | None:
        return ultimate_objection(self.model, self.grid)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 1, "deficit": 16, "capital": 2**15}

    @property
    def seconds(self) -> float:
        return 0.05 * self.grid["loading"].size * (self.grid["deficit"].size + 1)

    def solve(self) -> Values:
        tolerance = float(self.allowed_error(np.ones(1))[0]) / 4
        total = Volterra(self.model, self.grid, Settings(relative_tolerance=tolerance)).solve()
        shape = (*total["psi"].shape, self.grid["deficit"].size)
        value, error = np.empty(shape), np.empty(shape)
        for row, loading in enumerate(self.grid["loading"][:, None]):
            # The error need only be small against ψ, not against the far smaller chance of a large deficit.
            floor = float(total["psi"][row].min()) * tolerance or None
            beyond = Volterra(self.model, self.grid, Settings(tolerance=floor, relative_tolerance=tolerance))
            for column, deficit in enumerate(self.grid["deficit"]):
                (value[row, :, column],), (error[row, :, column],) = beyond.ruin_beyond(loading, deficit)
        share, lower, upper = conditional(probability_within("psi", value, error), total)
        return with_interval("deficit_cdf", 1 - share, 1 - upper, 1 - lower)
