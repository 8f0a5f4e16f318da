"""Maximum-likelihood fits of claim counts."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import optimize

from ruindask.data.fitting.ranking import Fit, NoMaximum, Ranking, rank
from ruindask.models.checks import numbers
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


def _log_likelihood(count: Frequency, counts: Floats) -> float:
    values, times = np.unique(counts, return_counts=True)
    return float((times * count.log_pmf(values)).sum())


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


def _negative_binomial(counts: Floats, p0: float | None) -> PanjerCount:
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


def _binomial(counts: Floats, p0: float | None) -> PanjerCount:
    def at(trials: float) -> PanjerCount:
        return _with_mean(lambda q: Binomial(trials, q, p0=p0), counts.mean(), 1.0)

    def rises(trials: int) -> bool:
        return _log_likelihood(at(trials + 1), counts) > _log_likelihood(at(trials), counts)

    low = high = int(counts.max())
    while rises(high):
        low, high = high + 1, 2 * high
        if high > 300 * counts.max():
            raise NoMaximum("the counts vary no less than Poisson ones")
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rises(middle) else (low, middle)
    return at(low)


BASES: dict[str, Callable[[Floats, float | None], PanjerCount]] = {
    "poisson": lambda counts, p0: _with_mean(lambda mean: Poisson(mean, p0=p0), counts.mean()),
    "negative_binomial": _negative_binomial,
    "binomial": _binomial,
    "geometric": lambda counts, p0: _with_mean(lambda beta: Geometric(beta, p0=p0), counts.mean()),
    "logarithmic": lambda counts, p0: _with_mean(lambda beta: Logarithmic(beta, p0=p0), counts.mean()),
}


def _free(count: PanjerCount) -> dict[str, float]:
    return {name: value for name, value in count.parameters.items() if name != "p0"}


def _plain(base: str, counts: Floats) -> Fitted:
    count = BASES[base](counts, None)
    return count, _free(count)


def _truncated(base: str, counts: Floats) -> Fitted:
    if counts.min() == 0:
        raise NoMaximum("some counts are 0")
    count = BASES[base](counts, 0.0)
    return count, _free(count)


def _modified(base: str, counts: Floats) -> Fitted:
    """The likelihood splits: p0 is the share of zeros, and the rest is the truncated fit to the other counts."""
    truncated = BASES[base](counts[counts > 0], 0.0)
    parameters = _free(truncated) | {"p0": float(np.mean(counts == 0))}
    return type(truncated)(**parameters), parameters


def _compound(secondary: Callable[..., PanjerCount], shapes: int, counts: Floats) -> Fitted:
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


FITTERS: dict[str, Callable[[Floats], Fitted]] = {
    **{base: partial(_plain, base) for base in BASES if base != "logarithmic"},
    **{f"zero_truncated_{base}": partial(_truncated, base) for base in BASES if base != "logarithmic"},
    "logarithmic": partial(_truncated, "logarithmic"),
    **{f"zero_modified_{base}": partial(_modified, base) for base in BASES},
    "poisson_poisson": partial(_compound, Poisson, 0),
    "poisson_geometric": partial(_compound, Geometric, 0),
    "poisson_negative_binomial": partial(_compound, lambda r, beta: NegativeBinomial(r - 1 or 1e-9, beta, p0=0), 1),
}


def fit_counts(observed: Floats, families: Iterable[str] | None = None) -> Ranking:
    """By default the (a,b,0) class; and the zero-modified laws if some count is 0."""
    counts = numbers("counts", observed, at_least=0, at_most=1e7)
    if np.any(counts != np.round(counts)):
        raise InputError(f"counts must be whole numbers, not {counts[counts != np.round(counts)][0]:g}.")
    if counts.max() == 0:
        raise InputError("every count is 0, so there is nothing to fit.")
    defaults = [name for name in FITTERS if name in BASES and name != "logarithmic"]
    defaults += [name for name in FITTERS if name.startswith("zero_modified") and counts.min() == 0]

    def fit(family: str) -> Fit:
        count, parameters = FITTERS[family](counts)
        k = np.arange(counts.max() + 1)
        ks = float(np.abs(np.cumsum(np.bincount(counts.astype(int)) / counts.size - count.pmf(k))).max())
        return Fit(family, count, parameters, _log_likelihood(count, counts), ks, counts.size)

    return rank(fit, families or defaults, FITTERS, float(counts.mean()))
