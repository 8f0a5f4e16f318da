"""What a job says of wrong keys, and names that are hard to keep."""

import math

import numpy as np
import pytest

import ruindask as rd
from ruindask.models.errors import suggestion
from ruindask.models.value import label

LOMAX = {"family": "lomax", "shape": 3, "scale": [1, 2]}
LINE = {"name": "a", "total": {"family": "gamma", "shape": 100, "scale": 10}, "premium": 1200}


def company(grid=None, out=None, **scenario):
    job = {"kind": "company", "scenario": scenario, "grid": grid or {"level": 0.9}, "method": {"samples": 256}}
    return rd.run(job, out)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("scael", "scale"), ("ClaimRate", "claim_rate"), ("reinstatment", "reinstatements"), ("R", "r"), ("fti", "fit")],
)
def test_a_slip_of_the_hand_gets_a_suggestion(typed, meant):
    assert suggestion(typed, ["shape", meant]) == f"Did you mean {meant!r}?"


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        ("mean", "meanlog"),
        ("upper_truncation", "truncation"),
        ("pert", "pareto"),
        ("coinsurance", "reinsurance"),
        ("min_samples", "max_samples"),
        ("normal", "lognormal"),
        ("p", "r"),
        ("line_3", "line_2"),
    ],
)
def test_another_word_gets_the_choices(typed, other):
    assert suggestion(typed, ["line_1", other]) == f"Choose from: line_1, {other}."


@pytest.mark.parametrize("value", [[1, 2], [], [[1, 2], [3, 4]], [{"a": 1}], {"num": 3}, list(range(10**6))])
def test_keys_are_checked_before_sweeps(value):
    with pytest.raises(rd.InputError, match=r"^scenario 'motor': severity: unknown key 'knots'\. Choose"):
        rd.run(
            {
                "scenario": {"name": "motor", "severity": LOMAX | {"knots": value}},
                "grid": {"capital": 1, "loading": 0.1},
            }
        )
    with pytest.raises(rd.InputError, match=r"^scenario 'all': treaty 'top': unknown key 'knots'"):
        layer = {"name": "top", "type": "stop_loss", "retention": [1, 2], "loading": 0, "knots": value}
        company(name="all", lines=[LINE], treaties=[layer])


def test_a_wrong_value_still_names_its_swept_scenario():
    with pytest.raises(rd.InputError, match=r"scenario_1\[scale=-1\].*scale must be above 0"):
        rd.run({"scenario": {"severity": LOMAX | {"scale": [1, -1]}}, "grid": {"capital": 1, "loading": 0.1}})


def test_swept_treaties_may_have_names_too_long_for_a_file(here):
    names = ["ж" * 140 + end for end in "12"]
    treaties = [{"name": name, "type": "quota_share", "cession": [0.2, 0.4], "loading": 0} for name in names]
    results = company(out="long.zarr", lines=[LINE], treaties=treaties)
    assert results.treaty.values.tolist() == names
    np.testing.assert_allclose(results.expected_recoveries, [[200, 200], [200, 400], [400, 200], [400, 400]], rtol=1e-3)
    rd.write_report(results, "long.html")
    assert names[0] in (here / "long.html").read_text()


@pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")
def test_a_level_alone_asks_no_premium_of_a_line_without_a_mean():
    results = company(lines=[{"total": {"family": "lomax", "shape": 0.8, "scale": 1}}])
    assert results.value_at_risk_lower.item() <= 10**1.25 - 1 <= results.value_at_risk_upper.item() < math.inf


def test_a_law_prints_as_one_line_that_says_what_it_is():
    amounts = rd.Lognormal(0, 1).inverse_survival(np.linspace(0.001, 0.999, 900))
    fits = rd.fit(amounts, "spliced", body="empirical"), rd.fit(amounts, "mixed_exponential", components=2)
    splice, mixture = (fit.model.item() for fit in fits)
    for say in (repr, str, label):
        assert all("\n" not in say(law) and len(say(law)) < 300 for law in (splice, mixture))
        assert "discrete(" in say(splice).lower()
        assert "exponential(scale=" in say(mixture).lower()
