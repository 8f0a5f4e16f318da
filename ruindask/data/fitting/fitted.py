"""A law that was taken from a sample, and the laws that other samples like it would have given."""

from dataclasses import dataclass

import numpy as np

from ruindask.data.fitting.advice import Rival
from ruindask.data.fitting.choices import NO_CHOICES, Choices
from ruindask.data.fitting.estimation.log_chances import log_survival
from ruindask.data.fitting.ranking import NoMaximum
from ruindask.data.fitting.severity_fits import empirical
from ruindask.data.fitting.splices import EMPIRICAL
from ruindask.data.fitting.study import Study
from ruindask.data.sample import SAME, Sample
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError
from ruindask.models.families.truncated import untruncated
from ruindask.models.severity import Severity


@dataclass(frozen=True)
class Fitted:
    sample: Sample
    family: str
    law: Severity
    #: The length of the observation, if the claims have dates.
    years: float | None = None
    #: False for a law at the edge of its family, where the likelihood has no maximum.
    converged: bool = True
    choices: Choices = NO_CHOICES
    #: For a recommended law, it and the others that fit about as well.
    rivals: tuple[Rival, ...] = ()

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
        hidden = np.exp(np.minimum(-log_survival(self.law, self.sample.truncation * (1 - SAME)), 600))
        return float(np.average(hidden, weights=self.sample.weights))

    @property
    def loss_rate(self) -> float | None:
        """Losses a year."""
        return self.years and self.sample.count * self.losses_per_claim / self.years

    def unseen_share(self, coverage: Coverage | None) -> float:
        """Of the expected payments, the share that comes from losses below every truncation point."""
        payments, seen = coverage.per_loss(self.law) if coverage else self.law, self.law.survival(self.sample.floor)
        least = payments.inverse_survival(seen)
        return float(payments.limited_moment(least) - least * seen) / payments.mean if payments.mean else 0.0

    def resampled(self, seed: int, index: int) -> "Fitted":
        """The same family, or one of its rivals, fitted to as many claims drawn with replacement.

        Seed and index fix the draw.
        """
        random = np.random.default_rng([seed, index])
        sample = self.sample.resampled(random)
        if self.family == EMPIRICAL:
            return Fitted.empirical(sample, self.years)
        rivals = self.rivals or [Rival(self.family, untruncated(self.law), self.choices, 1.0)]
        family, near, choices, _ = rivals[
            random.choice(len(rivals), p=[rival.share for rival in rivals]) if rivals[1:] else 0
        ]
        try:
            law, errors = Study(sample).refit(family, choices, near, unrounded=bool(self.rivals))
        except NoMaximum as reason:
            raise InputError(str(reason)) from None
        return Fitted(sample, family, sample.bounded(law), self.years, errors is not None)
