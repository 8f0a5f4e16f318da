"""Loss runs as insurers keep them. The files of cases/ are made up, after the forms of real ones."""

import bz2
import gzip
import io
import json
import lzma
import re
import tomllib
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from support import CASES, command, read_text, warnings_of

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")

PLAIN = pd.read_csv(CASES / "plain.csv")
THE_24 = PLAIN.amount.tolist()
LINES = CASES / "lines_and_status.csv"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("r_write_table.txt", {"column": "paid"}),
        ("claims.csv.gz", {}),
        ("claims.zip", {}),
        ("claims.dta", {"column": "amount"}),
        ("claims.xpt", {}),
        ("sheet_per_year.xlsx", {"sheets": "all"}),
        ("sheet_per_year.xlsx", {"sheets": [2021, "2022", "2023"], "column": "amount"}),
        ("sheet_per_year_renamed.xlsx", {"sheets": "all", "column": 2}),
    ],
)
def test_other_formats(name, options):
    assert rd.read_claims(CASES / name, **options).amount.values.tolist() == THE_24


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, lambda content: gzip.compress(gzip.compress(content))])
def test_any_file_may_be_packed(pack):
    for name in ("plain.csv", "sheet_per_year.xlsx"):
        assert read_text(pack((CASES / name).read_bytes()), sheets="all").sample.amounts.tolist() == THE_24


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
def test_r_writes_no_heading_above_its_row_names(separator):
    rows = [['"kind"', '"paid"'], *([f'"{i}"', '"water damage"', str(amount)] for i, amount in enumerate(THE_24, 1))]
    assert read_text("\n".join(map(separator.join, rows)), column="paid").sample.amounts.tolist() == THE_24


def test_the_files_of_r(here):
    frame = PLAIN.astype({"claim": object, "date": object})
    rdata.write_rds("claims.rds", frame)
    rdata.write_rda("claims.rda", {"fire": frame, "motor": frame[:5]})
    assert rd.read_claims("claims.rds", date="date").claim_rate == pytest.approx(24.35)
    assert rd.read_claims("claims.rda", sheet="motor").amount.values.tolist() == THE_24[:5]
    with pytest.raises(rd.InputError, match=r"which sheet.*fire, motor"):
        rd.read_claims("claims.rda")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"$FL2@(#) IBM", "SPSS"),
        (b'[{"amount": 5}]', "JSON"),
        (b"<html><table>", "web page"),
        (b"SQLite format 3\0", "SQLite"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"\x1f\x8b\x08 cut short", "cannot be unpacked"),
    ],
)
def test_a_format_that_is_not_read_is_named(content, kind):
    with pytest.raises(rd.InputError, match=kind):
        read_text(content)


def test_an_archive_of_several_tables_names_them():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in ("a.csv", "b.csv", "README.txt", "__MACOSX/a.csv"):
            archive.writestr(name, "amount\n1\n")
    with pytest.raises(rd.InputError, match=r"2 files \(a.csv, b.csv\)"):
        read_text(packed.getvalue())


def test_sheets_that_are_not_read_are_named():
    with pytest.warns(rd.RuinWarning, match="only the sheet '2021'.*2022, 2023.*sheets"):
        claims = rd.read_claims(CASES / "sheet_per_year_renamed.xlsx", "amount")
    assert (claims.column, claims.sheets, claims.rows) == ("amount", ["2021"], [2, 9])
    with pytest.raises(rd.InputError, match="sheet '2022' has no column 'amount'"):
        rd.read_claims(CASES / "sheet_per_year_renamed.xlsx", "amount", sheets="all")
    assert rd.read_claims(CASES / "sheet_per_year.xlsx", sheets="all", date="sheet").claim_rate == 8


def test_joined_sheets_match_their_columns_by_heading_and_keep_their_own_totals(here):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name, rows in (("a", PLAIN[:10]), ("b", PLAIN[10:][["amount", "claim"]])):
        sheet = book.create_sheet(name)
        total = [rows.amount.sum() if heading == "amount" else None for heading in rows]
        for row in [list(rows), *rows.values.tolist(), total]:
            sheet.append(row)
    book.save("claims.xlsx")
    with pytest.warns(rd.RuinWarning, match="row 12 of sheet 'a', row 16 of sheet 'b'"):
        assert rd.read_claims("claims.xlsx", "amount", sheets="all").amount.values.tolist() == THE_24


def test_amounts_with_multiples():
    claims = rd.read_claims(CASES / "suffixes.csv").amount
    assert (claims.size, claims.mean().item()) == (11, pytest.approx(373545.455))
    text = "id;paid\na;€1,2 Mio.\nb;2,5k€\nc;€ 3 billion\nd;(1 m)\ne;€40\n"
    assert read_text(text).sample.amounts.tolist() == [1.2e6, 2500, 3e9, 40]


def test_all_values_on_one_row():
    values = [float(cell) for cell in (CASES / "one_row.csv").read_text().split(",")]
    assert rd.read_claims(CASES / "one_row.csv").amount.values.tolist() == values


def test_unreadable_cells_are_named_at_once_or_left_out():
    with pytest.raises(rd.InputError, match=r"row 26.*'1.2 million approximately' is not a number"):
        rd.read_claims(CASES / "suffix_word_last_row.csv")
    with pytest.raises(rd.InputError, match=r"row 4.*is not a number"):
        read_text("amount\n5\n6\nsomewhere about 1.2 million\n")
    with pytest.raises(rd.InputError, match=r"row 6.*'Pending'.*'TBD' \(row 11\).*skip_unreadable"):
        rd.read_claims(CASES / "pending_inside.csv")
    with pytest.raises(rd.InputError, match=r"row 6: 'unknown' is not a date.*skip_unreadable"):
        rd.read_claims(CASES / "bad_date_cell.csv", date="date")
    for name, count in (("pending_inside.csv", 2), ("bad_date_cell.csv", 1)):
        claims = rd.read_claims(CASES / name, date="date", skip_unreadable=True)
        assert (claims.amount.size, claims.left_out) == (24 - count, {"unreadable": count})


@pytest.mark.parametrize(
    ("options", "arguments", "claims", "mean"),
    [
        ({"where": {"line": "motor"}}, "--where line=motor", 12, 3246.938),
        ({"where": {"LINE": ["Motor", "fire"]}}, "--where line=motor --where line=fire", 24, 2609.711),
        ({"add": ["expense"]}, "--add expense", 24, 2684.711),
        ({"date": "year", "index": 0.03, "index_to": 2023}, "--date year --index 0.03 --index-to 2023", 24, 3155.628),
        (
            {"date": "year", "since": 2022, "index": {"2022": 80, "2023": 100}},
            "--date year --since 2022 --index 2022=80,2023=100",
            4,
            (1.25 * (757.22 + 397.67) + 2683.78 + 924.67) / 4,
        ),
        ({"open": {"status": "Open"}}, "--open status=Open", 24, 2609.711),
    ],
)
def test_an_option_is_the_same_in_python_a_job_and_a_command(options, arguments, claims, mean):
    found = [
        json.loads(command("fit", LINES, "--column", "paid", *arguments.split(), "--family", "gamma", "--json").out)
    ]
    for source in (LINES, pd.read_csv(LINES)):
        found += rd.fit(source, "gamma", column="paid", **options).data
        severity = {"file": source, "column": "paid", "fit": "exponential", **options}
        found += rd.run({"scenario": {"severity": severity}, "grid": {"capital": 1, "loading": 0.1}}).data
    for record in found:
        assert (record["claims"], record["mean"]) == (claims, pytest.approx(mean, abs=6e-4))
        assert record.get("censored", 0) == 4 * ("open" in options)


def test_open_claims_are_censored_at_their_own_amount():
    scale = rd.fit(LINES, "exponential", column="paid", open={"status": "open"}).scale.item()
    assert scale == pytest.approx(sum(THE_24) / 20)
    assert any("'status' is 'Open' in 4 rows" in warning for warning in warnings_of(rd.read_claims, LINES, "paid"))


@pytest.mark.parametrize("flags", [["Open", "Closed"], [0, 1], [True, False]])
def test_a_flag_is_no_limit(here, flags):
    frame = PLAIN.assign(flag=flags * 12)
    frame.to_csv("claims.csv", index=False)
    for claims, options in ((frame, {"column": "amount"}), ("claims.csv", {"column": "amount"}), (THE_24, {})):
        with pytest.raises(rd.InputError, match="give open"):
            rd.fit(claims, censoring="flag" if options else frame.flag, **options)


def test_an_index_moves_truncation_points_and_limits_too():
    text = "year,paid,limit\n2020,100,500\n2021,500,500\n2022,200,900\n"
    sample = read_text(text, column="paid", date="year", index=0.1, truncation=50, censoring="limit").sample
    assert sample.amounts == pytest.approx([121, 550, 200])
    assert sample.truncation == pytest.approx([60.5, 55, 50])
    assert sample.censored.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("name", "how", "mean"), [("payments.csv", "sum", 7595.268), ("valuations.csv", "last", 7829.134)]
)
def test_several_rows_make_one_claim(name, how, mean):
    claims = rd.read_claims(CASES / name, claim_id="claim", combine=how)
    assert (claims.amount.size, claims.amount.mean().item()) == (8, pytest.approx(mean, abs=6e-4))
    newest_first = rd.read_claims(pd.read_csv(CASES / name)[::-1], claim_id="claim", combine=how)
    assert sorted(newest_first.amount.values) == pytest.approx(sorted(claims.amount.values))
    assert any("claim_id = 'claim'" in warning for warning in warnings_of(rd.read_claims, CASES / name))
    with pytest.raises(rd.InputError, match='combine = "sum"'):
        rd.read_claims(CASES / name, claim_id="claim")


def test_a_claim_has_its_first_date_and_its_last_status():
    rows = "a,2020-01-05,100.1,Open\nb,2020-06-01,7,Open\na,2021-03-01,200.2,Closed\nc,2021-04-01,0.1,Open\n"
    rows += "c,2021-04-02,0.2,Open\nc,2021-04-03,-0.3,Closed\nd,2019-01-01,9,Open\nd,2020-02-01,9,Open\n"
    options = {"claim_id": "id", "combine": "sum", "date": "day", "open": {"status": "Open"}, "since": 2020}
    claims = read_text("id,day,paid,status\n" + rows, **options)
    assert claims.sample.amounts == pytest.approx([300.3, 7])
    assert (claims.days.astype(str).tolist(), claims.sample.censored.tolist()) == (["2020-01-05", "2020-06-01"], [0, 1])
    assert claims.left_out == {"zero": 1, "merged": 4, "outside": 1}


def test_weights_count_as_repeated_rows():
    with pytest.warns(rd.RuinWarning, match="averages hide the spread"):
        fits = rd.fit(CASES / "averages_with_counts.csv", weight="claims")
    assert (fits.claims, fits.attrs["mean"]) == (1069, pytest.approx(1310.038, abs=6e-4))
    frame = pd.read_csv(CASES / "averages_with_counts.csv")
    for options in ({}, {"truncation": 250, "censoring": 5000}):
        families = ["gamma", "weibull", "pareto", "lognormal"]
        weighted = rd.fit(rd.read_claims(frame, "average", weight="claims", **options), families)
        repeated = rd.fit(np.repeat(frame.average, frame.claims), families, **options)
        for name in ("log_likelihood", "bic", "ks", "anderson_darling", "shape", "shape_standard_error"):
            assert weighted[name].values == pytest.approx(repeated[name].values, rel=1e-5, nan_ok=True)


def test_counts_with_weights_or_exposures():
    fits = rd.fit(CASES / "count_table.csv", counts=True, weight="policies")
    assert (fits.claims, fits.attrs["mean"]) == (1000, pytest.approx(0.141))
    alike = rd.fit(np.repeat([0, 1, 2, 3], [880, 102, 15, 3]), counts=True)
    assert fits.aic.values == pytest.approx(alike.aic.values)
    fits = rd.fit(CASES / "exposure.csv", "poisson", counts=True, exposure="exposure")
    assert fits["mean"].item() == pytest.approx(0.727, abs=5e-4)
    random = np.random.default_rng(0)
    units = random.uniform(5, 50, 3000)
    fit = rd.fit(random.negative_binomial(0.4 * units, 1 / 3), "negative_binomial", counts=True, exposure=units)
    assert [fit.r.item(), fit.beta.item()] == pytest.approx([0.4, 2], rel=0.1)


@pytest.mark.parametrize(
    ("name", "option"), [("banded_labels.csv", "bands"), ("banded.csv", "bands"), ("count_table.csv", "weight")]
)
def test_counts_are_not_taken_for_amounts(name, option):
    with pytest.raises(rd.InputError, match=f"give {option} ="):
        rd.read_claims(CASES / name)
    assert any(f"give {option} =" in warning for warning in warnings_of(rd.read_claims, CASES / name, "claims"))


@pytest.mark.parametrize(
    "bands",
    [
        "0-500|501-1000|1001-2500|over 2500",
        "under $500|$500 - $999|$1,000 - $2,499|$2,500+",
        "1 to 500|501 to 1,000|1,001 to 2,500|2,501 and over",
        "(0, 500]|(500, 1000]|(1000, 2500]|(2500, Inf]",
        "<=500|500.01–1000|1K-2.5K|> 2.5K",
        "bis 500|500 bis 1.000|1.000 bis 2.500|über 2.500",
    ],
)
def test_bands_as_people_write_them(bands):
    rows = "".join(f"{band};{count}\n" for band, count in zip(bands.split("|"), (41, 33, 27, 14), strict=True))
    sample = read_text(f"size;claims\n{rows}Total;115\n", bands="size").sample
    assert (sample.amounts.tolist(), sample.upper.tolist()) == ([0, 500, 1000, 2500], [500, 1000, 2500, np.inf])
    assert sample.count == 115


def test_bands_carry_through_fits_the_bootstrap_and_the_report(here):
    labelled, ends = (
        rd.fit(CASES / "banded_labels.csv", bands="size of loss"),
        rd.fit(CASES / "banded.csv", bands=["from", "to"]),
    )
    assert labelled.claims == ends.claims == 123
    assert labelled.aic.values == pytest.approx(ends.aic.values)
    severity = {"file": CASES / "banded.csv", "bands": ["from", "to"], "fit": "lognormal", "bootstrap": 39}
    found = rd.run({"scenario": {"severity": severity}, "grid": {"capital": 1e4, "loading": 0.5}})
    assert found.psi_fit_lower < 0.8 * found.psi < found.psi_fit_upper / 1.5
    rd.write_report(found, "report.html")
    assert "Each row counts the claims in a band of from to to" in (here / "report.html").read_text("utf-8")


def test_by_gives_one_answer_for_each_group():
    means = {"motor": 3246.938, "fire": 2 * 2609.711 - 3246.938}
    fits = rd.fit(LINES, "exponential", column="paid", by="line")
    assert fits.scale.squeeze().to_series().to_dict() == pytest.approx(means, abs=2e-3)
    printed = json.loads(command("fit", LINES, "--column", "paid", "--by", "line", "--json").out)
    assert {group: summary["mean"] for group, summary in printed.items()} == pytest.approx(means, abs=2e-3)
    file = {"file": LINES, "column": "paid"}
    scenario = {"name": "book", "severity": file | {"by": "line", "fit": "exponential"}}
    scenario["frequency"] = {"file": LINES, "date": "year", "fit": "poisson"}
    found = rd.run({"kind": "aggregate", "scenario": scenario, "grid": {"level": 0.9}})
    assert found.scenario.values.tolist() == ["book[group=motor]", "book[group=fire]"]
    assert found.expected_loss.values == pytest.approx(list(means.values()), abs=2e-3)
    assessed = command("assess", LINES, "--column", "paid", "--by", "line", "--loading", 0.2, "--target", 0.01)
    assert re.search(r"\(motor\), column paid.*12 claims.*\(fire\), column paid.*12 claims", assessed.out, re.S)


@pytest.mark.parametrize(
    "family", ["poisson", *(pytest.param(family, marks=pytest.mark.thorough) for family in ("geometric", "binomial"))]
)
@pytest.mark.parametrize("counted", [{}, {"truncation": 1000, "basis": "loss"}])
def test_counts_above_a_truncation_point_are_not_thinned_again(here, family, counted):
    losses = rd.Lognormal(6.5, 1).quantile(np.random.default_rng(1).permutation(np.arange(0.5, 1200) / 1200))
    years = 2015 + np.arange(1200) % 4
    seen = pd.DataFrame({"year": years, "loss": losses})
    seen.to_csv("claims.csv", index=False)
    severity = {"file": "claims.csv", "column": "loss", "truncation": 1000, "basis": "loss", "fit": "lognormal"}
    for coverage, truth in (({}, losses.sum() / 4), ({"deductible": 1000}, np.maximum(losses - 1000, 0).sum() / 4)):
        scenario = {"severity": severity | {"date": "year"}, "coverage": coverage}
        ruin = rd.run({"scenario": scenario, "grid": {"capital": 0, "loading": 0.1}})
        scenario["frequency"] = {"file": "claims.csv", "date": "year", "fit": family, **counted}
        total = rd.run({"kind": "aggregate", "scenario": {"lines": [scenario]}, "grid": {"level": 0.5}})
        assert total.expected_loss.item() == pytest.approx(ruin.expected_loss.item())
        assert total.expected_loss.item() == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"line": "moter"}}, "Did you mean 'motor'"),
        ({"where": "motor"}, "table of columns"),
        ({"add": "paid"}, "twice"),
        ({"index": 0.03}, "need a column of dates"),
        ({"index": 3, "date": "year"}, "0.03 for 3%"),
        ({"index": {2023: 100}, "date": "year"}, "no level for 2012"),
        ({"combine": "sum"}, "needs claim_id"),
        ({"since": "soon", "date": "year"}, "since must be a year"),
        ({"since": 2030, "date": "year"}, "no row is dated"),
        ({"bands": "line"}, "holds no ranges"),
        ({"weight": "status"}, "is not a number"),
        ({"exposure": "expense"}, "applies to a column of counts"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.read_claims(LINES, "paid", **options)


def test_job_files_with_a_no_break_space_or_in_a_code_page():
    assert rd.run(CASES / "job_nbsp_name.toml").scenario.item() == "motor\u00a0book"
    found = rd.run(CASES / "job_cp932.toml")
    assert found.scenario.item() == tomllib.loads((CASES / "job_cp932.toml").read_text("cp932"))["scenario"][0]["name"]
    assert "Shift JIS" in found.warnings[0]


def test_a_clean_file_is_read_without_a_word():
    with warnings.catch_warnings(action="error"):
        assert rd.read_claims(CASES / "plain.csv", date="date").observed == ["2023-01-09", "2023-12-20"]
    assert "plain.csv, column amount\nRead from rows 2 to 25." in command("fit", CASES / "plain.csv").out


def test_the_value_of_where_tells_the_code_page():
    text = LINES.read_text().replace("motor", "Автокаско").encode("cp1251")
    assert read_text(text, column="paid", where={"line": "автокаско"}).sample.size == 12


def table(text):
    return text.replace(" / ", "\n")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "claim,loss,valued,incurred / A,2020-02-03,2020-12-31,1 / A,,2021-12-31,900 / B,2020-08-15,2020-12-31,2 / "
            "B,,2021-12-31,40",
            {"date": "loss"},
        ),
        (
            "claim,loss,valued,incurred / A,2020-02-03,2020-12-31,1 / A,2020-02-01,2021-12-31,900 / "
            "B,2020-08-15,2021-12-31,40 / B,2020-08-15,2020-12-31,2",
            {"date": "loss"},
        ),
        ("claim,valuation date,incurred / A,01/07/2022,900 / A,01/07/2021,1 / B,01/07/2022,40 / B,,2", {}),
        (
            "claim,payment date,valued,incurred / A,2020-05-05,2021,900 / A,2020-05-05,2020,1 / B,2020-06-06,2020,2 / "
            "B,2021-06-06,2021,40",
            {},
        ),
        ("claim,val quarter,val year,incurred / A,1,2021,900 / A,4,2020,1 / B,3,2021,40 / B,2,2021,2", {}),
        ("claim,step,incurred / A,2,900 / A,1,1 / B,1,2 / B,2,40", {"order_by": "step"}),
        ("claim,incurred / A,900 / B,40 / B, / C,5000 / C,-", {}),
        ("claim,incurred / N/A,900 / N/A,40", {}),
    ],
)
def test_the_latest_valuation_is_found(text, options):
    claims = read_text(table(text), column="incurred", claim_id="claim", combine="last", **options)
    assert claims.sample.amounts.tolist() == [900, 40]


def test_a_row_with_no_amount_still_closes_its_claim():
    text = table("claim,status,paid / A,Open,100 / A,Closed, / B,Open,7 / C,Reopened,9")
    options = {"claim_id": "claim", "combine": "sum", "open": {"status": "Open"}}
    assert read_text(text, **options).sample.censored.tolist() == [False, True, False]
    assert any("'Reopened' in 1 row" in warning for warning in warnings_of(read_text, text, **options))
    with pytest.raises(rd.InputError, match="changes between the valuations"):
        rd.fit(
            pd.read_csv(io.StringIO(text.replace("Closed,", "Closed,5"))), claim_id="claim", combine="last", by="status"
        )


def test_a_small_line_shares_the_period_and_the_money_of_the_file():
    days = np.arange("2015-01-01", "2023-01-01", 10, dtype="M8[D]").astype(str)
    rare = pd.DataFrame({"line": "cat", "date": ["2018-09-02", "2018-09-20", "2018-11-05"], "paid": [10.0, 20, 30]})
    frame = pd.concat([pd.DataFrame({"line": "a", "date": days, "paid": 1.0 + np.arange(days.size)}), rare])
    _, cat = rd.fit(frame, "exponential", column="paid", date="date", by="line", index=0.1).data
    assert [cat["claim_rate"], cat["mean"]] == pytest.approx([3 / 8, 20 * 1.1**4], rel=1e-3)


def test_sheets_with_moved_columns_and_a_summary(here):
    with pd.ExcelWriter("claims.xlsx") as book:
        PLAIN[:10].assign(reserve=1).to_excel(book, sheet_name="a", index=False)
        PLAIN[10:].assign(reserve=1)[["claim", "date", "reserve", "amount"]].to_excel(book, sheet_name="b", index=False)
        pd.DataFrame({"line": ["x", "y"], "amount": [sum(THE_24[:7]), sum(THE_24[7:])]}).to_excel(
            book, sheet_name="c", index=False
        )
    assert rd.read_claims("claims.xlsx", "amount", date=2, sheets=["a", "b"]).amount.values.tolist() == THE_24
    assert rd.read_claims("claims.xlsx", "amount", sheets="all").amount.values.tolist() == THE_24


def test_band_ends_keep_their_decimals_and_may_come_from_pandas():
    sample = read_text(table("lo;hi;n / 0;0.625;50 / 0.625;1.875;20 / 1.875;;3"), bands=["lo", "hi"]).sample
    assert sample.amounts.tolist() == [0, 0.625, 1.875]
    counted = pd.cut(PLAIN.amount, [0, 1000, 3000, np.inf]).value_counts(sort=False).reset_index()
    assert rd.read_claims(counted, bands="amount").upper.values.tolist() == [1000, 3000, np.inf]
    with pytest.raises(rd.InputError, match="cumulative"):
        read_text(table("size,n / up to 500,5 / up to 1000,9 / over 1000,2"), bands="size")


def test_claims_that_were_read_keep_their_truncation():
    claims = rd.read_claims(PLAIN, truncation=200)
    scale = np.mean(THE_24) - 200
    assert rd.fit(claims, "exponential", column="amount", multiply=2).scale.item() == pytest.approx(2 * scale)
    with pytest.raises(rd.InputError, match="read already"):
        rd.fit(claims, since=2020)


def test_where_tells_codes_apart():
    assert (
        read_text(table("class,paid / 1.1,100 / 1.10,5000"), column="paid", where={"class": "1.10"}).sample.mean == 5000
    )


def test_a_dated_column_of_counts_gives_the_counts():
    frame = pd.DataFrame({"year": range(2012, 2017), "claims": [0, 131, 120, 140, 100]})
    assert rd.fit(frame, "poisson", counts=True, column="claims", date="year")["mean"].item() == pytest.approx(98.2)
    assert rd.fit(frame, "poisson", counts=True, date="year", since=2014)["mean"].item() == pytest.approx(120)


@pytest.mark.parametrize("counted", [{}, {"truncation": 0}, {"truncation": 500}])
def test_counts_are_raised_by_their_own_truncation_point(counted):
    losses = rd.Exponential(1000).quantile(np.random.default_rng(1).permutation(np.arange(0.5, 4000) / 4000))
    frame = pd.DataFrame({"year": np.repeat([2015, 2016, 2017, 2018], [100, 1300, 1300, 1300]), "loss": losses})
    severity = {"file": frame, "truncation": 1000, "basis": "loss", "date": "year", "since": 2016, "fit": "exponential"}
    scenario = {"severity": severity, "frequency": {"file": frame.copy(), "date": "year", "fit": "poisson", **counted}}
    found = rd.run({"kind": "aggregate", "scenario": scenario, "grid": {"level": 0.5}})
    assert found.expected_loss.item() == pytest.approx(1300 * 1000, rel=0.02)


def test_price_levels_in_a_series_keep_their_years():
    frame = pd.DataFrame({"paid": [100, 200, 300, 450], "year": [2020, 2021] * 2})
    severity = {"file": frame, "date": "year", "fit": "exponential"}
    scenarios = [
        {"severity": severity | {"index": pd.Series([100, 200], years)}} for years in ([2020, 2021], [2021, 2020])
    ]
    found = rd.run({"scenario": scenarios, "grid": {"capital": 1, "loading": 0.1}})
    assert [summary["mean"] for summary in found.data] == [362.5, 212.5]
