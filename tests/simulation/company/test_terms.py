"""Treaties as slips state them."""

import numpy as np
import pytest
from references import FOLDER, cells, company_job, missed, terms
from support import assert_same_results, command, holds, warnings_of

import ruindask as rd

QUICK = {"samples": 2**13, "confidence": 0.9999}
LARGE = rd.Line("large", frequency=rd.Poisson(2), severity=rd.Lomax(1.8, 4e5), premium=1.1e6)
FIRE = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
SLIDING = {"loss_ratios": [0.35, 0.55, 0.65], "rates": [0.4, 0.25, 0.2]}


def first_year(line, *treaties, **options):
    return rd.aggregate_loss(rd.Company([line], treaties=treaties), level=0.995, **QUICK | options)


def loss_ratio(mean, variation):
    spread = np.log1p(variation**2)
    return rd.Line(total=rd.Lognormal(np.log(mean) - spread / 2, spread**0.5), premium=1)


@pytest.mark.parametrize("name", ["sliding", "profit", "prices"])
def test_reference_values_are_held_narrowly(name):
    found, rows = rd.run(company_job("terms", name, confidence=0.9999)), terms(name)
    assert missed(found, rows) == []
    assert np.median([(high - low) / 2 / value for _, value, low, high in cells(found, rows)]) < 0.015


@pytest.mark.parametrize(
    ("line", "keys", "earned"),
    [
        (loss_ratio(0.5, 0.485), {"commission": SLIDING}, 0.3106),
        (loss_ratio(0.48, 0.444), {"commission": 0, "profit_commission": {"share": 0.25, "margin": 0.2}}, 0.0836),
    ],
)
def test_bear_and_nemlicks_commissions(line, keys, earned):
    found = first_year(line, rd.QuotaShare(1, **keys))
    assert holds(found, 1 - earned - found.expected_recoveries, "treaty_cost", 5e-5).all()


def test_the_worked_values_of_a_default_and_a_deviation():
    layer = rd.ExcessOfLoss(5e5, limit=1e6, loading=0)
    failing = first_year(LARGE, layer.replace(default={"probability": 0.012, "recovery": 0.5}))
    assert holds(failing, 233_785.80, "expected_recoveries", 0.01).all()
    assert holds(failing, 233_785.80 / 0.994, "treaty_premium", 0.01).all()
    spread = first_year(LARGE, layer.replace(reinstatements=[0], deviation_loading=1))
    assert holds(spread, 233_788.80 + 421_007.0, "treaty_premium", 0.1).all()


def test_treaties_of_one_reinsurer_fail_together():
    def failures(**reinsurer):
        quotas = [rd.QuotaShare(0.3, premium=1, default={"probability": 0.2, "recovery": 0}, **reinsurer)] * 2
        total = rd.Line(total=rd.Gamma(9, 1))
        return (rd.simulate(rd.Company([total], treaties=quotas), 20_000, horizon=2).recoveries == 0).all("treaty")

    assert failures(reinsurer="one").mean() == pytest.approx(0.2, abs=0.01)
    assert failures(reinsurer="one").all("year").mean() == pytest.approx(0.04, abs=0.01)
    assert failures().mean() == pytest.approx(0.04, abs=0.01)


@pytest.mark.usefixtures("quiet")
def test_a_tail_mean_holds_where_an_unlimited_layer_may_fail():
    line = rd.Line(total=rd.Lomax(1.3, 1))
    cover = rd.StopLoss(1, premium=1, default={"probability": 0.001, "recovery": 0})
    truth = 1 + 0.001 * rd.Lomax(1.3, 1).stop_loss(1) / 0.005
    for seed in range(20):
        assert holds(
            first_year(line, cover, samples=2**10, confidence=0.99, seed=seed), truth, "tail_value_at_risk"
        ).all()


def test_a_slips_terms_give_the_bits_of_the_same_in_money():
    def run(*treaties):
        return rd.ruin_probability(rd.Company([FIRE], treaties=treaties), 30, horizon=2, samples=1024)

    low = rd.ExcessOfLoss(10, top=20, rate=0.125, name="low")
    high = rd.ExcessOfLoss(above="low", top=36, share=0.5, reinstatements=[1], rate_on_line=0.25, name="high")
    stop = rd.StopLoss(0.75, limit=0.25, unit="premium", premium_basis="net", premium=1, stage=2, name="stop")
    in_money = [
        rd.ExcessOfLoss(10, limit=10, premium=6.25, name="low"),
        rd.ExcessOfLoss(20, limit=16, share=0.5, reinstatements=[1], premium=2, name="high"),
        rd.StopLoss(0.75 * 41.75, limit=0.25 * 41.75, premium=1, stage=2, name="stop"),
    ]
    assert_same_results(run(low, high, stop), run(*in_money))


def test_an_index_raises_each_years_amounts_and_the_layer_above():
    sure = rd.Line(frequency=rd.Binomial(1, 1), severity=rd.Discrete([100], [1]), premium=0)
    tower = [rd.ExcessOfLoss(10, limit=20, premium=5, index=0.5, name="low"), rd.ExcessOfLoss(above="low", premium=0)]
    years = rd.simulate(rd.Company([sure], treaties=tower), 1, horizon=3).isel(path=0)
    np.testing.assert_allclose(years.recoveries, [[20, 70], [30, 55], [45, 32.5]])
    np.testing.assert_allclose(years.profit, [-15, -22.5, -33.75])


def test_a_commission_on_the_net_premium_and_the_warning_without_a_basis():
    layer, quota = rd.ExcessOfLoss(20, loading=0.5), rd.QuotaShare(0.5, commission=0.3, stage=2)
    net = first_year(FIRE, layer, quota.replace(premium_basis="net")).treaty_premium
    assert net[1] == pytest.approx(0.35 * (50 - 60 * np.exp(-2)))
    assert "premium_basis" in "".join(warnings_of(first_year, FIRE, layer, quota))


def test_a_stop_loss_that_looks_like_loss_ratios_gets_a_warning():
    assert 'unit = "premium"' in "".join(warnings_of(first_year, LARGE, rd.StopLoss(0.75, limit=0.35, premium=1)))


def test_a_sliding_commission_is_no_sweep_and_can_be_searched_and_quoted():
    quota = rd.QuotaShare({"between": [0.1, 0.9]}, commission=SLIDING, name="quota")
    quotes = [{"retention": 20, "rate_on_line": 0.3}, {"retention": 30, "rate": 0.02}]
    layer = rd.ExcessOfLoss(top=60, quotes=quotes, stage=2, premium_basis=None, name="risk")
    with pytest.warns(rd.RuinWarning, match="premium_basis"):
        found = rd.optimal_programme(
            rd.Company([FIRE], treaties=[quota, layer]), 0.02, 1, cost_of_capital=0.1, samples=1024
        )
    assert set(found.risk_quote.values) == {1, 2}


def test_check_and_the_report_say_each_treaty_back(here):
    said = {
        "prices": "treaty 'line': 80% of 15 xs 40 each claim; reinstated at 100%; at 20% rate on line",
        "sliding": "annual limit 55; on the gross premium; commission sliding with the loss ratio: 45% at 35%",
    }
    for name, words in said.items():
        assert words in " ".join(command("check", FOLDER / "terms" / f"{name}.toml").out.split())
        rd.write_report(rd.run(company_job("terms", name, samples=4096)), "page.html")
        assert words.split(": ", 1)[1] in (here / "page.html").read_text(encoding="utf-8")


LAYER = {"type": "excess_of_loss", "premium": 1}
QUOTA = {"type": "quota_share", "cession": 0.5}


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        ([LAYER | {"name": "a", "above": "b"}, LAYER | {"name": "b", "above": "a"}], "circle: 'a' above 'b' above 'a'"),
        ([LAYER | {"above": "lower"}], "above: there is no treaty 'lower'"),
        ([LAYER | {"name": "a", "retention": 1}, LAYER | {"above": "a"}], "treaty 'a' has no top"),
        ([LAYER | {"retention": 1, "above": "a"}], "retention or above, not both"),
        ([LAYER | {"retention": 1, "limit": 2, "top": 3}], "limit or top, not both"),
        ([LAYER | {"retention": 4, "top": 3}], "its top, 3, must be above its retention"),
        ([LAYER | {"retention": 1, "rate": 0.1}], "it has a premium and a rate"),
        ([LAYER | {"retention": 1, "deviation_loading": 0.1}], "stands beside a loading"),
        ([LAYER | {"retention": 1, "premium": None, "rate_on_line": 0.1}], "share of the limit"),
        ([{"type": "surplus", "retention": 1, "commission": 0.3}], "line 'fire' has none"),
        ([QUOTA | {"commission": {"loss_ratios": [0.4, 0.6], "rates": [0.2, 0.3]}}], "commission: it rises from 20%"),
        ([QUOTA | {"premium": 1, "profit_commission": {"share": 0.1}}], "the price is a commission"),
        ([{"type": "stop_loss", "unit": "premium", "retention": 75, "premium": 1}], "Write 75% as 0.75"),
        (
            [
                QUOTA | {"premium": 1, "reinsurer": "Re", "default": {"probability": p, "recovery": 0}}
                for p in (0.1, 0.2)
            ],
            "the same probability of default",
        ),
    ],
)
def test_terms_that_contradict_each_other_are_refused(treaties, message):
    with pytest.raises(rd.InputError, match=f"treaty '.*{message}" if message[:6] != "treaty" else message):
        first_year(FIRE, *treaties)
