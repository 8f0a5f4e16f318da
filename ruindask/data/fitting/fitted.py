"""A law that was taken from a sample, and the laws that other samples like it would have given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ruindask.data.fitting.likelihood import Likelihood, log_survival
from ruindask.data.fitting.ranking import Ranking
from ruindask.data.fitting.severity_fits import estimate
from ruindask.data.sample import Sample
from ruindask.models.errors import InputError
from ruindask.models.families import Discrete
from ruindask.models.severity import Severity

EMPIRICAL = "empirical"
PLOTTED_CLAIMS = 300


def empirical(sample: Sample) -> Discrete:
    values, places = np.unique(sample.amounts, return_inverse=True)
    counts = np.bincount(places, sample.weights)
    return Discrete(values, counts / counts.sum())


@dataclass(frozen=True)
class Fitted:
    sample: Sample
    family: str
    law: Severity
    #: The length of the observation, if the claims have dates.
    years: float | None = None
    #: False for a law at the edge of its family, where the likelihood has no maximum.
    converged: bool = True

    @classmethod
    def empirical(cls, sample: Sample, years: float | None) -> "Fitted":
        if not sample.is_complete:
            raise InputError("truncated, censored or banded claims have no empirical law. Fit a family to them.")
        return cls(sample, EMPIRICAL, empirical(sample), years)

    @property
    def losses_per_claim(self) -> float:
        """Each claim also stands for the losses that its truncation point hid."""
        if self.sample.truncation is None:
            return 1.0
        hidden = np.exp(np.minimum(-log_survival(self.law, self.sample.truncation), 600))
        return float(np.average(hidden, weights=self.sample.weights))

    @property
    def loss_rate(self) -> float | None:
        """Losses a year."""
        return self.years and self.sample.count * self.losses_per_claim / self.years

    @property
    def unseen_share(self) -> float:
        """Of the expected loss, the share that comes from losses below every truncation point."""
        floor = self.sample.floor
        return (
            float(self.law.limited_moment(floor) - floor * self.law.survival(floor)) / self.law.mean if floor else 0.0
        )

    def resampled(self, seed: int, index: int) -> "Fitted":
        """The same family, fitted to as many claims drawn with replacement. Seed and index fix the draw."""
        sample = self.sample.resampled(np.random.default_rng([seed, index]))
        if self.family == EMPIRICAL:
            return Fitted.empirical(sample, self.years)
        law, errors = estimate(self.family, Likelihood(sample), near=self.law)
        return Fitted(sample, self.family, law, self.years, errors is not None)


def summary(sample: Sample, ranking: Ranking | None) -> dict[str, Any]:
    """What tables and plots need of a sample and its fits, as plain data of a bounded size."""
    amounts, survival = sample.survival_points(PLOTTED_CLAIMS)
    return {
        "claims": sample.count,
        "mean": sample.mean,
        "median": float(sample.quantiles(0.5)),
        "largest": float(max(sample.amounts.max(), amounts.max(initial=0))),
        "truncation": [sample.floor, float(sample.truncation.max())] if sample.truncation is not None else [],
        "censored": sample.count_of(~sample.is_exact & ~sample.in_band),
        "banded": sample.upper is not None,
        "amounts": amounts.tolist(),
        "survival": survival.tolist(),
        "fits": [fit.record for fit in ranking.fits] if ranking else [],
        "best": ranking.best.family if ranking and ranking.best else None,
        "notes": ranking.notes if ranking else [],
    }
