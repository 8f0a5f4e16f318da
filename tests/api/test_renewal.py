"""Quotes, ranges and bounds: what they expand to, what a search finds, and what is refused."""

import copy
import itertools
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from clustering import cluster_of
from distributed import Client
from support import ROOT, assert_same_results, command, holds, warnings_of

import ruindask as rd
from ruindask.job.job import load
from ruindask.simulation.company.search.method import Search

pytestmark = pytest.mark.usefixtures("quiet")
SEARCH = ROOT / "tests" / "reference" / "search.toml"
BEST, WITH_NO_TREATY = 1_774_296, 1_282_826
FIRE = {"name": "fire", "frequency": {"family": "poisson", "mean": 5}, "premium": 80}
FIRE |= {"severity": {"family": "lomax", "shape": 2, "scale": 10}, "coverage": {"limit": 400}}
RISK = {"name": "risk", "type": "excess_of_loss"}
RANGE = RISK | {"retention": {"between": [5, 400]}, "loading": 0.6}
QUOTES = [{"retention": 20, "limit": 30, "premium": 12}, {"retention": 50, "limit": 350, "premium": 9}]


def job(*treaties, **top):
    scenario, grid = {"name": "s", "lines": [FIRE], "treaties": list(treaties)}, {"target": 0.02, "horizon": 1}
    content = {"kind": "company", "cost_of_capital": 0.1, "scenario": [scenario], "grid": grid}
    return {key: value for key, value in (content | {"method": {"samples": 4096}} | top).items() if value is not None}


def by_fft(lines, target, step, size):
    """Capital, profit and premiums. Each line is its table, a retention and loading, and a cession and loading."""
    edges, exponent, income, mean, premiums = step * (np.arange(size) + 0.5), 0, 0, 0, 0
    for line, retention, loading, cession, its_loading in lines:
        rate, shape, scale = line["frequency"]["mean"], line["severity"]["shape"], line["severity"]["scale"]
        top = line["coverage"]["limit"]

        def limited(at, shape=shape, scale=scale):
            return scale / (shape - 1) * (1 - (1 + at / scale) ** (1 - shape))

        # Masses that keep the mean, from the limited means of what is kept.
        kept = (1 - cession) * limited(np.minimum((edges + step / 2) / (1 - cession), retention))
        exponent = exponent + rate * (np.fft.rfft(-np.diff(np.diff(kept, prepend=0) / step, prepend=1)) - 1)
        premiums += rate * (1 + loading) * (limited(top) - limited(retention))
        premiums += rate * (1 + its_loading) * cession * limited(retention)
        income, mean = income + line["premium"] * (1 - line.get("expenses", 0)), mean + rate * kept[-1]
    cdf = np.maximum.accumulate(np.cumsum(np.fft.irfft(np.exp(exponent), size)))
    return np.interp(1 - target, cdf, edges) - income + premiums, income - premiums - mean, premiums


def fire_by_fft(retention):
    return by_fft([(FIRE, retention, 0.6, 0, 0)], 0.02, 0.1, 2**15)


def best_of(results):
    return results.sel(scenario=rd.compare_programmes(results).best)


def reference_search(seed):
    """The share of the gain that is missed, and whether the capital's interval holds."""
    content = tomllib.loads(SEARCH.read_text())
    best, scenario = best_of(rd.run(content | {"method": {"seed": seed}})), content["scenario"][0]
    quota = {"marine": (best.quota_cession.item(), 0.04)}
    lines = [
        (line, best[f"{treaty['name']}_retention"].item(), treaty["loading"], *quota.get(line["name"], (0, 0)))
        for line, treaty in zip(scenario["lines"], scenario["treaties"], strict=False)
    ]
    capital, profit, _ = by_fft(lines, 0.005, 500, 2**18)
    return (BEST - profit + 0.1 * capital) / (BEST - WITH_NO_TREATY), holds(best, capital, "required_capital").all()


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1, 2])
def test_the_search_finds_the_reference_programme(seed):
    missed, interval_holds = reference_search(seed)
    assert -0.001 < missed < 0.01
    assert interval_holds


@pytest.mark.parametrize("bound", [{}, {"most_capital": 40}, {"most_premium": 5}])
def test_a_search_finds_the_best_retention_within_its_bounds(bound):
    capitals, profits, premiums = np.transpose([fire_by_fft(retention) for retention in np.geomspace(5, 400, 200)])
    allowed = (capitals <= bound.get("most_capital", np.inf)) & (premiums <= bound.get("most_premium", np.inf))
    values = profits - 0.1 * capitals
    assert allowed[values.argmax()] == (not bound)
    best = best_of(rd.run(job(RANGE, method={"samples": 2**14}, **bound)))
    capital, profit, premium = fire_by_fft(best.risk_retention.item())
    assert profit - 0.1 * capital > values[allowed].max() - 0.01 * np.ptp(values)
    assert capital <= bound.get("most_capital", np.inf)
    assert premium <= bound.get("most_premium", np.inf)
    assert holds(best, capital, "required_capital").all()


def test_quotes_are_the_programmes_written_out():
    quota = {"type": "quota_share", "stage": 2, "cession": [0.2, 0.4], "commission": 0.2, "optional": True}
    results = rd.run(job(RISK | {"quotes": QUOTES, "optional": True, "loading": 9}, quota))
    assert results.risk_quote.values.tolist() == [1, 1, 1, 2, 2, 2, 0, 0, 0]
    np.testing.assert_array_equal(results.treaties_1_cession, [0.2, 0.4, np.nan] * 3)
    assert results.scenario.values[-1] == "s[risk_quote=none, treaties_1_quote=none]"
    shares = [[rd.QuotaShare(cession, commission=0.2, stage=2, name="treaty_2")] for cession in (0.2, 0.4)]
    layers = [[RISK | quote] for quote in QUOTES]
    written = [{"lines": [FIRE], "treaties": a + b} for a, b in itertools.product([*layers, []], [*shares, []])]
    expected = rd.run(job(scenario=written))
    for name in ("required_capital", "expected_profit", "treaty_premium"):
        np.testing.assert_array_equal(results[name], expected[name])


def test_overlapping_combinations_are_left_out_with_a_note():
    upper = RISK | {"name": "upper", "retention": 50, "premium": 9, "optional": True}
    results = rd.run(job(RISK | {"quotes": QUOTES}, upper))
    assert list(zip(results.risk_quote.values, results.upper_quote.values, strict=True)) == [(1, 1), (1, 0), (2, 0)]
    assert "overlap: 1 of the programmes" in results.notes[0]


def test_searched_layers_never_overlap():
    lower = RISK | {"name": "lower", "retention": 20, "limit": {"between": [5, 380]}, "loading": 0.1}
    results = rd.run(job(lower, RANGE | {"loading": 0.2}))
    assert np.all(20 + results.lower_limit <= results.risk_retention * (1 + 1e-9))


def test_a_search_is_not_misled_by_an_event_just_rarer_than_the_target():
    events = pd.DataFrame({"EventID": [1], "Rate": [0.0185], "Loss": [1e5]})
    storm = {"name": "storm", "events": {"file": events}, "premium": 1850}
    cat = RISK | {"retention": {"between": [10, 1e5]}, "loading": 0.5, "lines": ["storm"]}
    # Any cover costs its margin, and the capital can do without it.
    results = rd.run(job(scenario=[{"lines": [FIRE | {"premium": 0}, storm], "treaties": [cat]}], most_capital=1e3))
    assert best_of(results).risk_retention == 1e5


def test_what_just_meets_a_bound_is_kept_and_what_just_misses_it_is_not_chosen():
    capital, dear = fire_by_fft(400)[0], RANGE | {"retention": {"between": [5, 20]}, "loading": 3, "optional": True}
    kept = rd.run(job(dear, most_capital=1.03 * capital, method={"samples": 2**14}))
    assert best_of(kept).risk_quote == 0
    company = rd.Company([FIRE], treaties=[RISK | {"quotes": [{"retention": 400, "premium": 0}]}])
    with pytest.raises(rd.InputError, match="o programme meets"):
        rd.optimal_programme(company, 0.02, 1, 0.1, most_capital=0.97 * capital, samples=2**14)


def test_a_search_speaks_only_for_its_cell():
    results = rd.run(job(RANGE, grid={"target": [0.02, 0.1], "horizon": 1}))
    assert "As good within" in " ".join(rd.compare_programmes(results).summary)
    assert "made at another target" in " ".join(rd.compare_programmes(results.sel(target=[0.1])).summary)


def test_a_capital_at_the_cap_of_the_years_claims_has_a_narrow_interval():
    results = rd.run(job(RISK | {"retention": 0, "annual_deductible": 90, "loading": 0.4}))
    assert (results.required_capital_upper - results.required_capital_lower).item() < 0.01


def test_objects_search_as_their_job_does():
    risk = rd.ExcessOfLoss({"between": [5, 400]}, loading=0.6, name="risk", optional=True)
    found = rd.optimal_programme(rd.Company([FIRE], treaties=[risk], name="s"), 0.02, 1, 0.1, samples=4096)
    expected = rd.run(job(RANGE | {"optional": True}))
    xr.testing.assert_equal(found, expected)
    assert found.best == rd.compare_programmes(expected).best
    assert np.isnan(found.risk_retention[-1])
    xr.testing.assert_equal(rd.run(found.job), expected)
    with pytest.raises(rd.InputError, match="'risk' is still to be chosen"):
        rd.simulate(rd.Company([FIRE], treaties=[risk]), paths=8)


def test_a_search_has_the_same_bits_on_workers_and_resumes_without_searching(here, monkeypatch):
    alone = rd.run(job(RANGE))
    with cluster_of(2) as cluster, Client(cluster, set_as_default=False) as client:
        assert_same_results(rd.run(job(RANGE), "found.zarr", client), alone)
    shutil.rmtree("found.zarr/_ruindask/done")
    monkeypatch.delattr(Search, "solve")
    assert_same_results(rd.run(job(RANGE), "found.zarr"), alone)
    with pytest.raises(rd.InputError, match="a different job"):
        rd.run(job(RANGE, cost_of_capital=0.2), "found.zarr")


def test_a_stopped_run_keeps_the_searches_that_it_has_finished(here, monkeypatch):
    two, solve, solved = job(RANGE | {"loading": [0.6, 0.8]}), Search.solve, []

    def stopping_once(search):
        solved.append(search.model.company.treaties[0].loading)
        if len(solved) == 2:
            raise KeyboardInterrupt
        return solve(search)

    monkeypatch.setattr(Search, "solve", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        rd.run(two, "found.zarr")
    resumed = rd.run(two, "found.zarr")
    assert solved == [solved[0], solved[1], solved[1]]
    assert not (here / "found.zarr" / "_ruindask" / "search").exists()
    assert_same_results(resumed, rd.run(two))


def test_crossed_premiums_get_a_warning():
    crossed = job(RISK | {"retention": [20, 50], "premium": [12, 9]})
    assert any("list them as quotes" in str(message) for message in warnings_of(rd.run, crossed))
    beside = job(RISK | {"retention": [20, 50], "quotes": [{"premium": 12}, {"premium": 9}]})
    assert any("list them as quotes" in str(message) for message in warnings_of(rd.run, beside))
    assert not warnings_of(rd.run, job(RISK | {"retention": 20, "premium": [12, 9]}))


def many_claims(mean):
    return job(scenario=[{"lines": [FIRE | {"frequency": rd.Poisson(mean)}], "treaties": [RANGE]}])


def test_a_search_on_few_years_gets_a_warning():
    assert "may miss the best terms" in " ".join(load(many_claims(1e4)).warnings)
    assert not load(many_claims(100)).warnings


REFUSED = {
    "'risk': a search cannot hold so many single claims": many_claims(1e6),
    "risk.retention: the range from 9 to 5 is empty": job(RANGE | {"retention": {"between": [9, 5]}}),
    "risk.retention: between must be two numbers": job(RANGE | {"retention": {"between": 5}}),
    "risk.loading: only these terms": job(RISK | {"retention": 5, "loading": {"between": [0, 1]}}),
    "treaty 'risk': share must be at least 0 and at most 1": job(RANGE | {"share": {"between": [0, 1.5]}}),
    "'risk': its retention is searched.*Add a cost_of_capital": job(RANGE, cost_of_capital=None),
    "'risk': its retention is searched.*Add a target": job(RANGE, grid={"level": 0.99}),
    "'risk': its retention is searched, and a fixed premium": job(RANGE | {"loading": None, "premium": 3}),
    "no programme meets most_capital = 1 and most_premium = 1": job(
        RANGE | {"optional": True}, most_capital=1, most_premium=1
    ),
    "no programme meets most_premium = 2. The nearest": job(RISK | {"quotes": QUOTES}, most_premium=2),
    "treaty 'risk': quote 2: unknown key 'premum'": job(RISK | {"quotes": [QUOTES[0], {"retention": 1, "premum": 2}]}),
    "treaty 'risk': quote 1: unknown key 'limt'": job(RISK | {"quotes": [QUOTES[0] | {"limt": 2}]}),
    "treaty 'risk': quotes must be a list of tables": job(RISK | {"quotes": []}),
    "overlap in every programme": job(RISK | {"quotes": QUOTES}, RISK | {"name": "b", "retention": 0, "premium": 1}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_renewal_that_cannot_be_answered_writes_nothing(message, here):
    with pytest.raises(rd.InputError, match=message):
        rd.run(copy.deepcopy(REFUSED[message]), "out.zarr")
    assert not (here / "out.zarr").exists()


def test_the_terminal_gives_the_ranges_that_are_as_good(here):
    quota = {"name": "quota", "type": "quota_share", "stage": 2, "cession": {"between": [0, 0.3]}, "loading": 0.01}
    rd.run(job(RANGE, quota), "found.zarr")
    said = " ".join(command("show", "found.zarr").out.split())
    assert "quota cession is the highest allowed, 30%" in said
    low, _, high = said.split("one term at a time")[1].split(": risk retention ")[1].split(";")[0].split()
    retentions = np.geomspace(5, 400, 200)
    figures = np.array([by_fft([(FIRE, retention, 0.6, 0.3, 0.01)], 0.02, 0.1, 2**15) for retention in retentions])
    assert float(low) < retentions[np.argmax(figures[:, 1] - 0.1 * figures[:, 0])] < float(high) < 3 * float(low)


@pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")
def test_a_layer_above_an_optional_one_is_bought_only_with_it():
    line = rd.Line(frequency=rd.Poisson(2), severity=rd.Exponential(10), premium=30)
    low = rd.ExcessOfLoss(10, top=20, quotes=[{"premium": 5}, {"premium": 6}], optional=True, name="low")
    company = rd.Company([line], treaties=[low, rd.ExcessOfLoss(above="low", premium=3, name="high")])
    assert rd.aggregate_loss(company, level=0.9, samples=256).low_quote.values.tolist() == [1, 2]


@pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")
def test_a_point_of_a_sliding_scale_is_swept():
    line = {"total": {"family": "exponential", "scale": 10}, "premium": 30}
    treaty = {"type": "quota_share", "cession": 0.5, "commission": {"loss_ratios": [0, 1], "rates": [[0.3, 0.4], 0.1]}}
    scenario = {"lines": [line], "treaties": [treaty]}
    found = rd.run({"kind": "company", "scenario": [scenario], "grid": {"level": 0.9}, "method": {"samples": 256}})
    assert found.treaty_premium.values.ravel() == pytest.approx([15 * 0.7, 15 * 0.6])
