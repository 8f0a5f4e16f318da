"""The recommended law on claims that mislead: rounded, heaped, or with a few large ones over a light body."""

import re

import numpy as np
import pandas as pd
import pytest
from support import CASES, command

import ruindask as rd
from ruindask.data.fitting.estimation.condensing import summarised_beside_bands
from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.estimation.rounding import as_intervals
from ruindask.data.sample import Sample

pytestmark = pytest.mark.usefixtures("quiet")


def drawn(law, count, seed=0):
    return law.quantile(np.random.default_rng(seed).random(count))


def to_unit(claims, unit):
    return np.maximum(np.round(claims / unit), 1) * unit


def to_digits(claims, digits):
    return to_unit(claims, 10 ** (np.floor(np.log10(claims)) + 1 - digits))


def every_third(claims, unit):
    return np.where(np.arange(claims.size) % 3, claims, to_unit(claims, unit))


def recommended(claims, **options):
    fits = rd.fit(claims, **options)
    assert not fits.refuted.sel(family=fits.recommended)
    return fits.model.sel(family=fits.recommended).item()


def capital(claims):
    return rd.required_capital(recommended(claims), 0.005, 0.2).required_capital.item()


ROUNDINGS = {
    "to 100": lambda claims: to_unit(claims, 100),
    "to 1,000": lambda claims: to_unit(claims, 1000),
    "to one digit": lambda claims: to_digits(claims, 1),
    "a third to 500": lambda claims: every_third(claims, 500),
}


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("way", ROUNDINGS)
def test_the_interval_of_a_rounded_claim_holds_the_claim(way, scale):
    claims = drawn(rd.Lognormal(8, 1), 2000)
    order = np.argsort(rounded := ROUNDINGS[way](claims))
    intervals, claims, rounded = as_intervals(Sample(scale * rounded[order])), scale * claims[order], rounded[order]
    inside = (intervals.amounts <= claims) & (claims <= intervals.upper)
    assert inside[intervals.in_band].mean() > 0.99
    assert intervals.in_band[(scale * rounded != claims) & (rounded < 9000)].all()


def test_exact_claims_stay_exact_beside_a_few_at_a_round_limit():
    claims = np.sort(np.append(drawn(rd.Lognormal(8, 1), 2000).round(2), [1e6] * 5))
    assert as_intervals(Sample(claims)) is None


def test_no_component_sits_on_the_heap_at_100():
    assert capital(CASES / "unrounded.csv") == pytest.approx(75_105, rel=0.1)
    assert capital(CASES / "rounded_to_100.csv") == pytest.approx(capital(CASES / "unrounded.csv"), rel=0.1)


def test_rounding_seldom_moves_the_capital_by_a_tenth():
    """A slice of the experiment in bench_fits.py."""
    moves = []
    for law in (rd.Lognormal(8, 1.2), rd.Gamma(1.5, 2000)):
        before = capital(claims := drawn(law, 1500))
        moves += [abs(capital(rounded(claims)) / before - 1) for rounded in ROUNDINGS.values()]
    assert np.count_nonzero(np.array(moves) > 0.1) <= 1
    assert np.median(moves) < 0.03


def test_rounded_claims_may_be_truncated_censored_and_counted():
    claims = to_unit(drawn(rd.Lognormal(8, 1), 5000), 1000)
    amounts, counts = np.unique(np.minimum(claims[claims > 1500], 30_000), return_counts=True)
    frame = pd.DataFrame({"amount": amounts, "claims": counts})
    law = recommended(frame, column="amount", weight="claims", truncation=1500, censoring=30_000)
    found, true = (each.survival([3000, 6000, 15_000]) / each.survival(1500) for each in (law, rd.Lognormal(8, 1)))
    assert found == pytest.approx(true, rel=0.1)


def test_a_named_family_takes_the_amounts_as_given():
    claims = to_unit(drawn(rd.Lognormal(8, 1), 500), 1000)
    assert rd.fit(claims, "lognormal").sdlog.item() == pytest.approx(np.log(claims).std())


def test_a_few_large_claims_over_a_light_body_leave_a_mean():
    assert recommended(CASES / "gamma_with_few_large.csv").mean == pytest.approx(1328, rel=0.25)
    truth = rd.Mixture([0.995, 0.005], [rd.Gamma(2, 500), rd.Pareto(2.5, 20_000)])
    for seed in range(4):
        assert recommended(drawn(truth, 2000, seed)).mean < 2 * truth.mean


@pytest.mark.parametrize("unit", [1, 1e4])
def test_a_pareto_law_is_not_given_up_for_a_light_top(unit):
    law = recommended(to_unit(np.loadtxt(CASES / "pareto2_500_claims.csv", skiprows=1), unit))
    assert law.parameters == pytest.approx({"shape": 2, "scale": 1e5}, rel=0.03)


def test_narrow_bands_of_whole_amounts_leave_no_gap():
    fit = rd.fit(CASES / "bands_with_gap.csv", "lomax", bands="band", truncation=1)
    assert fit.model.item().parameters == pytest.approx({"shape": 1.1, "scale": 2}, rel=0.01)


def test_with_no_mean_the_headline_is_under_a_limit(here):
    printed = command(
        "assess", CASES / "recommended_has_no_mean.csv", "--loading", 0.2, "--target", 0.005, "--out", "laws.zarr"
    )
    rd.write_report("laws.zarr", "laws.html")
    for text in (printed.out, (here / "laws.html").read_text("utf-8")):
        words = " ".join(text.split())
        assert re.search("No capital is enough without a limit.*limit of 7 million.*million under the spliced", words)
        assert "under the burr law" not in words


def test_a_named_law_that_is_refuted_gives_no_headline():
    path = CASES / "gamma_with_few_large.csv"
    printed = command("assess", path, "--loading", 0.2, "--target", 0.005, "--family", "gamma").out
    assert "No capital can be stated" in printed
    assert "takes a capital" not in printed


@pytest.mark.parametrize("fit", ["recommended", "burr"])
def test_a_job_carries_the_caution_of_its_fit(fit):
    severity = {"file": CASES / "unrounded.csv", "fit": fit}
    found = rd.run({"scenario": {"severity": severity}, "grid": {"capital": 1e4, "loading": 0.2}})
    assert any("cannot pin the tail down" in warning for warning in found.warnings)


def test_many_claims_in_cents_are_summarised_without_moving_a_likelihood():
    amounts = np.sort((100 * np.random.default_rng(0).pareto(2, 40_000)).round(2) + 0.01)
    whole = as_intervals(Sample(amounts))
    brief = summarised_beside_bands(whole)
    assert brief.count == whole.count
    assert np.count_nonzero(~brief.in_band) < 2000
    assert Likelihood(brief)(rd.Lomax(2, 100)) == pytest.approx(Likelihood(whole)(rd.Lomax(2, 100)), abs=1e-5)
