"""Ultimate ruin with diffusion, and the discounted chance and deficit of ruin (Gerber and Shiu 1998)."""

from collections.abc import Mapping

import numpy as np

from ruindask.methods.method import Solver, Values, amount_within, error_of, probability_within
from ruindask.models.process import RiskProcess
from ruindask.solvers.numerics.meshes import MESH_INTERVAL
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.scale.scale_function import ScaleFunction


class ScaleMethod(Solver[RiskProcess]):
    """A result of the scale function. It takes any claims and any loading, with or without diffusion."""

    name = "volterra"
    interval = MESH_INTERVAL

    def objection(self) -> str | None:
        if objection := ultimate_objection(self.model, self.grid, diffusion=True):
            return objection
        if self.model.claims.mean == 0:
            return "it needs some claims to be kept, and the treaty cedes them all"
        if self.grid["loading"][0] <= -1 and not self.model.diffusion:
            return "it needs a positive premium after reinsurance"
        return None

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 4, "premium_rate": 4, "discount": 2, "capital": 2**14, "barrier": 2**10}

    @property
    def seconds(self) -> float:
        return 0.1 * self.grid["loading"].size * len(self.grid.get("discount", [0]))

    @property
    def memory(self) -> float:
        return 400e6

    def _undiscounted(self, part: str, name: str) -> Values:
        functions = (ScaleFunction(self.model, loading) for loading in self.grid["loading"])
        found = np.array([function.ruin(self.grid["capital"], self.allowed_error, part) for function in functions])
        return probability_within(name, found[:, 0, 0], found[:, 1, 0])

    def _functions(self) -> list[list[ScaleFunction]]:
        """By loading and discount."""
        discounts = self.grid["discount"]
        return [
            [ScaleFunction(self.model, loading, discount) for discount in discounts] for loading in self.grid["loading"]
        ]


class DiffusionVolterra(ScaleMethod):
    def objection(self) -> str | None:
        return super().objection() if self.model.diffusion else "this form is for a diffusion"

    def solve(self) -> Values:
        return self._undiscounted("ruin", "psi")


class Oscillation(ScaleMethod):
    """The part of ψ in which the surplus creeps down to 0."""

    judged = ("psi_by_oscillation",)

    def solve(self) -> Values:
        return self._undiscounted("oscillation", "psi_by_oscillation")


class Discounted(ScaleMethod):
    """E[exp(−δT); ruin] and E[exp(−δT) × deficit; ruin]. The deficit's absolute tolerance counts in mean claims."""

    judged = ("discounted_ruin", "discounted_deficit")

    def meets_tolerance(self, values: Values) -> bool:
        units = zip(self.judged, (1.0, self.model.claims.mean), strict=True)
        return all(
            np.all(error_of(values, name) <= unit * self.allowed_error(values[name] / unit)) for name, unit in units
        )

    def solve(self) -> Values:
        functions, capital = self._functions(), self.grid["capital"]
        found = np.array(
            [[function.ruin(capital, self.allowed_error, "ruin", "deficit") for function in row] for row in functions]
        )
        (ruin, deficit), (ruin_error, deficit_error) = found.transpose(2, 3, 0, 4, 1)
        # Undiscounted, claims without a variance leave a deficit without a mean. From 0 a diffusion ruins first.
        endless = np.array([[not function.heights.has_mean for function in row] for row in functions])[:, None]
        deficit = np.where(endless & ((capital > 0) | (not self.model.diffusion))[:, None], np.inf, deficit)
        mean = self.model.claims.mean
        return probability_within("discounted_ruin", ruin, ruin_error) | amount_within(
            "discounted_deficit", mean * deficit, mean * deficit_error
        )
