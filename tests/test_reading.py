import zipfile

import pytest
from support import public_data

import ruindask as rd

AMOUNTS = [1234.5, 20.0, 300.25]
PLAIN = "id,amount\n1,1234.5\n2,20\n3,300.25\n"


def read(tmp_path, content, *arguments, **options):
    path = tmp_path / "claims.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return rd.read_claims(path, *arguments, **options).tolist()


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
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content, "amount") == AMOUNTS


def test_the_column_may_be_a_position_or_left_out(tmp_path):
    assert read(tmp_path, PLAIN, 2) == AMOUNTS
    assert read(tmp_path, "1234.5\n20\n300.25\n") == AMOUNTS
    assert read(tmp_path, "name,amount\na,1234.5\nb,20\nc,300.25\n", multiply=2) == [2 * x for x in AMOUNTS]


def test_a_total_is_not_a_claim(tmp_path):
    with pytest.warns(rd.RuinWarning, match="line 5 is a total"):
        assert read(tmp_path, PLAIN + "Total,1554.75\n", "amount") == AMOUNTS


def test_an_open_decimal_mark_is_asked_for(tmp_path):
    content = "id;amount\n1;1.234\n2;20\n"
    with pytest.raises(rd.InputError, match=r"line 2: '1.234' may be 1.234 or 1234"):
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
    assert rd.read_claims(tmp_path / "claims.ods").tolist() == AMOUNTS


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (PLAIN, "amuont", "no column 'amuont'. Did you mean 'amount'"),
        (PLAIN, None, "say which column"),
        (PLAIN + "4,NaN\n", "amount", "line 5, column 'amount': 'NaN' is not a number"),
        (PLAIN + "4,\n", "amount", "line 5.*an empty cell"),
        (PLAIN + "4,-7\n", "amount", "line 5.*'-7' is negative"),
        (PLAIN + "4,1e999\n", "amount", "line 5.*too large"),
        (PLAIN + "4,1,500\n", "amount", "line 5 has 3 cells"),
        ("amount,amount\n1,2\n", "amount", "2 columns are named"),
        ("amount\nNaN\n1\n2\n", None, "line 2.*'NaN'"),
        ("12,5\n7,25\n", 1, "one number or two"),
        ("", None, "no numbers"),
        ("id,amount\n", "amount", "no numbers"),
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
    assert (claims.size, claims.mean()) == (rows, pytest.approx(mean, rel=1e-6))
