"""The recommended law against the best of the nine families: its error in the capital, its band, and its time.

Usage: bench_fits.py [errors|bands|rounding|time] [samples of each law and size]
"""

import sys
import warnings

import dask
import numpy as np
import pandas as pd
import scipy.stats
from measuring import cpu_seconds

import ruindask as rd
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


def to_unit(claims, unit):
    return np.maximum(np.round(claims / unit), 1) * unit


def to_digits(claims, digits):
    return to_unit(claims, 10 ** (np.floor(np.log10(claims)) + 1 - digits))


def heaped(claims, random):
    """A fifth of the claims at one digit, and three in ten at two."""
    draws = random.random(claims.size)
    return np.select([draws < 0.2, draws < 0.5], [to_digits(claims, 1), to_digits(claims, 2)], claims.round(2))


ROUNDINGS = {
    "to 10": lambda claims, _: to_unit(claims, 10),
    "to 100": lambda claims, _: to_unit(claims, 100),
    "to 1,000": lambda claims, _: to_unit(claims, 1000),
    "to two digits": lambda claims, _: to_digits(claims, 2),
    "to one digit": lambda claims, _: to_digits(claims, 1),
    "a third to 500": lambda claims, random: np.where(random.random(claims.size) < 1 / 3, to_unit(claims, 500), claims),
    "heaps": heaped,
}


def recommended(claims):
    """The law, whether it is refuted, and its capital for ruin at any time at a loading of 20%, as `assess` has it."""
    fits = rd.fit(claims)
    fit = fits.sel(family=fits.recommended)
    law = fit.model.item()
    needed = rd.required_capital(law, TARGET, 0.2).required_capital.item() if law.mean < np.inf else np.inf
    return fits.recommended, bool(fit.refuted), needed


def rounding(count=200, seed=1):
    """The laws, sizes and roundings take turns. The rules were chosen on seed 0."""
    laws, rows = list((AMONG_THE_NINE | OUTSIDE).items()), []
    for index in range(count):
        (name, truth), way = laws[index % len(laws)], list(ROUNDINGS)[index % len(ROUNDINGS)]
        random = np.random.default_rng([seed, index])
        claims = truth.quantile(random.random((500, 1500, 5000)[index % 3]))
        (family, _, before), (other, refuted, after) = map(recommended, (claims, ROUNDINGS[way](claims, random)))
        move = 0.0 if after == before else abs(after / before - 1) if before < np.inf else np.inf
        rows.append((name, claims.size, way, family, other, refuted, move))
    table = pd.DataFrame(rows, columns=["law", "claims", "rounding", "before", "after", "refuted", "move"])
    table["held"] = table.move < 0.1
    print(table[~table.held].round(2).to_string(), end="\n\n")
    print(table.groupby("rounding", sort=False).agg({"held": ["sum", "size"], "move": "median"}).round(4))
    print(f"under 10% in {table.held.sum()} of {count}; the recommended law is refuted in {table.refuted.sum()}")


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
