"""A whole company."""

import numpy as np
import pandas as pd

from cross_check import plain_company
from cross_check.examination import Interval
from cross_check.laws import pick

SHARE = 1
BATCHES = 10
# In standard errors of ten batches, which chance alone passes about once in 20,000 cells.
DEVIATIONS = 7


def some(random, chance, **keys):
    return {key: value for key, value in keys.items() if random.random() < chance}


def law(random, mean):
    return pick(
        random,
        {"family": "exponential", "scale": mean},
        {"family": "gamma", "shape": 30, "scale": mean / 30},
        {"family": "weibull", "shape": 0.6, "scale": mean / 1.5},
        {"family": "lomax", "shape": 3.5, "scale": 2.5 * mean},
        {"family": "lognormal", "meanlog": np.log(mean) - 0.5, "sdlog": 1},
        {"family": "discrete", "values": [0, mean / 2, mean, 4 * mean], "probabilities": [0.1, 0.4, 0.4, 0.1]},
        {"family": "discrete", "values": [0.37 * mean, np.pi * mean], "probabilities": [0.8, 0.2]},
    )


def line(random, name, unit, events):
    """With about 10 units of claims a year."""
    table = {"name": name, "premium": unit * random.uniform(11, 15)} | some(random, 0.4, expenses=0.1, inflation=0.08)
    source, count = (
        pick(random, "total", "total", "events", "profile", "profile", *["counted"] * 4),
        pick(random, 0.7, 3, 6, 50),
    )
    if name == "c" and random.random() < 0.5:
        pattern = pick(random, [0.4, 0.3, 0.2, 0.1], [0.2, 0.8])
        return {
            "name": name,
            "reserves": {"amount": 40 * unit, "variation": pick(random, 0.1, 0.3), "pattern": pattern},
        }
    table |= some(random, 0.3, pattern=[0.1, 0.3, 0.6], segment="joint")
    if source == "events":
        return table | {"events": {"file": events, "loss": name}}
    table |= some(random, 0.3, growth=pick(random, 0.1, -0.1))
    if source == "profile":
        premiums = table.pop("premium") * np.array([0.2, 0.1, 0.17, 0.23, 0.3])
        sums = unit * np.array([2, 2.1, 5, 12, 30])
        risks = pd.DataFrame({"sum_insured": sums, "premium": premiums, "curve": random.choice([0.5, 1.5, 1.7, 3], 5)})
        return table | {"profile": {"file": risks, "loss_ratio": 0.75}}
    if source == "total":
        return table | {"total": law(random, 10 * unit)} | some(random, 0.5, shift=pick(random, -8, 1) * unit)
    frequency = pick(
        random,
        *[{"family": "poisson", "mean": count}] * 2,
        {"family": "negative_binomial", "r": 8, "beta": count / 8},
        {"family": "binomial", "trials": int(2 * count) + 1, "probability": 0.5},
    )
    mean = 10 * unit / count
    coverage = some(random, 0.3, deductible=0.25 * mean, franchise=True, limit=3 * mean, coinsurance=0.8)
    return table | {"frequency": frequency, "severity": law(random, mean), "coverage": coverage}


def has_claims(line):
    return "total" not in line and "reserves" not in line


def treaty(random, stage, lines, unit):
    covered = [line for line in lines if random.random() < 0.7] or lines[:1]
    table = {"name": f"stage {stage}", "stage": stage, "lines": [line["name"] for line in covered]}
    price, size = pick(random, {"loading": 0.3}, {"premium": 0.5 * unit}), unit * len(covered)
    kind = pick(random, "quota_share", "stop_loss", *["excess_of_loss"] * 3 * any(map(has_claims, covered)))
    if (profiles := [line["name"] for line in covered if "profile" in line]) and random.random() < 0.6:
        table |= {"type": "surplus", "lines": profiles, "retention": pick(random, 1, 3) * unit}
        return table | some(random, 0.7, limit=5 * unit) | pick(random, price, *[{"commission": 0.3}] * 2)
    if kind == "quota_share":
        return table | {"type": kind, "cession": pick(random, 0.25, 0.5)} | pick(random, price, {"commission": 0.3})
    table |= {"type": kind} | price | some(random, 0.3, share=0.75)
    if kind == "stop_loss":
        return table | {"retention": pick(random, 5, 10) * size} | some(random, 0.7, limit=5 * size)
    layer = {"retention": pick(random, 0.25, 1, 2) * unit, "limit": pick(random, 0.5, 2) * unit}
    annual = pick(
        random, {}, {"limit": np.inf}, {"annual_limit": 3 * unit}, {"reinstatements": [0.5, 1]}, {"reinstatements": []}
    )
    return table | layer | annual | some(random, 0.4, annual_deductible=0.5 * unit)


def as_on_slips(random, treaties, lines, unit):
    """The same treaties with some more terms, and maybe one more on top of a layer."""
    found, is_loaded = [], False
    for table in treaties:
        covered = [line for line in lines if line["name"] in table["lines"]]
        has_premium = any("premium" in line or "profile" in line for line in covered)
        may_be_net = some(random, 0.5 * (not is_loaded), premium_basis="net")
        table = table | some(random, 0.3, default={"probability": 0.2, "recovery": 0.4})
        table |= {"reinsurer": "one"} if "default" in table and random.random() < 0.7 else {}
        table |= some(random, 0.4 * ("loading" in table), deviation_loading=0.2)
        if "premium" in table and has_premium and random.random() < 0.4:
            table = {key: value for key, value in table.items() if key != "premium"} | {"rate": 0.03} | may_be_net
        if table["type"] in ("quota_share", "surplus"):
            table |= some(random, 0.3, limit=2 * unit, annual_limit=4 * unit * len(covered))
            is_signed = any("reserves" in line or line.get("shift", 0) < 0 for line in covered)
            if "commission" in table and has_premium:
                table |= some(random, 0.5, commission={"loss_ratios": [0.3, 0.6, 0.9], "rates": [0.4, 0.3, 0.1]})
                table |= some(random, 0.4 * (not is_signed), profit_commission={"share": 0.3, "margin": 0.1})
                table |= may_be_net
        if table["type"] == "stop_loss" and has_premium and random.random() < 0.5:
            table |= {"unit": "premium", "retention": 0.6, "limit": 0.5} | may_be_net
        else:
            table |= some(random, 0.3, index=0.2)
        found.append(table)
        is_loaded |= "loading" in table
        if table["type"] == "surplus" and "limit" in table and random.random() < 0.5:
            found.append(table | {"name": f"second {table['name']}", "retention": table["retention"] + table["limit"]})
        if table["type"] == "excess_of_loss" and table["limit"] < np.inf and random.random() < 0.3:
            upper = {key: table[key] for key in ("type", "stage", "lines")} | {"name": f"above {table['name']}"}
            found.append(upper | {"above": table["name"], "top": 9 * unit, "rate_on_line": 0.1, "reinstatements": [1]})
    return found


def links(random, lines):
    """Factors, or a copula, on lines that can take them."""
    alone = [line["name"] for line in lines if "events" not in line or sum("events" in other for other in lines) == 1]
    if len(alone) > 1 and random.random() < 0.5:
        copula = pick(
            random,
            {"copula": "gaussian", "correlation": pick(random, -0.3, 0.6)},
            {"copula": "t", "correlation": 0.3, "degrees": 3},
            *({"copula": name, "theta": 2.5} for name in ("clayton", "gumbel", "frank")),
        )
        factors = some(random, 0.4, factors=[{"name": "dear", "variation": 0.15, "on": "amount"}])
        return {"dependence": copula | {"lines": alone} | some(random, 0.3, survival=True)} | factors
    counted = [
        line["name"] for line in lines if has_claims(line) and line.get("frequency", {}).get("family") != "binomial"
    ]
    factors = [{"name": "busy", "variation": 0.3, "lines": counted}] * bool(counted)
    factors.append({"name": "dear", "variation": 0.15, "on": "amount"})
    return {"factors": [factor | some(random, 0.4, persistent=True) for factor in factors if random.random() < 0.5]}


def company(random):
    """A scenario and its grid."""
    unit, names = pick(random, 2.0**-10, 1.0, 2.0**20), ["a", "b", "c"][: random.integers(1, 4)]
    losses = {name: unit * random.choice([0, 1, 2.5, 9], 12) + unit * (np.arange(12) == 0) for name in names}
    events = pd.DataFrame({"EventID": range(12), "Rate": random.uniform(0.05, 0.45, 12), **losses})
    lines = [line(random, name, unit, events) for name in names]
    treaties = [treaty(random, stage + 1, lines, unit) for stage in range(random.integers(4))]
    treaties = as_on_slips(random, treaties, lines, unit) if random.random() < 0.6 else treaties
    size = unit * len(lines)
    investment = pick(random, 0.05, {"mean": 0.04, "volatility": 0.2})
    finances = some(random, 0.35, investment=investment, tax=0.3, dividend_barrier=9.01 * size, floor=size / 3)
    grid = {
        "capital": [size * np.e, size * 7.77],
        "horizon": [1, pick(random, 2, 3)],
        "level": [0.5, 0.9],
        "amount": [size * 9.0123],
    }
    return {"lines": lines, "treaties": treaties} | links(random, lines) | finances, grid


def _check_means(exam, found, batches, paths, size):
    for name in (name for name in batches[0] if all(name in batch for batch in batches)):
        if np.isnan(values := np.array([batch[name] for batch in batches])).any():
            continue
        # An event that no batch saw leaves no spread, and a batch's own quantiles and ranks have a bias.
        floor = 1.5 if name in ("psi", "cdf") or name.endswith("probability") else 3 * size
        floor *= 30 * size if name.endswith("variance") else 10 if "ruin" in name else 1
        mean, error = values.mean(axis=0), DEVIATIONS * values.std(axis=0, ddof=1) / BATCHES**0.5 + floor / paths
        exam.agree(found[name], Interval("a plain simulation", mean - error, mean + error, True))


def _check_quantiles(exam, found, years, level, size):
    for name in years[0]:
        sample = np.concatenate([batch_years[name] for batch_years in years])
        low, high = np.quantile(sample, [np.array(level) + side * 2.5 / sample.size**0.5 for side in (-1, 1)])
        # Each batch has prices of its own, which move the reinstatement premiums.
        slack = size * (0.01 if name == "value_at_risk" else 1e-9)
        exam.agree(found[name], Interval("a plain simulation", low - slack, high + slack, True))


def examine(random, exam):
    scenario, grid = company(random)
    size, paths = grid["amount"][0], 300 * exam.effort
    found = exam.run({"kind": "company", "scenario": scenario, "grid": grid}, "sobol", small=size)
    means, years = zip(
        *(plain_company.estimates(scenario, grid, paths, generator) for generator in exam.random.spawn(BATCHES)),
        strict=True,
    )
    _check_means(exam, found, means, paths, size)
    _check_quantiles(exam, found, years, grid["level"], size)
    parts = sum(found.value(name).sum(axis=-1) for name in {"line_contribution", "treaty_contribution"} & set(means[0]))
    if not np.allclose(parts, whole := found.value("tail_value_at_risk"), rtol=1e-9, atol=1e-12 * size):
        exam.fault(f"the contributions add up to {parts}, and the TVaR is {whole}")
    if not np.isclose(
        parts := found.value("line_profit").sum(), whole := found.value("expected_profit"), 0, 1e-9 * size
    ):
        exam.fault(f"the segments' profits add up to {parts}, and the company's is {whole}")
