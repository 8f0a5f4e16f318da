"""Cells from text: CSV with any usual separator, or columns aligned with spaces."""

import csv
import io
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ruindask.data.reading.amounts import is_amount, joined
from ruindask.models.errors import InputError

SPACES, ONE_COLUMN = " ", "\x1f"
SAMPLE_ROWS, SAMPLE_BYTES, MOST_COLUMNS = 400, 2**20, 2**14
MOST_ROWS, MOST_LINE_BYTES = 10**8, 10**7
#: Lines that only draw a table or fence it in.
RULE = re.compile(r"[\s|+:]*[-=_─]{3}[-=_─\s|+:]*|\s*```\w*\s*")


class Merge(NamedTuple):
    """Cells of a sheet that show as one, counted from 0."""

    first_row: int
    last_row: int
    column: int


class Cells(NamedTuple):
    """Every row of a file, titles and blank ones too."""

    columns: list[pa.ChunkedArray]
    separator: str | None = None
    #: The number of cells that each row had, if they differ.
    lengths: np.ndarray | None = None


def require_few_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"it has {rows:,} rows, and the limit is {MOST_ROWS:,}. Take a sample.")


def cell_text(value: Any) -> str:
    """A stored value as a cell that reads the same under either decimal mark."""
    if not isinstance(value, float):
        return str(value)
    text = repr(float(value)).removesuffix(".0")
    # In scientific notation, the point cannot be taken for a thousands mark.
    return f"{text}e0" if "." in text and "e" not in text else text


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    if separator == SPACES:
        return [line.split() for line in lines]
    try:
        return list(csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _regularity(rows: list[list[str]]) -> tuple[int, float]:
    """The usual number of cells in a row, and the share of rows that have it, from the first such row on."""
    widths = [len(row) for row in rows]
    if not widths:
        return 1, 0.0
    width, count = max(Counter(widths).items(), key=lambda item: (item[1], item[0]))
    return width, count / (len(widths) - widths.index(width))


def _separator(lines: list[str], names: list[str], decimal: str | None) -> str:
    """The separator that gives most rows the same number of cells. A comma comes late: it may be a decimal one."""
    numbers = [index for index, line in enumerate(lines) if is_amount(line.strip(' "'))]
    shares = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = _rows(lines, separator)
        width, share = _regularity(rows)
        if width == 1 and separator != SPACES and 2 * len(numbers) < len(lines):
            # Rows may end early where their last cells are empty.
            width, share = max(map(len, rows), default=1), 0.5 * np.mean([len(row) > 1 for row in rows or [[]]])
        if width > 1 and separator in (",", SPACES) and 2 * len(numbers) >= len(lines) == len(rows):
            # Each line could be one number, such as 392,5 or 1 200. Only a heading for each part says otherwise.
            heading = numbers[0] - 1
            if any(len(rows[index]) != width for index in [max(heading, 0), *numbers]) or decimal == separator:
                continue
            if heading >= 0 and lines[heading].strip().casefold() in (name.casefold() for name in names):
                continue
            if heading < 0 and "2" not in names:
                if decimal:
                    continue
                raise InputError(
                    f"{lines[0].strip()!r} may be one number or two. For one, give its decimal mark (decimal, or "
                    "--decimal); for two, put headings above them."
                )
        if width > 1:
            shares[separator] = share
    best = max(shares.values(), default=0)
    if "\t" in shares and shares["\t"] < 1 and shares.get(SPACES) == 1:
        return SPACES
    return next((separator for separator, share in shares.items() if share >= 0.9 * best), ONE_COLUMN)


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _phrases(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _aligned(text: str, sample: list[str]) -> bytes:
    """Aligned text with tabs between its cells: cut at wide gaps, at all gaps, or else at fixed places."""
    lines = ["" if RULE.fullmatch(line) else line for line in re.split(r"\r\n?|\n", text)]
    first = next((i for i, line in enumerate(sample) if is_amount(line.split()[-1]) and i and len(_words(line)) > 1), 0)
    heading = next((i for i in range(first, -1, -1) if not any(map(is_amount, _words(sample[i])))), 0)
    table = sample[heading:]
    shapes = {cut: _regularity([cut(line) for line in table]) for cut in (_phrases, _words)}
    fits = {cut: share * (len(cut(table[0])) == width > 1) for cut, (width, share) in shapes.items()}
    split: Any = max(fits, key=fits.__getitem__)
    filled = "".join("x" if "".join(place).strip() else " " for place in _places(table))
    starts = [word.start() for word in re.finditer("x+", filled)]
    # A gap that runs through all rows parts two columns only where the heading has a word on each side.
    ends = [*starts[1:], None]
    starts = [start for start, end in zip(starts, ends, strict=True) if table[0][start:end].strip() or not start]
    if fits[split] < 1 and len(starts) > 1 and not any("\t" in line for line in table):
        places = list(zip([0, *starts[1:]], [*starts[1:], None], strict=True))

        def split(line: str) -> list[str]:
            if any(line[start - 1 : start].strip() and line[start : start + 1].strip() for start in starts[1:]):
                return _phrases(line)
            return [line[start:end].strip() for start, end in places]

    return "\n".join("\t".join(split(line)) for line in lines).encode()


def _places(lines: list[str]) -> Any:
    width = max(map(len, lines))
    return zip(*(line.ljust(width) for line in lines), strict=True)


def _otherwise_separated(line: str, width: int) -> list[str] | None:
    """The cells of a row that was typed, or joined on, with another separator than the rest."""
    words = line.split()
    ways = [_phrases(line), words if all(re.search(r"\d", word) for word in words) else [], line.split(";")]
    return next((cells for cells in ways if len(cells) == width and any(map(is_amount, cells))), None)


def _split(content: bytes, separator: str, width: int) -> tuple[list[pa.ChunkedArray], np.ndarray | None]:
    """Arrow reads the rows of the usual width. The others are read here, and put back in their places."""
    odd: dict[int, list[str]] = {}
    quoted = b'"' in content

    def set_aside(row: Any) -> str:
        cells = (_rows([row.text], separator) or [[row.text]])[0]
        odd[row.number - 1] = _otherwise_separated(row.text, width) or cells if len(cells) < width else cells
        return "skip"

    names = list(map(str, range(width)))
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(content if content.endswith(b"\n") else content + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:
        raise InputError("it cannot be read as a table: a quote is never closed, or a row has no end.") from None
    lengths = None
    if odd:
        regular = len(columns[0])
        lengths = np.full(regular + len(odd), width, np.int32)
        lengths[list(odd)] = [len(cells) for cells in odd.values()]
        if lengths.max() > MOST_COLUMNS or int(lengths.max()) * lengths.size > 20 * len(content) + 10**6:
            raise InputError(f"row {lengths.argmax() + 1} has {lengths.max():,} cells. Give one claim on each row.")
        is_odd = np.zeros(lengths.size, bool)
        is_odd[list(odd)] = True
        order = np.where(is_odd, regular + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
        columns += [pa.chunked_array([pa.repeat("", regular)])] * (int(lengths.max()) - width)
        others = ([cells[i] if i < len(cells) else "" for cells in odd.values()] for i in range(len(columns)))
        columns = [
            pa.chunked_array([*column.chunks, pa.array(odd_cells, pa.string())]).take(order)
            for column, odd_cells in zip(columns, others, strict=True)
        ]
    if quoted:
        _require_closed_quotes(columns, separator, width)
    return columns, lengths


def _require_closed_quotes(columns: list[pa.ChunkedArray], separator: str, width: int) -> None:
    """A stray quote would swallow the rows after it."""
    for column in (column for column in columns if any(b"\n" in joined(chunk) for chunk in column.chunks)):
        for row in np.flatnonzero(pc.match_substring(column, "\n").to_numpy()):
            later = column[int(row)].as_py().split("\n")[1:]
            if any(len(cells := line.split(separator)) == width and any(map(is_amount, cells)) for line in later):
                raise InputError(f"row {row + 1} has a quote that is never closed. Remove it.")


def _as_one_column(line: str, decimal: str | None) -> Cells | None:
    """The values of a file that has them all on one line, perhaps after a name."""
    separator = next((mark for mark in ("\t", ";", "|", ", ", ",") if mark in line and mark != decimal), None)
    cells = [cell.strip(' "') for cell in line.strip().strip(separator and separator[0]).split(separator)]
    if len(cells) < 4 or is_amount(line) or not all(map(is_amount, cells[1:SAMPLE_ROWS])):
        return None
    return Cells([pa.chunked_array([cells], pa.string())], separator and separator[0])


def _has_row_names(lines: list[str], separator: str) -> bool:
    """R writes a name before each row, and no heading above those."""
    heading, *rows = [_words(line) for line in lines] if separator == SPACES else _rows(lines, separator) or [[]]
    if not rows or any(map(is_amount, heading)) or any(len(row) != len(heading) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    quoted = all(line.startswith('"') for line in lines) and len(set(names)) == len(names)
    # Between commas, the extra cell may as well come from a thousands mark.
    counting = separator != "," and names == [str(number + 1) for number in range(len(rows))]
    return any(row[-1] for row in rows) and (quoted or (counting and not lines[0].startswith(" ")))


def read_text(content: bytes, names: list[str], decimal: str | None) -> Cells:
    """`content` is UTF-8, and `names` are the columns that the user asks for."""
    content = content.rstrip(b"\x1a\0")
    if b"\r\r\n" in content[:SAMPLE_BYTES]:
        content = content.replace(b"\r\r\n", b"\n")
    if declared := re.match(rb'"?sep=([ -~\t])"?(?=[\r\n])', content, re.IGNORECASE):
        content = content[declared.end() :]
    lines = re.split(r"\r\n?|\n", content[:SAMPLE_BYTES].decode(errors="ignore"), maxsplit=SAMPLE_ROWS)
    lines = [line for line in lines[:SAMPLE_ROWS] if line.strip() and not RULE.fullmatch(line)]
    if not lines:
        raise InputError("it is empty. Give a table with one claim on each row.")
    require_few_rows(max(content.count(b"\n"), content.count(b"\r")) if len(content) > MOST_ROWS else 0)
    if len(lines) == 1 and not any(name.isdecimal() and name != "1" for name in names):
        if len(content) > MOST_LINE_BYTES:
            raise InputError(
                f"its first line is longer than the limit of {MOST_LINE_BYTES // 10**6} MB. Give one claim on each row."
            )
        if len(text := content.decode().strip().splitlines()) == 1 and (cells := _as_one_column(text[0], decimal)):
            return cells
    separator = splitter = (
        declared[1].decode() if declared and declared[1] != b'"' else _separator(lines, names, decimal)
    )
    if _has_row_names(lines, separator):
        content = content.replace(lines[0].encode(), (heading := f"rownames{separator}{lines[0]}").encode(), 1)
        lines[0] = heading
    if separator == SPACES:
        content, splitter = _aligned(content.decode(), lines), "\t"
        lines = [line for line in content[:SAMPLE_BYTES].decode(errors="ignore").split("\n")[:SAMPLE_ROWS] if line]
    width = min(max(_regularity(_rows(lines, splitter))[0], 1), MOST_COLUMNS)
    columns, lengths = _split(content, splitter, width)
    return Cells(columns, separator, lengths)
