"""From the premiums on a grid to the net loadings that methods take, and the cells that need no method."""

import dataclasses
import math
from collections.abc import Callable, Mapping

import numpy as np

from ruindask.job.kinds.kind import Dimensions, Formulas
from ruindask.methods.derived import Derived
from ruindask.methods.method import Answer, Grid, Method, Summary, Values
from ruindask.models.portfolio import Portfolio
from ruindask.models.process import NO_MARGIN, RiskProcess
from ruindask.models.value import TIE, Floats, Value


@dataclasses.dataclass(frozen=True, eq=False)
class Insurer(Value):
    portfolio: Portfolio
    #: On the net claims.
    process: RiskProcess

    def gross_loading(self, grid: Grid) -> Floats:
        if "loading" in grid:
            return grid["loading"]
        return grid["premium_rate"] / (self.process.arrival_rate * self.portfolio.gross.mean) - 1

    def net_loading(self, grid: Grid) -> Floats:
        return self.portfolio.net_loading(self.gross_loading(grid))

    def open_rows(self, grid: Grid, ultimate: bool) -> np.ndarray:
        """The premiums at which a method is needed: some claims are kept, and ruin is not certain."""
        if self.process.claims.mean == 0:
            return np.zeros(self.gross_loading(grid).size, bool)
        loading = self.net_loading(grid)
        return self.process.may_survive(loading) if ultimate else loading > -math.inf

    def net_grid(self, grid: Grid, rows: np.ndarray) -> Grid:
        return {name: values for name, values in grid.items() if name != "premium_rate"} | {
            "loading": self.net_loading(grid)[rows]
        }

    def known_bounds(self, grid: Grid) -> dict[str, tuple[Floats, Floats]]:
        """With Poisson arrivals ψ is at most 1 / (1 + loading), as classical ruin from a capital of 0 is."""
        if self.process.waiting is not None or self.process.diffusion or self.process.claims.mean == 0:
            return {}
        most = 1 / (1 + np.maximum(self.net_loading(grid), 0))[:, None] * (1 + TIE)
        if "horizon" in grid:
            return {"psi": (np.zeros(1), most[..., None])}
        return {"psi": (most * (1 - 2 * TIE) * (grid["capital"] == 0) * (not self.process.interest), most)}

    def _annuity(self, grid: Grid) -> Floats:
        time, force = grid.get("horizon", np.array([math.inf])), self.process.interest
        return -np.expm1(-force * time) / force if force else time

    def loading_without_claims(self, grid: Grid) -> Floats:
        """By capital, target and horizon: the loading at which the capital just pays for ceding every claim."""
        drain = grid["capital"][:, None, None] / (self.process.arrival_rate * self._annuity(grid))
        loading = np.maximum((self.portfolio.reinsurance_premium - drain) / self.portfolio.gross.mean - 1, -1)
        loading = np.repeat(loading, grid["target"].size, axis=1)
        return loading if "horizon" in grid else loading[..., 0]

    def capital_on_closed_rows(self, grid: Grid) -> Floats:
        """By premium and horizon, the capital needed where no method is: inf, or what a negative premium drains."""
        annuity = self._annuity(grid)
        drain = -self.process.arrival_rate * self.portfolio.net_premium(self.gross_loading(grid))[:, None]
        if self.process.claims.mean > 0:
            return np.full((drain.size, annuity.size), math.inf)
        needed = np.zeros((drain.size, annuity.size))
        return np.multiply(drain, annuity, out=needed, where=drain > NO_MARGIN * self.portfolio.reinsurance_premium)


class Net(Derived):
    """Runs a method on the open rows of the premium axis, and fills in the others."""

    def __init__(
        self,
        insurer: Insurer,
        grid: Grid,
        variables: Mapping[str, Dimensions],
        method: Callable[[RiskProcess, Grid], Method[RiskProcess]] | None,
    ) -> None:
        self.insurer, self.variables = insurer, variables
        self.rows = insurer.open_rows(grid, "horizon" not in grid)
        inner = (
            method(insurer.process, insurer.net_grid(grid, self.rows))
            if method and self.rows.any()
            else Formulas({"none": 0})
        )
        super().__init__(inner, grid)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        piece = dict(self.inner.largest_piece)
        return piece | ({"premium_rate": piece["loading"]} if "loading" in piece else {})

    def _closed(self) -> Values:
        """Each variable as it is on the closed rows."""
        needed, values = self.insurer.capital_on_closed_rows(self.grid), {}
        for name, dimensions in self.variables.items():
            shape = [self.grid[dimension].size for dimension in dimensions]
            if name.removeprefix("check_").startswith("psi"):
                values[name] = (
                    (self.grid["capital"][:, None] < needed[:, None] * (1 - TIE)).reshape(shape).astype(float)
                )
            elif name.startswith("required_capital"):
                values[name] = np.repeat(needed[:, None], self.grid["target"].size, axis=1).reshape(shape)
            else:
                values[name] = np.full(shape, np.nan)
        return values

    def finish(self, total: Summary) -> Answer:
        answer = self.inner.finish(total)
        if self.rows.all():
            return answer
        values = self._closed()
        for name in values.keys() & answer.values.keys():
            if {"loading", "premium_rate"} & set(self.variables[name]):
                values[name][self.rows] = answer.values[name]
            else:
                values[name] = answer.values[name]
        return dataclasses.replace(answer, values=values, warnings=answer.warnings + self._certain_ruin())

    def _certain_ruin(self) -> tuple[str, ...]:
        if (
            "psi" not in self.variables
            or not np.isinf(self.insurer.capital_on_closed_rows(self.grid)[~self.rows]).any()
        ):
            return ()
        if np.any(self.insurer.gross_loading(self.grid)[~self.rows] > NO_MARGIN):
            return (
                "ruin is certain (psi = 1) where the reinsurance costs more than the margin: net_loading is 0 or less.",
            )
        return ("ruin is certain (psi = 1) where the loading is 0 or less: premiums do not exceed expected claims.",)
