"""Lines from sums insured or a loss ratio, and surplus treaties."""

import numpy as np
import pandas as pd
import pytest
from cross_check.plain_company import PlainCompany
from references import FOLDER, cells, missed, terms
from scipy.integrate import quad
from support import assert_same_results, holds, public_data, warnings_of

import ruindask as rd
from ruindask.job.builder import Builder
from ruindask.job.kinds.company.scenario import company_of

QUICK = {"samples": 2**12, "confidence": 0.9999}
BANDS = pd.read_csv(FOLDER / "terms/profile.csv")
PROPERTY = {"name": "property", "profile": {"file": BANDS, "loss_ratio": 0.55}}
SURPLUS = {"name": "first", "type": "surplus", "retention": 1000, "limit": 6000, "commission": 0.3}


def read(**line):
    return company_of({"lines": [line]}, Builder(FOLDER)).lines[0]


def first_year(line, *treaties):
    return rd.aggregate_loss(rd.Company([line], treaties=treaties), level=0.99, **QUICK)


def test_reference_values_are_held_narrowly():
    found, rows = rd.run(FOLDER / "terms/surplus.toml"), terms("surplus")
    assert missed(found, rows) == []
    assert np.median([(high - low) / 2 / value for _, value, low, high in cells(found, rows)]) < 0.015


def test_the_worked_exposure_curve():
    for law in (rd.MBBEFD(3), rd.MBBEFD(b=3.669297, g=30.569415)):
        assert law.mean == pytest.approx(0.087180, abs=5e-7)
        shares = law.limited_moment([0.1, 0.25, 0.4]) / law.mean
        assert shares == pytest.approx([0.405560, 0.600179, 0.716344], abs=5e-7)


@pytest.mark.parametrize("b", [1 - 1e-13, 1, 1 + 1e-13])
def test_mbbefd_where_b_passes_1(b):
    law, ratios = rd.MBBEFD(b=b, g=50), np.array([1e-9, 0.3, 0.99])
    assert law.survival(ratios) == pytest.approx(1 / (1 + 49 * ratios), rel=1e-12)
    assert law.quantile(law.cdf(ratios)) == pytest.approx(ratios, rel=1e-12)
    assert law.mean == pytest.approx(np.log(50) / 49, rel=1e-10)


@pytest.mark.parametrize("c", [0, 1e-9, 2, (np.sqrt(1 + 4 * 3.1 / 0.15) - 1) / 2, 10])
def test_a_profiles_excess_is_the_integral_of_its_law(c):
    line = read(profile={"file": pd.DataFrame({"sum_insured": [10], "premium": [4]}), "loss_ratio": 0.5, "curve": c})
    law = rd.MBBEFD(c, scale=10)
    assert line.excess(0, 3) == pytest.approx(2 / law.mean * quad(law.survival, 3, 10, epsabs=0)[0], rel=1e-8)
    assert (line.expected(0), line.excess(0, 11)) == pytest.approx((2, 0))


def test_a_tabulated_curve_rates_layers_at_its_points_and_gives_the_variance():
    curve = {"damage_ratios": [0, 0.1, 0.5, 1], "shares": [0, 0.4, 0.8, 1]}
    profile = {"file": pd.DataFrame({"sum_insured": [100], "premium": [200]}), "loss_ratio": 0.5, "curve": curve}
    scenario = {"lines": [{"profile": profile}], "treaties": [rd.ExcessOfLoss(10, limit=40, loading=0)]}
    found = rd.run({"kind": "company", "scenario": scenario, "grid": {"level": 0.99}, "method": QUICK})
    assert holds(found, 40, "expected_recoveries").all()
    assert holds(found, 3 * 10**2 + 0.6 * 50**2 + 0.4 * 100**2, "gross_loss_variance").all()


def test_other_headings_a_column_of_loss_ratios_and_where(tmp_path):
    rows = "".join(f"2010;{row.sum_insured};{row.premium};0,55;{row.curve:g}\n" for row in BANDS.itertuples())
    (path := tmp_path / "bands.csv").write_text("Year;TSI;GWP;ELR;c\n2009;5;5;1;1\n" + rows.replace(".", ","))
    keys = {"sum_insured": "TSI", "premium": "GWP", "loss_ratio": "ELR", "curve": "c", "where": {"Year": 2010}}
    assert_same_results(first_year(rd.Line("property", profile={"file": path} | keys)), first_year(PROPERTY))


@pytest.mark.parametrize("total", ["Total,7800,", ",7800,", "14100,7800,", "14100,7800,2"])
def test_a_total_row_is_left_out_with_a_warning(tmp_path, total):
    (path := tmp_path / "bands.csv").write_text(BANDS.to_csv(index=False) + total)
    with pytest.warns(rd.RuinWarning, match="row 6"):
        assert read(profile={"file": path, "loss_ratio": 0.5}).premium == 7800


def test_a_premium_that_may_be_a_total_is_kept_with_a_warning():
    bands = pd.DataFrame({"sum_insured": [10, 20, 15], "premium": [3, 4, 7]})
    assert "all other rows" in warnings_of(read, profile={"file": bands, "loss_ratio": 0.5, "curve": 2})[0]


def with_profile(**keys):
    return {"profile": PROPERTY["profile"] | keys}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (PROPERTY | {"premium": 5}, "sum of its profile's"),
        (PROPERTY | {"loss_ratio": 0.5}, "belongs in its table"),
        ({"profile": BANDS}, "no column 'loss_ratio'"),
        (with_profile(loss_ratio=55), "Write 55% as 0.55"),
        (with_profile(sum_insured="premium"), "column of their own"),
        (with_profile(file=BANDS.assign(sum_insured=[1, 0, 2, 7])), "sum insured above 0"),
        (with_profile(file=BANDS.assign(premium=[1, -5, 2, 7])), "at least 0"),
        (with_profile(file=BANDS.assign(curve=[1, None, 2, 7])), "MBBEFD c"),
        (with_profile(curve={"damage_ratios": [0.5], "shares": [0.2]}), "steeper"),
        ({"loss_ratio": 0.5, "severity": rd.Exponential(1)}, "a premium above 0"),
        ({"loss_ratio": 0.5, "premium": 1, "severity": rd.Lomax(0.9, 1)}, "with a mean"),
        ({"loss_ratio": 0.5, "premium": 1, "frequency": rd.Poisson(1)}, "Leave one out"),
    ],
)
def test_refusals(line, message):
    with pytest.raises(rd.InputError, match=message):
        read(**line)


def test_the_rate_of_a_surplus_treaty_is_on_its_lines_whole_premium():
    found = first_year(PROPERTY, rd.SurplusShare(1000, rate=0.2))
    assert found.treaty_premium.item() == pytest.approx(0.2 * BANDS.premium.sum())


def test_a_loss_ratio_counts_what_the_coverage_pays():
    keys = {"premium": 1e6, "loss_ratio": 0.7, "severity": rd.Lomax(1.8, 4e5)}
    assert read(**keys, coverage={"limit": 1e6}).frequency.mean == pytest.approx(2.211925, abs=5e-7)
    assert read(**keys, coverage={"deductible": 2e5, "coinsurance": 0.8}).expected(0) == pytest.approx(7e5)


def test_under_predictive_the_count_of_a_loss_ratio_stays_as_planned():
    claims = pd.DataFrame({"loss": np.random.default_rng(0).lognormal(0, 1, 40)})
    line = read(premium=100, loss_ratio=0.7, severity={"file": claims, "fit": "lognormal", "predictive": True})
    assert line.planned.expected(0) == pytest.approx(70)
    assert {source.frequency for source in line.source.plausible} == {line.planned.frequency}


@pytest.mark.parametrize("stress", [{"severity": 1.3, "frequency": 1.2}, {"inflation": 0.2, "event": {"a": 5000}}])
def test_surplus_treaties_under_a_stress_act_as_in_a_plain_simulation(stress):
    sliding = {"loss_ratios": [0.3, 0.8], "rates": [0.4, 0.1]}
    scenario = {
        "lines": [PROPERTY | {"name": "a", "inflation": 0.3, "growth": 0.1, "expenses": 0.2}],
        "factors": [{"name": "dear", "variation": 0.1, "on": "amount"}],
        "treaties": [
            SURPLUS | {"retention": 500, "limit": 1500, "annual_limit": 1800, "commission": sliding, "index": 0.1},
            SURPLUS | {"name": "second", "retention": 2000, "index": 0.1},
            {"name": "risk", "type": "excess_of_loss", "retention": 400, "limit": 900, "premium": 400, "stage": 2},
        ],
    }
    grid = {"capital": [500, 2000], "horizon": [1, 2, 3]}
    job = {"kind": "company", "scenario": scenario, "stress": [stress], "grid": grid, "method": QUICK}
    found, plain = rd.run(job).isel(scenario=1), PlainCompany(scenario, paths := 10_000, 0, stress)
    years = [plain.year(year) for year in range(3)]
    psi, result = plain.ruined(years, grid["capital"]).mean(axis=2), years[0]["result"]
    assert holds(found, psi, "psi", 4 * np.sqrt(psi * (1 - psi) / paths)).all()
    assert holds(found, result.mean(), "expected_profit", 4 * result.std() / paths**0.5)


def test_real_policies_behind_a_surplus_and_a_layer():
    path = public_data("policies_with_sums_insured.csv")
    keys = {"sum_insured": "BCcov", "where": {"Year": 2010}, "loss_ratio": 0.6, "curve": 4}
    surplus, layer = rd.SurplusShare(5e6, limit=1e8, commission=0.3), rd.ExcessOfLoss(1e6, loading=0.3, stage=2)
    found = first_year(rd.Line(profile={"file": path} | keys), surplus, layer)
    policies, law = pd.read_csv(path).query("Year == 2010"), rd.MBBEFD(4)
    ceded, claims = np.clip(policies.BCcov - 5e6, 0, 1e8) / policies.BCcov, 0.6 * policies.Premium
    in_layer = law.stop_loss(1e6 / (policies.BCcov * (1 - ceded))) / law.mean
    assert holds(found, np.array([claims @ ceded, claims @ ((1 - ceded) * in_layer)]), "expected_recoveries").all()
