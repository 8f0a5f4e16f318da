"""Checks of a computed total: against its exact moments, and against observed totals."""

import numpy as np

from ruindask.methods.method import Answer, Solver, Summary, Values, amount_within, error_of
from ruindask.models.aggregate import AggregateLoss, Collective
from ruindask.models.value import Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.totals.distribution import Fft, first_cells


class _Capped:
    """A line whose claims are capped where one period in 10,000 has a larger one."""

    def __init__(self, line: Collective) -> None:
        claims, count = line.severity, line.frequency
        self.line, self.cap = line, float(claims.inverse_survival(claims.survival(0.0) * 1e-4 / max(count.mean, 1)))
        self._x, self._weights = claims.quadrature(np.linspace(0, self.cap, 5), smooth=False)
        first, second = float(self._weights.sum()), 2 * float((self._weights * self._x).sum())
        self.mean, self.variance = count.mean * first, count.mean * (second - first**2) + count.variance * first**2

    def log_mgf(self, rate: float) -> float:
        return self.line.frequency.log_pgf(rate * float((self._weights * np.exp(rate * self._x)).sum()))


class MomentCheck(Solver[AggregateLoss]):
    """The mean and variance of the distribution that a method computes on one mesh, against the exact ones.

    Claims are capped far out, so that every law has both moments and a finite mesh holds the whole total. An error
    in the mean shows lost or wrapped probability. One in the variance shows what a single mesh adds, before
    extrapolation takes it out.
    """

    name = "selfcheck"
    interval = "A diagnostic, with no interval."
    judged = ()
    seconds = 0.05

    def __init__(self, method: Fft) -> None:
        super().__init__(method.model, {}, method.settings)
        self.method = method

    def solve(self) -> Values:
        if self.model.chance_of_loss < 1e-6:
            return {"mean_error": np.array(np.nan), "variance_error": np.array(np.nan)}
        claims = [_Capped(line) for line in self.model.lines]
        mean, variance = sum(capped.mean for capped in claims), sum(capped.variance for capped in claims)
        # Chernoff's bound, at the best of some rates, leaves a probability of exp(−30) past half of the mesh.
        rates = 4.0 ** -np.arange(-1.0, 14.0) / max(capped.cap for capped in claims)
        end = 2 * min((30 + sum(capped.log_mgf(rate) for capped in claims)) / rate for rate in rates)
        cells = first_cells(self.model) * (
            16 if self.model.expected_claims > 256 or self.method.name == "panjer" else 4
        )
        step, keep_variance = end / cells, self.method.keep_variance
        tails = (
            DiscretisedLaw(capped.line.severity, step, cells, cap=capped.cap).lattice_tails(keep_variance)
            for capped in claims
        )
        survival, noise = self.method.compounding(self.model, tails)
        survival = np.where(np.abs(survival) > noise, survival, 0.0)
        computed = (-np.diff(survival, prepend=1.0) * (step * np.arange(cells) - mean) ** 2).sum()
        spread = variance if variance >= 1e-12 * mean**2 else 1e-6 * mean**2
        return {
            "mean_error": np.array(step * survival.sum() / mean - 1),
            "variance_error": np.array((computed - variance) / spread),
        }

    def finish(self, total: Summary) -> Answer:
        warning = "the computed distribution misses the exact mean (see mean_error). Check it with another method."
        return Answer(total, warnings=(warning,) if abs(total["mean_error"]) > 1e-5 else ())


class QuantileFit(Solver[AggregateLoss]):
    """The RMSE of the model's quantiles at the levels (i − 1/2) / n against the n sorted totals (Kwandou 2023)."""

    interval = "What the intervals of the model's quantiles allow."
    judged = ()
    seconds = 0.3

    def __init__(self, method: Fft, observed: Floats) -> None:
        super().__init__(method.model, {}, method.settings)
        self.method, self.observed, self.name = method, np.sort(observed), method.name

    def solve(self) -> Values:
        quantiles = self.method.risk_measures((np.arange(self.observed.size) + 0.5) / self.observed.size)
        gaps = quantiles["value_at_risk"] - self.observed, error_of(quantiles, "value_at_risk")
        rmse, error = (np.sqrt(np.mean(gap**2)) for gap in gaps)
        return amount_within("quantile_rmse", rmse, error + 1e-15 * rmse)
