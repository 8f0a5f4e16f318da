"""Lundberg's bound, and the classical approximations of ultimate ruin."""

import math
from collections.abc import Mapping

import numpy as np

from ruindask.methods.method import Answer, Solver, Summary, Values
from ruindask.models.process import RiskProcess
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.ruin.lundberg import adjustment_coefficient

APPROXIMATIONS = tuple(
    f"{name}_approximation" for name in ("cramer_lundberg", "de_vylder", "diffusion", "subexponential")
)


class Lundberg(Solver[RiskProcess]):
    """The adjustment coefficient R and the bound exp(−R u); NaN where there is no R."""

    name = "lundberg"
    interval = "Roots and closed forms, good to about 1e-10 of their value."
    judged = ()

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 128, "capital": 2**14}

    @property
    def seconds(self) -> float:
        return 1e-4 + self.grid["loading"].size * (1e-3 if self.model.claims.decay_rate else 1e-5)

    def solve(self) -> Values:
        coefficient = np.array([adjustment_coefficient(self.model, loading) for loading in self.grid["loading"]])
        bound = np.exp(-np.outer(coefficient, self.grid.get("capital", np.zeros(1))))
        return {"adjustment_coefficient": coefficient, "lundberg_bound": bound}

    def finish(self, total: Summary) -> Answer:
        if not np.isnan(total["adjustment_coefficient"]).any():
            return Answer(total)
        heavy = self.model.claims.decay_rate == 0
        reason = "the claims are heavy-tailed" if heavy else "Lundberg's equation has no positive root at some loadings"
        if self.model.diffusion and self.model.waiting is not None:
            return Answer(total, notes=("Lundberg's bound need not hold for diffusion with renewal arrivals.",))
        return Answer(total, notes=(f"no adjustment coefficient exists, and so no Lundberg bound: {reason}.",))


class Approximations(Lundberg):
    """Each is NaN where its moments or its tail do not exist. None has an error bound."""

    name = "approximations"
    interval = "Approximations, with no interval: they can be far from ψ."

    def objection(self) -> str | None:
        return ultimate_objection(self.model, self.grid)

    def _cramer_constant(self, loading: float, coefficient: float) -> float:
        """C = θμ / (R m′(R)), with m the tilted mean. The step of the difference keeps clear of m's pole."""
        claims = self.model.claims
        step = 1e-5 * min(coefficient, claims.decay_rate - coefficient)
        if not step > 0:
            return math.nan
        slope = (claims.tilted_mean(coefficient + step) - claims.tilted_mean(coefficient - step)) / (2 * step)
        return loading * claims.mean / (coefficient * slope)

    def solve(self) -> Values:
        claims, capital, lundberg = self.model.claims, self.grid["capital"], super().solve()
        loading = self.grid["loading"][:, None]
        # In units of the mean, so that no power overflows.
        second, third = (claims.moment(order) / claims.mean**order for order in (2, 3))
        second, third = (moment if math.isfinite(moment) else math.nan for moment in (second, third))
        scaled = capital / claims.mean
        constants = list(map(self._cramer_constant, loading[:, 0], lundberg["adjustment_coefficient"]))
        matched_loading = 2 * third * loading / (3 * second**2)
        matched_rate = 3 * second / third * matched_loading / (1 + matched_loading)
        heavy = 1.0 if claims.decay_rate == 0 else math.nan
        return {
            "cramer_lundberg_approximation": np.array(constants)[:, None] * lundberg["lundberg_bound"],
            "de_vylder_approximation": np.exp(-matched_rate * scaled) / (1 + matched_loading),
            "diffusion_approximation": np.exp(-2 * loading * scaled / second),
            "subexponential_approximation": heavy * np.minimum(claims.ladder_height().survival(capital) / loading, 1),
        }

    def finish(self, total: Summary) -> Answer:
        return Answer(total)
