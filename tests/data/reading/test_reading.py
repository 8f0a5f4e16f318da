import datetime
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import public_data

import ruindask as rd
from ruindask.data.reading.claims import parse_claims
from ruindask.data.reading.text import MOST_BYTES

pytestmark = pytest.mark.usefixtures("quiet")

AMOUNTS = [1234.5, 20.0, 300.25]
PLAIN = "id,amount\n1,1234.5\n2,20\n3,300.25\n"


def read(tmp_path, content, *arguments, **options):
    path = tmp_path / "claims.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return rd.read_claims(path, *arguments, **options).amount.values.tolist()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("id", "numéro").encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace("amount", " Amount "),
        "Claims of 2024\n\n" + PLAIN + "\n,\n",
        "sep=|\n" + PLAIN.replace(",", "|"),
        "id;amount\n1;1.234,5\n2;20\n3;300,25\n",
        'id,amount\n1,"$1,234.50"\n2,$20.00\n3,$300.25\n',
        "amount\n1234,5\n20\n300,25\n",
        "amount\n1 234.5\n2e1\n300.25",
        "amount\n1,234.5\n20\n300.25\n",
        "id;amount\n1;1 234,50 €\n2;20,00 €\n3;300,25 €\n".encode("cp1252"),
        "id;amount\n1;1\u00a0234,50 руб.\n2;20,00 руб.\n3;300,25 руб.\n".encode("cp1251"),
        "id;amount\n1;CHF 1'234.50\n2;CHF 20\n3;CHF 300.25\n",
        "id;amount\n1;Rp1.234,5\n2;Rp20\n3;Rp300,25\n",
        "id,amount\n1,１２３４．５\n2,20\n3,300.25\n",
        'id,note,amount\n1,"two\nlines, and a comma",1234.5\n2,5" pipe,20\n3,,300.25\n',
        'id, note, amount\n1, "a, b", 1234.5\n2, "c", 20\n3, "d", "300.25"\n',
        "id,amount,note\n1,1234.5\n2,20,late\n3,300.25\n",
        "id,amount\n1,1234.5,\n2,20,\n3,300.25,\n",
        "id,amount\n,(EUR)\n1,1234.5\n2,20\nid,amount\n3,300.25\nSource: the ledger\n",
        "Exported,2024-01-01\nRows,3\n\n" + PLAIN,
        "id\tamount\n1\t1234.5\n2      20\n3 300.25\n",
        "kind of claim   amount\n-------------   ------\n"
        "storm damage    1234.5\nfire            20\nwater damage    300.25\n",
        "id region amount\n 1 north  1234.5\n 2            20\n 3 far up 300.25\n",
        "   region  amount\n0   north  1234.5\n1   south      20\n2    west  300.25\n",
        "```\n| id | amount |\n|---|---|\n| 1 | 1234.5 |\n| 2 | 20 |\n| 3 | 300.25 |\n```\n",
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content, "amount") == AMOUNTS


def test_the_column_may_be_a_position_or_left_out(tmp_path):
    assert read(tmp_path, PLAIN, 2) == read(tmp_path, PLAIN) == AMOUNTS
    assert read(tmp_path, "1234,5\n20,0\n300,25\n", decimal=",") == AMOUNTS
    assert read(tmp_path, "1234.5\n20\n300.25\n") == AMOUNTS
    assert read(tmp_path, "name,amount\na,1234.5\nb,20\nc,300.25\n", multiply=2) == [2 * x for x in AMOUNTS]


def test_every_row_left_out_is_counted_and_reported(tmp_path):
    rows = "4,0\n5,-7\n6,(8.00)\n7,\n\n8,n/a\nid,amount\nTotal,1539.75\n\n"
    (tmp_path / "claims.csv").write_text(PLAIN + rows)
    with pytest.warns(
        rd.RuinWarning, match=r"3 rows used, and 8 left out: 1 with an amount of 0 \(row 5\); 2 with a neg"
    ):
        claims = rd.read_claims(tmp_path / "claims.csv")
    assert claims.left_out == {"zero": 1, "negative": 2, "blank": 2, "empty": 1, "total": 1, "text": 1}
    assert claims.amount.values.tolist() == AMOUNTS


@pytest.mark.parametrize(
    "rows",
    [
        "a,1234.5\nb,20\nSubtotal,1254.5\nc,300.25\nGrand total,1554.75",
        "a,1234.5\nb,20\nc,300.25\n,1554.75",
        "a,1234.5\nb,20\nc,300.25\nTOTAL:,1555\nAverage,518.25",
        "a,1234.5\nb,20\nc,300.25\nTotal,99999",
        "Total loss,1234.5\nglass,20\nTotal loss,300.25",
    ],
)
def test_a_total_is_not_a_claim_but_a_total_loss_is(tmp_path, rows):
    assert read(tmp_path, f"kind,amount\n{rows}\n") == AMOUNTS


def test_a_heading_is_found_in_any_code_page(tmp_path):
    for heading, page in (("Сумма", "cp1251"), ("Částka", "cp1250"), ("金額", "cp932")):
        assert read(tmp_path, PLAIN.replace("amount", heading).encode(page), heading.upper()) == AMOUNTS


def test_workbooks_and_parquet_keep_their_numbers_and_dates(tmp_path):
    days = [datetime.date(2020, 4, 3), datetime.date(2021, 5, 6), datetime.date(2022, 7, 8)]
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, amounts in (("motor", [1.234, "2,5", 3]), ("fire", AMOUNTS)):
        sheet = book.create_sheet(name)
        for row in [
            ["Claims"],
            [],
            [None, "Day", "Amount"],
            *([None, *pair] for pair in zip(days, amounts, strict=True)),
        ]:
            sheet.append(row)
    book.save(tmp_path / "claims.xlsx")
    pd.DataFrame({"day": pd.to_datetime(days), "amount": [1.234, 2.5, 3]}).to_parquet(tmp_path / "claims.parquet")
    with pytest.raises(rd.InputError, match=r"which sheet.*motor, fire"):
        rd.read_claims(tmp_path / "claims.xlsx")
    for name, options in (("claims.xlsx", {"sheet": "Motor"}), ("claims.parquet", {})):
        claims = rd.read_claims(tmp_path / name, date="day", **options)
        assert claims.amount.values.tolist() == [1.234, 2.5, 3]
        assert claims.date.values.astype("M8[D]").tolist() == days


def dated(tmp_path, cells, **options):
    (tmp_path / "claims.csv").write_text("when;amount\n" + "".join(f"{cell};5\n" for cell in cells))
    return rd.read_claims(tmp_path / "claims.csv", "amount", date="when", **options)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y"),
        *("%Y-%m-%dT%H:%M:%S+05:30", "%m/%d/%Y %I:%M %p", "%A, %d %B %Y", "serial"),
    ],
)
def test_dates_in_their_usual_spellings(tmp_path, form):
    days = [datetime.date(2020, 4, 3), datetime.date(2021, 12, 25), datetime.date(1999, 1, 31)]
    cells = [(day - datetime.date(1899, 12, 30)).days if form == "serial" else day.strftime(form) for day in days]
    assert dated(tmp_path, cells).date.values.astype("M8[D]").tolist() == days


def test_an_open_order_of_day_and_month_is_asked_for(tmp_path):
    with pytest.raises(rd.InputError, match=r"row 2: '03/04/2020' may have the day or the month first.*date_order"):
        dated(tmp_path, ["03/04/2020", "05/06/2021"])
    assert dated(tmp_path, ["03/04/2020", "05/06/2021"], date_order="mdy").date.dt.month.values.tolist() == [3, 5]
    with pytest.raises(rd.InputError, match="row 3: '31/02/2020' is not a date"):
        dated(tmp_path, ["13/04/2020", "31/02/2020"])


def test_the_claim_rate_and_the_counts_of_each_period(tmp_path):
    days = np.arange("2019-07-01", "2023-01-01", 2, dtype="M8[D]")
    claims = dated(tmp_path, days)
    assert claims.claim_rate == pytest.approx(365.25 / 2)
    assert claims["count"].values.tolist() == [92, 183, 183, 182]
    assert claims.whole.values.tolist() == [False, True, True, True]
    assert rd.fit(claims, "poisson", counts=True)["mean"].item() == pytest.approx(548 / 3)
    by_year = dated(tmp_path, [2018, 2018, 2020])
    assert (by_year.claim_rate, by_year["count"].values.tolist()) == (1, [2, 0, 1])
    with pytest.raises(rd.InputError, match="too coarse"):
        dated(tmp_path, [2018, 2018, 2020], period="month")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(rd.InputError, match="limit of 2,000 MB"):
        rd.read_claims(tmp_path / "huge.csv")


PIECES = [
    *'0159.,;\t \n\r"|-+()eE$€/:\0',
    "amount",
    "Total",
    "12",
    "1.234",
    "2020-01-31",
    "NaN",
    "Rp",
    "\u00a0",
    "²",
    "---",
    "\n",
]
OPTIONS = [
    {},
    {"column": "amount"},
    {"column": 2},
    {"column": 2, "date": 1},
    {"column": 1, "truncation": "2"},
    {"decimal": ","},
]


@settings(max_examples=1000)
@given(
    st.sampled_from(["", PLAIN, "amount\n", "a b amount\n1 2 3\n", "PK\x03\x04", "PAR1"]),
    st.lists(st.sampled_from(PIECES), max_size=30).map(lambda pieces: "".join(pieces).encode())
    | st.binary(max_size=30),
    st.sampled_from(OPTIONS),
)
def test_any_content_gives_claims_or_an_input_error(start, rest, options):
    try:
        with warnings.catch_warnings(action="ignore", category=rd.RuinWarning):
            amounts = parse_claims(start.encode() + rest, "fuzzed", options).sample.amounts
    except rd.InputError:
        return
    assert amounts.size
    assert np.all((amounts > 0) & np.isfinite(amounts))


@settings(max_examples=150)
@given(
    st.lists(st.integers(1, 10**12), min_size=1, max_size=6),
    st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'"), (",", "\u202f"), (".", "")]),
    st.sampled_from(["{}", "${}", "{} €", "EUR {}", " {} ", "{} kr", "R$ {}"]),
)
def test_formatted_amounts_come_back(cents, marks, form):
    cells = (f"{cent / 100:,.2f}".translate(str.maketrans(dict(zip(".,", marks, strict=True)))) for cent in cents)
    content = "who;amount\n" + "".join(f"x;{form.format(cell)}\n" for cell in cells)
    assert parse_claims(content.encode(), "formatted", {}).sample.amounts.tolist() == [c / 100 for c in cents]


def test_an_open_decimal_mark_is_asked_for(tmp_path):
    content = "id;amount\n1;1.234\n2;20\n"
    with pytest.raises(rd.InputError, match=r"row 2: '1.234' may be 1.234 or 1234"):
        read(tmp_path, content, "amount")
    assert read(tmp_path, content, "amount", decimal=",") == [1234, 20]


def test_a_workbook(tmp_path):
    office = "urn:oasis:names:tc:opendocument:xmlns"
    cells = ['office:value-type="string"><text:p>amount</text:p>']
    cells += [f'office:value-type="float" office:value="{amount}">' for amount in AMOUNTS]
    rows = "".join(f"<table:table-row><table:table-cell {cell}</table:table-cell></table:table-row>" for cell in cells)
    spaces = " ".join(f'xmlns:{name}="{office}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(tmp_path / "claims.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="claims">'
            f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert rd.read_claims(tmp_path / "claims.ods").amount.values.tolist() == AMOUNTS


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (PLAIN, "amuont", "no column 'amuont'. Did you mean 'amount'"),
        ("paid,reserved\n1.5,2\n7,8\n", None, "say which column.*paid, reserved"),
        (PLAIN + "4,about 7\n5,1\n", "amount", "row 5.*'about 7' is not a number"),
        (PLAIN + "4,7x\n", "amount", "row 5.*'7x' is not a number"),
        (PLAIN + "4,#DIV/0!\n", "amount", "row 5.*is not a number"),
        ("amount\nabout 1541.7\n5\n6\n", None, "row 2.*'about 1541.7' is not a number"),
        ("amount\n$5\n€6\n$7\n", None, "row 3.*currency"),
        ("id;amount\n1;1.5\n2;2,5\n", None, "row 3.*decimal mark"),
        ('id,note,amount\n1,"open,5\n2,b,6\n3,c",7\n', "amount", "never closed"),
        ("amount\n-5\n-6\n", None, "change their sign"),
        (b"PAR1 broken", None, "not a Parquet file"),
        (PLAIN + "4,NaN\n", "amount", "row 5, column 'amount': 'NaN' is not a number"),
        (PLAIN + "4,1e999\n", "amount", "row 5.*too large"),
        (PLAIN + "4,1,500\n", "amount", "row 5 has 3 cells"),
        ("amount,amount\n1,2\n", "amount", "2 columns are named"),
        ("amount\nNaN\n1\n2\n", None, "row 2.*'NaN'"),
        ("12,5\n7,25\n", 1, "one number or two"),
        ("", None, "is empty"),
        ("id,amount\n", "amount", "holds no numbers"),
        (b"PK\x03\x04 broken", None, "not a workbook"),
    ],
)
def test_doubt_is_an_error_that_names_the_place(tmp_path, content, column, message):
    with pytest.raises(rd.InputError, match=message):
        read(tmp_path, content, column)


@pytest.mark.parametrize(
    ("name", "column", "rows", "mean"),
    [
        ("autobi.csv", "LOSS", 1340, 5.953461),
        ("danish_fire.csv", "Loss", 2167, 3.385088),
        ("danish_mixed_whitespace.txt", "Loss-in-DKM", 2167, 3.385088),
        ("property_with_deductibles.csv", "Claim", 6258, 15585.90),
        ("injury_with_limits.csv", "AmountPaid", 432, 7407.106),
        ("travel.csv", "Incurred Loss", 2107, 1507.922),
        ("motor_semicolons.csv", "Cost_claims_by_type", 7366, 583.8924),
        ("motor_decimal_commas.txt", 2, 63, 98.18730),
        ("disasters_title_rows.csv", "CPI-Adjusted Cost", 403, 7237.871),
    ],
)
def test_public_claims_files(name, column, rows, mean):
    claims = rd.read_claims(public_data(name), column)
    assert claims.amount.size + claims.left_out.get("zero", 0) == rows
    assert claims.amount.sum() / rows == pytest.approx(mean, rel=1e-6)
