"""Totals, subtotals and summary rows, known by their arithmetic and their place.

A sum alone proves little: 300 follows 100 and 200 in many a clean file. So a row is left out only if it is labelled in
place of a claim's number or date, or if chance cannot explain its sum. Any other row that may be a total is named.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import is_amount, matches
from ruindask.data.reading.loss_runs.sums import NO_CHANCE, SMALL_CHANCE, Numbers, Sum, joint_chance
from ruindask.data.reading.rows import TOTAL_WORDS, may_hold_labels
from ruindask.data.reading.tables import WRITTEN_DATE, InputTable
from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

TOTAL = rf"(?i)(?:^|[^a-z])(?:{TOTAL_WORDS})(?:$|[^a-z])"
KIND_OF_CLAIM = (
    r"(?i)total\W+(loss\b|theft|disab|write|destr|fire)|(perte|p[eé]rdida|perda|permanent|temporary)\W+total|lump\W*sum"
)
YEAR = r"(?:\w+ )?[a-z]{0,3}(?:19|20)\d\d\S*"
SUMMARY = re.compile(
    rf"(?i)(?:{YEAR} )?(?:{TOTAL_WORDS}|average|avg|mean|median|count|min|minimum|max|maximum|number of)"
    rf"(?: claims?| paid| amount| incurred)?(?: (?:for|of|all) .*|\W+{YEAR})?\W*"
)
#: Totals and summaries stand within so many rows of an end.
END_ROWS = 8
#: The kind of each byte: other, digit or space.
KINDS = bytes(1 if byte in b"0123456789" else 2 if byte in b" \t" else 0 for byte in range(256))
BLANK, SHAPES_WITH_DIGITS = 8, (1, 3, 4, 5, 7)


class Totals(NamedTuple):
    #: Rows of the table that are left out, and rows that may be totals but are kept.
    certain: np.ndarray
    doubtful: np.ndarray


def _shapes(column: pa.ChunkedArray) -> np.ndarray:
    """For each cell, the kinds of its first and last byte as one number. That tells a label from a date or number."""
    if not pa.types.is_string(column.type):
        return np.where(pc.is_null(column, nan_is_null=True), BLANK, 4).astype(np.uint8)
    found = [np.zeros(0, np.uint8)]
    for cells in filter(len, column.chunks):
        _, offsets, content = cells.buffers()
        ends = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
        text = np.frombuffer(content or b" ", np.uint8)
        first, last = (text.take(at, mode="clip").tobytes().translate(KINDS) for at in (ends[:-1], ends[1:] - 1))
        found.append(3 * np.frombuffer(first, np.uint8) + np.frombuffer(last, np.uint8))
        found[-1][ends[1:] == ends[:-1]] = BLANK
    return np.concatenate(found)


class _Search:
    """In one sheet. A position counts the rows that hold a number."""

    def __init__(
        self, table: InputTable, index: int, amounts: Floats, rows: np.ndarray, shapes: dict[int, np.ndarray]
    ) -> None:
        self.table, self.index, self.rows, self.size = table, index, rows, rows.size
        self.values = amounts[rows]
        gaps = np.flatnonzero(np.diff(rows) > 1) + 1
        self.forwards, self.backwards = Numbers(self.values, gaps), Numbers(self.values[::-1], self.size - gaps[::-1])
        self.certain, self.doubtful = np.zeros((2, self.size), bool)
        #: The number of columns in which a row differs from most, and whether one of those is `telling`.
        self.differences, self.lacking = np.zeros(self.size, np.int16), np.zeros(self.size, bool)
        #: Columns that tell a claim, by a date or a number.
        self.telling: list[int] = []
        #: Sets of positions whose rows differ from the others in the same way.
        self.looks: list[np.ndarray] = []
        for column, cell_shapes in shapes.items():
            self._note_looks(column, cell_shapes[rows])
        self.odd, self.unlike = self.differences > 0, 2 * self.differences > len(shapes)

    def _note_looks(self, column: int, shapes: np.ndarray) -> None:
        counts = np.bincount(shapes[:: self.size // 5000 * 2 + 1], minlength=BLANK + 1)
        usual = int(counts.argmax())
        if usual == BLANK:
            # A column that is empty but for the labels of totals.
            odd = shapes != BLANK
        elif usual in SHAPES_WITH_DIGITS:
            self.telling.append(column)
            odd = shapes != usual
        else:
            odd = shapes == BLANK
        if 0 < np.count_nonzero(odd) <= 0.6 * self.size:
            self.looks.append(np.flatnonzero(odd))
            self.differences += odd
            self.lacking |= odd & (column in self.telling)

    def _turned(self, found: list[Sum]) -> list[Sum]:
        return [
            Sum(self.size - 1 - link.position, self.size - link.stop, self.size - link.start, link.chance)
            for link in found
        ]

    def _is_summary(self, position: int) -> bool:
        """By its label. Beside a claim's number or date, "Total" is a kind of claim, and "Max" a name."""
        cells = list(map(folded, self.table.row(self.rows[position])))
        labelled = {column for column, cell in enumerate(cells) if SUMMARY.fullmatch(cell[:200])}
        if not labelled or not self.telling or not labelled.isdisjoint(self.telling):
            return bool(labelled)
        return bool(self.lacking[position]) and not any(map(WRITTEN_DATE.fullmatch, cells))

    def _summaries(self, beside: Iterator[int], claims: Floats, eligible: np.ndarray, anchored: bool) -> list[int]:
        """The run of rows that give a statistic of these claims. Claims often equal a median or an extreme, so those
        count only next to a total or a mean."""
        found: list[int] = []
        for position in beside:
            if not 0 <= position < self.size or not eligible[position] or claims.size < 2:
                break
            value, means = self.values[position], [claims.mean(), claims[claims != 0].mean() if claims.any() else 0]
            groups = (
                means,
                [claims.sum()],
                [claims.size, claims.std(), claims.std(ddof=1)],
                np.quantile(claims, [0, 0.5, 1]),
            )
            misses = [np.abs(np.subtract(statistics, value)).min() for statistics in groups]
            is_mean, is_sum, is_other, is_a_claim = (miss <= min(0.5, 1e-3 * abs(value)) for miss in misses)
            if not (
                is_mean or is_sum or is_other or is_a_claim or self._is_summary(position) or self.certain[position]
            ):
                break
            chances = (
                max(2 * misses[0], self.forwards.grain(value)) / abs(value) / claims.size if is_mean and value else 1,
                self.forwards.chance_beside(value, claims, claims.size, misses[1]) if is_sum else 1,
            )
            self.doubtful[position] |= chances[0] < SMALL_CHANCE and not is_a_claim
            anchored |= bool(min(chances) < NO_CHANCE and not is_a_claim) or self._is_summary(position)
            found.append(position)
        return found if anchored else []

    def _with_summaries(self, found: list[Sum], eligible: np.ndarray) -> np.ndarray:
        explained = np.zeros(self.size, bool)
        explained[[link.position for link in found]] = True
        left_out = explained | self.certain
        for link in found:
            step = 1 if link.position >= link.stop else -1
            if 0 <= link.position + step < self.size and eligible[link.position + step]:
                claims = self.values[link.start : link.stop][~left_out[link.start : link.stop]]
                beside = iter(range(link.position + step, link.position + step * END_ROWS, step))
                explained[self._summaries(beside, claims, eligible, True)] = True
        return explained

    def _mixed_ends(self, member: np.ndarray) -> np.ndarray:
        """Summaries at the foot or the head, in any order and with or without a total."""
        explained = np.zeros(self.size, bool)
        head, foot = int(np.argmin(member)), self.size - int(np.argmin(member[::-1]))
        if head or foot < self.size:
            claims = self.values[head:foot][~self.certain[head:foot]]
            for run in (range(foot, self.size), range(head - 1, -1, -1)):
                if 0 < len(run) <= END_ROWS:
                    explained[self._summaries(iter(run), claims, member, False)] = True
        return explained

    def by_look(self, candidates: np.ndarray, labelled: bool) -> None:
        member = np.zeros(self.size, bool)
        member[candidates] = True
        if self.certain[candidates].all() or member.all():
            return
        self.certain |= self._mixed_ends(member) * (candidates.size <= 2 * END_ROWS)
        members = np.flatnonzero(member | self.certain)
        for found in (
            self.forwards.sums_among(members),
            self._turned(self.backwards.sums_among(self.size - 1 - members[::-1])),
        ):
            if not found:
                continue
            explained = self._with_summaries(found, member) | self.certain
            covers = (
                min(link.start for link in found) <= END_ROWS
                and explained[0 if found[0].position < found[0].start else -1]
            )
            chance = joint_chance(found, self.values, candidates.size)
            if explained[candidates].mean() >= 0.75 and (covers or labelled):
                # A claim would also have to stand just there, and differ in each of these columns.
                placed = (candidates.size / self.size) ** self.differences[candidates].min()
                unlike = self.lacking[candidates].all() or not self.telling
                says_so = labelled and unlike and (chance < 1 or self.unlike[candidates].all())
                if says_so or (chance < 1 and chance * placed < SMALL_CHANCE):
                    self.certain |= explained
                    continue
                self.doubtful |= explained & (chance < 1)
            if chance < NO_CHANCE:
                proven = [link for link in found if link.chance < SMALL_CHANCE / candidates.size]
                self.certain |= self._with_summaries(proven, member)
                if 3 * len(proven) >= candidates.size:
                    # The others that look alike are totals whose rows were edited, unless they are small.
                    large = self.values >= self.values[~member].mean()
                    self.certain |= member & large & (2 * len(proven) >= candidates.size > 2)
                    self.doubtful |= member
            self.doubtful[[link.position for link in found if link.chance * candidates.size < SMALL_CHANCE]] = True
        self.certain |= self._mixed_ends(member | self.certain) * (self.certain[candidates].mean() >= 0.5)

    def by_label(self, labelled: np.ndarray) -> None:
        """Rows whose sum is off. If no column tells a claim, a label counts only at the foot or in an odd row."""
        inner = (labelled & ~self.certain)[:-END_ROWS].any()
        for run in (range(self.size - 1, max(self.size - END_ROWS, 0), -1), range(min(END_ROWS, self.size - 1))):
            for position in run:
                stands_out = self.telling or self.odd[position] or (run.step < 0 and not inner)
                if not (self.certain[position] or (stands_out and self._is_summary(position))):
                    break
                self.certain[position] = True
        for position in np.flatnonzero(labelled & ~self.certain)[:1000]:
            if self._is_summary(position):
                (self.certain if self.telling or self.odd[position] else self.doubtful)[position] = True
        if (rest := labelled & ~self.certain).any() and self.lacking[rest].all():
            self.doubtful |= rest & (self.values > np.median(self.values))

    def _is_like_a_claim(self, link: Sum) -> bool:
        """Whether the row has a date, a number or a label of the kind that claims have, and no other sum."""
        cells, row = self.table.row(self.rows[link.position]), self.rows[link.position]
        for column in self.telling:
            with contextlib.suppress(InputError):
                if is_amount(cells[column]) and link.stop - link.start > 2:
                    values = self.table.amounts(column, None)[0]
                    if values[row] and math.isclose(
                        np.nansum(values[self.rows[link.start : link.stop]]), values[row], rel_tol=1e-6
                    ):
                        return False
        others = [self.table.row(row) for row in self.rows[link.start : link.stop][:50]]
        repeats = any(
            cell and cell == other[at] for other in others for at, cell in enumerate(cells) if at != self.index
        )
        return not self.odd[link.position] and (bool(self.telling) or repeats)

    def by_arithmetic(self, numbers: Numbers) -> None:
        """Totals whose rows look like the others, or in a file of one column."""
        end = -1 if numbers is self.forwards else 0
        found, lone = numbers.chain(), numbers.sum_near_the_end(END_ROWS)
        found = [lone] if lone and not any(link.chance < SMALL_CHANCE for link in found) else found
        if not found:
            return
        found = found if end else self._turned(found)
        explained = self._with_summaries(found, np.ones(self.size, bool))
        if len(found) == 1:
            beyond = np.ones(self.size, bool)
            beyond[found[0].start : found[0].stop] = False
            explained |= self._mixed_ends(beyond)
        chance, alone = joint_chance(found, self.values, 1), sum(link.chance < 1 for link in found) == 1
        if not alone and chance < (NO_CHANCE**1.5 if explained[end] else NO_CHANCE**4):
            self.certain |= explained if explained[end] else self._with_summaries(found, self.odd)
            # Where the chain breaks off, more totals may follow. The largest of the rest is named.
            rest = np.arange(found[-1].position + 1, self.size) if end else np.arange(found[-1].position)
            if not explained[end] and rest.size:
                self.doubtful[rest[self.values[rest].argmax()]] = True
        elif alone and explained[end] and chance < NO_CHANCE and not self._is_like_a_claim(found[-1]):
            self.certain |= explained
        else:
            self.doubtful[[link.position for link in found if link.chance < SMALL_CHANCE]] = True

    def by_size(self) -> None:
        """The largest row, wherever it stands, if it sums all others; and odd rows that nearly sum their block."""
        kept = np.flatnonzero(~self.certain)
        if kept.size < 3:
            return
        values = self.values[kept]
        largest, others = kept[values.argmax()], np.delete(values, values.argmax())
        value, at_an_end = values.max(), largest in (kept[0], kept[-1])
        miss = abs(others.sum() - value)
        chance = self.forwards.chance_beside(value, others, others.size, miss) * (1 if at_an_end else kept.size)
        self.certain[largest] = self.odd[largest] and chance < NO_CHANCE and miss <= 1e-6 * value
        stale = at_an_end and self.odd[largest] and others.size > END_ROWS and miss <= 0.05 * value
        self.doubtful[largest] |= stale or (miss <= 1e-4 * value and (at_an_end or chance < SMALL_CHANCE))
        unlike = self.unlike[kept]
        if 0 < np.count_nonzero(unlike) < kept.size / 2:
            # A total that is out of date is still near the sum of the block above it, or below it, or of all.
            blocks = np.bincount(np.cumsum(unlike), values * ~unlike)
            near = [np.abs(values[unlike] - sums) <= 0.2 * sums for sums in (blocks[:-1], blocks[1:], blocks.sum())]
            self.doubtful[kept[unlike]] |= np.any(near, axis=0) & (values[unlike] > values[~unlike].max())


def find_totals(table: InputTable, index: int, amounts: Floats, bare: bool) -> Totals:
    """Without `bare`, a total must differ in its look: counts are too small for a sum to prove anything."""
    others = {at: column for at, column in enumerate(table.columns) if at != index}
    shapes = {at: _shapes(column) for at, column in others.items()}
    labelled, of_a_kind = np.zeros((2, table.size), bool)
    for column in filter(may_hold_labels, others.values()):
        labelled |= matches(column, TOTAL)
        of_a_kind |= matches(column, KIND_OF_CLAIM)
    read = np.flatnonzero(np.abs(amounts) < 1e150)
    certain, doubtful = [read[:0]], [read[:0]]
    for rows in np.split(read, read.searchsorted([part.start for part in table.parts[1:]])):
        if rows.size < 2:
            continue
        search = _Search(table, index, amounts, rows, shapes)
        labelled_totals = labelled[rows] & (search.unlike | ~of_a_kind[rows])
        if labelled_totals.any():
            search.by_look(np.flatnonzero(labelled_totals), labelled=True)
        for candidates in sorted(search.looks, key=len):
            search.by_look(candidates, labelled=False)
        search.by_label(labelled_totals)
        for numbers in (search.forwards, search.backwards):
            if bare and not search.certain.any():
                search.by_arithmetic(numbers)
        if bare:
            search.by_size()
        certain.append(rows[search.certain])
        doubtful.append(rows[search.doubtful & ~search.certain])
    claims = np.setdiff1d(read, np.concatenate(certain), assume_unique=True) if len(table.parts) > 1 else read[:0]
    for rows in np.split(claims, claims.searchsorted([part.start for part in table.parts[1:]])):
        # A sheet that sums up the others.
        if 0 < 4 * rows.size < claims.size and math.isclose(
            2 * amounts[rows].sum(), amounts[claims].sum(), rel_tol=1e-6
        ):
            certain.append(rows)
    found = np.sort(np.concatenate(certain))
    return Totals(found, np.setdiff1d(np.concatenate(doubtful), found))
