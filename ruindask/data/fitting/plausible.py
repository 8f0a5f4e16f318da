"""Laws that the claims leave plausible, spread evenly over the posterior of a fit. Each is as likely as the others.

The posterior is taken as normal in the logarithms of the parameters. Each point is then moved along its ray until the
likelihood has fallen as far as the normal density has, which follows a skewed peak and keeps clear of impossible laws.
"""

import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from scipy import optimize, special

from ruindask.data.fitting.advice import Rival
from ruindask.data.fitting.fitted import Fitted
from ruindask.data.fitting.severity_fits import SIGNED
from ruindask.data.fitting.splices import EMPIRICAL, BodyLikelihood, part_of
from ruindask.data.fitting.study import Study
from ruindask.data.fitting.tails import Tail
from ruindask.data.sample import SAME
from ruindask.models.company.counts import grown, poisson_mixing
from ruindask.models.errors import InputError
from ruindask.models.families import Mixture, Spliced
from ruindask.models.families.truncated import untruncated
from ruindask.models.frequency import Binomial, Frequency
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

LAWS = 32
#: Of the differences that give slopes and curvatures; and the most that a flat likelihood spreads a coordinate.
STEP, WIDEST = 1e-3, 2.0
#: The claim that a sample of 40 times the size would see once: for five years of claims, that of a 1-in-200 year.
FAR = 40
#: More coordinates than any law has.
COORDINATES = 40


def normal_scores(count: int) -> Floats:
    """By law and coordinate, in opposite pairs. The leading columns are uncorrelated, and all have variance 1.

    The first also has the normal law's fourth moment, where so few points can: its ends stand for all beyond them.
    """
    half, random = count // 2, np.random.default_rng(0)
    first = special.ndtri(0.5 + (np.arange(half) + 0.5) / count)

    def kurtosis(bend: float) -> float:
        bent = first + bend * first**5
        return float(np.mean(bent**4) / np.mean(bent**2) ** 2)

    first += first**5 * (optimize.brentq(lambda bend: kurtosis(bend) - 3, 0, 1) if kurtosis(1) > 3 else 0.0)
    even = special.ndtri((np.arange(half) + 0.5) / half) if half > 1 else first
    scores = np.column_stack([first, *(random.permutation(even) for _ in range(COORDINATES))])
    scores[:, :half] = np.linalg.qr(scores[:, :half])[0]
    scores /= np.sqrt(np.mean(scores**2, axis=0))
    return np.concatenate([scores, -scores])


def _coordinates(law: Any, fixed: Collection[str]) -> tuple[Floats, Callable[[Floats], Severity]]:
    """The law's point, and the law at any point."""
    if isinstance(law, Mixture):
        points, makers = zip(*(_coordinates(part, ()) for part in law.components), strict=True)

        def mixture_at(point: Floats) -> Severity:
            odds, rest = np.split(point, [len(points) - 1])
            parts = (make(part) for make, part in zip(makers, np.split(rest, len(points)), strict=True))
            return Mixture(special.softmax(np.append(0, odds)), tuple(parts))

        return np.concatenate([np.log(law.weights[1:] / law.weights[0]), *points]), mixture_at
    # The likelihood has a corner, and no peak, in the point at which a law starts.
    held = {*fixed, "threshold", *["scale"] * (law.family == "pareto")}
    signed = {name: (law.family, name) in SIGNED for name in law.parameters if name not in held}

    def law_at(point: Floats) -> Severity:
        moved = {name: x if signed[name] else math.exp(x) for name, x in zip(signed, point, strict=True)}
        return type(law)(**law.parameters | moved)

    return np.array([law.parameters[key] if signed[key] else math.log(law.parameters[key]) for key in signed]), law_at


def _around(law: Severity, likelihood: Any, fixed: Collection[str], scores: Floats) -> list[Severity]:
    """One law for each row of scores. The first column runs the way in which far claims grow fastest."""
    (peak, law_at), sample = _coordinates(law, fixed), likelihood.sample
    if not peak.size:
        return [law] * len(scores)

    def height(move: Floats) -> float:
        try:
            return sample.count * likelihood(law_at(peak + move))
        except (ValueError, OverflowError, ZeroDivisionError):
            return -math.inf

    def far_claim(move: Floats) -> float:
        moved = sample.bounded(law_at(peak + move))
        return float(moved.inverse_survival(moved.survival(sample.floor * (1 - SAME)) / (FAR * sample.count)))

    steps, top, curvature = STEP * np.eye(peak.size), height(0 * peak), np.empty((peak.size, peak.size))
    slope = np.array([height(step) - height(-step) for step in steps]) / (2 * STEP)
    for (i, one), (j, other) in itertools.combinations_with_replacement(enumerate(steps), 2):
        bend = height(one - other) + height(other - one) - height(one + other) - height(-one - other)
        curvature[i, j] = curvature[j, i] = bend / (2 * STEP) ** 2
    if not np.isfinite(curvature).all():
        raise InputError(f"predictive needs a smooth peak of the likelihood, and {law.family} has none. Fit another.")
    precisions, axes = np.linalg.eigh(curvature)
    root = axes / np.sqrt(np.maximum(precisions, WIDEST**-2))
    growth = np.nan_to_num([far_claim(step) - far_claim(-step) for step in steps]) @ root
    root = root @ np.linalg.qr(np.column_stack([growth, steps]))[0]

    def plausible(score: Floats) -> Severity:
        move, wanted, length = root @ score, score @ score / 2, 1.0
        for attempt in range(60):
            # The slope is 0 unless the fit was held back from the peak, as a tail's shape is at 0.
            fall = max(top + length * slope @ move - height(length * move), 1e-12)
            if fall <= 1.02 * wanted + 1e-9 and (fall >= 0.98 * wanted or length == WIDEST or attempt > 5):
                return law_at(peak + length * move)
            length = min(length * float(np.clip((wanted / fall) ** 0.4, 0.7, 1.4)), WIDEST)
        return law

    return [plausible(score) for score in scores[:, : peak.size]]


def _splices(law: Spliced, study: Study, fixed: dict[str, float], scores: Floats) -> list[Severity]:
    """The likelihood splits into those of the tail, of its probability and of the body. The threshold stays."""
    sample, threshold = study.spread, law.threshold
    tails = _around(law.tail, Tail(sample, threshold).likelihood, part_of(fixed, "tail_"), scores)
    bodies, chances = [law.body] * len(scores), [law.tail_probability] * len(scores)
    if not law.body.atoms[0].size:
        likelihood = BodyLikelihood(sample, threshold)
        bodies = _around(law.body, likelihood, part_of(fixed, "body_"), scores[:, 3:])
        chances = list(map(likelihood.tail_probability, bodies))
    beyond = sample.count_of(sample.exceeds(threshold))
    odds = special.logit(chances) + scores[:, 2] * math.sqrt(1 / beyond + 1 / (sample.count - beyond))
    return [
        Spliced(body, tail, threshold, chance)
        for body, tail, chance in zip(bodies, tails, special.expit(odds), strict=True)
    ]


def plausible_severities(fitted: Fitted, study: Study) -> tuple[list[Severity], Floats]:
    """With a normal score for each that none of them has used, for the count. Rivals share them by their weights."""
    if fitted.family in (EMPIRICAL, "uniform"):
        raise InputError(f'predictive needs a smooth likelihood, which fit = "{fitted.family}" lacks. Fit another.')
    rivals = fitted.rivals or (Rival(fitted.family, untruncated(fitted.law), fitted.choices, 1.0),)
    pairs = np.diff(np.rint(np.cumsum([0, *(rival.share for rival in rivals)]) * LAWS / 2)).astype(int)
    laws, spare = [], []
    for (_, law, choices, _), count in zip(rivals, 2 * pairs, strict=True):
        if not count:
            continue
        scores = normal_scores(count)
        spare.append(scores[:, 1])
        scores = np.delete(scores, 1, axis=1)
        if isinstance(law, Spliced):
            laws += _splices(law, study, choices.fixed, scores)
        else:
            unrounded = fitted.rivals or isinstance(law, Mixture)
            laws += _around(law, study.unrounded_likelihood if unrounded else study.likelihood, choices.fixed, scores)
    return list(map(fitted.sample.bounded, laws)), np.concatenate(spare)


def plausible_counts(count: Frequency, claims_seen: float, scores: Floats) -> list[Frequency]:
    """The mean has a gamma law, which is the posterior of a Poisson rate. Other parameters stay."""
    is_binomial = isinstance(count, Binomial) and count.p0 is None
    if poisson_mixing(count) is None and not is_binomial:
        raise InputError("predictive needs a Poisson, negative binomial, geometric or binomial count. Give one as fit.")
    if not count.variance:
        return [count] * scores.size
    shape = claims_seen * count.mean / count.variance
    factors = special.gammaincinv(shape, special.ndtr(scores)) / shape
    most = (1 - 1e-12) / count.parameters["probability"] if is_binomial else math.inf
    return [grown(count, min(float(factor), most)) for factor in factors]
