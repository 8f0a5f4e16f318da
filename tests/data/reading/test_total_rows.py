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


@pytest.mark.parametrize(
    ("name", "options", "claims", "mean"),
    [
        ("claim_taken_for_total.csv", {}, 38, 28_828.957),
        ("valuations_taken_for_totals.csv", {"column": "incurred"}, 2063, 43_465.668),
        ("total_for_year_stale.csv", {}, 24, 2609.711),
        ("total_after_first_claim.csv", {}, 20, 11_096.088),
        ("total_after_first_claim.csv", {"column": "Paid", "skip_unreadable": True}, 20, 11_096.088),
    ],
)
def test_claims_and_totals_are_told_apart_without_a_doubt(name, options, claims, mean):
    amounts = rd.read_claims(CASES / name, **options).amount
    assert (amounts.size, amounts.mean().item()) == (claims, pytest.approx(mean, abs=6e-4))
    assert not any("may hold" in warning for warning in warnings_of(rd.read_claims, CASES / name, **options))


@pytest.mark.parametrize("label", ["Total 2023", "2023 Total", "Total for all lines", "Subtotal: FY2023"])
def test_a_label_in_place_of_the_claim_number_needs_no_sum(label):
    lines = (CASES / "plain.csv").read_text().splitlines()
    for place in (1, 13, 25):
        text = "\n".join([*lines[:place], f"{label},,31000", *lines[place:]])
        assert read_text(text).sample.amounts.tolist() == THE_24


def clean_loss_run(seed):
    """Its text and its amounts: most are round, some claims are valued again, and some have no number."""
    random = np.random.default_rng(seed)
    size, step = random.choice([4, 6, 10, 20, 40, 100, 300]), random.choice([1, 50, 100, 500, 1000, 5000])
    drawn = random.lognormal(random.uniform(7, 10), random.uniform(0.4, 1.8), size)
    amounts = np.where(
        random.random(size) < random.choice([0, 0.05, 0.5]), drawn.round(2), step * np.ceil(drawn / step)
    )
    numbers = np.where(
        random.random(size) < random.choice([0.05, 0.2, 0.5]),
        random.choice(["", "", "No suit"], size),
        [f"C-{claim}" for claim in range(size)],
    )
    days = np.sort(np.datetime64("2015-01-01") + random.integers(0, 3000, size)).astype(str)
    frame = pd.DataFrame({"claim": numbers, "date": np.where(random.random(size) < 0.03, "", days), "amount": amounts})
    frame["kind"] = random.choice(["Partial", "Total loss", "glass", ""], size, p=[0.6, 0.1, 0.25, 0.05])
    if seed % 3 == 1:
        frame = frame.loc[frame.index.repeat(random.integers(1, 5, size))].reset_index(drop=True)
        again = frame.duplicated()
        revised = again & (random.random(len(frame)) < 0.3)
        frame.loc[revised, "amount"] *= random.choice([0.5, 1.5, 2], revised.sum())
        frame.loc[again & (random.random() < 0.5), "claim"] = ""
    elif seed % 6 == 2:
        frame = pd.concat([frame] * 3)
    columns = [["claim"], ["claim", "date"], ["claim", "date", "kind"], ["date"], []][random.integers(5)]
    return frame[[*columns, "amount"]].to_csv(index=False), frame.amount.tolist()


@pytest.mark.parametrize("files", [150, pytest.param(2000, marks=pytest.mark.thorough)])
def test_clean_loss_runs_lose_no_claim(files):
    for seed in range(files):
        text, amounts = clean_loss_run(seed)
        assert read_text(text, column="amount").sample.amounts == pytest.approx(amounts), seed
