"""Totals among claims: each is left out or named, and no claim is taken for one."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import CASES, read_text, warnings_of

import ruindask as rd
from ruindask.data.reading.loss_runs.totals import find_totals
from ruindask.data.reading.tables import InputTable, Part

pytestmark = pytest.mark.usefixtures("quiet")

THE_24 = pd.read_csv(CASES / "plain.csv").amount.tolist()
#: How a claim's row and a total's row begin.
LOOKS = {
    "bare": ("C{i:03},2023-01-{i:02},", ",,"),
    "finnish": ("C{i:03},2023-01-{i:02},", "Yhteensä,,"),
    "only a label": ("{i},fire,", "Ogółem,fire,"),
    "own column": (",C{i:03},", "小計,,"),
    "words": ("Smith,fire,", "Totals for fire,all,"),
    "one column": ("", ""),
}


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("two_blocks_bare_totals.csv", "rows 7, 34"),
        ("bare_subtotals.csv", "rows 10, 19, 28, 29"),
        ("total_first.csv", "row 2"),
        ("total_then_average.csv", "rows 26, 27, 28"),
    ],
)
def test_totals_are_left_out_and_named(name, rows):
    for source in (CASES / name, pd.read_csv(CASES / name, skiprows=2 * name.startswith("two"))):
        assert rd.read_claims(source, "amount").amount.values.tolist() == THE_24
    with pytest.warns(rd.RuinWarning, match=rf"with a total \({rows}\)"):
        assert rd.read_claims(CASES / name).amount.values.tolist() == THE_24


def layouts(amounts):
    """Lists of claims, and of totals in brackets."""
    a, b, c, d = amounts[:5], amounts[5:12], amounts[12:20], amounts[20:]
    whole = [sum(amounts)]
    return {
        "foot": [*amounts, whole],
        "head": [whole, *amounts],
        "summary": [*amounts, whole, [np.mean(amounts)], [len(amounts)], [max(amounts)]],
        "subtotals": [*a, [sum(a)], *b, [sum(b)], *c, [sum(c)], *d, [sum(d)], whole],
        "subtotals above": [whole, [sum(a)], *a, [sum(b)], *b, [sum(c + d)], *c, *d],
        "nested": [*a, [sum(a)], *b, [sum(b)], [sum(a + b)], *c, [sum(c)], *d, [sum(d)], [sum(c + d)], whole],
        "a group of one": [amounts[0], amounts[:1], *amounts[1:], [sum(amounts[1:])], whole],
        "mean first": [*amounts, [np.mean(amounts)], whole],
    }


@pytest.mark.parametrize("layout", layouts(THE_24))
@pytest.mark.parametrize("look", LOOKS)
def test_totals_in_any_language_and_place(look, layout):
    claim, total = LOOKS[look]
    rounded = [100.0 * round(amount / 100) for amount in THE_24]
    # With nothing but a sum to go by, round amounts prove nothing.
    for amounts in [THE_24] + [rounded] * (look != "one column"):
        rows = layouts(amounts)[layout]
        lines = [
            f"{total}{row[0]:.2f}" if isinstance(row, list) else f"{claim.format(i=i % 28 + 1)}{row:.2f}"
            for i, row in enumerate(rows)
        ]
        text = "a,b," * bool(claim) + "amount\n" + "\n".join(lines)
        assert read_text(text, column="amount").sample.amounts.tolist() == amounts


def test_a_total_is_found_before_where_picks_its_rows():
    rows = [f"C{i},motor,{amount}" for i, amount in enumerate(THE_24[:12])] + [f",motor,{sum(THE_24[:12]):.2f}"]
    rows += [f"D{i},fire,{amount}" for i, amount in enumerate(THE_24[12:])] + [f",fire,{sum(THE_24[12:]):.2f}"]
    claims = read_text("id,line,amount\n" + "\n".join(rows), where={"line": "fire"})
    assert claims.sample.amounts.tolist() == THE_24[12:]


@pytest.mark.parametrize(
    "last", [f"C025,2023-12-30,{sum(THE_24):.2f}", ",,70000"], ids=["a claim that equals the sum", "a stale total"]
)
def test_a_row_that_may_be_a_total_stays_and_is_named(last):
    text = (CASES / "plain.csv").read_text() + last
    assert read_text(text).sample.size == 25
    assert any("row 26 may hold a total" in warning for warning in warnings_of(read_text, text))


@pytest.mark.parametrize("columns", [1000, pytest.param(10_000, marks=pytest.mark.thorough)])
def test_clean_columns_lose_no_claim(columns):
    random, kinds = np.random.default_rng(0), np.array(["Total loss", "glass", "theft"])
    for trial in range(columns):
        size = int(random.choice([3, 4, 6, 9, 12, 20, 50, 300]))
        drawn = random.lognormal(6, random.uniform(0.3, 3), size)
        amounts = [
            drawn.round(2) + 0.01,
            np.ceil(drawn),
            100 * np.ceil(drawn / 100),
            random.choice([100.0, 200, 300, 500, 1000, 2000, 5000], size),
            random.choice(drawn[:3].round(2) + 0.01, size),
        ][trial % 5]
        amounts = np.sort(amounts)[:: random.choice([1, -1])] if trial % 7 == 0 else amounts
        others = [[], [np.arange(size)], [random.choice(kinds, size), np.arange(size)]][trial % 3]
        table = InputTable([], [pa.chunked_array([column]) for column in (amounts, *others)], (Part("", 0, 1),), [])
        assert not find_totals(table, 0, amounts, bare=True).certain.size, (trial, amounts)


def test_an_edited_claim_does_not_turn_its_subtotals_into_claims():
    text = (CASES / "bare_subtotals.csv").read_text().replace("1870.93", "n/a")
    assert read_text(text).sample.amounts.tolist() == THE_24[1:]


def test_a_total_of_only_one_of_the_added_columns():
    rows = "".join(f"C{i},{amount},10\n" for i, amount in enumerate(THE_24))
    claims = read_text(f"claim,paid,expense\n{rows},{sum(THE_24):.2f},", column="paid", add="expense")
    assert claims.sample.amounts == pytest.approx(np.add(THE_24, 10))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("label", ["Claim", "Total incurred"])
def test_each_claim_has_a_total_row_like_its_payments(step, label):
    random, lines, sums = np.random.default_rng(0), ["claim,kind,paid"], []
    for claim in range(120):
        payments = random.lognormal(6, 1, random.integers(1, 5)).round(2)
        sums.append(payments.sum())
        lines += [*(f"C{claim},Payment,{payment}" for payment in payments), f"C{claim},{label},{sums[-1]:.2f}"][::step]
    for options in ({"claim_id": "claim", "combine": "sum"}, {"where": {"kind": label}}):
        assert read_text("\n".join(lines), **options).sample.amounts == pytest.approx(sums)


def test_a_last_claim_of_the_kind_total_stays():
    assert (
        read_text("claim,injury,paid\nA1,Partial,100.1\nA2,Partial,88.15\nA3,Partial,7\nA4,Total,9000").sample.size == 4
    )
