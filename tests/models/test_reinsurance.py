"""Coverage and treaties on single claims."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import actuar_law, groups, label, law, table
from support import holds, laws, meet

import ruindask as rd

OUTPATIENT = rd.Lognormal(14.532, 0.69263)
YEARLY = rd.NegativeBinomial(8.3687, 0.4302, p0=0)
LAWS = laws()
TERMS = ("deductible", "franchise", "limit", "coinsurance", "inflation")
coverages = st.builds(
    rd.Coverage,
    st.floats(0, 1.2),
    st.booleans(),
    st.sampled_from([1.5, 6.0, math.inf]),
    st.floats(0.1, 1),
    st.floats(-0.2, 0.3),
)
treaties = st.builds(rd.QuotaShare, st.floats(0.01, 1), st.just(0.2)) | st.builds(
    rd.ExcessOfLoss, st.floats(0, 5), st.just(0.2), st.sampled_from([0.5, 3.0, math.inf])
)


def test_coverage_matches_actuar():
    for rows in groups("actuar/coverage", "dist", *TERMS, "per_loss"):
        first = next(rows.itertuples())
        coverage, loss = rd.Coverage(*(getattr(first, term) for term in TERMS)), actuar_law(first.dist, first.params)
        paid = coverage.per_loss(loss) if first.per_loss else coverage.per_payment(loss)
        assert paid.cdf(rows.y) == pytest.approx(rows.cdf.to_numpy(), abs=1e-10), first


def test_a_payment_has_atoms_at_nothing_and_at_the_limit():
    paid = rd.Coverage(deductible=1, limit=3, coinsurance=0.5).per_loss(rd.Exponential(1))
    assert np.array(paid.atoms) == pytest.approx(np.array([[0, 1], [1 - math.exp(-1), math.exp(-3)]]))
    assert paid.mean == pytest.approx((math.exp(-1) - math.exp(-3)) / 2)


def test_the_worked_treaty():
    total = rd.aggregate_loss(YEARLY, OUTPATIENT, 0.5)
    assert (YEARLY.mean, YEARLY.variance) == pytest.approx((3.78995757, 4.70128005), abs=1e-8)
    assert total.expected_loss.item() == pytest.approx(9862231.13, abs=0.01)
    assert total.loss_variance.item() == pytest.approx(4.76341766e13, rel=2e-9)

    share = rd.optimal_cessions([(YEARLY, OUTPATIENT)], 0.3, 0.15, 2_000_000)
    assert share.cession.item() == pytest.approx(0.6480409, abs=5e-8)
    assert share.reinsurance_premium.item() == pytest.approx(7349798.26, abs=0.01)

    treaty = rd.ExcessOfLoss(1_000_000, 0.15)
    reached, per_payment = treaty.payment_probability(OUTPATIENT), treaty.ceded(OUTPATIENT, per_payment=True)
    payments = YEARLY.thinned(reached)
    assert (reached, payments.p0, payments.mean) == pytest.approx((0.84953652, 0.02495163, 3.21970736), abs=1e-8)
    assert (treaty.ceded(OUTPATIENT).mean, per_payment.mean) == pytest.approx((1643171.96, 1934198.15), abs=0.01)
    in_a_job = rd.aggregate_loss(YEARLY, OUTPATIENT, 0.5, reinsurance=treaty).reinsurance_premium.item()
    assert (in_a_job, 1.15 * payments.mean * per_payment.mean) == pytest.approx((7161684.81,) * 2, abs=0.01)


def test_reinsured_adjustment_coefficients_match_actuar():
    for row in table("actuar/adjustment_reinsured").itertuples():
        if row.treaty == "excess_of_loss":
            treaty = rd.ExcessOfLoss(row.retention, row.reinsurer_loading)
        else:
            treaty = rd.QuotaShare(1 - row.retention, row.reinsurer_loading) if row.retention < 1 else None
        claims = rd.Gamma(row.gamma_shape, 1 / row.gamma_rate)
        found = rd.ruin_probability(claims, 0, row.loading, reinsurance=treaty, claim_rate=row.poisson_rate)
        assert found.adjustment_coefficient.item() == pytest.approx(row.R, rel=1e-10)
        assert ((1 + found.net_loading) * found.expected_loss).item() == pytest.approx(row.net_premium_rate, rel=1e-12)


@pytest.mark.parametrize("rows", groups("excess_of_loss", "family"), ids=label)
def test_ruin_net_of_excess_of_loss(rows):
    first = rows.iloc[0]
    treaty = {"type": "excess_of_loss", "retention": list(rows.retention), "loading": first.reinsurer_loading}
    arguments = law(first.family, first.parameters), first.capital, first.loading
    with pytest.warns(rd.RuinWarning, match="reinsurance costs more than the margin"):
        found, sampled = (
            rd.ruin_probability(*arguments, reinsurance=treaty, method=name) for name in ("auto", "sobol")
        )
    assert list(found.retention.values) == list(rows.retention)
    assert found.net_loading.values.ravel() == pytest.approx(rows.net_loading.to_numpy(), abs=1e-10)
    assert found.psi.values.ravel() == pytest.approx(rows.psi.to_numpy(), abs=1e-8)
    assert holds(sampled.squeeze(), rows.psi.to_numpy()).all()
    assert found.psi.values.ravel()[0] == 1


def test_a_law_with_no_mean_works_once_it_is_capped():
    claims, grid = rd.Pareto(0.5, 1), {"capital": [10, 300, 1000], "loading": 0.2}
    with pytest.raises(rd.InputError, match=r"infinite mean.*limit"):
        rd.ruin_probability(claims, **grid)
    solved, sampled = (
        rd.ruin_probability(claims, **grid, coverage={"limit": 100}, method=m) for m in ("auto", "sobol")
    )
    assert solved.expected_loss.item() == pytest.approx(19)
    assert meet(solved, sampled)
    assert solved.adjustment_coefficient.item() > 0


def test_ceding_everything_leaves_no_risk_or_a_certain_drain():
    with pytest.warns(rd.RuinWarning, match="costs more than the margin"):
        found = rd.ruin_probability(
            rd.Exponential(1), [0, 5], [0.1, 0.3], target=0.01, reinsurance=rd.QuotaShare(1, 0.2)
        )
    assert found.psi.values.tolist() == [[1, 1], [0, 0]]
    assert found.required_capital.values.ravel().tolist() == [math.inf, 0]
    drained = rd.required_capital(
        rd.Exponential(1), 0.01, 0.1, horizon=2, claim_rate=10, reinsurance=rd.QuotaShare(1, 0.2)
    )
    assert drained.required_capital.item() == pytest.approx(2)


@settings(max_examples=100)
@given(st.sampled_from(list(LAWS)), coverages, treaties)
def test_ceded_plus_net_is_gross(name, coverage, treaty):
    gross = coverage.per_loss(LAWS[name])
    assert treaty.ceded(gross).mean + treaty.net(gross).mean == pytest.approx(gross.mean, rel=1e-11)
    levels = np.array([0.13, 0.57, 0.99])
    parts = treaty.ceded(gross).quantile(levels) + treaty.net(gross).quantile(levels)
    assert parts == pytest.approx(gross.quantile(levels), rel=1e-11)


@settings(max_examples=10)
@given(
    st.sampled_from(["gamma", "lomax", "discrete"]),
    coverages,
    st.sampled_from([rd.Poisson(4), YEARLY, rd.Logarithmic(2)]),
)
def test_per_loss_and_per_payment_totals_agree(name, coverage, count):
    loss, levels = LAWS[name], [0.93, 0.99]
    by_loss = rd.aggregate_loss(count, loss, levels, coverage=coverage)
    by_payment = rd.aggregate_loss(
        count.thinned(coverage.payment_probability(loss)), coverage.per_payment(loss), levels
    )
    for variable in ("expected_loss", "loss_variance", "value_at_risk", "tail_value_at_risk"):
        assert by_payment[variable].values == pytest.approx(by_loss[variable].values, rel=2e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rd.Coverage(deductible=500, limit=400), "limit 400 must be above the deductible 500"),
        (lambda: rd.Coverage(coinsurance=1.2), "coinsurance must be above 0 and at most 1"),
        (lambda: rd.QuotaShare(-0.1, 0.1), "cession must be at least 0 and at most 1"),
        (lambda: rd.QuotaShare(1.5, 0.1), "cession must be at least 0 and at most 1"),
        (lambda: rd.Coverage(deductible=5).per_payment(rd.Uniform(0, 1)), "no loss exceeds"),
        (lambda: rd.optimal_cessions([(100, 400)], 0.2, 0.1, 25), "25 cannot be reached: it is 20 with no"),
        (lambda: rd.optimal_cessions([(100, 400)], 0.2, 0.1, 5), "10 with everything ceded"),
        (lambda: rd.optimal_cessions([(YEARLY, rd.Lomax(1.5, 1))], 0.2, 0.1, 5), "variance is infinite"),
        (lambda: rd.optimal_retention(rd.Exponential(1), 0.2, 0.3), "give capital"),
    ],
)
def test_bad_terms_are_named(make, message):
    with pytest.raises(rd.InputError, match=message):
        make()
