"""A company's intervals where a sample sees little of what matters, each over many seeds."""

import functools
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
import scipy.stats as stats
from support import ROOT, ends, holds

import ruindask as rd
from ruindask.engine.plan import Plan
from ruindask.job.job import load

pytestmark = pytest.mark.usefixtures("quiet")
CASES = ROOT / "tests" / "cases"


def case(name):
    text = (CASES / f"{name}.toml").read_text().replace('file = "', f'file = "{CASES.as_posix()}/')
    return tomllib.loads(text)


def job(lines, grid, **keys):
    return {"scenario": rd.Company(lines, **keys), "grid": grid}


def events_over_six_lines():
    random = np.random.default_rng(0)
    sizes = np.ceil(10 * random.pareto(1.2, 20_000) + 1)
    rates, losses = sizes**-1.1 * random.uniform(size=sizes.size), sizes[:, None] * random.integers(4, size=(20_000, 6))
    table = pd.DataFrame(losses, columns=list("abcdef")).assign(EventID=range(20_000), Rate=2 * rates / rates.sum())
    true = rd.aggregate_loss(rd.Poisson(2), rd.Discrete(losses.sum(axis=1), rates / rates.sum()), 0.995)
    lines = [rd.Line(name, events=table) for name in "abcdef"]
    return job(lines, {"level": 0.995}), {"tail_value_at_risk": true.tail_value_at_risk.item()}


def lines_that_cancel():
    lines = [rd.Line(frequency=rd.Binomial(1, 1), severity=rd.Uniform(0, 10))] * 2
    copula = rd.Copula("gaussian", correlation=-1)
    return job(lines, {"level": [0.5, 0.995]}, dependence=copula), {"value_at_risk": 10, "tail_value_at_risk": 10}


def a_wild_factor():
    keys = {"treaties": [rd.QuotaShare(0.5, premium=0)], "factors": [rd.Factor(variation=3, on="amount")]}
    return job([rd.Line(total=rd.Exponential(1))], {"amount": 0}, **keys), {"cdf": 0}


def a_small_line_beside_a_large():
    lines = [rd.Line(total=rd.Lognormal(math.log(1e7), 1)), rd.Line(total=rd.Gamma(100, 100))]
    large = 1e7 * math.exp(0.5) * stats.norm.cdf(1 - stats.norm.isf(0.005)) / 0.005
    return job(lines, {"level": 0.995}), {"line_contribution": [large, 10_000]}


def a_remote_layer():
    layer = rd.ExcessOfLoss(1000, 0.2, 1000, reinstatements=[1])
    line = rd.Line(frequency=rd.Poisson(5), severity=rd.Lomax(2, 1))
    content = job([line], {"level": 0.995}, factors=[rd.Factor(variation=0.2)], treaties=[layer])
    return content, {"expected_recoveries": 5 * (1 / 1001 - 1 / 2001)}


def a_hundred_lines():
    """Given the common normal the lines are independent, and their sum is the hundredth power of a transform."""
    line = rd.Line(frequency=rd.Poisson(500), severity=rd.Lognormal(8, 1.5), premium=4.8e6)
    step, size = 2e4, 2**16
    cuts = step * (np.arange(3000) + 0.5)
    scores = stats.norm.ppf(np.clip(rd.aggregate_loss(line.frequency, line.severity, amount=cuts).cdf.values, 0, 1))
    common, above = np.linspace(-2, 5, 141), 0
    for normal in common:
        masses = np.diff(stats.norm.cdf((scores - 0.5 * normal) / 0.75**0.5), prepend=0, append=1)
        above += 0.05 * stats.norm.pdf(normal) * (1 - np.fft.irfft(np.fft.rfft(masses, size) ** 100).cumsum())
    capital = np.interp(-0.005, -above, step * (np.arange(size) + 0.5)) - 4.8e8
    content = job([line] * 100, {"target": 0.005, "horizon": 1}, dependence=rd.Copula("gaussian", correlation=0.25))
    return content, {"required_capital": capital}


def many_claims_under_a_factor():
    """All claims are 1, so each brings the layer what the factor does."""
    factor, line = rd.Gamma(0.3**-2, 0.3**2), rd.Line(frequency=rd.Poisson(100), severity=rd.Discrete([1], [1]))
    keys = {"factors": [rd.Factor(variation=0.3, on="amount")], "treaties": [rd.ExcessOfLoss(2.7, 0.2, 0.2)]}
    return job([line], {"level": 0.99}, **keys), {"expected_recoveries": 100 * factor.layer_mean(2.7, 2.9)}


def a_crowded_year():
    table = pd.DataFrame({"year": [*range(1, 201), *[201] * 30], "loss": [50.0] * 200 + [300.0] * 30})
    line = rd.Line(years={"file": table, "count": 50_000})
    return job([line], {"level": 0.99}, treaties=[rd.ExcessOfLoss(100, 0.2, 100)]), {"expected_recoveries": 0.06}


def a_tiny_median():
    law = stats.gamma(0.01, scale=1e6)
    return job([rd.Line(total=rd.Gamma(0.01, 1e6))], {"level": 0.995}), {
        "tail_value_at_risk": 1e4 * stats.gamma(1.01, scale=1e6).sf(law.isf(0.005)) / 0.005
    }


ROWS = {
    "many claims": many_claims_under_a_factor,
    "crowded year": a_crowded_year,
    "tiny median": a_tiny_median,
    "shared rare event": lambda: (
        case("shared_rare_event"),
        {"gross_tail_value_at_risk": 6_387_644, "expected_recoveries": 14_997},
    ),
    "ten heavy lines": lambda: (case("ten_heavy_lines"), {"tail_value_at_risk": 2159.69}),
    "skewed beta": lambda: (case("skewed_beta"), {"tail_value_at_risk": 4000}),
    "remote claim": lambda: (case("remote_claim"), {"psi": 1 - math.exp(-1e-5) * (1 - math.exp(-3))}),
    "no mean": lambda: (case("no_mean_behind_excess"), {"value_at_risk": 80, "tail_value_at_risk": 90.57915}),
    "six lines": events_over_six_lines,
    "cancelling": lines_that_cancel,
    "wild factor": a_wild_factor,
    "small line": a_small_line_beside_a_large,
    "remote layer": a_remote_layer,
    "hundred lines": a_hundred_lines,
}


@functools.cache
def row(name):
    return ROWS[name]()


def run(name, **method):
    return rd.run(row(name)[0] | {"method": method}).isel(scenario=0)


def hits(name, seeds, samples):
    """For the result that holds least often."""
    runs = [run(name, seed=seed, samples=samples) for seed in range(seeds)]
    return min(sum(holds(found, true, result, 1e-8).all() for found in runs) for result, true in row(name)[1].items())


@pytest.mark.parametrize("name", ROWS)
def test_the_interval_holds(name):
    assert hits(name, 2, 2**11) == 2


@pytest.mark.thorough
@pytest.mark.parametrize("name", ROWS)
def test_the_interval_holds_97_times_in_100(name):
    assert hits(name, 100, 2**10 if name == "hundred lines" else 2**12) >= 97


@pytest.mark.parametrize(
    ("name", "result", "share"),
    [
        ("shared rare event", "gross_tail_value_at_risk", 0.05),
        ("ten heavy lines", "tail_value_at_risk", 0.05),
        ("no mean", "tail_value_at_risk", 0.03),
        ("small line", "line_contribution", 0.02),
        ("remote layer", "treaty_premium", 1e-5),
        ("hundred lines", "required_capital", 0.04),
    ],
)
def test_and_says_something(name, result, share):
    found = run(name, samples=2**14)
    assert np.all(np.ptp(ends(found, result)[1:], axis=0) / 2 <= share * found[result].values)


def test_a_tail_value_at_risk_is_never_below_its_value_at_risk():
    found = rd.run(case("far_level"))
    assert np.all(np.array(ends(found, "tail_value_at_risk")) >= ends(found, "value_at_risk"))


def test_a_narrow_density_keeps_the_steps_of_its_sum():
    line = rd.Line(frequency=rd.Poisson(1e6), severity=rd.Gamma(1e10, 1e-10))
    found = rd.aggregate_loss(rd.Company([line]), amount=[1e6 + 0.1, 1e6 + 0.9], samples=2**14)
    assert holds(found, stats.poisson.cdf(1e6, 1e6), "cdf").all()


def test_solving_for_many_prices_is_planned_for_and_shows_progress():
    def planned(years):
        content = case("slow_reinstatements")
        plan = Plan(load(content | {"grid": content["grid"] | {"horizon": years}, "method": {"samples": 2}}))
        return plan.seconds.sum(), next(plan.parts())[0].methods[0].stages[0]

    (short, _), (long, blocks) = planned(5), planned(50)
    assert long > 5 * short
    assert blocks >= 5
