"""Cede: a year's gross claims through the treaties, stage by stage. Nothing that is given is changed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties.terms import Terms
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.draw.drawn import Claims
from ruindask.simulation.company.draw.years import GrossYear
from ruindask.simulation.company.giants import capped
from ruindask.simulation.kernels import company_results as kernels

Rows = np.ndarray | slice
ALL = slice(None)


@lru_cache(maxsize=4096)
def kernel_terms(terms: Terms) -> tuple[kernels.TermNumbers, Floats]:
    numbers = terms.retention, terms.limit, terms.annual_deductible, terms.annual_limit, terms.share, terms.least
    return numbers, np.array(terms.charges, float).reshape(-1, 3)


class Cession(NamedTuple):
    """One treaty's year. All that it pays and costs follows from what each row has used, and only where it is asked."""

    terms: Terms
    premium: float
    #: The losses to the layer, before its annual terms; and by line, if they were asked for.
    used: Floats
    brought: dict[int, Floats]
    #: With those: what each row's claims pass the layer's top by, if it has one.
    beyond: Callable[[], Floats] | None = None
    #: The share of each row's recoveries that a failed reinsurer does not pay.
    lost: Floats | None = None

    def relief(self, rows: Rows = ALL) -> Floats:
        """Recoveries less charges."""
        change = np.zeros_like(used := self.used[rows])
        kernels.settle(*kernel_terms(self.terms), self.premium, used, change)
        return 0.0 - change if self.lost is None else -change - self.shortfall(rows)

    def shortfall(self, rows: Rows = ALL) -> Floats:
        assert self.lost is not None
        return self.lost[rows] * self._replace(lost=None).recoveries(rows)

    def recoveries(self, rows: Rows = ALL) -> Floats:
        return self._replace(premium=0.0).relief(rows)

    def charges(self, rows: Rows = ALL) -> Floats:
        """What the year costs beyond the premium."""
        return 0.0 - self._replace(terms=self.terms._replace(share=0.0)).relief(rows)

    def by_line(self, amounts: Floats) -> dict[int, Floats]:
        """Recoveries or relief, shared out in proportion to what each line brought."""
        if len(self.brought) == 1:
            return dict.fromkeys(self.brought, amounts)
        # A quota share takes its share of each line, even where they sum to 0.
        rate = np.full(amounts.size, self.terms.share * (self.terms.least < 0))
        rate *= 1 if self.lost is None else 1 - self.lost
        np.divide(amounts, self.used, out=rate, where=self.used != 0)
        return {line: rate * brought for line, brought in self.brought.items()}

    def is_overrun(self, rows: Rows = ALL) -> np.ndarray:
        """Whether a claim passed its top, or its annual limit was used up."""
        used_up = self.used[rows] >= (self.terms.annual_deductible + self.terms.annual_limit) * (1 - TIE)
        return used_up | (self.beyond()[rows] > 0) if self.beyond else used_up


@dataclass(frozen=True)
class NetYear:
    gross: GrossYear
    #: The same, but for what `giants.capped` has cut off. The treaties saw this.
    seen: GrossYear
    cessions: list[Cession]

    def at(self, premiums: Floats) -> "NetYear":
        cessions = [cession._replace(premium=premium) for cession, premium in zip(self.cessions, premiums, strict=True)]
        return NetYear(self.gross, self.seen, cessions)

    @cached_property
    def lines(self) -> Floats:
        """The net claims by line and row, of a year that was ceded `by_line`."""
        lines = np.array(self.seen.totals)
        for cession in self.cessions:
            for line, relief in cession.by_line(cession.relief()).items():
                lines[line] -= relief
        return lines

    @cached_property
    def claims(self) -> Floats:
        """Gross claims less recoveries, plus what the treaties cost beyond their premiums."""
        claims = self.seen.total.copy() if self.cessions else self.seen.total
        for cession in self.cessions:
            kernels.settle(*kernel_terms(cession.terms), cession.premium, cession.used, claims)
            if cession.lost is not None:
                claims += cession.shortfall()
        return claims


@lru_cache(maxsize=4096)
def _slots(owners: frozenset[int], is_one: bool, covered: frozenset[int], places: tuple[int, ...]) -> np.ndarray:
    """For each owner of some claims, its index among `places`, or 0 if there are none; and −1 if it is not covered."""
    lines = owners if is_one else range(max(owners) + 1)
    return np.array([(places.index(line) if places else 0) if line in covered else -1 for line in lines])


class _Stage:
    """The claims as a stage sees them, and what it leaves of them for the later ones."""

    def __init__(self, programme: Programme, treaties: list[int], totals: list[Floats], claims: list[Claims]) -> None:
        self.programme, self.totals, self.claims, self.size = programme, totals, claims, totals[0].size
        followed = (programme.covers[treaty].lines for treaty in treaties if programme.followers[treaty])
        self.lowered = tuple(sorted(frozenset[int]().union(*followed)))
        self.totals_left, self.claims_left = np.array([totals[line] for line in self.lowered]), list(claims)

    def _lots(self, treaty: int) -> list[tuple[int, Claims]]:
        """The claims that it covers. A surplus treaty sees only its share of each."""
        _, terms, lines = self.programme.covers[treaty]
        lots = [(index, lot) for index, lot in enumerate(self.claims) if not lot.lines.isdisjoint(lines)]
        return [(index, self._of_the_risks(treaty, lot)) for index, lot in lots] if terms.surplus else lots

    def _of_the_risks(self, treaty: int, lot: Claims) -> Claims:
        _, terms, lines = self.programme.covers[treaty]
        if terms.surplus and lot.sums_insured.size:
            retention, limit = terms.surplus
            shares = np.nan_to_num(np.clip(lot.sums_insured - retention, 0, limit) / lot.sums_insured)
        else:
            # A stress's event strikes many risks.
            by_line = [
                line in lines and self.programme.share_of_risks(treaty, line) for line in range(len(self.totals))
            ]
            shares = np.array(by_line, float)[lot.owners if lot.owners.size else min(lot.lines)]
        return lot.with_amounts(lot.amounts * shares)

    def _in_layer(self, treaty: int, layer: Terms, by_line: bool) -> Floats:
        """The losses to a layer on its single claims: in one row, or in one for each of its lines."""
        lines = self.programme.covers[treaty].lines
        losses = np.zeros((len(lines) if by_line else 1, self.size))
        for lot in (lot.above(layer.retention) for _, lot in self._lots(treaty)):
            slots = _slots(lot.lines, not lot.owners.size, lines, tuple(sorted(lines)) * by_line)
            kernels.add_layer_losses(kernel_terms(layer)[0], *lot.arrays, slots, losses)
        return losses

    def _losses(self, treaty: int, by_line: bool) -> tuple[Floats, dict[int, Floats]]:
        """To the layer: in all, and if wanted by line."""
        _, terms, lines = self.programme.covers[treaty]
        if terms.per_claim:
            losses = list(self._in_layer(treaty, terms, by_line))
            return reduce(np.add, losses), dict(zip(sorted(lines), losses, strict=True)) if by_line else {}
        losses = [self.totals[line] for line in sorted(lines)]
        if terms.see_claims:
            losses = list(losses - self._in_layer(treaty, Terms(True, 1.0, terms.limit), by_line=True))
        return reduce(np.add, losses), dict(zip(sorted(lines), losses, strict=True))

    def _walk(self, treaty: int, lowers_claims: bool, lowers_totals: bool) -> Floats:
        """Claim by claim, with each total last. Returns what the rows have used."""
        (_, terms, lines), used = self.programme.covers[treaty], np.zeros(self.size)
        lots = [(index, lot if lowers_claims else lot.above(terms.retention)) for index, lot in self._lots(treaty)]
        for line in sorted(lines & self.programme.book.totals) if lowers_totals else ():
            lots.append((-1, Claims(frozenset([line]), np.arange(self.size, dtype=np.uint32), self.totals[line])))
        for index, lot in lots:
            slots = _slots(lot.lines, not lot.owners.size, lines, self.lowered)
            numbers, _ = kernel_terms(terms if index >= 0 else terms.on_a_total)
            recoveries = kernels.recover_in_order(numbers, *lot.arrays, slots, used)
            if lowers_totals:
                kernels.take_off(lot.rows, recoveries, lot.owners, slots, self.totals_left)
            if lowers_claims and index >= 0:
                left = self.claims_left[index].amounts - recoveries
                kernels.round_off(lot.amounts, left)
                self.claims_left[index] = lot.with_amounts(left)
        return used

    def cede(self, treaty: int, by_line: bool) -> tuple[Floats, dict[int, Floats]]:
        programme, terms = self.programme, self.programme.terms[treaty]
        followers, in_order = programme.followers[treaty], treaty in programme.in_order
        if not followers:
            return self._losses(treaty, by_line)
        reads_claims = any(programme.terms[later].see_claims or later in programme.in_order for later in followers)
        by_claim = in_order or (terms.per_claim and not terms.are_annual)
        if by_claim:
            used = self._walk(treaty, reads_claims, lowers_totals=True)
            return self._losses(treaty, by_line) if by_line else (used, {})
        if reads_claims:
            self._walk(treaty, lowers_claims=True, lowers_totals=False)
        used, brought = self._losses(treaty, by_line=True)
        for line, part in brought.items():
            kernels.take_off_part(kernel_terms(terms)[0], part, used, self.totals_left[self.lowered.index(line)])
        return used, brought

    def beyond(self, treaty: int) -> Callable[[], Floats] | None:
        terms = self.programme.terms[treaty]
        above = Terms(True, 1.0, (terms.retention + terms.limit) * (1 + TIE))
        return (lambda: self._in_layer(treaty, above, by_line=False)[0]) if above.retention < math.inf else None

    def left(self) -> tuple[list[Floats], list[Claims]]:
        totals = list(self.totals)
        for line, lowered in zip(self.lowered, self.totals_left, strict=True):
            if self.programme.may_cede_all(line):
                kernels.round_off(totals[line], lowered)
            totals[line] = lowered
        return totals, self.claims_left


def cede(year: GrossYear, programme: Programme, premiums: Floats, by_line: bool = False) -> NetYear:
    seen, cessions = capped(year, programme), {}
    totals, claims = seen.totals, seen.claims
    for treaties in programme.stages:
        stage = _Stage(programme, treaties, totals, claims)
        for treaty in treaties:
            terms, beyond = programme.covers[treaty].terms, stage.beyond(treaty) if by_line else None
            if treaty in programme.arriving:
                terms = terms._replace(share=terms.share * programme.arriving[treaty])
            fails = programme.treaties[treaty].failure
            lost: Any = fails and (year.levels(fails.reinsurer) < fails.probability) * (1 - fails.recovery)
            cessions[treaty] = Cession(terms, premiums[treaty], *stage.cede(treaty, by_line), beyond, lost)
        totals, claims = stage.left()
    return NetYear(year, seen, [cessions[treaty] for treaty in sorted(cessions)])
