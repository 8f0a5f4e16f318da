"""Figures as a reader meets them: in a sentence and in its table, and when they are very small."""

import math
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ruindask as rd
from ruindask.report import numbers
from ruindask.report.programmes import Programmes
from ruindask.report.tables.answer import answer_table, leading_sentences
from ruindask.report.tables.choice import choice_tables

pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")


def first_number(text):
    return float(re.search(r"\d[\d,]*\.?\d*", text)[0].replace(",", ""))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.202e-9, 2.15e-11, "(9.202 ± 0.022)e-09"),
        (9.202e-9, 0, "9.202e-09"),
        (9.202e-6, 2.15e-8, "0.0009202 ± 0.0000022%"),
        (0.0123, 0, "1.23%"),
        (0, 2.5e-9, "below 3e-09"),
    ],
)
def test_a_small_chance_has_one_notation(value, error, text):
    assert numbers.brief_chance(value, max(value - error, 0), value + error) == text


@given(st.floats(1e6, 9e8), st.floats(-9, 0.5), st.sampled_from([round, math.ceil]))
def test_a_sentence_has_the_digits_of_its_table(value, precision, direction):
    ends = value, value * max(1 - 10**precision, 0), value * (1 + 10**precision)
    said = numbers.in_words(numbers.tabled(*ends, direction), digits=numbers.DIGITS)
    assert first_number(said) * 1e6 == pytest.approx(first_number(numbers.brief(*ends, direction)), rel=1e-12)
    if re.search(r"[±[]", numbers.brief(*ends)):
        assert numbers.brief(*ends, direction) == numbers.brief(*ends)
    else:
        assert direction is round or first_number(said) * 1e6 >= value * (1 - 1e-11)


def test_an_estimated_capital_is_rounded_to_the_nearest_and_an_exact_one_up():
    ends = 4.352e6, 4.2e6, 4.5e6
    assert numbers.stated_capital(*ends) == "4.35 million (between 4.2 million and 4.5 million)"
    assert numbers.compact_capital(*ends).startswith("4.35m ± ")
    assert numbers.stated_capital(*[4.3521e6] * 3) == "4.353 million"


def test_the_headline_of_a_sampled_capital_is_the_figure_in_the_table():
    results = rd.required_capital(rd.Exponential(1e6), 0.05, 0.2, horizon=1, claim_rate=5, method="sobol", samples=256)
    results = results.expand_dims(scenario=["model"]) if "scenario" not in results.dims else results
    said = next(leading_sentences(Programmes(results))).partition("takes a capital of")[2]
    assert first_number(said) * 1e6 == pytest.approx(first_number(answer_table(results).rows[0][-1]))


@pytest.mark.parametrize(
    "terms", [{}, {"type": "stop_loss", "retention": 1000, "share": [0.5, 1], "loading": 0.2, "stage": [1, 2]}]
)
def test_a_swept_cession_or_share_has_a_page(terms, here):
    job = tomllib.loads((Path(__file__).parents[1] / "cases/swept_cession.toml").read_text())
    job["scenario"][0]["treaties"] = [terms] if terms else job["scenario"][0]["treaties"]
    results = rd.run(job | {"method": {"samples": 1024}})
    rd.write_report(results, "page.html")
    assert "The treaties on the year" in (here / "page.html").read_text()
    programmes = Programmes(results)
    said = " ".join(leading_sentences(programmes)).partition("premiums is")[2]
    assert first_number(said) == first_number(next(choice_tables(programmes)).rows[0][2])
