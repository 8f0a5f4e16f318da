"""What draws one year of a source's lines, and what it hands on."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ruindask.models.company.sources import Source
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.kernels import company_claims as kernels

if TYPE_CHECKING:
    from ruindask.simulation.company.draw.design import Design


class Factors(NamedTuple):
    """What the factors make of a line's expected count and of its payments, in each row; None for nothing."""

    on_count: Floats | None
    on_amount: Floats | None


@dataclass(frozen=True)
class Claims:
    """Single claims of some lines, each in a row. Those of one row stand in the order in which treaties take them."""

    lines: frozenset[int]
    rows: np.ndarray
    amounts: Floats
    #: Each claim's line; empty for one line without events. Whether the next belongs to its event; empty if none does.
    owners: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    continues: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    #: They are the claims above this amount.
    floor: float = 0.0
    #: That of each claim's risk, and NaN for a claim without one; empty if none has.
    sums_insured: Floats = field(default_factory=lambda: np.empty(0))
    _higher: dict[float, "Claims"] = field(default_factory=dict, init=False)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.rows, self.amounts, self.owners, self.continues

    def with_amounts(self, amounts: Floats) -> "Claims":
        return dataclasses.replace(self, amounts=amounts, floor=0.0)

    def above(self, retention: float) -> "Claims":
        """These, or fewer that still hold all above the retention. Layers and programmes share the shorter lists,
        which have no sums insured.
        """
        if self.continues.size or not 1.5 * self.floor < retention < math.inf:
            return self
        floor = 2 ** (math.floor(3 * math.log2(retention) - 1e-9) / 3)
        if floor not in self._higher:
            longer = self._higher.get(max((lower for lower in self._higher if lower < floor), default=0.0), self)
            kept = np.flatnonzero(longer.amounts > floor)
            owners = longer.owners[kept] if longer.owners.size else longer.owners
            self._higher[floor] = Claims(self.lines, longer.rows[kept], longer.amounts[kept], owners, floor=floor)
        return self._higher[floor]


class RareClaims(NamedTuple):
    """A line's payments above its `Design.rare_above`, before the factor that then multiplies each."""

    rows: np.ndarray
    sizes: Floats
    factors: Floats

    @classmethod
    def under(cls, factor: Floats | None, rows: np.ndarray, sizes: Floats) -> "RareClaims":
        return cls(rows, sizes, np.ones(rows.size) if factor is None else factor[rows])


@dataclass
class Drawn:
    """A year of some lines, in every row. Its dictionaries are by line."""

    totals: dict[int, Floats]
    rare: dict[int, RareClaims]
    #: The largest claim, or the largest event.
    largest: Floats | None = None
    claims: Claims | None = None
    #: The share of the year that has passed at each claim, where their order matters.
    times: Floats | None = None
    #: For a line without a mean, the sum of the claims that are not listed. Its total may have rounded that away.
    unlisted: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def end_to_end(cls, parts: dict[int, "Drawn"], line: int) -> "Drawn":
        """Of one line, from its parts by their first rows."""

        def joined(arrays: Iterable[Any]) -> Any:
            found = list(arrays)
            return None if found[0] is None else np.concatenate(found)

        each, first = parts.values(), parts[0]
        rows = joined(part.rare[line].rows + start for start, part in parts.items())
        rare = RareClaims(
            rows, joined(part.rare[line].sizes for part in each), joined(part.rare[line].factors for part in each)
        )
        whole = cls({line: joined(part.totals[line] for part in each)}, {line: rare})
        whole.largest, whole.times = joined(part.largest for part in each), joined(part.times for part in each)
        whole.unlisted = {line: joined(part.unlisted[line] for part in each) for line in first.unlisted}
        if first.claims:
            lots = {start: part.claims for start, part in parts.items() if part.claims}
            rows, amounts = (
                joined(lot.rows + start for start, lot in lots.items()),
                joined(lot.amounts for lot in lots.values()),
            )
            whole.claims = dataclasses.replace(first.claims, rows=rows, amounts=amounts)
        return whole

    def multiply(self, factor: Floats) -> None:
        """All amounts of each row."""
        for sums in (self.totals, self.unlisted):
            sums |= {line: amounts * factor for line, amounts in sums.items()}
        self.rare |= {line: rare._replace(factors=rare.factors * factor[rare.rows]) for line, rare in self.rare.items()}
        self.largest = None if self.largest is None else self.largest * factor
        if self.claims:
            self.claims = self.claims.with_amounts(self.claims.amounts * factor[self.claims.rows])

    def move(self, rows: np.ndarray) -> None:
        """Put the year of each row in another."""
        for labels in [rare.rows for rare in self.rare.values()] + ([self.claims.rows] if self.claims else []):
            kernels.relabel(labels, rows)
        for sums in (self.totals, self.unlisted):
            sums |= {line: kernels.move_rows(amounts, rows) for line, amounts in sums.items()}
        self.largest = None if self.largest is None else kernels.move_rows(self.largest, rows)


class Sampler(ABC):
    """For lines that are drawn together, in one year. Making one is cheap; its tables are built when it first draws."""

    #: The uses of `design.LEADING` and `design.TRAILING` that it has, in any year.
    uses: tuple[str, ...] = ("first",)
    #: About how many amounts it draws for a row.
    amounts_drawn = 1.0
    #: How far its lattices may move a year's total, and about the probability by which its tables may be off.
    slack = table_error = 0.0
    #: Whether a copula's level can stand for its one coordinate. Other years are paired with the copula by rank.
    inverts = False

    def __init__(self, design: "Design", lines: tuple[int, ...], year: int, source: Source) -> None:
        self.design, self.lines, self.year = design, lines, year
        #: Its first line, and that line's source or one of its plausible ones.
        self.line, self.source = lines[0], source

    def rows_by_law(self, points: Points) -> list[np.ndarray]:
        """The rows of each of its plausible laws, if it has any. Years change places only among those."""
        return []

    @abstractmethod
    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        """`factors` are by line of the book. `words` are those that a copula has chosen, if it `inverts`."""

    def rare_claims(self, line: int, rows: np.ndarray, sizes: Floats, factor: Floats | None) -> RareClaims:
        found = np.flatnonzero(sizes > self.design.rare_above(line, self.year))
        return RareClaims.under(factor, rows[found], sizes[found])
