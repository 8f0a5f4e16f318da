import io
import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter
from support import CASES, read_text, warnings_of

import ruindask as rd
from ruindask.data.reading.columns import read_columns

pytestmark = pytest.mark.usefixtures("quiet")
ROWS = [["line", "paid", "expense"], ["fire", 100, 5], [None, 250, "#DIV/0!"], ["motor", 470, 7]]


def amounts(content, **options):
    return read_text(content, **options).sample.amounts.tolist()


def excel(rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as book:
        for name, content in members.items():
            book.writestr(name, content)
    return packed.getvalue()


def open_document(faulty):
    """`ROWS`, with this cell for the error."""

    def cell(value):
        if value is None:
            return "<table:covered-table-cell/>"
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        span = 'table:number-rows-spanned="2"' * (value == "fire")
        text = f'<table:table-cell office:value-type="string" {span}><text:p>{value}</text:p></table:table-cell>'
        return faulty if value.startswith("#") else text

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    table = f'<office:spreadsheet><table:table table:name="a">{rows}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{table}</office:document-content>",
        }
    )


def binary_excel():
    """`ROWS` as an .xlsb file."""

    def record(kind, content=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(content)]) + content

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        if isinstance(value, int):
            return record(5, place + struct.pack("<d", value))
        return record(3, place + b"\x07") if value.startswith("#") else record(6, place + text(value))

    cells = b"".join(
        record(0, struct.pack("<I13x", number)) + b"".join(cell(*pair) for pair in enumerate(row) if pair[1])
        for number, row in enumerate(ROWS)
    )
    sheet = record(129) + record(148, struct.pack("<4I", 0, 3, 0, 2)) + record(145) + cells + record(146)
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "xl/workbook.bin": record(156, bytes(8) + text("rId1") + text("a")) + record(144) + record(157),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": sheet + record(176, struct.pack("<4I", 1, 2, 0, 0)) + record(130),
        }
    )


FORMULA = '<table:table-cell table:formula="of:=[.B3]/0"'
BOOKS = {
    "xlsx": excel(ROWS, ["A2:A3"]),
    "xls": (CASES / "error_and_merge.xls").read_bytes(),
    "xlsb": binary_excel(),
    "ods": open_document(
        f'{FORMULA} office:value-type="string" office:string-value="" calcext:value-type="error">'
        "<text:p>#DIV/0!</text:p></table:table-cell>"
    ),
    "ods with 0": open_document(
        f'{FORMULA} office:value-type="float" office:value="0"><text:p>Err:502</text:p></table:table-cell>'
    ),
    "ods not calculated": open_document(f"{FORMULA}/>"),
}


@pytest.mark.parametrize("kind", BOOKS)
def test_errors_and_merged_cells_in_every_kind_of_workbook(kind):
    with pytest.raises(rd.InputError, match="row 3, column 'expense'"):
        amounts(BOOKS[kind], column="paid", add="expense")
    assert amounts(BOOKS[kind], column="paid", add="expense", skip_unreadable=True) == [105, 477]
    assert amounts(BOOKS[kind], column="paid", where={"line": "fire"}) == [100, 250]


@pytest.mark.parametrize(
    ("name", "cause"), [("error_cell_with_add.xlsx", "#DIV/0!"), ("formulas_not_calculated.xlsx", "never calculated")]
)
def test_a_cell_with_no_value_is_not_added_as_0(name, cause):
    columns = {"column": 6, "add": 5} if "error" in name else {"column": "paid", "add": "case"}
    with pytest.raises(rd.InputError, match=f"row 2, .*{cause}"):
        rd.read_claims(CASES / name, **columns)


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#VALUE!", "=B2*2", "=SUM(A4:B4)"])
@pytest.mark.parametrize("columns", [{"column": "paid", "add": "expense"}, {"column": "expense"}])
def test_nor_is_it_lost_in_the_last_row(cell, columns):
    with pytest.raises(rd.InputError, match="row 4, column 'expense'"):
        amounts(excel([ROWS[0], ["a", 1, 5], ["b", 20, 7], ["c", 300, cell]]), **columns)


def test_formulas_stored_as_0_by_a_program_that_cannot_calculate():
    def written(*stored):
        with xlsxwriter.Workbook(saved := io.BytesIO(), {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["paid", 100, 250])
            sheet.write(0, 1, "case")
            for row, value in enumerate(stored, 1):
                sheet.write_formula(row, 1, f"=A{row + 1}-100", None, value)
        return saved.getvalue()

    with pytest.raises(rd.InputError, match="row 2, column 'case' holds a formula that was never calculated"):
        amounts(written(0, 0), column="paid", add="case")
    assert amounts(written(0, 150), column="paid", add="case") == [100, 400]
    assert "never calculated" in warnings_of(amounts, written(0, 0))[0]


def test_a_total_that_was_never_calculated_does_no_harm():
    assert amounts(excel([["claim", "paid"], ["a", 100], ["b", 250], ["Total", "=SUM(B2:B3)"]])) == [100, 250]


def test_an_error_among_labels_is_named():
    book = excel([["line", "paid"], ["fire", 100], ["#REF!", 250]])
    assert "row 3, column 'line' holds the error #REF!" in warnings_of(amounts, book, where={"line": "fire"})[0]


def test_a_merged_label_counts_for_each_of_its_rows():
    found = rd.read_claims(CASES / "merged_cells.xlsx", where={"line": "fire"}).amount
    assert (found.size, found.mean()) == (12, pytest.approx(3189.667, abs=5e-4))


def test_a_merged_year_is_each_rows_and_a_merged_amount_counts_once():
    rows = [["Losses"], ["year", "paid"], [2020, 100], [None, 250], [2021, 470], [2021, None], [2021, 33]]
    book = excel(rows, ["A1:B1", "A3:A4", "B5:B6"])
    assert amounts(book, column="paid", where={"year": 2020}) == [100, 250]
    assert amounts(book, column="paid", date="year") == [100, 250, 470, 33]
    assert "row 5, column 'paid': a number in merged cells" in warnings_of(amounts, book, date="year")[0]
    assert read_columns(book, "years", expected=["year", "paid"]).numbers("year").tolist() == [2020] * 2 + [2021] * 3


@pytest.mark.parametrize("state", ["veryHidden", "hidden"])
def test_a_hidden_sheet_is_named_and_read_only_if_asked_for(state):
    source = zipfile.ZipFile(CASES / "very_hidden_sheet.xlsx")
    book = zipped({name: source.read(name).replace(b"veryHidden", state.encode()) for name in source.namelist()})
    found = read_text(book, sheets="all").sample.amounts
    assert (found.size, found.mean()) == (20, pytest.approx(2816.534, abs=1e-3))
    assert "hidden sheets are left out: backup" in warnings_of(amounts, book, sheets="all")[0]
    assert len(amounts(book, sheets=["2023", "2024", "backup"])) == 30


def test_a_workbook_that_only_calamine_can_parse_is_read_with_a_warning():
    source = zipfile.ZipFile(io.BytesIO(BOOKS["xlsx"]))
    book = zipped({name: source.read(name).replace(b"</worksheet>", b"</worksheet>\0") for name in source.namelist()})
    assert amounts(book, column="paid") == [100, 250, 470]
    assert "cannot be told from blank" in warnings_of(amounts, book, column="paid")[0]


def test_labels_that_have_lost_their_merges_get_a_warning():
    unmerged = "line,paid\nfire,100\n,250\n,470\nmotor,33\n,90\n"
    assert "blanks below" in warnings_of(amounts, unmerged, where={"line": "fire"})[0]
    assert not warnings_of(amounts, unmerged.replace(",250", "fire,250"), where={"line": "fire"})


def test_a_sheet_of_claims_with_no_numbers_is_named():
    book = openpyxl.Workbook()
    book.active.append(["These are the notes."])
    for name, cells in {"2023": [100, 250], "2024": ["=1+1", "=2+2"]}.items():
        sheet = book.create_sheet(name)
        for cell in ("paid", *cells):
            sheet.append([cell])
    book.save(saved := io.BytesIO())
    assert "and are left out: 2024." in warnings_of(amounts, saved.getvalue(), sheets="all")[0]
