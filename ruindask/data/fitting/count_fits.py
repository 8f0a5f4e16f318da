"""Maximum-likelihood fits of claim counts."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from ruindask.data.fitting.ranking import DESPITE_AIC, Fit, NoMaximum, Ranking, rank
from ruindask.data.sample import Counts
from ruindask.models.checks import numbers
from ruindask.models.count_table import CountTable
from ruindask.models.errors import InputError
from ruindask.models.frequency import (
    Binomial,
    Compound,
    Frequency,
    Geometric,
    Logarithmic,
    NegativeBinomial,
    PanjerCount,
    Poisson,
)
from ruindask.models.value import Floats

Fitted = tuple[Frequency, dict[str, float]]
#: With fewer counts, the largest seen says nothing of a cap.
COUNTS_THAT_SHOW_A_CAP = 30


class Tally(NamedTuple):
    """The distinct counts, ascending, and how often each was seen."""

    values: Floats
    times: Floats

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.times))

    def var(self) -> float:
        return float(np.average((self.values - self.mean()) ** 2, weights=self.times))

    def min(self) -> float:
        return float(self.values[0])

    def max(self) -> float:
        return float(self.values[-1])


def _log_likelihood(count: Frequency, counts: Tally) -> float:
    return float((counts.times * count.log_pmf(counts.values)).sum())


def _with_mean(make: Callable[[float], PanjerCount], mean: float, largest: float = 1e30) -> PanjerCount:
    """In each of these families, the likelihood is greatest where the fitted mean is the observed one."""
    if make(1e-12).mean >= mean or make(largest).mean < mean * (1 - 1e-12):
        raise NoMaximum("no law of the family has the mean of these counts")
    if make(largest).mean <= mean:
        return make(largest)
    log_size = optimize.brentq(
        lambda log: make(min(math.exp(log), largest)).mean / mean - 1, math.log(1e-12), math.log(largest), xtol=1e-14
    )
    return make(min(math.exp(log_size), largest))


def _negative_binomial(counts: Tally, p0: float | None) -> PanjerCount:
    floor = 0.0 if p0 is None else -1.0

    def at(log_height: float) -> PanjerCount:
        r = floor + math.exp(log_height) or 1e-12
        return _with_mean(lambda beta: NegativeBinomial(r, beta, p0=p0), counts.mean(), 1e200 if r < 0 else 1e30)

    def cost(log_height: float) -> float:
        try:
            return -_log_likelihood(at(log_height), counts)
        except NoMaximum:
            return 1e300

    scan = np.arange(-8.05, 10 + math.log(max(counts.mean(), 1)), 0.5)
    peak = int(np.argmin([cost(log_height) for log_height in scan]))
    if peak == 0 or cost(scan[peak]) > cost(scan[-1]) - 1e-6:
        raise NoMaximum("r runs to the end of its range" if peak == 0 else "the counts vary no more than Poisson ones")
    return at(optimize.minimize_scalar(cost, bounds=scan[[peak - 1, peak + 1]], options={"xatol": 1e-10}).x)


def _binomial(counts: Tally, p0: float | None) -> PanjerCount:
    def at(trials: float) -> PanjerCount:
        return _with_mean(lambda q: Binomial(trials, q, p0=p0), counts.mean(), 1.0)

    def rises(trials: int) -> bool:
        return _log_likelihood(at(trials + 1), counts) > _log_likelihood(at(trials), counts)

    # For large counts, rounding in the likelihood would fake a peak.
    if counts.var() >= BASES["poisson"](counts, p0).variance > 0:
        raise NoMaximum("the counts vary no less than Poisson ones")
    low = high = int(counts.max())
    while rises(high):
        low, high = high + 1, 2 * high
        if high > 300 * counts.max():
            raise NoMaximum("the counts vary no less than Poisson ones")
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rises(middle) else (low, middle)
    return at(low)


BASES: dict[str, Callable[[Tally, float | None], PanjerCount]] = {
    "poisson": lambda counts, p0: _with_mean(lambda mean: Poisson(mean, p0=p0), counts.mean()),
    "negative_binomial": _negative_binomial,
    "binomial": _binomial,
    "geometric": lambda counts, p0: _with_mean(lambda beta: Geometric(beta, p0=p0), counts.mean()),
    "logarithmic": lambda counts, p0: _with_mean(lambda beta: Logarithmic(beta, p0=p0), counts.mean()),
}


def _free(count: PanjerCount) -> dict[str, float]:
    return {name: value for name, value in count.parameters.items() if name != "p0"}


def _plain(base: str, counts: Tally) -> Fitted:
    count = BASES[base](counts, None)
    return count, _free(count)


def _truncated(base: str, counts: Tally) -> Fitted:
    if counts.min() == 0:
        raise NoMaximum("some counts are 0")
    count = BASES[base](counts, 0.0)
    return count, _free(count)


def _modified(base: str, counts: Tally) -> Fitted:
    """The likelihood splits: p0 is the share of zeros, and the rest is the truncated fit to the other counts."""
    truncated = BASES[base](Tally(*(column[counts.values > 0] for column in counts)), 0.0)
    parameters = _free(truncated) | {"p0": float(counts.times[counts.values == 0].sum() / counts.times.sum())}
    return type(truncated)(**parameters), parameters


def _compound(secondary: Callable[..., PanjerCount], shapes: int, counts: Tally) -> Fitted:
    """A Poisson number of events. As above, the fitted mean is the observed one, which fixes that number's mean."""
    excess = counts.var() / counts.mean() - 1
    if excess <= 0:
        raise NoMaximum("the counts vary no more than Poisson ones")

    def at(logs: Floats) -> Compound:
        claims = secondary(*np.exp(logs))
        return Compound(Poisson(counts.mean() / claims.mean), claims)

    start = np.array([0.0] * shapes + [math.log(excess)])
    found = optimize.minimize(
        lambda logs: -max(_log_likelihood(at(logs), counts), -1e300),
        start,
        method="Nelder-Mead",
        bounds=[(log - 6, log + 4) for log in start],
        options={"xatol": 1e-8, "fatol": 1e-11, "initial_simplex": np.vstack([start, start - np.eye(start.size)])},
    )
    count = at(found.x)
    named = (("primary", count.primary), ("secondary", count.secondary))
    return count, {f"{part}_{name}": value for part, law in named for name, value in _free(law).items()}  # type: ignore[arg-type]


def _table(counts: Tally) -> Fitted:
    """The shares that were seen. The first is what the others leave."""
    shares = counts.times / counts.times.sum()
    named = {f"p{value:.0f}": float(share) for value, share in zip(counts.values[1:], shares[1:], strict=True)}
    return CountTable(np.bincount(counts.values.astype(int), shares).astype(float)), named


FITTERS: dict[str, Callable[[Tally], Fitted]] = {
    **{base: partial(_plain, base) for base in BASES if base != "logarithmic"},
    **{f"zero_truncated_{base}": partial(_truncated, base) for base in BASES if base != "logarithmic"},
    "logarithmic": partial(_truncated, "logarithmic"),
    **{f"zero_modified_{base}": partial(_modified, base) for base in BASES},
    "poisson_poisson": partial(_compound, Poisson, 0),
    "poisson_geometric": partial(_compound, Geometric, 0),
    "poisson_negative_binomial": partial(_compound, lambda r, beta: NegativeBinomial(r - 1 or 1e-9, beta, p0=0), 1),
    "table": _table,
}


def _with_exposures(family: str, counts: Counts) -> Fit:
    """The law for one unit. The count of e units is the sum of e such counts, so that e multiplies the mean, or r."""
    k, units, times = counts.values, np.asarray(counts.exposures), 1.0 if counts.weights is None else counts.weights
    mean = float((times * k).sum() / (times * units).sum())

    def log_likelihood(log_beta: float) -> float:
        r = units * mean / (beta := math.exp(log_beta))
        ways = -special.betaln(r, k + 1) - np.log(r + k)
        return float((times * (ways - r * math.log1p(beta) - k * math.log1p(1 / beta))).sum())

    height = float((times * (special.xlogy(k, units * mean) - units * mean - special.gammaln(k + 1))).sum())
    count: PanjerCount = Poisson(mean)
    if family == "negative_binomial":
        found = optimize.minimize_scalar(
            lambda log_beta: -log_likelihood(log_beta), bounds=(-9, 25), options={"xatol": 1e-10}
        )
        if found.x < -8 or -found.fun < height + 1e-6:
            raise NoMaximum("the counts vary no more than Poisson ones")
        count, height = NegativeBinomial(mean / math.exp(found.x), math.exp(found.x)), -found.fun
    return Fit(family, count, _free(count), height, math.nan, counts.count)


def _without_unproven_cap(ranking: Ranking) -> Ranking:
    def caps(fit: Fit) -> bool:
        return isinstance(fit.model, Binomial | CountTable)

    others = [fit for fit in ranking.fits if not caps(fit)]
    if ranking.observations >= COUNTS_THAT_SHOW_A_CAP or not others or not ranking.best or not caps(ranking.best):
        return ranking
    note = (
        f"{ranking.best.family} is passed over{DESPITE_AIC}: it caps the number of claims, and "
        f"{ranking.observations:g} counts are too few to show a cap."
    )
    return dataclasses.replace(ranking, best=others[0], notes=[*ranking.notes, note])


def fit_counts(observed: Any, families: Iterable[str] | None = None) -> Ranking:
    """By default the (a,b,0) class; and the zero-modified laws if some count is 0."""
    given = observed if isinstance(observed, Counts) else Counts(numbers("counts", observed))
    values = numbers("counts", given.values, at_least=0, at_most=1e7)
    if np.any(values != np.round(values)):
        raise InputError(f"counts must be whole numbers, not {values[values != np.round(values)][0]:g}.")
    if values.max() == 0:
        raise InputError("every count is 0, so there is nothing to fit.")
    if given.exposures is not None:
        known = ["poisson", "negative_binomial"]
        mean = _with_exposures("poisson", given).model.mean
        ranking = rank(lambda family: _with_exposures(family, given), families or known, known, mean)
        return dataclasses.replace(ranking, notes=["each law is that of one unit of exposure.", *ranking.notes])
    distinct, places = np.unique(values, return_inverse=True)
    counts = Tally(distinct, np.bincount(places, given.weights).astype(float))
    defaults = [name for name in FITTERS if name in BASES and name != "logarithmic"]
    defaults += [name for name in FITTERS if name.startswith("zero_modified") and counts.min() == 0]

    def fit(family: str) -> Fit:
        count, parameters = FITTERS[family](counts)
        shares = np.bincount(distinct.astype(int), counts.times) / given.count
        ks = float(np.abs(np.cumsum(shares - count.pmf(np.arange(shares.size)))).max())
        return Fit(family, count, parameters, _log_likelihood(count, counts), ks, given.count)

    return _without_unproven_cap(rank(fit, families or defaults, FITTERS, counts.mean()))
