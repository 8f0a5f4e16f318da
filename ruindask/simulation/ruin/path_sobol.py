"""Ruin by simulating paths: within horizons for any model, and at any time with interest or renewal arrivals."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ruindask.methods.method import Settings, Values, probability_within, with_interval
from ruindask.models.families import Exponential
from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, TIE, Floats
from ruindask.simulation.sampling import Simulation, exceeding
from ruindask.solvers.ruin.interest import InterestVolterra
from ruindask.solvers.ruin.lundberg import adjustment_coefficient, log_mgf
from ruindask.solvers.ruin.wiener_hopf import WienerHopf

if TYPE_CHECKING:
    from ruindask.simulation.kernels.surplus import Closure, Process

# A path stops once ruin after it is at most this likely.
LATE_RUIN = 1e-6
MOST_CLAIMS = 2**17
# Past these, Sobol coordinates do no better than the counter-based random numbers that take their place.
PATH_DIMENSIONS = 1024


def waits_of(process: RiskProcess) -> Severity:
    return process.waiting or Exponential(1 / process.arrival_rate)


class _Paths(Simulation[RiskProcess]):
    """Claim k of a path takes the coordinates 2k, for its wait, and 2k + 1, for its amount."""

    name = "sobol"
    seconds_per_draw = 3e-9

    @property
    def _process(self) -> "Process":
        from ruindask.simulation.kernels.surplus import Process
        from ruindask.simulation.tables import quantile_table

        claims, waits = (quantile_table(law).table for law in (self.model.claims, waits_of(self.model)))
        rates = self.model.premium_rate(self.grid["loading"])
        return Process(claims, waits, rates + 4 * self._tie * np.abs(rates), self.model.interest)

    @property
    def _tie(self) -> float:
        """A share that covers the rounding of a path's sums.

        Horizons, premiums and capitals are raised by it, so that a claim on the horizon counts, and a surplus of
        exactly 0 is no ruin.
        """
        return TIE + EPSILON * self.draws

    @property
    def _capital(self) -> Floats:
        return self.grid["capital"] * (1 + 4 * self._tie)

    @property
    def _table_error(self) -> float:
        """A relative error in every step moves a path by about that many of its deviations times √claims."""
        from ruindask.simulation.tables import quantile_table

        error = sum(quantile_table(law).error for law in (self.model.claims, waits_of(self.model)))
        return 4 * error * math.sqrt(self.draws)

    @property
    def seconds_per_point(self) -> float:
        work = 1 + self.grid["loading"].size / 12 + (2 if self.model.interest else 0)
        return self.draws * self.seconds_per_draw * work


class FiniteHorizonSobol(_Paths):
    def objection(self) -> str | None:
        if self.model.diffusion:
            return "this form does not allow for diffusion"
        return None if "horizon" in self.grid else "this form needs a horizon"

    @property
    def draws(self) -> float:
        return 2 * self.model.arrival_rate * self.grid["horizon"][-1] + 4 + 2 * self.grid["horizon"].size

    @property
    def largest_piece(self) -> Mapping[str, int]:
        loadings, horizons = min(self.grid["loading"].size, 32), min(self.grid["horizon"].size, 256)
        return {"loading": 32, "horizon": 256, "capital": max(2**21 // (self.replicates * loadings * horizons), 1)}

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.surplus import count_needs
        from ruindask.simulation.points import buckets_of, scrambled_net

        net = scrambled_net(self.settings.seed, replicate, PATH_DIMENSIONS)
        horizons, capitals = np.append(self.grid["horizon"] * (1 + self._tie), np.inf), buckets_of(self._capital)
        return count_needs(net, self._process, start, stop, horizons, capitals)

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        ruined = np.swapaxes(exceeding(counts), -1, -2)
        return probability_within("psi", *self.mean_and_error(ruined, points, self._table_error))


def _later_ruin(process: RiskProcess, loading: float, surplus: Floats) -> tuple[Floats, Floats]:
    """Bounds on ultimate ruin from each surplus, just after a claim.

    Lundberg's and Markov's inequalities keep the simulation independent of the solvers. Under a heavy tail they are
    too weak, since ruin can come after any number of claims, and a deterministic method closes the paths.
    """
    lower, upper = np.zeros(surplus.size), np.ones(surplus.size)
    if process.outruns_claims(np.array(loading)):
        return lower, lower
    coefficient = adjustment_coefficient(process, loading)
    if process.interest:
        discount = math.exp(log_mgf(waits_of(process), -process.interest))
        upper = np.minimum(upper, process.claims.mean * discount / (1 - discount) / surplus)
    if not math.isnan(coefficient):
        return lower, np.minimum(upper, np.exp(-coefficient * surplus))
    within = surplus < 1e7 * process.claims.mean
    grid, settings = {"loading": np.array([loading]), "capital": surplus[within]}, Settings(tolerance=1e-5)
    if process.waiting is not None and loading > 0:
        values = WienerHopf(RiskProcess(process.claims, waiting=process.waiting), grid, settings).solve()
    elif process.waiting is None and loading > 0:
        values = InterestVolterra(process, grid, Settings(tolerance=LATE_RUIN / 4)).solve()
    else:
        return lower, upper
    upper[within] = np.minimum(upper[within], values["psi_upper"][0])
    if not (process.interest and process.waiting is not None):
        lower[within] = values["psi_lower"][0]
    return lower, np.minimum.accumulate(upper)


@lru_cache(maxsize=8)
def _closure(process: RiskProcess, loadings: tuple[float, ...], most_claims: int) -> "Closure":
    from ruindask.simulation.kernels.surplus import Closure
    from ruindask.simulation.kernels.words import WEIGHT_UNIT
    from ruindask.simulation.points import buckets_of

    surplus = process.claims.mean * 2.0 ** np.arange(0, 64, 1 / 64)
    lower, upper = np.stack([_later_ruin(process, loading, surplus) for loading in loadings], axis=1)
    # The buckets are: ruined, up to the first surplus, between two of them, and past the last.
    lower = np.pad(lower, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))
    upper = np.pad(upper, ((0, 0), (2, 0)), constant_values=1)
    upper[process.outruns_claims(np.array(loadings)), 1] = 0
    edges = np.append(-np.finfo(float).tiny, surplus)
    safe = np.array([edges[row[1:] <= LATE_RUIN].min(initial=np.inf) for row in upper])
    bounds = np.array([np.floor(lower / WEIGHT_UNIT), np.ceil(upper / WEIGHT_UNIT)]).astype(np.int64)
    return Closure(buckets_of(edges), bounds, safe, most_claims)


class UltimateSobol(_Paths):
    """Paths run until later ruin is negligible, or for a set number of claims. Bounds on it enter the interval."""

    def objection(self) -> str | None:
        if self.model.diffusion:
            return "this form does not allow for diffusion"
        return "this form is for ultimate ruin" if "horizon" in self.grid else None

    @cached_property
    def _most_claims(self) -> int:
        process, loading = self.model, self.grid["loading"][0]
        if process.outruns_claims(loading):
            return 1
        laws = (process.claims, waits_of(process))
        variation = sum(min(law.moment(2) / law.mean**2 - 1, 2) for law in laws)
        by_drift = 500 + 20 * variation * (1 + 1 / loading) ** 2 if loading > 0 else math.inf
        if not process.interest:
            return int(min(by_drift, MOST_CLAIMS))
        by_discount = 200 + 25 * process.arrival_rate / process.interest
        closed = process.waiting is None or process.claims.decay_rate > 0
        return int(min(by_discount, by_drift if closed else math.inf, MOST_CLAIMS if loading > 0 else 2**24))

    @property
    def draws(self) -> float:
        return self._most_claims + 4 * self.grid["capital"].size

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 4, "capital": 4096}

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.surplus import weigh_ultimate_ruin
        from ruindask.simulation.points import scrambled_net

        net = scrambled_net(self.settings.seed, replicate, PATH_DIMENSIONS)
        closure = _closure(self.model, tuple(self.grid["loading"]), self._most_claims)
        return weigh_ultimate_ruin(net, self._process, start, stop, self._capital, closure)

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        from ruindask.simulation.kernels.words import WEIGHT_UNIT

        (low, high), (below, above) = self.mean_and_error(counts * WEIGHT_UNIT, points, self._table_error)
        # Where the upper bound is only an inequality, later ruin lies far nearer the lower one.
        psi = low + np.minimum((high - low) / 2, 0.01 * low)
        return with_interval("psi", psi, np.maximum(low - below, 0), np.minimum(high + above, 1))
