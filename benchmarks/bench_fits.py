"""The recommended law against the best of the nine families: its error in the capital, its band, and its time.

Usage: bench_fits.py [errors|bands|time] [samples of each law and size]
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
        for part in [globals()[sys.argv[1]]] if sys.argv[1:] else [time, errors, bands]:
            part(*map(int, sys.argv[2:]))
