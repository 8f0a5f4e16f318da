"""Checks of a computed total: against its exact moments, and against observed totals."""

import numpy as np

from ruindask.models.aggregate import AggregateLoss, Line
from ruindask.models.payment import Layer, payment
from ruindask.models.value import Floats
from ruindask.solvers.aggregate import Fft, amount_within, rough_quantiles
from ruindask.solvers.cells import Cells
from ruindask.solvers.method import Answer, Solver, Summary, Values, error_of

CELLS = 2**15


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
        lines = []
        for line in self.model.lines:
            cap = line.severity.inverse_survival(line.severity.survival(0.0) * 1e-4 / max(line.frequency.mean, 1))
            lines.append(Line(line.frequency, payment(line.severity, Layer(0.0, cap))))
        total = AggregateLoss(tuple(lines))
        if total.chance_of_loss < 1e-6:
            return {"mean_error": np.array(np.nan), "variance_error": np.array(np.nan)}
        step = 2 * rough_quantiles(total, np.array([1 - max(1e-12 * total.chance_of_loss, 1e-14)]))[0] / CELLS
        tails = [Cells(line.severity, step, CELLS).lattice_tails(self.method.keep_variance) for line in total.lines]
        survival, noise = self.method.compounding(total, tails)
        survival = np.where(np.abs(survival) > noise, survival, 0.0)
        variance = (-np.diff(survival, prepend=1.0) * (step * np.arange(CELLS) - total.mean) ** 2).sum()
        spread = max(total.variance, 1e-6 * total.mean**2 * (total.variance < 1e-12 * total.mean**2))
        return {
            "mean_error": np.array(step * survival.sum() / total.mean - 1),
            "variance_error": np.array((variance - total.variance) / spread),
        }

    def finish(self, total: Summary) -> Answer:
        warning = "the computed distribution misses the exact mean (see mean_error). Check it with another method."
        return Answer(total, warnings=(warning,) * bool(abs(total["mean_error"]) > 1e-5))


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
