"""A company's treaties as they apply to its book: their stages, and what they need to know of the claims."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruindask.models.company.book import Book
from ruindask.models.company.treaties import Treaty
from ruindask.models.company.treaties.layers import stacked
from ruindask.models.company.treaties.overlaps import Cover, check_stage
from ruindask.models.company.treaties.terms import Terms
from ruindask.models.errors import InputError, NoMean, located
from ruindask.models.value import Floats


class FarShares(NamedTuple):
    """How the programme splits each further unit of one line's claim, once that claim is past all finite terms."""

    kept: float
    #: For each treaty.
    ceded: tuple[float, ...]
    #: An amount from which on that is so.
    linear_from: float


class Programme:
    """Of one year, counted from 0."""

    def __init__(
        self,
        book: Book,
        treaties: Sequence[Treaty],
        year: int = 0,
        written: Floats | None = None,
        arriving: Mapping[int, float] | None = None,
    ) -> None:
        """`written` are the lines' premiums, for terms that follow them; NaN where the grid's loading sets one.

        `arriving` is the share of some treaties' recoveries that arrives. Later stages count on all of them.
        """
        self.book, self.year, self.arriving = book, year, arriving or {}
        self.treaties = stacked([treaty.in_year(year) for treaty in treaties])
        order = sorted(range(len(treaties)), key=lambda index: treaties[index].stage)
        #: The indices of the treaties, stage by stage.
        self.stages = [list(stage) for _, stage in itertools.groupby(order, lambda index: treaties[index].stage)]
        unknown = np.where([treaty.loading is not None for treaty in treaties], np.nan, 0.0)
        subjects = np.zeros(len(treaties)) if written is None else self.subjects(written, unknown)
        self.covers = list(map(self._cover, self.treaties, subjects.tolist()))
        self.terms = [cover.terms for cover in self.covers]
        #: By treaty, the agreed premium of which its charges are multiples.
        self.charged_on = np.nan_to_num([one.charged_on(its) for one, its in zip(self.treaties, subjects, strict=True)])

    def _cover(self, treaty: Treaty, subject: float) -> Cover:
        if treaty.terms_follow_premiums and not subject > 0:
            earlier = ", and each earlier treaty a price that is no loading" * (treaty.premium_basis == "net")
            raise InputError(
                f"treaty {treaty.name!r}: its terms follow its lines' premiums, which must so be known and above 0. "
                f"Give each line a premium{earlier}."
            )
        terms = treaty.terms_on(subject) if treaty.terms_follow_premiums else treaty.terms
        lines = frozenset(self.book.covered(treaty.lines))
        return Cover(str(treaty.name), terms, lines - self.book.totals if terms.per_claim else lines)

    def share_of_risks(self, treaty: int, line: int) -> float:
        """The share of a line's premium that is for what a surplus treaty takes of its risks; 1 for any other."""
        if not (surplus := self.treaties[treaty].terms.surplus):
            return 1.0
        insured = self.book.lines[line]
        if not insured.source.largest_sum_insured:
            raise InputError(
                f"treaty {self.treaties[treaty].name!r}: a surplus treaty cedes by sums insured, and line "
                f"{insured.name!r} has none. Give it a profile, or name the treaty's lines without it."
            )
        return insured.source.share_of_premium(*(amount / insured.indexed(self.year) for amount in surplus))

    def subjects(self, written: Floats, loaded: Floats) -> Floats:
        """By treaty, the premium of the business that it covers. `loaded` are the premiums that loadings set."""
        subjects, net = np.zeros(len(self.treaties)), written
        for stage in self.stages:
            before, net = net, net.copy()
            for index in stage:
                treaty, lines = self.treaties[index], list(self.book.covered(self.treaties[index].lines))
                parts = (before if treaty.premium_basis == "net" else written)[lines]
                # A rate is on the lines' whole premiums, whatever is ceded of them.
                if treaty.rate is None:
                    parts = parts * [self.share_of_risks(index, line) for line in lines]
                subjects[index] = subject = parts.sum()
                net[lines] -= (treaty.charged_on(subject) + loaded[index]) * parts / (subject or 1.0)
        return subjects

    def terms_on(self, treaty: int, line: int) -> Terms:
        return self.terms[treaty].on_a_total if line in self.book.totals else self.terms[treaty]

    def check(self) -> None:
        for index, (treaty, cover) in enumerate(zip(self.treaties, self.covers, strict=True)):
            for line in self.book.covered(treaty.lines) if cover.terms.surplus else ():
                self.share_of_risks(index, line)
        for stage in self.stages:
            check_stage(self.book, [self.covers[index] for index in stage])
        for index, treaty in enumerate(self.treaties):
            with located(f"treaty {treaty.name!r}"):
                self._check_treaty(index)

    def _check_treaty(self, index: int) -> None:
        treaty, lines = self.treaties[index], self.covers[index].lines
        if not self.book.covered(treaty.lines):
            raise InputError("it covers reserves only if its lines name them. Add lines.")
        if not lines:
            raise InputError("an excess of loss sees single claims, and its lines have only a total. Use a stop_loss.")
        if treaty.loading is not None and self.recovers_without_mean(index):
            raise NoMean(
                "its expected recoveries are infinite, so a loading gives no price. Give it a limit, or a premium."
            )
        unlimited = (self.book.lines[line] for line in lines if self.far_shares[line].ceded[index])
        if treaty.deviation_loading and any(line.claims(0).severity.tail_index <= 2 for line in unlimited):
            raise InputError("its recoveries have no variance, so a deviation_loading gives no price. Give it a limit.")
        if "profit_commission" in treaty.table and lines & self.book.signed:
            raise InputError(
                "a profit_commission has no least cost on claims that can be negative. Leave out those lines."
            )
        for other in (
            other for other in self.treaties[:index] if treaty.reinsurer and other.reinsurer == treaty.reinsurer
        ):
            if len({one.failure.probability if one.failure else 0.0 for one in (treaty, other)}) > 1:
                raise InputError(f"it has the reinsurer of {other.name!r}. Give both the same probability of default.")

    @cached_property
    def expected_arriving(self) -> Floats:
        """By treaty, the mean share of its recoveries that a reinsurer pays who may fail."""
        failures = (treaty.failure for treaty in self.treaties)
        return np.array([1 - failure.probability * (1 - failure.recovery) if failure else 1.0 for failure in failures])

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
                later in found or self.terms[later].see_claims or not cover.lines <= self.covers[later].lines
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
            terms = cover.terms
            for line in cover.lines if terms.see_claims or index in self.in_order else ():
                from_the_retention = terms.per_claim or index in self.in_order
                thresholds[line] = min(thresholds[line], terms.retention if from_the_retention else terms.limit)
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
                terms = self.terms_on(index, line)
                ceded[index] = kept * terms.share * terms.are_unlimited
                width = min(terms.limit, terms.annual_deductible + terms.annual_limit)
                top = terms.retention + (width if width < math.inf else terms.annual_deductible)
                if terms.surplus:
                    top = self.book.lines[line].source.largest_sum_insured * self.book.lines[line].prices(self.year)
                linear_from += top / kept if top < math.inf else 0.0
            kept -= sum(ceded[index] for index in covering)
            if kept < 1e-9:
                kept = 0.0
                break
        for index in (index for index, share in enumerate(ceded) if share):
            share = self.arriving.get(index, 1.0) * float(self.expected_arriving[index])
            kept, ceded[index] = kept + (1 - share) * ceded[index], share * ceded[index]
        return FarShares(kept, tuple(ceded), linear_from)

    def recovers_without_mean(self, treaty: int) -> bool:
        return any(self.far_shares[line].ceded[treaty] for line in self.book.without_mean)

    @property
    def keeps_without_mean(self) -> bool:
        return any(self.far_shares[line].kept for line in self.book.without_mean)
