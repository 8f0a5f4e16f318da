"""A company's treaties as they apply to its book: their stages, and what they need to know of the claims."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from ruindask.models.company.book import Book
from ruindask.models.company.overlaps import Cover, check_stage
from ruindask.models.company.treaties import Treaty
from ruindask.models.errors import InputError, NoMean


class FarShares(NamedTuple):
    """How the programme splits each further unit of one line's claim, once that claim is past all finite terms."""

    kept: float
    #: For each treaty.
    ceded: tuple[float, ...]
    #: An amount from which on that is so.
    linear_from: float


class Programme:
    def __init__(self, book: Book, treaties: Sequence[Treaty], arriving: Mapping[int, float] | None = None) -> None:
        """`arriving` is the share of some treaties' recoveries that arrives. Later stages count on all of them."""
        self.book, self.treaties, self.arriving = book, treaties, arriving or {}
        self.covers = [self._cover(treaty) for treaty in treaties]
        order = sorted(range(len(treaties)), key=lambda index: treaties[index].stage)
        #: The indices of the treaties, stage by stage.
        self.stages = [list(stage) for _, stage in itertools.groupby(order, lambda index: treaties[index].stage)]

    def _cover(self, treaty: Treaty) -> Cover:
        lines = frozenset(self.book.covered(treaty.lines))
        return Cover(str(treaty.name), treaty.terms, lines - self.book.totals if treaty.terms.per_claim else lines)

    def check(self) -> None:
        for stage in self.stages:
            check_stage(self.book, [self.covers[index] for index in stage])
        for index, (treaty, cover) in enumerate(zip(self.treaties, self.covers, strict=True)):
            if not self.book.covered(treaty.lines):
                raise InputError(f"treaty {treaty.name!r}: it covers reserves only if its lines name them. Add lines.")
            if not cover.lines:
                raise InputError(
                    f"treaty {treaty.name!r}: an excess of loss sees single claims, and its lines have only a total. "
                    "Use a stop_loss."
                )
            if treaty.loading is not None and self.recovers_without_mean(index):
                raise NoMean(
                    f"treaty {treaty.name!r}: its expected recoveries are infinite, so a loading gives no price. Give "
                    "it a limit, or a premium."
                )

    @cached_property
    def followers(self) -> list[list[int]]:
        """For each treaty, those of later stages that see some of its lines."""
        return [
            [
                later
                for stage in self.stages
                if self.treaties[stage[0]].stage > treaty.stage
                for later in stage
                if self.covers[later].lines & cover.lines
            ]
            for treaty, cover in zip(self.treaties, self.covers, strict=True)
        ]

    @cached_property
    def in_order(self) -> frozenset[int]:
        """The treaties for which a later one must know which claims used up their annual terms."""
        found: set[int] = set()
        for index in reversed(list(itertools.chain(*self.stages))):
            cover = self.covers[index]
            if cover.terms.are_annual and any(
                later in found or self.covers[later].terms.per_claim or not cover.lines <= self.covers[later].lines
                for later in self.followers[index]
            ):
                found.add(index)
        return frozenset(found)

    @cached_property
    def ordered_lines(self) -> frozenset[int]:
        """Those whose claims must come in their order."""
        return frozenset[int]().union(*(self.covers[index].lines for index in self.in_order))

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        """For each line: of the claims up to this amount, the programme needs only the sum."""
        thresholds = [math.inf] * len(self.book.lines)
        for index, cover in enumerate(self.covers):
            for line in cover.lines if cover.terms.per_claim or index in self.in_order else ():
                thresholds[line] = min(thresholds[line], cover.terms.retention)
        return tuple(thresholds)

    def may_cede_all(self, line: int) -> bool:
        """Whether a year's claims in this line can be left with nothing."""
        return line in self._ceded_from_the_ground

    @cached_property
    def _ceded_from_the_ground(self) -> frozenset[int]:
        shares = [0.0] * len(self.book.lines)
        for _, terms, lines in self.covers:
            for line in lines if terms.retention + terms.annual_deductible == 0 else ():
                shares[line] += terms.share
        return frozenset(line for line, share in enumerate(shares) if share > 1 - 1e-9)

    @cached_property
    def far_shares(self) -> list[FarShares]:
        return list(map(self._far_shares, range(len(self.book.lines))))

    def _far_shares(self, line: int) -> FarShares:
        kept, ceded, linear_from = 1.0, [0.0] * len(self.treaties), 0.0
        for stage in self.stages:
            covering = [index for index in stage if line in self.covers[index].lines]
            for index in covering:
                terms = self.covers[index].terms
                ceded[index] = kept * terms.share * terms.are_unlimited
                width = min(terms.limit, terms.annual_deductible + terms.annual_limit)
                top = terms.retention + (width if width < math.inf else terms.annual_deductible)
                linear_from += top / kept if top < math.inf else 0.0
            kept -= sum(ceded[index] for index in covering)
            if kept < 1e-9:
                kept = 0.0
                break
        for index, share in self.arriving.items():
            kept, ceded[index] = kept + (1 - share) * ceded[index], share * ceded[index]
        return FarShares(kept, tuple(ceded), linear_from)

    def recovers_without_mean(self, treaty: int) -> bool:
        return any(self.far_shares[line].ceded[treaty] for line in self.book.without_mean)

    @property
    def keeps_without_mean(self) -> bool:
        return any(self.far_shares[line].kept for line in self.book.without_mean)
