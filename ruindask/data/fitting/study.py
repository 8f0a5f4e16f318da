"""A sample, with the laws of any family that are fitted to it and what the claims say of their tails."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ruindask.data.fitting import mixtures, splices
from ruindask.data.fitting.choices import ALL_FAMILIES, FLEXIBLE, NO_CHOICES, Choices
from ruindask.data.fitting.estimation.condensing import summarised, summarised_beside_bands
from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.estimation.rounding import as_intervals, spread_out
from ruindask.data.fitting.goodness import goodness
from ruindask.data.fitting.layers import Layer, layer_amounts, layers, refutation
from ruindask.data.fitting.ranking import Fit, NoMaximum, Ranking, rank
from ruindask.data.fitting.severity_fits import EDGES, USUAL, Estimate, estimate, require_spread
from ruindask.data.fitting.tails import (
    CLEAR_STRAIN,
    DOUBTFUL_STRAIN,
    FEWEST_IN_TAIL,
    Tail,
    generalized_pareto,
    scan,
    that_hold,
)
from ruindask.data.sample import Sample
from ruindask.models.errors import InputError
from ruindask.models.families import Mixture, Spliced
from ruindask.models.severity import Severity

#: The chances of a larger claim at which a flexible law is stored for plots.
CURVE_LEVELS = np.concatenate([1 - np.geomspace(1e-5, 0.4, 30), np.geomspace(0.55, 1e-9, 90)])
#: A tail may add this share to the mean of complete claims; for others, it may have this shape.
SOUND_EXCESS, SOUND_SHAPE = 0.25, 0.85
FEWEST_FOR_NO_MEAN = 100
#: A tail of only so many claims replaces one with no mean, if it fits them better by this deviance.
FEW_LARGE, GAIN_OF_FEW = (15, 12, 10, 8, 6, 4), 3.84
MOST_CHOSEN = {"mixed_exponential": 6, "mixed_lognormal": 3}
#: A law that loses less log-likelihood than this lies within a tenth of a standard error of the likeliest.
AS_LIKELY = 0.005


def flat_parameters(law: Severity) -> dict[str, float]:
    if isinstance(law, Spliced):
        return splices.parameters(law)
    return mixtures.parameters(law) if isinstance(law, Mixture) else law.parameters


def free_parameters(family: str, law: Severity, errors: dict[str, float], choices: Choices) -> int:
    """A threshold is not chosen for the likelihood, and the weights of a mixture sum to 1."""
    return len(flat_parameters(law)) - 1 - len(choices.fixed) if family in FLEXIBLE else len(errors)


def in_words(family: str, law: Severity) -> str:
    if isinstance(law, Spliced):
        return f"spliced ({splices.body_name(law)} body, generalized Pareto tail above {law.threshold:,.12g})"
    return f"{family} ({law.weights.size} components)" if isinstance(law, Mixture) else family


class Study:
    """A usual family takes the amounts as they are given, unless it is to be `unrounded`. The flexible laws, which
    could follow every heap, and all tests of a tail take a rounded amount for its interval.

    Estimates are laws of their family; only a fit's model ends at the sample's upper truncation point.
    """

    def __init__(self, sample: Sample) -> None:
        # In ascending order, the levels of the claims need no sorting for each family.
        self.sample = sample.ascending()
        self._estimates: dict[str, Estimate | NoMaximum] = {}
        self._fits: dict[str, Fit] = {}
        self._mixtures: dict[str, Mixture] = {}

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.sample)

    @cached_property
    def unrounded_likelihood(self) -> Likelihood:
        intervals = None if self.sample.is_bounded else as_intervals(self.sample)
        return self.likelihood if intervals is None else Likelihood(intervals)

    @property
    def is_rounded(self) -> bool:
        return self.unrounded_likelihood is not self.likelihood

    @cached_property
    def spread(self) -> Sample:
        """The claims, with the rounded ones spread over their intervals by a law that can take any smooth form."""
        if not self.is_rounded:
            return self.sample
        return spread_out(self.unrounded_likelihood.sample, self._chosen_mixture("mixed_lognormal"))

    @cached_property
    def brief(self) -> Sample:
        """The claims in few rows, on which thresholds and mixtures are chosen."""
        return summarised(self.spread)

    @cached_property
    def tails(self) -> list[Tail]:
        # The generalized Pareto law is the limit of tails that nothing has cut off.
        return [] if self.sample.is_bounded else scan(self.brief)

    @cached_property
    def holding_tails(self) -> list[Tail]:
        """Those whose law is in no doubt. They show how much the claims leave open."""
        return that_hold(self.tails, DOUBTFUL_STRAIN)

    @property
    def shows_no_mean(self) -> bool:
        """A few large claims over a light body give a high shape too, and only many claims can show that up."""
        return any(tail.least_shape > 1 and tail.sample.count >= FEWEST_FOR_NO_MEAN for tail in self.holding_tails[:1])

    @cached_property
    def chosen_tails(self) -> list[Tail]:
        """From the chosen threshold up. Near a shape of 1 a small bias is a huge mean, so a threshold that gives one
        far above that of the claims is passed over if a higher one does not. That needs the shape to be in doubt."""
        tails = self.holding_tails if self.shows_no_mean else that_hold(self.tails, CLEAR_STRAIN)

        def is_sound(tail: Tail) -> bool:
            law = tail.estimate.law
            if not self.sample.is_complete:
                return tail.shape < SOUND_SHAPE
            return (
                tail.sample.count * (law.mean - tail.sample.mean) < SOUND_EXCESS * self.sample.count * self.sample.mean
            )

        sound = (
            at
            for at, tail in enumerate(tails)
            if is_sound(tail) and (not at or tail.sample.count >= 2 * FEWEST_IN_TAIL)
        )
        return tails[0 if self.shows_no_mean else next(sound, 0) :]

    @cached_property
    def _layer_amounts(self) -> Any:
        return layer_amounts(self.spread)

    def layers(self, law: Severity) -> list[Layer]:
        quick = self.sample.is_complete or self.sample.size < 10**5
        return layers(self.sample.bounded(law), self.spread if quick else self.brief, self._layer_amounts)

    def refutation(self, law: Severity) -> str:
        return refutation(self.sample.bounded(law), self.brief, self.layers(law))

    def _spliced(self, choices: Choices, near: Spliced | None) -> Estimate:
        body = splices.body_name(near) if near else choices.body
        if choices.threshold is not None:
            return Estimate(*splices.splice(self.sample, choices.threshold, body, choices.fixed, False, near))
        if not self.tails:
            raise NoMaximum("the claims show too little of their tail to choose a threshold")

        def at(threshold: float, body: str | None, sample: Sample = self.brief) -> Estimate:
            return Estimate(*splices.splice(sample, threshold, body, choices.fixed, True, near))

        def attempts() -> Iterable[Estimate]:
            for tail in self.chosen_tails:
                yield at(tail.threshold, body)
                # The top layers may lie in the body, where only the claims themselves may fit.
                high = tail.threshold > self._layer_amounts[0]
                if body is None and high and splices.has_empirical_body(self.spread, tail.threshold):
                    yield at(tail.threshold, splices.EMPIRICAL, self.spread)

        found = next((attempt for attempt in attempts() if not self.refutation(attempt.law)), None) or next(
            iter(attempts())
        )
        if math.isinf(found.law.mean) and not self.shows_no_mean and self.brief.upper is None:
            # The threshold may lie in a light body, below a few large claims that have a law of their own.
            for threshold in self.brief.quantiles(1 - np.array(FEW_LARGE) / self.sample.count):
                with suppress(InputError, NoMaximum):
                    higher = at(float(threshold), body)
                    gain = Tail(self.brief, threshold).likelihood
                    clear = 2 * gain.sample.count * (gain(higher.law) - gain(found.law)) > GAIN_OF_FEW
                    if clear and math.isfinite(higher.law.mean) and not self.refutation(higher.law):
                        found = higher
                        break
        law: Any = found.law
        return found if self.brief is self.spread else at(law.threshold, splices.body_name(law), self.spread)

    @cached_property
    def _likelihood_of_mixtures(self) -> Likelihood:
        return Likelihood(summarised_beside_bands(self.unrounded_likelihood.sample) if self.is_rounded else self.brief)

    def _chosen_mixture(self, family: str) -> Mixture:
        if family not in self._mixtures:
            found = mixtures.chosen_mixture(family, self._likelihood_of_mixtures, MOST_CHOSEN[family])
            self._mixtures[family] = found.law
        return self._mixtures[family]

    def _mixed(self, family: str, choices: Choices, near: Mixture | None) -> Estimate:
        components = near.weights.size if near else choices.components
        if components:
            law = mixtures.mixture(family, self._likelihood_of_mixtures, components, near).law
        else:
            law = self._chosen_mixture(family)
        return Estimate(law, {}) if near else Estimate(*mixtures.polished(family, self.unrounded_likelihood, law))

    def _generalized_pareto(self, choices: Choices) -> Estimate:
        threshold = self.sample.floor if choices.threshold is None else choices.threshold
        if self.sample.amounts.min() < threshold:
            raise InputError(
                f"some claims lie below the threshold {threshold:g}. To fit only those above it, give it as "
                'truncation, with basis = "loss"; or fit "spliced".'
            )
        return generalized_pareto(self.likelihood, threshold, choices.fixed)

    def refit(self, family: str, choices: Choices, near: Any = None, unrounded: bool = False) -> Estimate:
        """`near` is a law of the family that lies close to the answer. Its body or number of components is kept."""
        require_spread(self.likelihood, choices.fixed)
        if self.sample.is_bounded and family not in USUAL:
            raise InputError(f"{family} cannot be fitted with upper_truncation. Fit one of {', '.join(USUAL)}.")
        if family == "spliced":
            return self._spliced(choices, near)
        if family in mixtures.MIXED:
            return self._mixed(family, choices, near)
        if family == "generalized_pareto":
            return self._generalized_pareto(choices)
        return estimate(family, self.unrounded_likelihood if unrounded else self.likelihood, near, choices.fixed)

    def estimate(self, family: str, choices: Choices, unrounded: bool = False) -> tuple[Severity, dict[str, float]]:
        """The law and its standard errors."""
        unrounded = unrounded and family in USUAL and self.is_rounded
        if (key := repr((family, choices, unrounded))) not in self._estimates:
            try:
                self._estimates[key] = self.refit(family, choices, None, unrounded)
            except NoMaximum as reason:
                self._estimates[key] = reason
        if isinstance(found := self._estimates[key], NoMaximum):
            raise found
        if choices.fixed and not found.law.atoms[0].size and self.likelihood(found.law) == -math.inf:
            raise NoMaximum("the fixed parameters rule out some of the claims")
        if found.standard_errors is None:
            raise NoMaximum(EDGES.get(family, "a parameter runs to the end of its range"))
        return found.law, found.standard_errors

    def _details(self, family: str, law: Severity, refuted: str) -> dict[str, Any]:
        end = f" up to {self.sample.upper_truncation:,.12g}" * self.sample.is_bounded
        details = {"law": in_words(family, law) + end, "law_mean": law.mean, "refuted": refuted}
        details["layers"] = [layer._asdict() for layer in self.layers(law)]
        if family in FLEXIBLE or self.sample.is_bounded:
            seen = law.survival(self.sample.floor * (1 - 1e-12))
            details["curve"] = law.inverse_survival(seen * CURVE_LEVELS).tolist()
        return details

    def _moved_by_rounding(self, family: str, choices: Choices) -> bool:
        if family not in USUAL or not self.is_rounded:
            return False
        try:
            laws = [self.estimate(family, choices, unrounded)[0] for unrounded in (True, False)]
        except NoMaximum:
            return True
        likeliest, as_given = map(self.unrounded_likelihood, laws)
        return self.sample.count * (likeliest - as_given) > AS_LIKELY or self.refutation(laws[1]) != ""

    def fit(self, family: str, choices: Choices = NO_CHOICES, unrounded: bool = False) -> Fit:
        """Its measures are those of the amounts as given, so that all fits can be compared."""
        choices = choices.of_family(family)
        unrounded = unrounded and self._moved_by_rounding(family, choices)
        if (key := repr((family, choices, unrounded))) not in self._fits:
            law, errors = self.estimate(family, choices, unrounded)
            model = self.sample.bounded(law)
            log_likelihood, ks, anderson_darling = goodness(model, self.sample)
            free, refuted = free_parameters(family, law, errors, choices), self.refutation(law)
            measures = log_likelihood, ks, self.sample.count, errors, anderson_darling
            self._fits[key] = Fit(
                family, model, flat_parameters(law), *measures, free, refuted, self._details(family, model, refuted)
            )
        return self._fits[key]

    def ranking(self, families: Iterable[str] | None = None, choices: Choices = NO_CHOICES) -> Ranking:
        """By default the usual families; with fixed parameters, those of them that have these."""
        names = list(families or choices.usual_families or USUAL)
        never_best = ("generalized_pareto", *FLEXIBLE)
        return rank(lambda family: self.fit(family, choices), names, ALL_FAMILIES, self.sample.mean, never_best)
