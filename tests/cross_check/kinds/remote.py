"""Companies whose results rest on years too rare for a plain simulation. As one Poisson line, the FFT solves them."""

import numpy as np
import pandas as pd
import scipy.stats as stats

import ruindask as rd
from cross_check.examination import exactly
from cross_check.laws import between, pick

SHARE = 0.7


def events_over_many_lines(random, unit):
    """Their lines, and their rates and laws."""
    events, names = pick(random, 2, 30, 400), [f"l{line}" for line in range(pick(random, 2, 5, 12))]
    rates = np.geomspace(0.5, between(random, 1e-8, 1e-4), events) / max(events / 20, 1)
    sizes = np.ceil((rates[0] / rates) ** random.uniform(0.3, 0.9))
    losses = unit * sizes[:, None] * random.integers(pick(random, 0, 1), 4, (events, len(names)))
    losses[0] += unit
    table = pd.DataFrame({"EventID": range(events), "Rate": rates, **dict(zip(names, losses.T, strict=True))})
    law = rd.Discrete(losses.sum(axis=1), rates / rates.sum())
    return [{"name": name, "events": {"file": table}} for name in names], [(rates.sum(), law)]


def remote_claims(random, unit):
    usual, remote = (
        (2, rd.Exponential(unit)),
        (between(random, 1e-9, 1e-4), rd.Discrete([unit * 2.0 ** pick(random, 8, 16, 30)], [1])),
    )
    return [{"frequency": rd.Poisson(rate), "severity": law} for rate, law in (usual, remote)], [usual, remote]


def heavy_lines(random, unit):
    lines, law = pick(random, 1, 4, 10), rd.Lomax(pick(random, 1.1, 1.5, 2.2), unit)
    coverage = rd.Coverage(limit=unit * pick(random, 1e4, 1e10))
    line = {"frequency": rd.Poisson(2 / lines), "severity": law, "coverage": coverage}
    return [line] * lines, [(2, coverage.per_loss(law))]


def skewed_beta(random, unit):
    rate, most = pick(random, 0.002, 0.5), unit * pick(random, 1e2, 1e4, 1e6)
    deviation = unit * between(random, 1, min((most / unit) ** 0.5 / 3, 100))
    weight = unit * (most - unit) / deviation**2 - 1
    table = pd.DataFrame({"EventID": [1], "Rate": rate, "Loss": unit, "StdDev": deviation, "MaxLoss": most})
    law = stats.beta(weight * unit / most, weight * (1 - unit / most), scale=most)
    return [{"events": {"file": table}}, {"frequency": rd.Poisson(1), "severity": rd.Exponential(unit)}], [
        (rate, law),
        (1, rd.Exponential(unit)),
    ]


def examine(random, exam):
    unit = pick(random, 2.0**-10, 1.0, 2.0**20)
    lines, parts = pick(random, events_over_many_lines, remote_claims, heavy_lines, skewed_beta)(random, unit)
    layer = rd.ExcessOfLoss(unit * pick(random, 4, 64, 4096), 0.0, unit * pick(random, 16, 2.0**14, np.inf))
    treaty, grid = pick(random, None, layer, layer), {"level": [0.9, 0.99], "amount": [unit * 7.3]}
    company = {"lines": lines, "treaties": [treaty] * bool(treaty)}
    found = exam.run({"kind": "company", "scenario": company, "grid": grid}, "sobol", small=np.inf)
    pooled = {"lines": [{"frequency": rd.Poisson(rate), "severity": law} for rate, law in parts], "reinsurance": treaty}
    solved = exam.run({"kind": "aggregate", "scenario": pooled, "grid": grid}, "fft", relative_tolerance=1e-3)
    for name in ("value_at_risk", "tail_value_at_risk", "cdf"):
        exam.agree(found[name], solved[name])
    if treaty:
        exam.agree(found["expected_recoveries"], exactly("the laws", solved.value("reinsurance_premium"), 1e-6))
