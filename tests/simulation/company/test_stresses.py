"""Stresses, their differences, sensitivities and the projection."""

import numpy as np
import pandas as pd
import pytest
from cross_check.plain_company import PlainCompany
from references import cells, company_job, table
from scipy import stats
from support import command, ends, holds

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
QUICK = {"samples": 2**12, "confidence": 0.9999}
SUM = rd.Line("sum", total=rd.Gamma(25, 4), premium=110)
TRUE = stats.gamma(25, scale=4)
FIRE = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)


def test_the_reference_stresses_lie_in_the_intervals_over_seeds():
    held = []
    for seed in range(4):
        found = rd.run(company_job("terms", "stresses", samples=2**11, seed=seed)).swap_dims(scenario="stress")
        for stress, rows in table("terms/stresses").groupby("stress"):
            held += [
                low - 1e-6 <= row.value <= high + 1e-6 for row, _, low, high in cells(found.sel(stress=stress), rows)
            ]
    assert found.stress.values.tolist() == ["base", "dearer", "busy", "storm", "failure", "crash"]
    assert np.mean(held) >= 0.99


EVENTS = pd.DataFrame({"EventID": range(4), "Rate": [0.6, 0.3, 0.1, 0.05], "a": [1, 4, 0, 15], "b": [2, 0, 9, 10]})
SCENARIO = {
    "lines": [
        {
            "name": "covered",
            "frequency": {"family": "poisson", "mean": 6},
            "severity": {"family": "lomax", "shape": 3.5, "scale": 8},
            "coverage": {"deductible": 1, "limit": 12},
            "premium": 17,
            "inflation": 0.03,
            "pattern": [0.5, 0.5],
        },
        *({"name": name, "events": {"file": EVENTS, "loss": name}, "premium": 4} for name in "ab"),
        {"name": "old", "reserves": {"amount": 40, "variation": 0.1, "pattern": [0.3, 0.3, 0.4]}},
    ],
    "treaties": [
        {"name": "layer", "type": "excess_of_loss", "retention": 5, "limit": 8, "reinstatements": [1], "premium": 2},
        {"name": "risk", "type": "excess_of_loss", "retention": 3, "lines": ["a"], "premium": 0.5, "stage": 2},
    ],
    "dependence": {"copula": "gaussian", "correlation": 0.6, "lines": ["covered", "old"]},
    "factors": [{"name": "dear", "variation": 0.2, "on": "amount"}],
    "investment": {"mean": 0.04, "volatility": 0.1},
    "tax": 0.2,
}
STRESSES = {
    "inflation": {"inflation": 0.2, "years": [1, 2]},
    "late inflation": {"inflation": 0.3, "years": [2], "lines": ["old", "a"]},
    "frequency": {"frequency": 3, "severity": 0.5, "years": [2, 3]},
    "event": {"event": {"covered": 3, "a": 11, "b": 6}, "default": {"treaties": ["layer"], "recovery": 0.3}},
    "crash": {"investment": -0.15, "severity": 1.3, "years": [1, 3]},
}


@pytest.mark.parametrize("stress", STRESSES.values(), ids=STRESSES)
def test_stresses_act_as_in_a_plain_simulation(stress):
    grid = {"capital": [15, 35], "horizon": [1, 2, 3], "quantile": [0.05, 0.5], "solvency": 2}
    job = {"kind": "company", "scenario": SCENARIO | {"requirement": [3, 4, 5]}, "stress": [stress], "grid": grid}
    found = rd.run(job | {"method": QUICK}).isel(scenario=1)
    plain = PlainCompany(SCENARIO, paths := 30_000, 0, stress)
    years = [plain.year(year) for year in range(3)]
    psi, surplus = plain.ruined(years, grid["capital"]).mean(axis=2), np.stack([year["surplus"] for year in years], 1)
    breached = np.logical_or.accumulate(surplus < np.array([6, 8, 10])[:, None], axis=1).mean(axis=2)
    for name, chance in (("psi", psi), ("breach_probability", breached[..., None])):
        assert holds(found, chance, name, 4 * np.sqrt(chance * (1 - chance) / paths)).all()
    below = (surplus[..., None] <= found.surplus_quantile.values[:, :, None]).mean(axis=2)
    np.testing.assert_allclose(below, np.broadcast_to(grid["quantile"], below.shape), atol=0.012)
    result = years[0]["result"]
    assert holds(found, result.mean(), "expected_profit", 4 * result.std() / paths**0.5)


def test_the_interval_of_a_change_holds_over_seeds_and_is_far_narrower_than_the_capitals():
    company, stress = rd.Company([SUM, FIRE.replace(severity=rd.Gamma(1, 4))]), rd.Stress(severity=1.02)
    counts = np.arange(40)
    amounts = np.linspace(150, 220, 7001)
    tail = stats.poisson(4).pmf(counts) @ stats.gamma(25 + counts[:, None], scale=4).sf(amounts)
    change = 0.02 * np.interp(-0.005, -tail, amounts)
    runs = [
        rd.required_capital(company, 0.005, horizon=1, stresses=[stress], samples=2**14, seed=seed).isel(scenario=1)
        for seed in range(8)
    ]
    assert all(holds(found, change, "capital_change").all() for found in runs)
    widths = [[np.ptp(ends(found, name)) for name in ("capital_change", "required_capital")] for found in runs]
    assert np.median(np.divide(*np.transpose(widths))) < 0.5


def test_a_stress_that_changes_nothing_gives_exactly_0():
    company = rd.Company([FIRE], treaties=[rd.ExcessOfLoss(20, loading=0.2, name="risk")], investment=0.02)
    idle = rd.Stress(
        inflation=0, frequency=1, event={"fire": 0}, default={"treaties": "risk", "recovery": 1}, investment=0.02
    )
    late = rd.Stress(years=[2], frequency=20)
    found = rd.ruin_probability(company, 20, horizon=[1, 2], target=0.01, stresses=[idle, late], **QUICK)
    for name in ("capital_change", "psi_change", "profit_change"):
        assert not np.any(ends(found.isel(scenario=[0, 1]), name))
        assert not np.any(ends(found.isel(scenario=2, horizon=0), name))
    assert (found.psi[2, 0, 0] == found.psi[0, 0, 0]) & (found.psi[2, 0, 1] > 0.99)


def test_sensitivities_against_closed_forms_and_with_the_premium_as_planned():
    company = rd.Company([SUM.replace(premium=None)], investment=0.05)
    found = rd.required_capital(company, 0.01, 0.1, horizon=1, extras="sensitivity", **QUICK).squeeze()
    assert found.assumption.values.tolist() == ["sum: frequency", "sum: severity", "mean return"]
    of_claims = np.array([-0.1, 0.1]) * TRUE.isf(0.01) / 1.05
    of_return = (TRUE.isf(0.01) - 110) * (1 / np.array([1.04, 1.06]) - 1 / 1.05)
    assert holds(found, [of_claims, of_claims, of_return], "capital_sensitivity").all()


def test_sensitivities_of_a_copula_and_a_factor_are_the_changes_of_separate_runs():
    def company(tau, variation):
        factor = rd.Factor("dear", variation=variation, on="amount")
        return rd.Company([SUM, SUM.replace(name="b")], dependence=rd.Copula("frank", kendall=tau), factors=[factor])

    found = rd.required_capital(company(0.3, 0.2), 0.01, horizon=1, extras="sensitivity", **QUICK).squeeze()
    apart = rd.required_capital([company(0.3, 0.2), company(0.3, 0.25), company(0.4, 0.2)], 0.01, horizon=1, **QUICK)
    moved = found.capital_sensitivity.sel(direction="up", assumption=["dear: variation", "copula: Kendall's tau"])
    np.testing.assert_allclose(moved, (apart.required_capital[1:] - apart.required_capital[0]).squeeze(), rtol=1e-6)


def test_the_default_requirement_is_the_bases_one_year_capital_grown_with_the_premium():
    company, stress = rd.Company([SUM.replace(growth=0.1)]), rd.Stress(severity=1.2)
    found = rd.ruin_probability(
        company, 80, horizon=[1, 2], target=[0.01, 0.1], solvency=1.5, stresses=[stress], **QUICK
    )
    requirement = (TRUE.isf(0.01) - 110) * np.array([1.1, 1.21])
    assert holds(found, requirement, "solvency_requirement").all()
    chances = TRUE.sf((190 - 1.5 * requirement[0]) / np.array([1, 1.2]))
    assert holds(found.isel(horizon=0).squeeze(), chances, "breach_probability").all()


JOB = """kind = "company"
[[scenario]]
[[scenario.lines]]
name = "fire"
total = { family = "exponential", scale = 1 }
premium = 2
[grid]
capital = 1
horizon = 2
[[stress]]
name = "bad"
"""


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('lines = ["fier"]\nseverity = 2', "stress 'bad': lines: there is no line 'fier'. Did you mean 'fire'"),
        ("event = { marine = 2 }", "stress 'bad': event: there is no line 'marine'"),
        ('default = { treaties = ["cat"], recovery = 0 }', "stress 'bad': default: there is no treaty 'cat'"),
        ("years = [3]\nseverity = 2", "stress 'bad': years: year 3 is past the horizon, 2"),
        ("years = [1]", "stress 'bad': it has no effect"),
        ('severity = 2\n[[stress]]\nname = "bad"\nseverity = 3', "two stresses are named 'bad'"),
    ],
)
def test_a_bad_stress_is_refused_and_nothing_is_written(here, keys, message):
    (here / "job.toml").write_text(JOB + keys)
    said = command("run", "job.toml")
    assert said.code == 2
    assert message in " ".join(said.err.split())
    assert not (here / "job.zarr").exists()


@pytest.mark.parametrize(
    ("copula", "direction"), [(rd.Copula("gaussian", correlation=1), "up"), (rd.Copula("gumbel", theta=1), "down")]
)
def test_a_tau_at_the_end_of_its_range_changes_nothing(copula, direction):
    job = {"kind": "company", "scenario": [rd.Company([FIRE, SUM], dependence=copula)], "extras": ["sensitivity"]}
    found = rd.run(job | {"grid": {"target": 0.01, "horizon": 1}, "method": {"samples": 2**10}})
    cell = found.sel(assumption="copula: Kendall's tau", direction=direction)
    assert cell.capital_sensitivity_lower.item() == cell.capital_sensitivity_upper.item() == 0


def test_losses_may_shrink_to_nothing():
    falling = rd.Stress("falling", years=range(1, 6), inflation=-0.9999)
    found = rd.required_capital(rd.Company([FIRE]), target=0.01, horizon=5, stresses=[falling], samples=2**10)
    assert found.required_capital.values.ravel()[1] == 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_event_is_refused_before_its_square_overflows():
    with pytest.raises(rd.InputError, match="event: 'fire' must be"):
        rd.Stress(event={"fire": 1e200})
    largest = rd.Stress("largest", event={"fire": 1e100})
    found = rd.required_capital(rd.Company([FIRE]), target=0.01, horizon=1, stresses=[largest], samples=2**10)
    assert found.capital_change.values.ravel()[1] == pytest.approx(1e100)
