"""Lundberg bounds for ruin checked once a period, with Markov premiums."""

import math
from collections.abc import Callable

import numpy as np

from ruindask.methods.method import Answer, Solver, Summary, Values
from ruindask.models.discrete_time import DiscreteProcess
from ruindask.models.value import Floats
from ruindask.solvers.ruin.lundberg import first_root


class PeriodLundberg(Solver[DiscreteProcess]):
    """The true bound, and the approximation that puts the long-run premium in place of the chain.

    For the true bound, R gives the matrix [E exp(R Y) p_ij exp(−R c_j)] the spectral radius 1, with the right
    eigenvector v. Then ψ ≤ (v_start / min v) exp(−R u) at every horizon, if interest is never negative.
    """

    name = "lundberg"
    interval = "Roots and closed forms, good to about 1e-10 of their value. The approximate bound need not be a bound."
    judged = ()

    @property
    def seconds(self) -> float:
        return 0.01

    def _root(self, log_premium_transform: Callable[[float], float]) -> float:
        (line,) = self.model.claims.lines

        def excess(rate: float) -> float:
            rise = float(rate) * float(line.severity.tilted_mean(rate))
            claims = line.frequency.log_pgf(rise) if math.isfinite(rise) else math.inf
            return (claims + log_premium_transform(rate)) / (rate * line.mean)

        if line.severity.decay_rate == 0 or not 0 < line.mean < math.inf:
            return math.nan
        start = 1e-9 / (line.mean + line.variance / line.mean)
        return first_root(excess, 1e7 * start, line.severity.decay_rate) if excess(1e3 * start) < 0 else math.nan

    def _discounted(self, rate: float) -> tuple[Floats, float]:
        """[p_ij exp(−rate (c_j − lowest))] over the states that can be reached, and that lowest premium."""
        chain = self.model.premium
        premiums, transition = chain.states[chain.reachable], chain.transition[np.ix_(chain.reachable, chain.reachable)]
        return transition * np.exp(-rate * (premiums - premiums.min())), float(premiums.min())

    def _log_radius(self, rate: float) -> float:
        matrix, lowest = self._discounted(rate)
        return math.log(max(np.abs(np.linalg.eigvals(matrix)).max(), 1e-300)) - rate * lowest

    def _prefactor(self, rate: float) -> float:
        """v_start / min v. Inverse iteration just outside the radius gives a positive v for any chain."""
        chain, (matrix, lowest) = self.model.premium, self._discounted(rate)
        shifted = (1 + 1e-11) * np.eye(len(matrix)) - matrix / math.exp(self._log_radius(rate) + rate * lowest)
        vector = np.linalg.solve(shifted, np.ones(len(matrix)))
        return float(vector[np.count_nonzero(chain.reachable[: chain.start])] / vector.min())

    def solve(self) -> Values:
        process, capital = self.model, self.grid.get("capital", np.zeros(1))
        premium = process.premium.long_run_mean
        exact, approximate = self._root(self._log_radius), self._root(lambda rate: -rate * premium)
        holds = math.isfinite(exact) and process.interest.states[process.interest.reachable].min() >= 0
        bound = self._prefactor(exact) * np.exp(-exact * capital) if holds else np.full(capital.size, np.nan)
        return {
            "adjustment_coefficient": np.array(exact),
            "lundberg_bound": np.minimum(bound, 1),
            "approximate_adjustment_coefficient": np.array(approximate),
            "approximate_lundberg_bound": np.exp(-approximate * capital),
        }

    def finish(self, total: Summary) -> Answer:
        if np.isnan(total["adjustment_coefficient"]):
            heavy = self.model.claims.lines[0].severity.decay_rate == 0
            reason = "the claims are heavy-tailed" if heavy else "Lundberg's equation has no positive root"
            return Answer(total, notes=(f"no adjustment coefficient exists, and so no Lundberg bound: {reason}.",))
        if np.isnan(total["lundberg_bound"]).any():
            return Answer(total, notes=("the Lundberg bound does not hold where interest can be negative.",))
        return Answer(total)
