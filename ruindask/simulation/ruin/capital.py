"""Required capital from simulated paths."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.methods.derived import Derived
from ruindask.methods.method import Answer, Grid, Method, Settings, Summary, with_interval
from ruindask.models.discrete_time import DiscreteProcess
from ruindask.models.process import RiskProcess
from ruindask.solvers.ruin.inverse import ENDS, crossing, unresolved
from ruindask.solvers.totals.distribution import rough_quantiles

DECADES = 7


def _far_capital(process: RiskProcess, grid: Grid) -> float:
    """A capital well above the one that the smallest target needs."""
    claims, loading, target = process.claims, float(grid["loading"][0]), float(grid["target"][0])
    if "horizon" in grid:
        count = process.arrival_rate * float(grid["horizon"][-1]) + 1
    elif process.interest:
        count = 10 * process.arrival_rate / process.interest + 1
    else:
        height = claims.ladder_height().inverse_survival(min(loading, 1) * target / 100)
        return float(height * 4 + claims.mean * 100 * math.log(10 / target) / min(loading, 1))
    largest = claims.inverse_survival(claims.survival(0.0) * target / (100 * count))
    diffused = 20 * math.sqrt(count * process.spread)
    return float(8 * largest + diffused + claims.mean * (count + 20 * math.sqrt(count)) * (1 + max(-loading, 0)))


def _far_capital_by_period(process: DiscreteProcess, grid: Grid) -> float:
    periods, total = float(grid["horizon"][-1]), process.claims
    level = np.array([1 - max(float(grid["target"][0]) / (100 * periods), 1e-10)])
    worst = rough_quantiles(total, level)[0] if 1 - level[0] < total.chance_of_loss else total.typical_amount
    shrinking = min(-periods * math.log(min(process.growth.min(), 1)), 200)
    return float((2 * worst + 2 * periods * min(total.mean, worst)) * math.exp(shrinking))


class SampledCapital(Derived):
    """Simulates ψ on a fine geometric grid of capitals, and reads off where its interval holds each target."""

    def __init__(
        self, simulation: type[Method[Any]], process: RiskProcess | DiscreteProcess, grid: Grid, settings: Settings
    ) -> None:
        top = _far_capital(process, grid) if isinstance(process, RiskProcess) else _far_capital_by_period(process, grid)
        self._smallest = 0.01 * process.claims.typical_amount
        capital = np.append(0.0, np.geomspace(top * 10.0**-DECADES, top, 8191 if "horizon" in grid else 2047))
        super().__init__(simulation(process, {**grid, "capital": capital}, settings), grid)
        self.judged = ("required_capital",)
        self.interval = "Every capital at which the interval of the simulated ψ holds the target."

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 2, "horizon": 8}

    def finish(self, total: Summary) -> Answer:
        values, capital, targets = self.inner.finish(total).values, self.inner.grid["capital"], self.grid["target"]
        curves = np.stack([values[f"psi{end}"] for end in ENDS])
        curves = curves if "horizon" in self.grid else curves[..., None]
        curves = curves if "loading" in self.grid else curves[:, None]
        found, met = np.empty((3, curves.shape[1], targets.size, curves.shape[3])), True
        for row, column, horizon in np.ndindex(found.shape[1:]):
            curve = curves[:, row, :, horizon]
            found[:, row, column, horizon] = crossing(capital, curve, float(targets[column]))
            nearest = min(np.searchsorted(capital, found[0, row, column, horizon]), capital.size - 1)
            met &= bool(curve[2, nearest] - curve[0, nearest] <= self.inner.allowed_error(targets[column]))
        found = found if "loading" in self.grid else found[:, 0]
        result = with_interval("required_capital", *(found if "horizon" in self.grid else found[..., 0]))
        return Answer(result, met or not self.settings.has_tolerance, unresolved(result, self._smallest))
