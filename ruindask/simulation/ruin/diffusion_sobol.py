"""Ruin with diffusion by simulation, at any time and within horizons."""

import math
from collections.abc import Mapping

import numpy as np

from ruindask.methods.method import Values, probability_within
from ruindask.models.families import Exponential, Lognormal
from ruindask.models.process import RiskProcess
from ruindask.simulation.aggregate_sobol import DIMENSIONS, point_ranges
from ruindask.simulation.ruin.path_sobol import PATH_DIMENSIONS, FiniteHorizonSobol
from ruindask.simulation.sampling import Simulation, exceeding
from ruindask.solvers.ruin.classical import ultimate_objection

STANDARD_EXPONENTIAL, STANDARD_LOGNORMAL = Exponential(1.0), Lognormal(0.0, 1.0)


class DiffusionLadderSobol(Simulation[RiskProcess]):
    """The surplus falls in all by N ladder heights and N + 1 exponential depths (Dufresne and Gerber 1991).

    N is geometric as in the classical model, and a depth has the mean σ² / (2 × premium rate).
    """

    name = "sobol"
    remedy = 'Use the method "volterra".'

    def objection(self) -> str | None:
        if not self.model.diffusion:
            return "this form is for a diffusion"
        return ultimate_objection(self.model, self.grid, diffusion=True)

    @property
    def draws(self) -> float:
        return float((4 / self.grid["loading"] + 60).sum())

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 4, "capital": 2**14}

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.claim_sums import draw_range, sum_claims
        from ruindask.simulation.points import scrambled_net
        from ruindask.simulation.tables import quantile_table

        claims, capital, sobol_lows = self.model.claims, self.grid["capital"], DIMENSIONS // 2 - 1
        net = scrambled_net(self.settings.seed, replicate, DIMENSIONS)
        heights, exponential = (quantile_table(law).table for law in (claims.ladder_height(), STANDARD_EXPONENTIAL))
        counts = np.zeros((self.grid["loading"].size, capital.size + 1), np.int64)
        for points in point_ranges(start, stop):
            level = draw_range(net, exponential, 0, *points)
            for row, loading in enumerate(self.grid["loading"]):
                lows, depth = np.floor(level / math.log1p(loading)), self.model.spread / ((1 + loading) * claims.mean)
                fall = sum_claims(net, heights, lows, 1, sobol_lows, *points, math.inf)
                fall += depth * sum_claims(net, exponential, lows + 1, 1 + sobol_lows, sobol_lows, *points, math.inf)
                counts[row] += np.bincount(capital.searchsorted(fall), minlength=capital.size + 1)
        return counts

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        from ruindask.simulation.tables import quantile_table

        error = sum(quantile_table(law).error for law in (self.model.claims.ladder_height(), STANDARD_EXPONENTIAL))
        bias = 4 * error * (1 + 1 / self.grid["loading"][0])
        return probability_within("psi", *self.mean_and_error(exceeding(counts), points, bias))


class DiffusionPathSobol(FiniteHorizonSobol):
    """Each claim or horizon takes four coordinates: the wait, the amount, the diffusion's step and its lowest point."""

    seconds_per_draw = 1.5e-8

    def objection(self) -> str | None:
        if not self.model.diffusion:
            return "this form is for a diffusion"
        return None if "horizon" in self.grid else "this form needs a horizon"

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.diffusion import Diffusion, count_diffusive_needs
        from ruindask.simulation.points import buckets_of, scrambled_net
        from ruindask.simulation.tables import quantile_table

        net = scrambled_net(self.settings.seed, replicate, PATH_DIMENSIONS)
        tables = (quantile_table(law).table for law in (STANDARD_LOGNORMAL, STANDARD_EXPONENTIAL))
        diffusion, horizons = Diffusion(self.model.diffusion, *tables), self.grid["horizon"] * (1 + self._tie)
        return count_diffusive_needs(net, self._process, diffusion, start, stop, horizons, buckets_of(self._capital))
