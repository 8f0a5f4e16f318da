"""The claims that a law expects above high amounts, against those that were seen."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ruindask.data.fitting.estimation.log_chances import log_chance_between, log_survival
from ruindask.data.sample import SAME, Sample
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

LEVELS = (0.9, 0.99, 0.995)
#: A count refutes a law if it lies outside the law's middle 99%; the largest claim, if outside its middle 99.8%.
OUTSIDE, OUTSIDE_FOR_THE_LARGEST = 0.005, 0.001
#: Very many claims refute every law. A count that is this close does not.
CLOSE_ENOUGH = 0.05


class Layer(NamedTuple):
    amount: float
    seen: float
    expected: float
    #: The middle 99% of the number that the law would give.
    fewest: int
    most: int

    @property
    def refutes(self) -> bool:
        close = abs(self.seen - self.expected) <= CLOSE_ENOUGH * self.expected
        return not close and not self.fewest <= round(self.seen) <= self.most


def seen_and_expected(law: Any, sample: Sample, amounts: Floats) -> tuple[Floats, Floats, Floats]:
    """The claims above each amount: those seen, those expected, and of how many. Those whose truncation point lies
    above it are left aside. A claim whose range takes in the amount counts with its chance under the law."""
    above = log_survival(law, amounts)
    if sample.censored is None and (sample.truncation is None or sample.truncation.max() == sample.floor):
        seen = np.array([sample.count_of(sample.amounts > amount) for amount in amounts], float)
        with np.errstate(invalid="ignore"):
            chances = np.exp(np.minimum(above - log_survival(law, np.array([sample.floor * (1 - SAME)])), 0))
        return seen, sample.count * np.nan_to_num(chances), np.full(amounts.size, float(sample.count))
    weights = sample.each_weight
    points = sample.each_truncation
    upper = np.full(sample.size, np.inf) if sample.upper is None else sample.upper
    entered, found = log_survival(law, points), []
    for amount, log_chance in zip(amounts, above, strict=True):
        trying = points <= amount
        unsure = trying & ~sample.is_exact & (sample.amounts < amount) & (upper > amount)
        with np.errstate(invalid="ignore"):
            beyond = log_chance_between(law, np.full(unsure.sum(), amount), upper[unsure])
            shares = np.nan_to_num(
                np.exp(np.minimum(beyond - log_chance_between(law, sample.amounts[unsure], upper[unsure]), 0))
            )
            chances = np.nan_to_num(np.exp(np.minimum(log_chance - entered[trying], 0)))
        surely = weights[trying & sample.exceeds(amount)].sum()
        found.append([surely + weights[unsure] @ shares, weights[trying] @ chances, weights[trying].sum()])
    seen, expected, trials = np.reshape(found, (-1, 3)).T
    return seen, expected, trials


def layer_amounts(sample: Sample) -> Floats:
    """The data's own points at `LEVELS`, and for many claims at each further tenth of the rest."""
    further = 1 - 0.1 ** np.arange(3, math.log10(sample.count) - 0.5)
    return np.unique(sample.quantiles([*LEVELS, *further]))


def _binomial_quantile(level: float, trials: int, chance: float) -> int:
    """The least count whose distribution function reaches the level. `scipy.stats` is slow to load."""
    mean, spread = trials * chance, 4 * math.sqrt(trials * chance * (1 - chance)) + 4
    counts = np.unique(
        np.linspace(max(mean - spread, 0), min(mean + spread, trials), min(int(4 * spread), 10**5)).round()
    )
    reached = special.betainc(np.maximum(trials - counts, 1e-300), counts + 1, 1 - chance) >= level
    return int(counts[reached.argmax() if reached.any() else -1])


def layers(law: Severity, sample: Sample, amounts: Floats) -> list[Layer]:
    found = []
    for amount, seen, expected, trials in zip(amounts, *seen_and_expected(law, sample, amounts), strict=True):
        chance = min(expected / max(trials, 1e-300), 1.0)
        fewest, most = (_binomial_quantile(level, round(trials), chance) for level in (OUTSIDE, 1 - OUTSIDE))
        found.append(Layer(float(amount), float(seen), float(expected), fewest, most))
    return found


def about(amount: float) -> str:
    """Four digits, for a sentence."""
    return f"{float(f'{amount:.4g}'):,.15g}"


def refutation(law: Severity, sample: Sample, found: list[Layer]) -> str:
    """Why the claims refute the law's tail, or "" if they do not."""

    def claims(count: float) -> str:
        return f"{count:,.0f} claims" if count >= 10 else f"{count:.2g} claims"

    if refuting := [layer for layer in found if layer.refutes]:
        worst = max(refuting, key=lambda layer: abs(math.log((layer.seen + 0.5) / (layer.expected + 0.5))))
        return f"it expects {claims(worst.expected)} above {about(worst.amount)}, and there are {worst.seen:,.0f}"
    largest = sample.amounts.max()
    (seen,), (expected,), _ = seen_and_expected(law, sample, np.array([largest]))
    if not seen and math.exp(-expected) < OUTSIDE_FOR_THE_LARGEST:
        return f"it expects {claims(expected)} above the largest, {about(largest)}"
    if expected < OUTSIDE_FOR_THE_LARGEST and largest < sample.upper_truncation:
        return f"it all but rules out a claim as large as the largest, {about(largest)}"
    return ""
