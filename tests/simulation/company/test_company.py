"""The company kind against reference values, worked values, and the other kinds."""

import csv
import tomllib

import numpy as np
import pytest
from support import ROOT, assert_same_results, command, ends, holds, meet

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
REFERENCE = ROOT / "tests" / "reference" / "company"
with (REFERENCE / "values.csv").open() as file:
    VALUES = list(csv.DictReader(file))
QUICK = {"samples": 2**13, "confidence": 0.9999}
FIRE = {"name": "fire", "frequency": rd.Poisson(4), "severity": rd.Exponential(10), "premium": 50}
LAYER = {"name": "layer", "type": "excess_of_loss", "retention": 10, "limit": 10, "premium": 5}


def reference_job(name, **method):
    return tomllib.loads((REFERENCE / f"{name}.toml").read_text()) | {"method": method}


def job(lines, grid, method=QUICK, **keys):
    return {"kind": "company", "scenario": [{"lines": lines, **keys}], "grid": grid, "method": method}


def run(*arguments, **keys):
    return rd.run(job(*arguments, **keys)).isel(scenario=0)


def misses(found, name):
    for row in (row for row in VALUES if row["job"] == name):
        pairs = (pair.split("=") for pair in row["where"].split())
        cell = found.sel({axis: value if axis in ("line", "treaty") else float(value) for axis, value in pairs})
        if not holds(cell, float(row["value"]), row["variable"], float(row["error"])).all():
            yield row


@pytest.mark.parametrize("name", dict.fromkeys(row["job"] for row in VALUES))
def test_intervals_hold_the_reference_values_and_contributions_add_up(name):
    found = rd.run(reference_job(name, **QUICK))
    assert list(misses(found, name)) == []
    if "level" in found.dims:
        parts = found.line_contribution.sum("line") + (
            found.treaty_contribution.sum("treaty") if "treaty" in found.dims else 0
        )
        assert parts.values == pytest.approx(found.tail_value_at_risk.values, rel=1e-12)


def test_intervals_cover_the_bias_of_ranking_few_years_together():
    found = rd.run(reference_job("joined", samples=256, replicates=512))
    assert list(misses(found, "joined")) == []


@pytest.mark.parametrize(
    ("terms", "premium"),
    [
        ({"reinstatements": []}, 27.84762),
        ({"reinstatements": [0]}, 31.93604),
        ({"reinstatements": [1]}, 24.97977),
        ({"reinstatements": [1, 1], "annual_deductible": 100}, 4.31935),
    ],
)
def test_sundts_premiums_for_reinstatements(terms, premium):
    line = {"frequency": rd.Poisson(0.5), "severity": rd.Lomax(1.2, 100)}
    treaty = {"type": "excess_of_loss", "retention": 0, "limit": 100, "loading": 0, **terms}
    found = run([line], {"level": 0.9}, {"samples": 256}, treaties=[treaty])
    assert holds(found, premium, "treaty_premium", 5e-6).all()
    assert np.ptp(ends(found, "treaty_premium")) < 1e-4 * premium


@pytest.mark.parametrize(
    ("retention", "limit", "recoveries"), [(10, 10, 6.615059), (20, 10, 2.412121), (10, 20, 9.221390)]
)
def test_matas_recoveries_by_the_solver_and_by_simulation(retention, limit, recoveries):
    line = {"frequency": rd.Poisson(10), "severity": rd.Lomax(3, 10)}
    treaties = [LAYER | {"retention": retention, "limit": limit, "reinstatements": [0]}]
    solved = run([line], {"level": 0.9}, {"samples": 256}, treaties=treaties)
    assert solved.expected_recoveries.item() == pytest.approx(recoveries, abs=1e-5)
    # No solver takes a factor, and this one is too narrow to matter.
    sampled = run([line], {"level": 0.9}, treaties=treaties, factors=[{"variation": 1e-4}])
    assert holds(sampled, recoveries, "expected_recoveries", 1e-6).all()


@pytest.mark.parametrize(
    ("laws", "dependence", "cdf"),
    [
        (
            [rd.Lomax(0.9, 1), rd.Lomax(1.8, 1)],
            ("clayton", 1.2),
            {1: 0.3158350414, 100: 0.9836903989, 1e4: 0.9997487192},
        ),
        (
            [rd.Lomax(0.9, 1), rd.Lomax(1.8, 1), rd.Lomax(2.6, 1)],
            ("clayton", 0.4),
            {1: 0.1908593097, 100: 0.9836595497, 1e4: 0.9997487088},
        ),
        ([rd.Lomax(0.9, 1), rd.Lognormal(np.log(10), 1.5)], ("frank", 1.2), {1: 0.0215278110, 300: 0.9811620158}),
    ],
)
def test_worked_values_for_copulas_of_totals_without_a_mean(laws, dependence, cdf):
    lines, copula = (
        [{"total": law, "premium": 1} for law in laws],
        dict(zip(("copula", "theta"), dependence, strict=True)),
    )
    found = run(lines, {"amount": list(cdf), "level": 0.9}, dependence=copula)
    assert holds(found, list(cdf.values()), "cdf").all()
    assert np.ptp(ends(found, "cdf"), axis=0).max() < 5e-3
    assert (found.tail_value_at_risk.item(), found.expected_profit.item()) == (np.inf, -np.inf)
    assert np.isfinite(found.line_contribution_upper[0, 1:]).all()


def test_denuits_allocation():
    laws = [
        rd.Discrete([1, 2, 3, 4], probabilities) for probabilities in ([0.1, 0.2, 0.4, 0.3], [0.15, 0.25, 0.3, 0.3])
    ] * 2
    lines = [
        {"frequency": rd.Poisson(mean), "severity": law} for mean, law in zip([0.08, 0.08, 0.1, 0.1], laws, strict=True)
    ]
    found = run(lines, {"level": 0.99}, QUICK | {"samples": 2**17})
    assert holds(found, 8.550566, "tail_value_at_risk", 1e-6).all()
    assert holds(found, [1.947435, 1.852816, 2.434294, 2.316020], "line_contribution", 1e-6).all()
    assert np.ptp(ends(found, "line_contribution"), axis=0).max() < 0.1


@pytest.mark.parametrize(
    ("count", "law"),
    [
        (rd.Poisson(3e6), rd.Lognormal(7, 1.6)),
        (rd.Poisson(2000), rd.Lomax(1.3, 10)),
        (rd.Poisson(700), rd.Discrete([10, 25, 51, 100], [0.4, 0.3, 0.2, 0.1])),
        (rd.NegativeBinomial(40, 500), rd.Gamma(0.5, 20)),
        (rd.Geometric(60), rd.Lognormal(0, 3e-4)),
        (rd.Binomial(5000, 0.4), rd.Weibull(0.5, 3)),
        (rd.Compound(rd.Poisson(30), rd.Logarithmic(4)), rd.Exponential(5)),
        (rd.Poisson(90, p0=0.3), rd.Mixture([0.5, 0.5], [rd.Discrete([0, 3], [0.5, 0.5]), rd.Exponential(2)])),
    ],
    ids=lambda model: model.family,
)
def test_a_company_of_one_line_is_an_aggregate_job(count, law):
    level, coverage = [0.2, 0.9, 0.995], rd.Coverage(deductible=law.quantile(0.2))
    exact = rd.aggregate_loss(count, law, level, coverage=coverage)
    found = run([{"frequency": count, "severity": law, "coverage": coverage}], {"level": level})
    assert meet(found, exact, "value_at_risk")
    assert meet(found, exact, "tail_value_at_risk")
    largest = coverage.per_loss(law).survival(
        np.array(ends(found, "occurrence_value_at_risk")[1:]) * [[1 - 1e-9], [1 + 1e-9]]
    )
    assert np.all((1 - count.any_of(largest[0]) <= level) | (found.occurrence_value_at_risk_lower == 0))
    assert np.all(1 - count.any_of(largest[1]) >= level)


def test_a_company_under_one_treaty_is_a_discrete_job():
    line = {"frequency": rd.Poisson(300), "severity": rd.Lomax(1.7, 10), "premium": 4900}
    treaty, grid = rd.ExcessOfLoss(150, loading=0.3), {"capital": [0, 300, 900], "horizon": [1, 4]}
    scenario = line | {"reinsurance": treaty, "interest": 0.04}
    exact = rd.run({"kind": "discrete", "scenario": scenario, "grid": grid}).isel(scenario=0)
    found = run([line], grid | {"target": exact.psi.values[1]}, treaties=[treaty], investment=0.04)
    assert meet(found, exact)
    assert holds(found, 300, "required_capital", 0.01).diagonal().all()


def test_a_perfect_dependence_adds_the_quantiles_up():
    lines = [FIRE, FIRE | {"name": "twin", "frequency": rd.Poisson(200), "severity": rd.Gamma(2, 0.2)}]
    alone = [rd.aggregate_loss(line["frequency"], line["severity"], [0.5, 0.99]) for line in lines]
    found = run(lines, {"level": [0.5, 0.99]}, dependence={"copula": "gaussian", "correlation": 1})
    for name in ("value_at_risk", "tail_value_at_risk"):
        assert holds(found, alone[0][name].values + alone[1][name].values, name).all()


def test_an_unlimited_layer_gives_a_line_without_a_mean_finite_net_results():
    line = FIRE | {"severity": rd.Lomax(0.3, 1)}
    found = run([line], {"level": 0.99}, treaties=[LAYER | {"limit": np.inf}])
    exact = rd.aggregate_loss(line["frequency"], line["severity"], 0.99, coverage={"limit": 10})
    assert meet(found, exact, "tail_value_at_risk")
    assert holds(found, 45 - exact.expected_loss.item(), "expected_profit")
    assert np.ptp(ends(found, "expected_profit")) < 0.2
    assert np.ptp(ends(found, "tail_value_at_risk")) < 0.1 * exact.tail_value_at_risk
    assert (found.line_contribution.item(), found.treaty_contribution.item()) == (np.inf, -np.inf)


def test_no_capital_is_enough_where_dividends_take_what_later_years_need():
    found = run([FIRE], {"target": 0.01, "horizon": [1, 5]}, dividend_barrier=10)
    assert np.isfinite(found.required_capital_upper[0, 0])
    assert found.required_capital_lower[0, 1] == np.inf


def test_programmes_see_the_same_claims_and_names_that_a_scenario_lacks_are_nan():
    line = FIRE | {"frequency": rd.Poisson(500), "severity": rd.Lomax(2, 1)}
    content = job([line], {"level": 0.99}, treaties=[LAYER | {"retention": [2, 40]}])
    content["scenario"].append({"name": "bare", "lines": [line]})
    found = rd.run(content)
    assert found.layer_retention.values[:2].tolist() == [2, 40]
    assert np.ptp(found.gross_value_at_risk.values) == 0
    assert np.isnan(found.expected_recoveries.values).tolist() == [[False], [False], [True]]
    assert found.value_at_risk[2] == found.gross_value_at_risk[2]


def test_a_loading_sets_the_premiums_and_a_commission_follows_them():
    quota = {"type": "quota_share", "cession": 0.5, "commission": 0.2}
    found = run([FIRE | {"premium": None, "expenses": 0.1}], {"level": 0.9, "loading": [0, 0.5]}, treaties=[quota])
    assert found.treaty_premium.values.ravel() == pytest.approx([16, 24])
    assert found.expected_profit.values == pytest.approx([36 - 16 - 20, 54 - 24 - 20])


def test_a_tolerance_is_met_by_more_samples():
    found = rd.run(reference_job("programme", relative_tolerance=0.06))
    assert found.tolerance_met
    assert np.all(found.psi_upper - found.psi <= 0.06 * found.psi)
    assert not rd.run(reference_job("gaussian", tolerance=1e-7, max_samples=2**13)).tolerance_met


@pytest.mark.parametrize("name", ["programme", "large"])
def test_the_same_bits_in_any_blocks(name, here):
    whole = rd.run(reference_job(name, samples=2048, replicates=3))
    assert_same_results(whole, rd.run(reference_job(name, samples=2048, replicates=3, block_size=300), "out.zarr"))


def test_the_same_bits_on_a_cluster_and_after_a_resume(here):
    from distributed import Client

    content = reference_job("joined", samples=2048, replicates=4, block_size=2048)
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert_same_results(whole := rd.run(content), rd.run(content, "out.zarr", client))
    for receipt in (here / "out.zarr" / "_ruindask" / "done").iterdir():
        receipt.unlink()
    assert_same_results(whole, rd.run(content, "out.zarr"))


BAD = {
    "is not positive semidefinite": {"dependence": {"copula": "gaussian", "correlation": -0.9}},
    "correlation must be symmetric": {
        "dependence": {"copula": "t", "degrees": 4, "lines": ["fire", "b"], "correlation": [[1, 0.2], [0.3, 1]]}
    },
    "must have 1 on its diagonal": {
        "dependence": {"copula": "gaussian", "lines": ["fire", "b"], "correlation": [[1, 0], [0, 0.5]]}
    },
    "dependence: theta must be at least 1": {"dependence": {"copula": "gumbel", "theta": 0.5}},
    "line 'fire' shares the factor 'w'": {
        "dependence": {"copula": "frank", "theta": 2},
        "factors": [{"name": "w", "variation": 0.1, "lines": ["fire"], "persistent": True}],
    },
    "factor 'w': it is on counts, and line 'c'": {"factors": [{"name": "w", "variation": 0.1}]},
    "treaty 'layer': lines: there is no line 'fier'. Did you mean 'fire'?": {"treaties": [LAYER | {"lines": ["fier"]}]},
    "two treaties are named 'layer'": {"treaties": [LAYER, LAYER | {"retention": 20}]},
    "two lines are named 'fire'": {"lines": [FIRE, FIRE]},
    "treaties 'layer' and 'top' overlap": {"treaties": [LAYER, LAYER | {"name": "top", "retention": 15}]},
    "treaties 'layer' and 'stop' overlap": {
        "treaties": [LAYER, {"name": "stop", "type": "stop_loss", "retention": 9, "loading": 0}]
    },
    "treaty 'layer': it has no price": {"treaties": [LAYER | {"premium": None}]},
    "treaty 'layer': it has a premium and a loading": {"treaties": [LAYER | {"loading": 0.2}]},
    "treaty 'layer': an excess of loss sees single claims": {"treaties": [LAYER | {"lines": ["c"]}]},
    "annual_limit or reinstatements, not both": {"treaties": [LAYER | {"annual_limit": 20, "reinstatements": [1]}]},
    "line 'c': its claims have an infinite mean": {"lines": [{"name": "c", "total": rd.Lomax(0.9, 1)}]},
    "line 'fire' has no premium": {"lines": [FIRE | {"premium": None}]},
    "line 'fire': it has both total and frequency": {"lines": [FIRE | {"total": rd.Exponential(1)}]},
    "its expected recoveries are infinite": {
        "lines": [FIRE | {"severity": rd.Lomax(0.9, 1)}],
        "treaties": [LAYER | {"limit": np.inf, "premium": None, "loading": 0.1}],
    },
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_company_is_refused_with_its_place(message):
    lines = [FIRE, FIRE | {"name": "b"}, {"name": "c", "total": rd.Exponential(1), "premium": 2}]
    with pytest.raises(rd.InputError) as refusal:
        run(grid={"capital": 10, "horizon": 1}, **{"lines": lines} | BAD[message])
    assert message in str(refusal.value)


def test_layers_may_share_a_band_or_take_turns_in_it():
    halves = [LAYER | {"name": name, "share": 0.5} for name in "ab"]
    turns = [LAYER | {"annual_limit": 10}, LAYER | {"name": "backup", "annual_deductible": 10}]
    whole, *others = (
        run([FIRE], {"level": 0.9}, treaties=treaties).value_at_risk.item() for treaties in ([LAYER], halves, turns)
    )
    assert others == pytest.approx([whole] * 2)


def test_a_refusal_is_one_message_and_writes_nothing(here):
    (here / "job.toml").write_text(
        (REFERENCE / "programme.toml").read_text().replace("retention = 20", "retention = 15")
    )
    result = command("run", "job.toml")
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert "treaties 'working' and 'top' overlap" in result.err
    assert [path.name for path in here.iterdir()] == ["job.toml"]


@pytest.mark.parametrize(
    "count", [rd.Poisson(1000), rd.Binomial(2000, 0.5), rd.NegativeBinomial(500, 2)], ids=lambda count: count.family
)
def test_a_few_claims_that_dwarf_the_others(count):
    law, amount = rd.Discrete([100, 1e6], [0.996, 0.004]), [1.5e5, 2.1e6, 4.6e6]
    exact = rd.aggregate_loss(count, law, [0.9, 0.995], amount)
    found = run([{"frequency": count, "severity": law}], {"level": [0.9, 0.995], "amount": amount})
    for name in ("cdf", "value_at_risk", "tail_value_at_risk"):
        assert meet(found, exact, name)
    assert np.ptp(ends(found, "cdf"), axis=0).max() < 0.02


def test_an_atom_beyond_a_tail_that_has_underflowed():
    law = rd.Mixture([0.998, 0.002], [rd.Exponential(500), rd.Discrete([5e6], [1])])
    found = run([{"frequency": rd.Poisson(2000), "severity": law}], {"amount": 23e6})
    assert holds(found, rd.Poisson(4).cdf(4), "cdf").all()


def test_a_large_loss_that_is_rarer_than_the_level():
    line, stop = (
        {"total": rd.Discrete([0, 1e6], [0.9995, 0.0005]), "premium": 100},
        {"type": "stop_loss", "retention": 1e5, "loading": 0.2},
    )
    found = run(
        [line],
        {"level": 0.99, "capital": 0, "horizon": 1},
        treaties=[stop],
        factors=[{"variation": 0.1, "on": "amount"}],
    )
    assert holds(found, 50_000, "gross_tail_value_at_risk").all()
    assert holds(found, 540, "treaty_premium").all()
    assert found.psi.item() == 1


def test_a_rare_large_count_is_allowed_for():
    line = {"frequency": rd.NegativeBinomial(1e-5, 1e5), "severity": rd.Discrete([1], [1])}
    assert holds(run([line], {"level": 0.99}, {"samples": 256}), 100, "tail_value_at_risk").all()


def test_ties_are_on_the_scale_of_the_usual_claims_and_not_of_the_tail():
    law = rd.Lomax(0.2, 1)
    found = run([{"total": law, "premium": 0}], {"amount": 1, "capital": 31, "horizon": 1})
    assert holds(found, law.cdf(1), "cdf").all()
    assert holds(found, 0.5).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"reinsurance": {"type": "stop_loss", "retention": 5, "loading": 0.3}},
        {"reinsurance": [{"type": "quota_share", "cession": 0.5, "loading": 0.3}] * 2},
        {"reinsurance": {"type": "excess_of_loss", "retention": 5, "limit": 5, "reinstatements": [1], "loading": 0.3}},
        {"treaties": [LAYER]},
    ],
)
def test_other_kinds_point_here_for_what_only_a_company_has(keys):
    with pytest.raises(rd.InputError, match='kind = "company"'):
        rd.run({"scenario": {"severity": rd.Exponential(1), **keys}, "grid": {"capital": 1, "loading": 0.2}})
