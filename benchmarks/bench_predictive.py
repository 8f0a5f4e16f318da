"""How often the 99.5% point of a fitted law is really exceeded, with and without `predictive`.

Each sample is five years of Poisson(100) claims, fitted with the right family or the recommended law. The laws of a
year come from an FFT. The first few samples also check that against the engine, and the right family's plausible laws
against the whole posterior.

    python benchmarks/bench_predictive.py [samples] [recommended]
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd

import ruindask as rd
from ruindask.data.fitting.advice import advise
from ruindask.data.fitting.choices import NO_CHOICES
from ruindask.data.fitting.fitted import Fitted
from ruindask.data.fitting.plausible import plausible_counts, plausible_severities
from ruindask.data.fitting.study import Study
from ruindask.data.sample import Sample

TRUTHS = (rd.Lomax(2.2, 3000), rd.Lognormal(7, 1.5))
YEARS, RATE, LEVEL, CHECKED = 5, 100, 0.995, 12
CELLS, STEP = 2**13, 500.0
EDGES = STEP * (np.arange(CELLS) + 0.5)
TILT = np.exp(-12 * np.arange(CELLS) / CELLS)


def survival(law, rate, shape=None):
    """Of a year's total, at `EDGES`. With a `shape`, the rate has that gamma law."""
    # Simpson's rule over each cell keeps the mean of a claim.
    heights = law.survival(STEP / 2 * np.arange(2 * CELLS + 1))
    tails = (heights[:-1:2] + 4 * heights[1::2] + heights[2::2]) / 6
    tails[0] = law.survival(STEP * (np.arange(64) + 0.5) / 64).mean()
    exponent = rate * (np.fft.rfft(-np.diff(tails, prepend=1) * TILT) - 1)
    transform = np.exp(exponent) if shape is None else (1 - exponent / shape) ** -shape
    return 1 - np.cumsum(np.fft.irfft(transform) / TILT)


def point(tail):
    return np.interp(LEVEL, np.maximum.accumulate(1 - tail), EDGES)


def whole_posterior(study, laws):
    """On a grid that is flat in the logarithms of the parameters, and in meanlog."""
    logs = np.array([name != "meanlog" for name in laws[0].parameters])
    points = np.array([list(law.parameters.values()) for law in laws])
    points = np.where(logs, np.log(points), points)
    grid = np.array(list(itertools.product(np.linspace(-6, 6, 19), repeat=2)))
    grid = points.mean(axis=0) + grid @ np.linalg.cholesky(np.cov(points.T)).T
    laws, count = [type(laws[0])(*row) for row in np.where(logs, np.exp(grid), grid)], study.sample.count
    heights = count * np.array([study.likelihood(law) for law in laws])
    tails = [survival(law, count / YEARS, count) for law in laws]
    return np.average(tails, axis=0, weights=np.exp(heights - heights.max()))


def by_the_engine(family, amounts, counts):
    frequency = {"file": pd.DataFrame({"claims": counts}), "fit": "poisson", "predictive": True}
    severity = {"file": pd.DataFrame({"amount": amounts}), "fit": family, "predictive": True}
    company = rd.Company([rd.Line(frequency=frequency, severity=severity, premium=0)])
    found = rd.required_capital(company, target=1 - LEVEL, horizon=1)
    return found.required_capital_lower.item(), found.required_capital_upper.item()


def fitted_to(study, family):
    if family != "recommended":
        return Fitted(study.sample, family, study.estimate(family, NO_CHOICES)[0])
    advice = advise(study, study.ranking(), NO_CHOICES, flexible=True, limited=False)
    return Fitted(study.sample, advice.fit.family, advice.fit.model, rivals=tuple(advice.rivals))


def measure(truth, family, samples):
    random, true_tail = np.random.default_rng(1), survival(truth, RATE)
    points, agreed, by_posterior = [], 0, []
    for index in range(samples):
        counts = random.poisson(RATE, YEARS)
        study = Study(Sample(amounts := truth.quantile(random.random(counts.sum()))))
        fitted = fitted_to(study, family)
        laws, scores = plausible_severities(fitted, study)
        rates = [count.mean for count in plausible_counts(rd.Poisson(counts.mean()), counts.sum(), scores)]
        predictive = point(np.mean(list(map(survival, laws, rates)), axis=0))
        points.append((point(survival(fitted.law, counts.mean())), predictive))
        if index < CHECKED:
            lower, upper = by_the_engine(family, amounts, counts)
            agreed += lower <= predictive <= upper
        if index < CHECKED and family == truth.family:
            by_posterior.append(np.interp(predictive, EDGES, whole_posterior(study, laws)))
    exceeded = 100 * np.interp(points, EDGES, true_tail)
    means, errors = exceeded.mean(axis=0), exceeded.std(axis=0) / samples**0.5
    print(f"{truth}: fitted {means[0]:.2f} ± {errors[0]:.2f}%, predictive {means[1]:.2f} ± {errors[1]:.2f}%")
    print(f"  in the engine's interval: {agreed} of {CHECKED}")
    if by_posterior:
        print(f"  the whole posterior exceeds it {min(by_posterior):.3%} to {max(by_posterior):.3%} of the time")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.RuinWarning)
    for truth in TRUTHS:
        measure(truth, sys.argv[2] if sys.argv[2:] else truth.family, int(sys.argv[1]) if sys.argv[1:] else 2000)
