"""The uncertainty of a fit, the comparison of laws, and what a job takes from a claims file."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from support import OUTPATIENT, assert_same_results, command, finished

import ruindask as rd
from ruindask.job import bootstrap
from ruindask.job.predictive import mean_curve

pytestmark = pytest.mark.usefixtures("quiet")


def write(here, claims, name="claims.csv"):
    (here / name).write_text("amount\n" + "\n".join(map(repr, claims.tolist())))


def job(fit, resamples, grid=None, **scenario):
    severity = {"file": "claims.csv", "fit": fit, "bootstrap": resamples}
    return {
        "scenario": [{"severity": severity, **scenario}],
        "grid": grid or {"capital": [5, 20], "loading": 0.25, "target": 0.008},
    }


def test_the_band_is_that_of_the_resampled_means_for_exponential_claims(here):
    write(here, claims := rd.Exponential(1).quantile((np.arange(400) + 0.5) / 400))
    found = (results := rd.run(job("exponential", 199))).squeeze()
    means = np.sort([claims[np.random.default_rng([0, i]).integers(400, size=400)].mean() for i in range(199)])
    assert means[[4, -5]] == pytest.approx(1 + np.array([-1.96, 1.96]) / 20, abs=0.03)

    def psi(capital, mean):
        """Every resample has the premium of the fitted law."""
        share = mean / (1.25 * claims.mean())
        return share * np.exp(-(1 - share) * capital / mean)

    def capital(means):
        return brentq(lambda capital: np.mean(psi(capital, means)) - 0.008, 0, 1000)

    for end, mean in zip(("lower", "upper"), means[[4, -5]], strict=True):
        assert found[f"psi_fit_{end}"].values == pytest.approx(psi(found.capital.values, mean))
        assert found[f"required_capital_fit_{end}"].item() == pytest.approx(capital(mean), rel=1e-6)
    assert found.psi_predictive.values == pytest.approx([psi(initial, means).mean() for initial in (5, 20)])
    assert found.required_capital_predictive.item() == pytest.approx(capital(means), rel=1e-4)
    assert found.required_capital_predictive > 1.05 * found.required_capital
    assert np.all(found.psi_upper - found.psi_lower < 1e-12)
    assert (found.resamples, found.resamples_without_mean) == (199, 0)

    very_many = np.random.default_rng(1).choice(claims, (20_000, 400)).mean(axis=1)
    averages = np.array([psi(initial, very_many).mean() for initial in (5, 20)])
    assert np.all((found.psi_predictive_lower < averages) & (averages < found.psi_predictive_upper))
    lower, upper = found.required_capital_predictive_lower, found.required_capital_predictive_upper
    # With 199 resamples, the unseen ones may weigh as much as the target: the upper end is far out.
    assert 0.85 * capital(very_many) < lower < capital(very_many) < upper < np.inf
    rd.write_report(results, "new.html")
    rd.write_report(results.drop_vars([name for name in found if "_predictive_" in name]), "old.html")
    assert [("puts that average between" in (here / name).read_text()) for name in ("new.html", "old.html")] == [
        True,
        False,
    ]


@pytest.mark.parametrize(("claims", "capital"), [(3000, 25), (400, 60), (100, 150)])
@pytest.mark.parametrize("resamples", [39, 199])
def test_the_interval_of_the_average_holds_where_few_resamples_carry_it(claims, capital, resamples):
    def psi(means):
        return np.minimum(means / 1.3, 1) * np.exp(-np.maximum(1 / means - 1 / 1.3, 0) * capital)

    law = stats.gamma(claims, scale=1 / claims)
    truth = psi(law.ppf((np.arange(10**5) + 0.5) / 10**5)).mean()
    runs = psi(law.rvs((resamples, 1, 2000), random_state=0))
    _, lower, upper = mean_curve(runs.repeat(3, axis=1), 0.99)
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.98


def test_the_interval_of_the_average_takes_in_the_numerical_error_and_skips_failures():
    curves = np.array([[0.2, 0.1, 0.4]] * 5 + [[np.nan] * 3])[..., None]
    assert mean_curve(curves, 0.99).ravel() == pytest.approx([0.2, 0.1, 0.4])


def test_resamples_with_no_mean_are_counted_and_a_limit_saves_them(here):
    write(here, claims := rd.Pareto(1.1, 1).quantile((np.arange(60) + 0.5) / 60))
    with pytest.warns(rd.RuinWarning, match="of 39 resamples give a law with no mean"):
        found = rd.run(job("pareto", 39)).squeeze()
    resamples = [claims[np.random.default_rng([0, i]).integers(60, size=60)] for i in range(39)]
    assert found.resamples_without_mean == sum(np.log(x / x.min()).mean() >= 1 for x in resamples) > 1
    assert found.psi_fit_upper.values.tolist() == [1, 1]
    assert found.required_capital_fit_upper == np.inf
    capped = rd.run(job("pareto", 39, {"capital": 20, "loading": 1}, coverage={"limit": 50})).squeeze()
    assert capped.resamples_without_mean == 0
    assert capped.psi_fit_lower < capped.psi < capped.psi_fit_upper < 1


@pytest.mark.parametrize(
    ("kind", "name", "grid", "scenario"),
    [
        ("ruin", "psi", {"capital": 5, "premium_rate": 4, "horizon": 2}, {"claim_rate": 3}),
        ("aggregate", "value_at_risk", {"level": 0.99}, {"frequency": {"family": "poisson", "mean": 4}}),
        ("discrete", "psi", {"capital": 2, "horizon": 2}, {"premium": 1.2}),
    ],
)
def test_every_kind_gets_a_band(here, kind, name, grid, scenario):
    write(here, rd.Gamma(2, 0.5).quantile((np.arange(100) + 0.5) / 100))
    found = rd.run(job("gamma", 39, grid, **scenario) | {"kind": kind}, "out.zarr")
    assert found[f"{name}_fit_lower"] < found[f"{name}_lower"] <= found[f"{name}_upper"] < found[f"{name}_fit_upper"]
    assert " to " in command("show", "out.zarr").out


def test_a_cluster_gives_the_same_band_in_any_blocks(here, monkeypatch):
    write(here, rd.Weibull(0.7, 1).quantile((np.arange(80) + 0.5) / 80))
    text = '[[scenario]]\nseverity = {file = "claims.csv", fit = "weibull", bootstrap = 150}\n'
    (here / "job.toml").write_text(text + "[grid]\ncapital = [9, 3]\nloading = 0.25")
    assert finished("run", "job.toml", "--workers", 2).code == 0
    monkeypatch.setattr(bootstrap, "BLOCK_SECONDS", 0.1)
    assert_same_results(rd.run("job.toml"), "job.zarr")


def test_capitals_far_from_the_fitted_one_are_solved_for(here):
    write(here, claims := rd.Exponential(1).quantile((np.arange(300) + 0.5) / 300))
    means = np.sort([claims[np.random.default_rng([0, i]).integers(300, size=300)].mean() for i in range(39)])
    premium = 1.005 * means[-1]
    found = rd.run(job("exponential", 39, {"loading": premium / claims.mean() - 1, "target": [0.008, 0.1]})).squeeze()
    share = means[-1] / premium
    assert found.required_capital_fit_upper.values == pytest.approx(
        means[-1] * np.log(share / found.target) / (1 - share), rel=2e-3
    )
    assert (found.required_capital_fit_upper > 8 * found.required_capital).all()
    for capital, target in zip(found.required_capital_predictive.values, found.target.values, strict=True):
        assert np.mean(means / premium * np.exp(-(1 / means - 1 / premium) * capital)) == pytest.approx(
            target, rel=0.01
        )


def test_dates_give_the_claim_rate_of_all_losses(here):
    days = np.arange("2020-01-01", "2024-01-01", dtype="M8[D]")
    claims = 2 + rd.Exponential(3).quantile((np.arange(days.size) + 0.5) / days.size)
    (here / "claims.csv").write_text("day,amount\n" + "".join(f"{d},{x}\n" for d, x in zip(days, claims, strict=True)))
    scenario = {"severity": {"file": "claims.csv", "date": "day", "truncation": 2, "fit": "exponential"}}
    grid = {"capital": 10, "loading": 0.1}
    with pytest.warns(rd.RuinWarning, match="14% of its mean lies below the truncation point"):
        rd.run({"scenario": scenario, "grid": grid})
    seen = rd.run({"scenario": scenario | {"coverage": {"deductible": 2, "franchise": True}}, "grid": grid})
    assert seen.expected_loss.item() == pytest.approx(claims.sum() / 4)
    assert not seen.warnings


def test_assess_sets_the_best_laws_side_by_side(here):
    found = rd.assess(OUTPATIENT, 0.2, 0.005, column="amount")
    fits = rd.fit(OUTPATIENT, column="amount")
    assert found.scenario.values.tolist() == ["inverse_gaussian", "lognormal", "gamma", "loglogistic", "empirical"]
    assert any("pareto fits well but has no mean" in warning for warning in found.warnings)
    lognormal, premium = (
        fits.model.sel(family="lognormal").item(),
        1.2 * fits.law_mean.sel(family=fits.recommended).item(),
    )
    alone = rd.required_capital(lognormal, 0.005, premium / lognormal.mean - 1)
    assert found.required_capital.sel(scenario="lognormal").item() == pytest.approx(alone.required_capital.item())

    result = command("assess", OUTPATIENT, "--loading", 0.2, "--target", 0.005, "--date", "year", "--horizon", 1)
    assert result.code == 0
    assert "3.6 claims a year" in result.out
    assert "within 1 year" in result.out
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("severity", "message"),
    [
        ({"bootstrap": 2.5}, "whole number"),
        ({"bootstrap": 1e7}, "at most"),
        ({"fit": "empirical", "censoring": 5e6}, "no empirical law"),
        ({"truncation": "nowhere"}, "no column 'nowhere'"),
        ({"period": "month"}, "need a column of dates"),
        ({"basis": "loss"}, "Give truncation too"),
    ],
)
def test_what_a_file_cannot_give_is_refused(severity, message):
    scenario = {"severity": {"file": OUTPATIENT, "column": "amount", **severity}}
    with pytest.raises(rd.InputError, match=message):
        rd.run({"scenario": scenario, "grid": {"capital": 1, "loading": 0.1}})


@pytest.mark.parametrize(
    ("grid", "scenario"),
    [
        ({"capital": 100}, {"reinsurance": {"type": "excess_of_loss", "retention": 3, "loading": 0.3}}),
        ({"capital": 1e4, "horizon": 1}, {"claim_rate": 1}),
    ],
)
def test_a_resample_needs_no_mean_behind_a_treaty_or_within_a_horizon(here, grid, scenario):
    write(here, rd.Pareto(1.1, 1).quantile((np.arange(60) + 0.5) / 60))
    found = rd.run(job("pareto", 39, grid | {"loading": 0.4}, **scenario)).squeeze()
    assert found.resamples_without_mean == 0
    assert found.psi_predictive < found.psi_fit_upper < 1e-3


@pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")
@pytest.mark.parametrize("kind", ["ruin", "aggregate"])
def test_a_stated_count_keeps_its_claims_above_the_truncation_point(here, kind):
    """Exponential excesses do not depend on the point, so claims that are shifted to 0 must give the same band."""
    excesses, bands = stats.expon.ppf((np.arange(40) + 0.5) / 40), []
    name, grid = ("psi", {"capital": 3, "loading": 1}) if kind == "ruin" else ("value_at_risk", {"level": 0.9})
    for point in (0, 2):
        write(here, excesses + point)
        severity = {"file": "claims.csv", "fit": "exponential", "bootstrap": 12}
        severity |= {"truncation": point, "basis": "loss"} if point else {}
        losses = 5 * np.exp(point / excesses.mean())
        count = {"claim_rate": losses} if kind == "ruin" else {"frequency": {"family": "poisson", "mean": losses}}
        scenario = {"severity": severity, "coverage": {"deductible": point}, **count}
        found = rd.run({"kind": kind, "scenario": [scenario], "grid": grid})
        bands.append([found[f"{name}_fit_{end}"].item() for end in ("lower", "upper")])
    assert bands[1] == pytest.approx(bands[0], rel=0.005)
