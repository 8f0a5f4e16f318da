"""Dates, and the period that they show to have been observed."""

import datetime

import numpy as np
import pytest
from support import CASES, read_text, warnings_of

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")


def dated(cells, **options):
    return read_text("when;amount\n" + "".join(f"{cell};5\n" for cell in cells), date="when", **options)


def random_days(first, last, count, seed=0):
    return np.random.default_rng(seed).choice(np.arange(first, last, dtype="M8[D]"), count)


@pytest.mark.parametrize(
    ("name", "options", "rate", "first"),
    [
        ("short_years_1960s.csv", {}, 1, "1960-03-15"),
        ("policy_years.csv", {}, 6, "2008-01-01"),
        ("fiscal_years.csv", {}, 6, "2016-01-01"),
        ("yymmdd.csv", {}, 24.35, "2023-01-09"),
        ("sas_datetime.csv", {}, 24.35, "2023-01-09"),
        ("sas_days.csv", {"date_origin": 1960}, 24.35, "2023-01-09"),
    ],
)
def test_further_forms_of_date(name, options, rate, first):
    claims = rd.read_claims(CASES / name, "amount", date=1, **options)
    assert (claims.claim_rate, claims.observed[0]) == (pytest.approx(rate, rel=1e-3), first)


@pytest.mark.parametrize(
    ("cells", "observed"),
    [
        ("Jan-23 Mar-23", "2023-01-01 2023-03-31"),
        ("2023M01 2023M11", "2023-01-01 2023-11-30"),
        ("2008/09 2008/10", "2008-09-01 2008-10-31"),
        ("2016-2017 2018-2019", "2016-01-01 2018-12-31"),
        ("FY98 FY01", "1998-01-01 2001-12-31"),
        ("1Q21 2021Q3", "2021-01-01 2021-09-30"),
        ("2020H2 H1-2021", "2020-07-01 2021-06-30"),
        ("2023-W01 2023-W05", "2023-01-02 2023-02-05"),
        ("201203 201301", "2012-03-01 2013-01-31"),
        ("090123 240123 201223", "2023-01-09 2023-12-20"),
        ("15/03/55 15/03/75", "1955-03-15 1975-03-15"),
    ],
)
def test_the_column_settles_what_a_cell_leaves_open(cells, observed):
    assert dated(cells.split()).origin["observed"] == observed.split()


def test_what_the_column_leaves_open_is_asked():
    with pytest.raises(rd.InputError, match=r"1963-01-08 to a spreadsheet, 2023-01-09 to SAS.*date_origin"):
        rd.read_claims(CASES / "sas_days.csv", "amount", date=1)
    with pytest.raises(rd.InputError, match=r"the day or the year first.*date_order"):
        dated(["23-01-01", "23-02-14", "23-05-28"])


def test_a_stray_date_is_noticed_and_since_leaves_it_out():
    (warning,) = warnings_of(rd.read_claims, CASES / "stray_date.csv", date="date")
    assert "only 1 of 24 rows before 2023-01-09" in warning
    assert "--since 2023-01-09" in warning
    for since in (2023, "2023-01", "2023-01-01", datetime.date(2023, 1, 1)):
        claims = rd.read_claims(CASES / "stray_date.csv", date="date", since=since)
        assert (claims.claim_rate, claims.left_out) == (pytest.approx(23.3, abs=0.1), {"outside": 1})


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([*random_days("1990", "2015", 30), *random_days("2015", "2022", 2000)], "--since 201"),
        ([*random_days("2015", "2022", 200), "2031-04-05"], "--until 2021"),
        ([*random_days("2010", "2013", 60), *random_days("2016", "2019", 60)], "no row is dated from 2012"),
        (np.repeat([2018, 2019, 2020, 2021], [100, 110, 95, 30]), "--until 2020"),
        (np.repeat([2015, 2016, 2018, 2019], 40), "no row is dated from 2017-01-01 to 2017-12-31"),
    ],
)
def test_thin_ends_part_years_and_empty_stretches_are_noticed(cells, words):
    (warning,) = warnings_of(dated, cells)
    assert words in warning


def test_a_steady_rate_raises_no_doubt():
    samples = [random_days("2010", "2020", count, seed) for count in (5, 30, 500) for seed in range(12)]
    assert not [
        warning for days in samples for cells in (days, days.astype("M8[Y]")) for warning in warnings_of(dated, cells)
    ]


def test_since_and_until_set_the_period_and_its_whole_years():
    claims = dated(["2018-03-01", "2020-05-05", "2020-06-06", "2024-01-01"], since=2018, until="2022-06")
    assert (claims.years, claims.left_out) == (4.5, {"outside": 1})
    assert (claims.periods.counts.tolist(), claims.periods.whole.tolist()) == ([1, 0, 2, 0, 0], [1, 1, 1, 1, 0])
    assert dated([2020, 2020, 2021], until="2021-06-30").rate == 2
    assert dated(["2020-12-31", "2021-12-31", "2022-12-31"] * 10).rate == pytest.approx(10, rel=1e-3)


def test_years_that_are_stored_as_days_or_cut_by_since():
    for day in ("01-01", "12-31"):
        assert dated([f"{year}-{day}" for year in range(2015, 2020)] * 10, since=2018).rate == 10
    with pytest.raises(rd.InputError, match="cuts through"):
        dated([2019, 2020, 2021], since="2020-07")
    assert dated(["2020.01", "2020.09", "2020.1"]).origin["observed"] == ["2020-01-01", "2020-10-31"]
