import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from schedule_p import cases, levels_reached
from scipy import integrate, special, stats
from support import ROOT, public_data

from ruindask.models.errors import InputError
from ruindask.models.reserves.triangle import Triangle
from ruindask.simulation.kernels.resampling import BATCH, NORMAL_BITS, draw_increments
from ruindask.simulation.reserves.bootstrap import resample_developments
from ruindask.simulation.reserves.risk import MODELS, reserve_risk_of
from ruindask.solvers.reserves.chain_ladder import chain_ladder
from ruindask.solvers.reserves.odp import fit_odp

REFERENCE = ROOT / "tests" / "reference" / "reserves"
PUBLISHED = ["taylor_ashe", "raa", "mw2008", "mw2014", "ukmotor", "abc", "mortgage"]
NAN = math.nan


def triangle(amounts, **options):
    return Triangle(tuple(str(2001 + row) for row in range(len(amounts))), np.array(amounts, float), **options)


def published(name):
    return pd.read_csv(REFERENCE / f"{name}.csv").pivot(index="origin", columns="development").to_numpy(float, True)


def reference(file, name):
    return pd.read_csv(REFERENCE / f"{file}.csv").query("triangle == @name")


def changed(cell, amount):
    amounts = published("taylor_ashe")
    amounts[cell] = amount
    return amounts


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_triangles(name):
    values = reference("values", name)
    mack, odp = (reserve_risk_of(triangle(published(name)), model, resamples=200) for model in ("mack", "odp"))
    assert [*mack.reserve.value, mack.total_reserve.value] == pytest.approx(list(values.reserve))
    assert [*mack.standard_error.value, mack.total_standard_error.value] == pytest.approx(list(values.mack_se))
    assert [*odp.standard_error.value, odp.total_standard_error.value] == pytest.approx(list(values.odp_se))
    yearly = reference("runoff", name).query("origin == 'total'").se
    # The file has six decimals.
    assert mack.yearly_standard_error.value == pytest.approx(list(yearly), rel=1e-6, abs=5e-7)
    assert mack.factors == pytest.approx(list(reference("factors", name).factor))


@pytest.mark.parametrize("name", ["taylor_ashe", "mw2008", "ukmotor", "abc"])
def test_resamples_have_the_published_error_before_they_are_scaled(name):
    ladder = chain_ladder(triangle(published(name)))
    whole = resample_developments(ladder, fit_odp(ladder), 20_000, 0).sum(axis=0)
    assert whole.std() == pytest.approx(reference("values", name).odp_se.iloc[-1], rel=0.03)


@pytest.mark.parametrize("mean", [0.05, 0.7, 1.0, -3.0, 200.0])
def test_increments_are_gamma(mean):
    normals = special.ndtri((np.arange(1 << NORMAL_BITS) + 0.5) / (1 << NORMAL_BITS))
    drawn = np.empty((1000, BATCH))
    for key, row in zip(np.random.SeedSequence(0).generate_state(len(drawn), np.uint64), drawn, strict=True):
        draw_increments(np.full(BATCH, mean), normals, key, np.empty((2, BATCH)), row)
    assert stats.kstest(np.sign(mean) * drawn.ravel(), stats.gamma(abs(mean)).cdf).pvalue > 0.001


def test_intervals_of_resamples_hold():
    def figures(seed, resamples):
        risk = reserve_risk_of(triangle(published("raa")), "odp", seed, resamples)
        found = [risk.yearly_standard_error]
        for law in (risk.one_year, risk.to_the_end):
            found += [law.value_at_risk([0.5, 0.995]), law.tail_value_at_risk([0.5, 0.99]), law.cdf([0, 3e4])]
        return np.hstack(found)

    truth = figures(1000, 400_000)[0]
    _, lower, upper = np.stack([figures(seed, 4000) for seed in range(100)], axis=1)
    assert ((lower <= truth) & (truth <= upper)).mean(axis=0).min() >= 0.96


def test_closed_laws_are_lognormal_normal_and_student():
    rising, falling = triangle(published("raa")), triangle(1e5 - published("raa")[:, :5])
    for claims, model in [(rising, "mack"), (falling, "mack"), (rising, "recommended")]:
        risk = reserve_risk_of(claims, model)
        reserve, error = risk.total_reserve.value, risk.total_standard_error.value
        ratio = 1 + (error / reserve) ** 2
        law = stats.t(3, scale=error / 3**0.5) if model == "recommended" else stats.norm(scale=error)
        if model == "mack" and claims is rising:
            law = stats.lognorm(math.log(ratio) ** 0.5, -reserve, reserve / ratio**0.5)
        point = law.ppf(0.995)
        tail = integrate.quad(law.isf, 0, 0.005)[0] / 0.005
        assert risk.to_the_end.value_at_risk(0.995).value == pytest.approx(point)
        assert risk.to_the_end.tail_value_at_risk(0.995).value == pytest.approx(tail)
        assert risk.to_the_end.cdf(-error).value == pytest.approx(law.cdf(-error))


@pytest.mark.parametrize("model", MODELS)
def test_run_off_adds_up_to_the_whole(model):
    risk = reserve_risk_of(triangle(published("taylor_ashe")), model)
    run_off, error, random = risk.run_off, risk.total_standard_error.value, np.random.default_rng(0)
    assert run_off.developments[0] == risk.one_year.shifted
    assert sum(year.law.variance for year in run_off.developments) == pytest.approx(error**2)
    assert max(abs(year.law.mean + year.shift) for year in run_off.developments) < 1e-9 * error
    whole = sum(year.law.quantile(random.random(100_000)) + year.shift for year in run_off.developments)
    assert np.quantile(whole, 0.995) == pytest.approx(risk.to_the_end.value_at_risk(0.995).value, rel=0.1)


def test_payments_follow_the_paid_pattern():
    ultimates, known = np.array([[100.0], [200], [400]]), np.array([[1, 1, 1], [1, 1, NAN], [1, NAN, NAN]])
    risk = reserve_risk_of(triangle(ultimates * known, paid=ultimates * known * [0.2, 0.5, 0.9]))
    assert risk.reserve.value == pytest.approx([10, 100, 320])
    assert risk.payments.value == pytest.approx([10 + 80 + 120, 20 + 160, 40])


@pytest.mark.parametrize("model", ["mack", "odp"])
def test_a_year_is_twelve_months(model):
    yearly, quarterly = (
        reserve_risk_of(triangle(published("mw2008"), origin_months=months, lag_months=months), model)
        for months in (12, 3)
    )
    assert quarterly.payments.value == pytest.approx(yearly.payments.value.reshape(2, 4).sum(axis=1))
    variances = (yearly.yearly_standard_error.value**2).reshape(2, 4).sum(axis=1)
    assert quarterly.yearly_standard_error.value**2 == pytest.approx(variances, rel=0.03 if model == "odp" else 1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_tail_and_booked(model):
    claims = triangle(published("raa"))
    plain = reserve_risk_of(claims, model)
    reserve = plain.total_reserve.value
    tailed = reserve_risk_of(replace(claims, tail=1.1), model)
    assert tailed.total_reserve.value == pytest.approx(1.1 * (160_987 + reserve) - 160_987)
    assert tailed.total_standard_error.value > plain.total_standard_error.value
    booked = reserve_risk_of(replace(claims, booked=2 * reserve), model)
    assert booked.one_year.value_at_risk(0.9).value == pytest.approx(2 * plain.one_year.value_at_risk(0.9).value)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("amounts", "note"),
    [
        (changed((2, 3), NAN), "2003, lag 4 is not known"),
        (changed(np.s_[:2, :2], NAN), "2001, lag 1 is not known"),
        (changed((3, 6), NAN), "2004, lag 6 is the origin's latest amount but is older"),
        (changed((9, 0), 0), "2010, lag 1 is the origin's latest amount and is 0"),
        (changed((4, 0), -1000), "2005, lag 1 is negative"),
        (changed((4, 0), 0), None),
        (published("taylor_ashe")[:, :6], None),
    ],
)
def test_odd_triangles_give_a_result(amounts, note, model):
    risk = reserve_risk_of(triangle(amounts), model, resamples=1000)
    assert note in " ".join(risk.notes) if note else not risk.notes
    assert 1e7 < risk.total_reserve.value < 2.2e7
    assert risk.payments.value.sum() == pytest.approx(risk.total_reserve.value)
    assert 0 < risk.yearly_standard_error.value[0] < risk.total_standard_error.value < math.inf


@pytest.mark.parametrize(
    ("amounts", "cause"),
    [
        ([[1, 2, 3]], "one origin"),
        ([[1, 2], [1, NAN]], "cannot show how development varies"),
        ([[0, 2, 3], [0, 3, NAN], [1, NAN, NAN]], "origin 2003, lag 2 cannot be estimated.*sum to 0"),
        (changed((0, 8), NAN), "origin 2002, lag 10 cannot be estimated.*no origin has both"),
    ],
)
def test_triangles_without_an_answer_name_the_cause(amounts, cause):
    with pytest.raises(InputError, match=cause):
        reserve_risk_of(triangle(amounts))


def test_recommended_law_holds_on_real_outcomes():
    for some_cases in cases(public_data("triangles/schedule_p.csv.gz")).values():
        levels = levels_reached(some_cases, "recommended")
        assert len(levels) > 300
        assert all(0.06 <= share <= 0.15 for share in (abs(levels - 0.5) > 0.45).mean(axis=0))
        assert (levels > 0.995).mean(axis=0).max() <= 0.02
