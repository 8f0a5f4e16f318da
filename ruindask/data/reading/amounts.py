"""Amounts as people write them: either decimal mark, thousands marks, currency signs, and accountants' negatives."""

import contextlib
import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.models.errors import InputError
from ruindask.models.value import Floats

CURRENCY_WORDS = ("руб", "zł", "Kč", "грн", "лв", "円", "元", "원", "Rp", "Rs", "RM", "kr", "Fr", "Ft", "lei", "euro")
# Three capitals are a currency's code, unless they are a multiple.
CURRENCY = re.compile(
    r"(?:(?![KM]\W)[A-Z]{1,2})?[$£¥¤฿\u20a0-\u20bf]"
    rf"|(?<![^\W\d])(?:(?i:{'|'.join(CURRENCY_WORDS)})\.?|(?!MIO|MRD|MLN|BLN|MIL|MLD|TSD|THS|PCT|NAN|INF)[A-Z]{{3}}|^R)"
    r"(?![^\W\d])"
)
PLAIN_CHARACTERS = str.maketrans(
    "０１２３４５６７８９．，－−–—’\u00a0\u202f\u2009\u3000￥＄",
    "0123456789.,----'    ¥$",
    "\u200b\u200e\u200f\0",
)
MISSING = ("", "-", "--", "?", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "nil", "\\n")
MARKS = {".": ",", ",": "."}
#: Scientific notation with a point has no thousands marks, so it reads the same whichever mark is the decimal one.
SCIENTIFIC = r"[0-9]+\.[0-9]+[eE][+-]?[0-9]+"
#: A number that reads differently under the two marks.
AMBIGUOUS = r"^[^0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9]*$"
MULTIPLES = {
    1e3: "k thousand thousands tsd ths тыс ribu",
    1e4: "万",
    1e5: "lakh lakhs",
    1e6: "m mn mm mio mln mill million millions millionen млн juta",
    1e7: "crore crores",
    1e8: "億 亿",
    1e9: "b bn bln mrd mld billion billions milliarden млрд miliar",
}
FACTORS = {word: factor for factor, words in MULTIPLES.items() for word in words.split()}
#: A number with such a word after it, perhaps inside an accountant's brackets.
MULTIPLE = rf"(?i)^(?P<number>.*[0-9]) *(?P<word>{'|'.join(FACTORS)})\.? *(?P<end>\)?)$"
CELLS_AT_ONCE = 2**15


def _form(mark: str) -> str:
    grouped = "|".join(
        # Groups of two are the Indian ones.
        rf"[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2}})*(?:[{group}][0-9]{{3}})+"
        for group in (MARKS[mark], " ", "'")
    )
    digits = rf"(?:{grouped})(?:[{mark}][0-9]*)?|(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return rf"^(?:(?:[+-] *)?(?:{digits}|{SCIENTIFIC})|\( *(?:{digits}) *\)|(?:{digits}) *-)$"


FORMS = {mark: _form(mark) for mark in MARKS}
_DIGIT = re.compile(r"\d")
_EITHER_FORM = re.compile("|".join(FORMS.values()))


@lru_cache(2**12)
def is_amount(cell: str) -> bool:
    if len(cell) > 400 or not _DIGIT.search(cell):
        return False
    if _EITHER_FORM.match(cell):
        return True
    bare = CURRENCY.sub("", cell.translate(PLAIN_CHARACTERS), 1).strip()
    multiple = not bare[-1:].isdigit() and re.match(MULTIPLE, bare)
    return bool(_EITHER_FORM.match(multiple["number"] + multiple["end"] if multiple else bare))


def is_missing(cell: str) -> bool:
    plain = cell.translate(PLAIN_CHARACTERS).strip(' "')
    return plain.casefold() in MISSING or (plain.endswith("-") and CURRENCY.fullmatch(plain.strip(" -")) is not None)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def joined(cells: pa.Array) -> bytes:
    """The bytes of all cells. One search of them spares most columns a look at each cell."""
    _, offsets, content = cells.buffers()
    if not len(cells) or not content:
        return b""
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return content[ends[0] : ends[-1]].to_pybytes()


def _with_points(cells: pa.Array) -> pa.Array:
    """The cells with a point for each comma."""
    valid, offsets, content = cells.buffers()
    content = pa.py_buffer(content.to_pybytes().replace(b",", b"."))
    return pa.Array.from_buffers(pa.string(), len(cells), [valid, offsets, content], offset=cells.offset)


def _plainly(cells: pa.Array, mark: str) -> Floats | None:
    """The fast way, for cells that are all bare numbers."""
    content = joined(cells)
    # Arrow is slow to refuse.
    if not content or content.translate(None, f"0123456789eE+-{mark}".encode()):
        return None
    with contextlib.suppress(pa.ArrowInvalid):
        values = pc.cast(cells if mark == "." else _with_points(cells), pa.float64()).to_numpy(zero_copy_only=False)
        return values if np.isfinite(values).all() else None
    return None


def _tidied(cells: pa.Array, currency: str) -> pa.Array:
    cells = pc.replace_substring(cells, currency, "", max_replacements=1) if currency else cells
    if not joined(cells).isascii():
        cells = pa.array([cell.translate(PLAIN_CHARACTERS) for cell in cells.to_pylist()], pa.string())
        cells = pc.replace_substring(cells, currency, "", max_replacements=1) if currency else cells
    return pc.ascii_trim(cells, ' \t\r\n"\0')


def _without_multiples(cells: pa.Array) -> tuple[pa.Array, Floats | float]:
    """Tidied cells less words such as "million", and the factors that those stand for."""
    if np.frombuffer(joined(cells), np.uint8).max(initial=0) < ord("A"):
        return cells, 1.0
    found = pc.extract_regex(cells, MULTIPLE)
    number, word, end = found.flatten()
    places = pc.fill_null(pc.index_in(pc.utf8_lower(word), pa.array(FACTORS.keys())), len(FACTORS)).to_numpy()
    bare = pc.if_else(places < len(FACTORS), pc.binary_join_element_wise(number, end, ""), cells)
    return bare, np.array([*FACTORS.values(), 1.0])[places]


def _values(cells: pa.Array, mark: str) -> Floats:
    """Tidied cells under one decimal mark; NaN where a cell is no number."""
    values, valid = np.full(len(cells), np.nan), matches(cells, FORMS[mark])
    cells = cells if valid.all() else cells.filter(valid)
    content, sign = joined(cells), np.ones(len(cells))
    if any(character in content for character in b"+-("):
        # In "12,-" the dash stands for no cents.
        sign[matches(cells, r"^[-(]|[0-9] *-$")] = -1
        cells = pc.ascii_trim(cells, "+-() ")
    digits = cells
    for group in (MARKS[mark], " ", "'"):
        digits = pc.replace_substring(digits, group, "") if group.encode() in content else digits
    if mark == "," and content:
        digits = _with_points(digits)
        digits = pc.if_else(matches(cells, SCIENTIFIC), cells, digits) if b"e" in content.lower() else digits
    values[valid] = sign * pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)
    return values


class AmountReader:
    """Reads one column. Its cells must agree on the decimal mark and on the currency."""

    def __init__(self, column: pa.ChunkedArray, place: Callable[[int], str]) -> None:
        self.column, self.place, self.currency = column, place, ""
        #: The decimal mark, once some cell has shown it.
        self.shown_mark: str | None = None

    def _lots(self, size: int = CELLS_AT_ONCE) -> Iterator[tuple[int, pa.Array]]:
        for start in range(0, len(self.column), size):
            yield start, pa.concat_arrays(self.column.slice(start, size).chunks)

    def _tidy(self, cells: pa.Array) -> tuple[pa.Array, Floats | float]:
        if not self.currency:
            for cell in cells.filter(matches(cells, r"[^0-9.,eE+\- ]"))[:50].to_pylist():
                if is_amount(cell) and (found := CURRENCY.search(cell.translate(PLAIN_CHARACTERS))):
                    self.currency = found[0]
                    break
        return _without_multiples(_tidied(cells, self.currency))

    def _mark(self, commas_separate: bool, elsewhere: str | None) -> str:
        """The mark that the first telling cell shows, or else another column."""
        doubt = None
        for start, lot in self._lots(2**11):
            content = joined(lot)
            if not any(mark.encode() in content for mark in ".,．，"):
                continue
            cells, _ = self._tidy(lot)
            by_point, by_comma = (matches(cells, form) for form in FORMS.values())
            if (telling := by_point != by_comma).any():
                self.shown_mark = "." if by_point[telling.argmax()] else ","
                return self.shown_mark
            # Where commas separate the columns, a point is a decimal one.
            open_cells = by_point & matches(cells, AMBIGUOUS) & (not commas_separate or matches(cells, ","))
            if doubt is None and open_cells.any():
                doubt = start + int(open_cells.argmax()), cells[int(open_cells.argmax())].as_py()
        if doubt is None or elsewhere:
            return elsewhere or "."
        small, large = sorted(abs(_values(pa.array([doubt[1]]), mark)[0]) for mark in MARKS)
        raise InputError(
            f"{self.place(doubt[0])}: {doubt[1]!r} may be {small:g} or {large:g}. Say which mark is the "
            'decimal one: decimal = "." or ",", or --decimal on the command line.'
        )

    def read(self, decimal: str | None, commas_separate: bool, elsewhere: str | None = None) -> Floats:
        """Each cell's amount, or NaN."""
        if not pa.types.is_string(self.column.type):
            return pc.cast(self.column, pa.float64(), safe=False).to_numpy().copy()
        mark, values = decimal or self._mark(commas_separate, elsewhere), np.empty(len(self.column))
        for start, cells in self._lots():
            if (found := _plainly(cells, mark)) is None:
                tidied, factors = self._tidy(cells)
                with np.errstate(over="ignore"):
                    found = _values(tidied, mark) * factors
            values[start : start + len(cells)] = found
        return values
