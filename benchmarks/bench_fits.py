"""The recommended law against the best of the nine families: its error in the capital, its band, and its time.

Usage: bench_fits.py [errors|bands|rounding|time] [samples of each law and size]
"""

import itertools
import sys
import warnings

import dask
import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats
from measuring import cpu_seconds

import ruindask as rd
from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.study import Study
from ruindask.data.sample import Sample
from ruindask.models.families import as_severity

CLAIMS_A_YEAR, LOADING, TARGET = 200, 0.1, 0.005


def spliced(body, level, shape, spread):
    threshold = float(body.quantile(level))
    return rd.Spliced(body, rd.GeneralizedPareto(shape, spread * threshold, threshold), threshold, 1 - level)


AMONG_THE_NINE = {
    "lognormal": rd.Lognormal(8, 1.4),
    "Lomax": rd.Lomax(2.5, 5000),
    "Weibull": rd.Weibull(0.6, 3000),
    "Burr": rd.Burr(1.2, 1.8, 3000),
    "gamma": rd.Gamma(1.5, 2000),
}
OUTSIDE = {
    "lognormal with a heavier tail": spliced(rd.Lognormal(8, 0.8), 0.9, 0.45, 0.8),
    "lognormal with a lighter tail": spliced(rd.Lognormal(8, 1.6), 0.9, 0.1, 1.0),
    "Weibull with a Pareto tail": spliced(rd.Weibull(0.9, 2000), 0.95, 0.4, 1.5),
    "gamma and Lomax": rd.Mixture([0.85, 0.15], [rd.Gamma(2, 800), rd.Lomax(2.8, 30000)]),
    "two lognormals": rd.Mixture([0.8, 0.2], [rd.Lognormal(7, 0.7), rd.Lognormal(9, 1.1)]),
    "three exponentials": rd.Mixture([0.7, 0.25, 0.05], [rd.Exponential(scale) for scale in (1e3, 6e3, 5e4)]),
    "Fréchet": as_severity(scipy.stats.invweibull(2.2, scale=3000)),
    "inverse gamma": as_severity(scipy.stats.invgamma(2.6, scale=5000)),
}


def capital(severity, truth):
    """For one year, at the premium of the true law."""
    grid = {"premium_rate": (1 + LOADING) * CLAIMS_A_YEAR * truth.mean, "target": TARGET, "horizon": 1}
    scenario = {"severity": severity, "claim_rate": CLAIMS_A_YEAR}
    return rd.run({"scenario": scenario, "grid": grid, "method": {"relative_tolerance": 3e-3}}).squeeze()


def samples(laws, sizes, repeats):
    for position, (name, truth) in enumerate(laws.items()):
        needed = capital(truth, truth).required_capital.item()
        for size in sizes:
            for repeat in range(repeats):
                yield name, truth, needed, truth.quantile(np.random.default_rng([position, size, repeat]).random(size))


def errors(repeats=6):
    for group, laws in (("among the nine", AMONG_THE_NINE), ("outside them", OUTSIDE)):
        rows = []
        for name, truth, needed, claims in samples(laws, (300, 1000, 3000, 10_000), repeats):
            fits, found = rd.fit(claims), {}
            for family in {fits.best, fits.recommended}:
                law = fits.model.sel(family=family).item()
                found[family] = (
                    abs(capital(law, truth).required_capital.item() / needed - 1) if law.mean < np.inf else np.inf
                )
            rows.append(
                {"law": name, "claims": claims.size, "best": found[fits.best], "recommended": found[fits.recommended]}
            )
        table = pd.DataFrame(rows)
        for by, other in (("law", "claims"), ("claims", "law")):
            print(table.drop(columns=other).groupby(by, sort=False).median().round(3), end="\n\n")
        best, recommended = table.best.median(), table.recommended.median()
        print(
            f"{len(table)} samples {group}: median error {recommended:.3f}, best {best:.3f}, ratio "
            f"{recommended / best:.2f}\n"
        )


def bands(repeats=3):
    for group, laws in (("among the nine", AMONG_THE_NINE), ("outside them", OUTSIDE)):
        held = []
        for _, truth, needed, claims in samples(laws, (300, 3000), repeats):
            found = capital({"file": pd.DataFrame({"amount": claims}), "fit": "recommended", "bootstrap": 39}, truth)
            held.append(bool(found.required_capital_fit_lower <= needed <= found.required_capital_fit_upper))
        print(f"the 95% band holds the truth in {sum(held)} of {len(held)} samples {group}")


def unit_of_digits(claims, digits):
    return 10 ** (np.floor(np.log10(claims)) + 1 - digits)


def heaped(claims, random):
    """A fifth of the claims at one digit, and three in ten at two."""
    draws = random.random(claims.size)
    return np.select([draws < 0.2, draws < 0.5], [unit_of_digits(claims, 1), unit_of_digits(claims, 2)], 0.01)


#: The unit to which each claim is rounded, or 0.
ROUNDINGS = {
    "to 10": lambda claims, _: np.full(claims.size, 10),
    "to 100": lambda claims, _: np.full(claims.size, 100),
    "to 1,000": lambda claims, _: np.full(claims.size, 1000),
    "to two digits": lambda claims, _: unit_of_digits(claims, 2),
    "to one digit": lambda claims, _: unit_of_digits(claims, 1),
    "a third to 500": lambda claims, random: np.where(random.random(claims.size) < 1 / 3, 500, 0),
    "heaps": heaped,
}


def to_units(claims, units):
    """The rounded claims, of which none is 0, and the intervals that they stand for."""
    steps = np.maximum(np.round(claims / np.where(units, units, 1)), 1)
    rounded, wide = np.where(units, steps * units, claims), units > 0.01
    # With significant digits, no claim lies below its unit.
    low = np.where(steps > 1, rounded - units / 2, 0 if (claims < units).any() else units)
    return rounded, Sample(np.where(wide, low, rounded), None, wide, None, np.where(wide, rounded + units / 2, np.inf))


def varied(law, factors):
    """A law of the same family, with each parameter times the next factor. A splice keeps its threshold."""
    if isinstance(law, rd.Spliced):
        body, tail = varied(law.body, factors), varied(law.tail, factors)
        return rd.Spliced(body, tail, law.threshold, law.tail_probability * next(factors))
    if isinstance(law, rd.Mixture):
        weights = np.array([law.weights[0], *(weight * next(factors) for weight in law.weights[1:])])
        return rd.Mixture(weights / weights.sum(), [varied(part, factors) for part in law.components])
    if law.family == "scipy":
        frozen = law.law
        return as_severity(frozen.dist(frozen.args[0] * next(factors), scale=frozen.kwds["scale"] * next(factors)))
    parameters = law.parameters.items()
    return type(law)(**{name: value if name == "threshold" else value * next(factors) for name, value in parameters})


def of_true_family(truth, sample):
    """By maximum likelihood, from the truth on."""
    likelihood, counter = Likelihood(sample), itertools.count()
    varied(truth, (1.0 for _ in counter))

    def cost(point):
        try:
            return min(-likelihood(varied(truth, iter(np.exp(point)))), 1e6)
        except ValueError:
            return 1e6

    size = next(counter)
    found = scipy.optimize.minimize(cost, np.zeros(size), method="SLSQP", bounds=[(-3, 3)] * size, tol=1e-11)
    return varied(truth, iter(np.exp(found.x)))


def recommended(claims):
    fits = rd.fit(claims)
    return fits.sel(family=fits.recommended)


def ratio(before, after):
    """Of two laws' capitals for ruin at any time at a loading of 20%, as `assess` has it."""
    old, new = (
        rd.required_capital(law, TARGET, 0.2).required_capital.item() if law.mean < np.inf else np.inf
        for law in (before, after)
    )
    return 1.0 if new == old else new / old


def rounding(count=200, seed=2):
    """The laws, sizes and roundings take turns. The rules were chosen on seed 0.

    The true family, fitted to the true intervals, shows what the rounding itself loses.
    """
    laws, rows = list((AMONG_THE_NINE | OUTSIDE).items()), []
    for index in range(count):
        (name, truth), way = laws[index % len(laws)], list(ROUNDINGS)[index % len(ROUNDINGS)]
        random = np.random.default_rng([seed, index])
        claims = truth.quantile(random.random((500, 1500, 5000)[index % 3]))
        rounded, intervals = to_units(claims, ROUNDINGS[way](claims, random))
        before, after = recommended(claims), recommended(rounded)
        ours = ratio(before.model.item(), after.model.item())
        true = ratio(of_true_family(truth, Sample(claims)), of_true_family(truth, intervals))
        rows.append(
            (name, claims.size, way, before.family.item(), after.family.item(), bool(after.refuted), ours, true)
        )
    table = pd.DataFrame(rows, columns=["law", "claims", "rounding", "before", "after", "refuted", "ratio", "true"])
    table["move"] = abs(table.ratio - 1)
    table["held"], table["true_held"] = table.move < 0.1, abs(table.true - 1) < 0.1
    print(table[~table.held].iloc[:, :8].round(2).to_string(), end="\n\n")
    sums = {"held": ["sum", "size"], "move": "median", "true_held": "sum"}
    print(table.groupby("rounding", sort=False).agg(sums).round(4))
    print(f"under 10% in {table.held.sum()} of {count}; for the true family in {table.true_held.sum()}")
    print(f"the recommended law is refuted in {table.refuted.sum()}")


def time():
    for name in ("lognormal", "gamma and Lomax"):
        random, truth = np.random.default_rng(0), (AMONG_THE_NINE | OUTSIDE)[name]
        parts = zip(truth.weights, truth.components, strict=True) if name != "lognormal" else [(1, truth)]
        claims = random.permutation(
            np.concatenate([law.quantile(random.random(round(1e6 * share))) for share, law in parts])
        )
        nine, _ = cpu_seconds(lambda: Study(Sample(claims)).ranking(), 2)  # noqa: B023
        whole, fits = cpu_seconds(lambda: rd.fit(claims), 2)  # noqa: B023
        print(
            f"a million claims, {name}: {fits.recommended} in {whole:.2f} s, the nine fits alone {nine:.2f} s, ratio "
            f"{whole / nine:.2f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.RuinWarning)
    with dask.config.set(scheduler="synchronous"):
        for part in [globals()[sys.argv[1]]] if sys.argv[1:] else [time, errors, bands, rounding]:
            part(*map(int, sys.argv[2:]))
