"""`predictive`: each path keeps one of the laws that a fit leaves plausible."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ruindask as rd
from ruindask.job.builder import Builder
from ruindask.job.kinds.company.scenario import company_of
from ruindask.methods.method import Settings
from ruindask.simulation.company.search.trial import Trial

pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")


def table(values, fit, predictive=True, **keys):
    return {"file": pd.DataFrame({"amount": values}), "fit": fit, "predictive": predictive, **keys}


def evenly(law, count):
    return law.quantile((np.arange(count) + 0.5) / count)


def read(*lines, **keys):
    return company_of({"lines": list(lines), **keys}, Builder(Path()))


def holds(found, name, truth):
    return found[f"{name}_lower"].item() <= truth <= found[f"{name}_upper"].item()


def uncertain(name="fire", predictive=True, **keys):
    severity = table(evenly(rd.Exponential(10), 20), "exponential", predictive)
    return rd.Line(name, frequency=table([58, 62], "poisson", predictive), severity=severity, **keys)


def test_a_lognormal_total_has_students_predictive_law():
    amounts = evenly(rd.Lognormal(3, 0.5), 60)
    company = rd.Company([rd.Line(total=table(amounts, "lognormal"), premium=0)])
    logs = np.log(amounts)
    truth = np.exp(logs.mean() + logs.std(ddof=1) * np.sqrt(1 + 1 / 60) * stats.t.ppf(0.995, 59))
    assert rd.required_capital(company, target=0.005, horizon=1).required_capital.item() == pytest.approx(truth, 0.02)


def test_a_poisson_rate_has_a_gamma_law():
    laws = read(rd.Line(frequency=table([8, 12, 10], "poisson"), severity=rd.Exponential(1))).lines[0].frequency.laws
    rates = np.array([law.mean for law in laws])
    assert (rates.mean(), rates.var()) == pytest.approx((10, 30 / 9), rel=0.01)


def test_ruin_is_that_of_the_mixture_of_the_laws():
    line = uncertain(premium=700)
    counts = np.arange(1, 400)
    truth = np.mean(
        [
            stats.poisson.pmf(counts, source.frequency.mean) @ stats.gamma.sf(1200, counts, scale=source.severity.mean)
            for source in read(line).lines[0].source.plausible
        ]
    )
    assert holds(rd.ruin_probability(rd.Company([line]), capital=500, horizon=1), "psi", truth)


@pytest.mark.parametrize("dependence", [None, {"copula": "gumbel", "theta": 2}])
def test_a_path_keeps_its_law_and_each_line_has_its_own(dependence):
    lines = [uncertain("fire"), uncertain("motor")]
    means = np.array([source.mean(1, 1) for source in read(lines[0]).lines[0].source.plausible])
    paths = rd.simulate(rd.Company(lines, dependence=dependence), 2**17, horizon=2)
    fire, motor = paths.gross_claims.transpose("line", "year", "path").values
    assert np.cov(fire)[0, 1] == pytest.approx(means.var(), rel=0.05)
    assert abs(np.cov(fire[0], motor[1])[0, 1]) < 0.05 * means.var()
    assert (np.corrcoef(fire[0], motor[0])[0, 1] > 0.15) == bool(dependence)


def test_premiums_and_prices_stay_those_of_the_fitted_law():
    treaties, grid = (
        [rd.ExcessOfLoss(30, limit=100, loading=0.2)],
        {"target": np.array([0.01]), "horizon": np.array([2])},
    )
    plain, predictive = (read(uncertain(predictive=asked, growth=0.1), treaties=treaties) for asked in (False, True))
    predictive = pickle.loads(pickle.dumps(predictive))
    assert predictive.planned == plain
    assert predictive.written(0, 1, 0.1) == plain.written(0, 1, 0.1)
    first, second = (Trial([company], grid, Settings(), 100).weigh(company) for company in (plain, predictive))
    assert second.premium == first.premium
    assert second.capital > 1.5 * first.capital


def test_simulated_paths_pay_the_fitted_laws_prices():
    def income(predictive):
        company = rd.Company(
            [uncertain(predictive=predictive, premium=700)], treaties=[rd.ExcessOfLoss(30, loading=0.2)]
        )
        paths = rd.simulate(company, 10)
        return (paths.profit + paths.net_claims).values

    assert income(True) == pytest.approx(income(False))


@pytest.mark.parametrize("fit", ["lomax", "burr", "pareto", "recommended", "spliced", "mixed_lognormal"])
def test_plausible_laws_surround_the_fit_and_fatten_its_tail(fit):
    severity = table(np.random.default_rng(3).pareto(3, 400) * 1000 + 900 * (fit == "pareto"), fit)
    line = read(rd.Line(frequency=rd.Poisson(10), severity=severity)).lines[0]
    fitted, mixed = line.planned.claims(0).severity, line.claims(0).severity
    assert mixed.quantile(0.5) == pytest.approx(fitted.quantile(0.5), rel=0.03)
    assert mixed.survival(fitted.inverse_survival(1e-5)) > 1.05e-5


def test_every_law_expects_the_claims_that_passed_the_truncation_point():
    amounts = evenly(rd.Lognormal(7, 1), 600)[300:]
    claims = pd.DataFrame({"amount": amounts, "day": np.resize(pd.date_range("2020", "2022-12-31", 100).date, 300)})
    severity = {"file": claims, "column": "amount", "truncation": 1090, "basis": "loss", "fit": "lognormal"}
    line = rd.Line(
        frequency={"file": claims, "date": "day", "fit": "poisson"}, severity=severity | {"predictive": True}
    )
    sources = read(line).lines[0].source.plausible
    assert np.ptp([source.frequency.mean for source in sources]) > 50
    assert [source.frequency.mean * source.severity.survival(1090) for source in sources] == pytest.approx([100] * 32)


@pytest.mark.parametrize("fit", ["lognormal", "recommended"])
@pytest.mark.parametrize("count", [{"frequency": rd.NegativeBinomial(10, 4)}, {"loss_ratio": 0.6, "premium": 1e5}])
def test_a_stated_count_keeps_its_claims_above_the_truncation_point(fit, count):
    amounts = evenly(rd.Lognormal(7, 1), 160)[80:]
    severity = table(amounts, fit, truncation=1090, basis="loss")
    fitted = read(rd.Line(severity=severity | {"predictive": False}, **count)).lines[0].source
    sources = read(rd.Line(severity=severity, **count)).lines[0].source.plausible
    above = [source.frequency.mean * source.severity.survival(1090) for source in (fitted, *sources)]
    assert above[1:] == pytest.approx(above[:1] * 32)


def test_laws_without_a_mean_leave_a_capital_and_a_premium():
    line = rd.Line(frequency=rd.Poisson(5), severity=table(evenly(rd.Lomax(1.3, 100), 100), "lomax"))
    with pytest.warns(rd.RuinWarning, match="plausible laws have no mean"):
        found = rd.required_capital(rd.Company([line]), target=0.005, horizon=1, loading=0.1)
    assert 0 < found.required_capital_lower.item() < found.required_capital_upper.item() < np.inf


@pytest.mark.parametrize(
    ("total", "message"),
    [
        ({"family": "exponential", "scale": 1, "predictive": True}, "needs a file"),
        (table([1, 2, 4], "empirical"), "smooth likelihood"),
        (table([-1, 2, 4], "empirical"), "negative totals"),
        (table([1, 2, 4], "gamma", "yes"), "true or false"),
    ],
)
def test_it_is_refused_without_a_fit(total, message):
    with pytest.raises(rd.InputError, match=message):
        read(rd.Line(total=total))


def test_other_kinds_of_job_refuse_it():
    with pytest.raises(rd.InputError, match='of kind = "company"'):
        Builder(Path()).severity(table([1, 2, 4], "gamma"))
