"""Fits of a body and a generalized Pareto tail. The likelihood splits, so that each is fitted to its own claims."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.estimation.log_chances import log_chance_between
from ruindask.data.fitting.ranking import NoMaximum
from ruindask.data.fitting.severity_fits import Estimate, Fixed, empirical, search, starts
from ruindask.data.fitting.tails import Tail, cuts_a_band, generalized_pareto
from ruindask.data.sample import Sample
from ruindask.models.errors import InputError
from ruindask.models.families import Spliced
from ruindask.models.families.spliced import chance_up_to
from ruindask.models.severity import Severity

EMPIRICAL = "empirical"
USUAL_BODIES = ("lognormal", "gamma", "weibull")
#: Chi-squared with one degree of freedom exceeds this one time in a hundred.
CLEARLY = 6.63


class Splice(NamedTuple):
    law: Spliced
    #: By the names of `parameters`.
    standard_errors: dict[str, float]


def parameters(law: Spliced) -> dict[str, float]:
    """As one flat table."""
    tail = {f"tail_{name}": law.tail.parameters[name] for name in ("shape", "scale")}
    body = {f"body_{name}": value for name, value in law.body.parameters.items() if isinstance(value, float)}
    return {"threshold": law.threshold, "tail_probability": law.tail_probability} | tail | body


def body_name(law: Spliced) -> str:
    return law.body.family.replace("discrete", EMPIRICAL)


def part_of(fixed: Fixed, prefix: str) -> dict[str, float]:
    return {name.removeprefix(prefix): value for name, value in fixed.items() if name.startswith(prefix)}


class BodyLikelihood:
    """The likelihood of a body, at its best tail probability. All that is known of a larger claim is that it is so."""

    def __init__(self, sample: Sample, threshold: float) -> None:
        sample = sample if sample.truncation is None else sample.take(sample.truncation < threshold)
        beyond = sample.exceeds(threshold)
        upper = None if sample.upper is None else np.where(beyond, np.inf, sample.upper)
        self.sample = replace(
            sample, amounts=np.minimum(sample.amounts, threshold), censored=beyond | ~sample.is_exact, upper=upper
        )
        self.threshold, self.likelihood = threshold, Likelihood(self.sample)
        censored, truncated = self.likelihood.censored, self.likelihood.truncated
        lower, from_zero = censored.values < threshold, 1 - truncated.shares.sum()
        # Claims that are censored at 0 say nothing, and the likelihood has left them out.
        from_zero -= (
            self.sample.count_of(
                self.sample.amounts == 0 if upper is None else (self.sample.amounts == 0) & np.isinf(upper)
            )
            / self.sample.count
        )
        self._beyond = float(censored.shares[~lower].sum())
        self._points = np.concatenate([censored.values[lower], truncated.values, [0.0] * bool(from_zero > 1e-12)])
        self._shares = np.concatenate(
            [censored.shares[lower], -truncated.shares, [-from_zero] * bool(from_zero > 1e-12)]
        )

    def _tail_mass(self, chances: Any) -> float:
        """The tail's probability, on the scale on which the body keeps its own."""
        if chances.size == 1:
            return self._beyond * chances[0] / (-self._shares[0] - self._beyond)

        def slope(log_mass: float) -> float:
            return self._beyond + float(self._shares @ (1 / (1 + chances / math.exp(log_mass))))

        centre = math.log(chances.max())
        return math.exp(optimize.brentq(slope, max(centre - 300, -700), centre + 40, xtol=1e-12))

    def __call__(self, law: Any) -> float:
        exact, likelihood = self.likelihood.exact, self.likelihood
        with np.errstate(all="ignore"):
            chances = chance_up_to(law, self._points, self.threshold)
            if not chances.max() > 1e-100:
                return -math.inf
            mass = self._tail_mass(chances)
            height = (
                (exact.shares * law.log_density(exact.values)).sum()
                + self._beyond * np.log(mass)
                + self._shares @ np.log(mass + chances)
            )
            if likelihood.band_shares.size:
                height += likelihood.band_shares @ log_chance_between(law, *likelihood.ends)
        return float(height) if np.isfinite(height) else -math.inf

    def tail_probability(self, law: Severity) -> float:
        mass = self._tail_mass(chance_up_to(law, self._points, self.threshold))
        return mass / (mass + float(law.cdf(self.threshold)))

    def fitted(self, family: str, fixed: Fixed, near: Severity | None) -> Estimate:
        if near is not None and (found := search([near], self, self.sample.count, fixed)).standard_errors:
            return found
        return search(starts(family, self.likelihood), self, self.sample.count, fixed)


def has_empirical_body(sample: Sample, threshold: float) -> bool:
    one_point = sample.truncation is None or sample.truncation.max() == sample.floor
    return one_point and bool((sample.is_exact | sample.exceeds(threshold)).all())


def _tail(sample: Sample, threshold: float, fixed: Fixed, chosen: bool, exactly: bool) -> Estimate:
    tail = Tail(sample, threshold)
    if tail.likelihood.placed.values.size < 2:
        raise InputError(f"fewer than two different claims are known above the threshold {threshold:g}. Lower it.")
    found = generalized_pareto(tail.likelihood, threshold, fixed, exactly)
    # A shape below 0 puts an end to the claims, which is no thing to assume on weak evidence.
    if chosen and not fixed and found.law.parameters["shape"] < 0:
        endless = generalized_pareto(tail.likelihood, threshold, {"shape": 0.0})
        if found.standard_errors is None or tail.deviance(endless.law) < CLEARLY:
            errors = {"shape": 1 / math.sqrt(tail.sample.count)} | (endless.standard_errors or {})
            return Estimate(endless.law, errors)
    if found.standard_errors is None:
        raise NoMaximum("the claims above the threshold end too abruptly for a generalized Pareto law")
    return found


def splice(
    sample: Sample, threshold: float, body: str | None, fixed: Fixed, chosen: bool, near: Spliced | None = None
) -> Splice:
    """With no `body`, the likeliest of the usual ones. `chosen` says that the threshold is not the user's."""
    if cuts_a_band(sample, threshold):
        edge = sample.amounts[sample.amounts < threshold].max()
        raise InputError(f"the threshold {threshold:g} lies inside a band. Give the end of one, such as {edge:g}.")
    tail, tail_errors = _tail(sample, threshold, part_of(fixed, "tail_"), chosen, exactly=near is None)
    errors = {f"tail_{name}": error for name, error in (tail_errors or {}).items()}
    beyond = sample.exceeds(threshold)
    share = sample.count_of(beyond) / sample.count
    if not (~beyond & (sample.is_exact | sample.in_band)).any() or threshold <= sample.floor:
        raise InputError(f"no claim lies below the threshold {threshold:g}. Raise it, or fit generalized_pareto.")
    if body == EMPIRICAL:
        if not has_empirical_body(sample, threshold):
            raise InputError("an empirical body needs exact claims with one truncation point. Name a family as body.")
        law = Spliced(empirical(sample.take(~beyond)), tail, threshold, share)
    else:
        height = BodyLikelihood(sample, threshold)
        bodies = [
            height.fitted(family, part_of(fixed, "body_"), near and near.body)
            for family in ([body] if body else USUAL_BODIES)
        ]
        # A body at the edge of its family is still a law up to the threshold.
        best, body_errors = max(
            bodies, key=lambda estimate: height(estimate.law) - (estimate.standard_errors is None) / sample.count
        )
        if height(best) == -math.inf:
            raise NoMaximum("no body fits the claims below the threshold")
        errors |= {f"body_{name}": error for name, error in (body_errors or {}).items()}
        law = Spliced(best, tail, threshold, height.tail_probability(best))
    return Splice(
        law, errors | {"tail_probability": law.tail_probability * math.sqrt((1 - share) / share / sample.count)}
    )
