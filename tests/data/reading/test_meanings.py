"""Rows and columns that change the answer: each is taken into account, or named with the key that settles it."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, command, read_text, warnings_of

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")

VALUED = {"column": "incurred", "claim_id": "claim_no", "combine": "last"}
PARTS = pd.read_csv(CASES / "parts_at_last_valuation.csv")
PLAIN = (CASES / "plain.csv").read_text()


@pytest.mark.parametrize(
    ("name", "options", "claims", "mean"),
    [
        ("row_totals_with_counts.csv", {"column": 3, "weight": "claims", "row_amount": "total"}, 113, 1208.062),
        ("serial_dates_with_exponent.dat", {"date": "Date"}, 30, 241_078.497),
        ("parts_at_last_valuation.csv", {"claim_id": "claim_no", "combine": "last"}, 12, 7183.176),
        ("two_digit_years.csv", {"date": "year", "index": 0.03, "index_to": 2025}, 30, 8720.311),
        ("two_digit_years.csv", {"date": "year", "index": 0.03, "index_to": 25}, 30, 8720.311),
    ],
)
def test_the_claims_of_a_file(name, options, claims, mean):
    sample = read_text((CASES / name).read_bytes(), **options).sample
    assert (sample.count, sample.mean) == (claims, pytest.approx(mean, abs=6e-4))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("row_totals_with_counts.csv", {"column": 3, "weight": "claims"}, "'total_paid' grows.*row_amount"),
        ("two_currencies.csv", {}, "'Currency' holds EUR, JPY.*where"),
        ("last_amount_unreadable.csv", {}, "row 42, column 'Paid': '########' is not a number"),
    ],
)
def test_what_a_file_leaves_open_is_asked(name, options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.read_claims(CASES / name, **options)


def test_row_totals_on_the_command_line():
    arguments = "--column total_paid --weight claims --row-amount total --family exponential"
    assert "113 claims" in command("fit", CASES / "row_totals_with_counts.csv", *arguments.split()).out


@pytest.mark.parametrize("cell", ["Pending", "see file", "#####"])
def test_a_first_or_last_claim_is_no_note(cell):
    heading, *rows = PLAIN.splitlines()
    for lines in ([*rows, f"C099,2023-12-30,{cell}"], [*rows, f"C099,,{cell}"], [f"C000,2023-01-01,{cell}", *rows]):
        with pytest.raises(rd.InputError, match="is not a number"):
            read_text("\n".join([heading, *lines]), column="amount")
    assert read_text(PLAIN + "Printed on 2024-01-05,,unaudited").left_out == {"text": 1}


def test_currencies_are_known_by_heading_or_by_code_and_may_be_settled():
    frame = pd.read_csv(CASES / "two_currencies.csv")
    for other in (frame.rename(columns={"Currency": "Unit"}), frame.replace({"EUR": "Euro", "JPY": "Yen"})):
        with pytest.raises(rd.InputError, match="several currencies"):
            rd.read_claims(other)
    assert rd.read_claims(frame, where={"Currency": "EUR"}).amount.size == 20
    assert rd.read_claims(frame, where={"Currency": ["EUR", "JPY"]}).amount.size == 40
    assert rd.read_claims(frame.rename(columns={"Paid": "paid_eur"})).amount.size == 40
    assert len(rd.fit(frame, "exponential", by="Currency").data) == 2
    counted = rd.fit(frame.assign(year=2020 + frame.index % 4), "poisson", counts=True, date="year")
    assert counted["mean"].item() == pytest.approx(10)


def test_parts_under_another_heading_are_named_and_parts_adds_them():
    frame = PARTS.rename(columns={"cover": "kind"})
    (warning,) = warnings_of(rd.read_claims, frame, **VALUED)
    assert "last valuation of 4 claims" in warning
    assert "parts = 'kind'" in warning
    assert rd.read_claims(frame, **VALUED, parts="kind").amount.mean() == pytest.approx(7183.176, abs=6e-4)


def test_a_part_that_ends_early_is_asked_about_and_an_open_part_keeps_its_claim_open():
    frame = PARTS.drop(2).assign(status=lambda rows: np.where(rows.cover == "injury", "Open", "Closed"))
    assert any("parts = 'cover'" in warning for warning in warnings_of(rd.read_claims, frame, **VALUED))
    claims = rd.read_claims(frame, **VALUED, parts="cover", open={"status": "Open"})
    assert (claims.amount[0], claims.censored.sum()) == (pytest.approx(2791.17 + 2711.97), 4)


@pytest.mark.parametrize("cell", ["00/00/00", "0000-00-00", "2023-03-00", "9999-12-31", "00000000", "0"])
def test_a_stand_in_for_a_date_keeps_its_amount(cell):
    text = PLAIN.replace("2023-03-10", cell)
    claims = read_text(text, date="date")
    assert (claims.sample.size, claims.periods.counts.sum()) == (24, 23)
    (warning,) = warnings_of(read_text, text, date="date")
    assert "no date is given in 1 row (row 6)" in warning


def test_numbers_of_days_with_exponents():
    days = [str(np.datetime64("1899-12-30") + serial) for serial in (29222, 30303)]
    assert rd.read_claims(CASES / "serial_dates_with_exponent.dat", date="Date").observed == days


def test_short_years():
    for until in (2021, 21):
        claims = rd.read_claims(CASES / "two_digit_years.csv", date="year", until=until)
        assert (claims.amount.size, claims.claim_rate) == (20, 5)
    assert read_text("year,paid\n98,5\n99,6\n0,7\n1,8", date="year").origin["observed"] == ["1998-01-01", "2001-12-31"]
    numbered = "year,paid\n1,5\n2,6\n3,7"
    assert read_text(numbered, date="year", since=2).rate == 1
    with pytest.raises(rd.InputError, match="index_to names the year 2025, but the column of dates numbers its years"):
        read_text(numbered, date="year", index=0.03, index_to=2025)


def test_rows_without_an_amount_show_how_long_the_period_runs():
    for period, rate in (({}, 2.4), ({"since": 2013}, 3)):
        assert rd.read_claims(CASES / "blank_years_at_ends.csv", "insured", date="year", **period).claim_rate == rate


def test_warnings_speak_of_the_claims_as_they_were_taken():
    (warning,) = warnings_of(rd.read_claims, CASES / "reopened.csv", open={"status": "Open"})
    assert "'status' is 'Re-Open' in 3 rows" in warning
    assert not warnings_of(rd.read_claims, CASES / "flag_beside_limit.csv", "loss", censoring="limit")
    assert "That gives 2.692 a year" in warnings_of(rd.read_claims, CASES / "warning_rate_counts_zeros.csv", date=1)[0]


def test_the_day_of_printing_is_not_in_the_period():
    assert read_text(PLAIN + "Printed on,2024-03-01,", date="date").origin["observed"][1] == "2023-12-20"
    assert read_text(PLAIN + "C025,2024-03-01,", date="date").origin["observed"][1] == "2024-03-01"


def test_other_spellings_of_a_label():
    (warning,) = warnings_of(read_text, "line,paid\nmotor,5\nMotor.,6\nfire,70", where={"line": "motor"})
    assert "'line' also has 'motor.'" in warning
    frame = PARTS.assign(cover=["Injury.", *PARTS.cover[1:]])
    assert rd.read_claims(frame, **VALUED).amount.mean() == pytest.approx(7183.176, abs=6e-4)
