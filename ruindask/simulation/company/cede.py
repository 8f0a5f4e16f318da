"""Cede: a year's gross claims through the treaties, stage by stage. Nothing that is given is changed."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties import Terms
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.drawn import Claims
from ruindask.simulation.company.draw.years import GrossYear
from ruindask.simulation.company.giants import capped
from ruindask.simulation.kernels import company_results as kernels


class Cession(NamedTuple):
    """One treaty's year, in every row."""

    #: By line, its losses to the layer before the annual terms; and their sum.
    brought: dict[int, Floats]
    used: Floats
    recoveries: Floats
    #: What the year costs beyond the premium, as a multiple of it; None for a treaty that never does.
    multiples: Floats | None

    def by_line(self, amounts: Floats, line: int) -> Floats:
        """A line's part of the recoveries or the charges: in proportion to what it brought."""
        return amounts if len(self.brought) == 1 else kernels.in_proportion(amounts, self.brought[line], self.used)


@dataclass(frozen=True)
class NetYear:
    gross: GrossYear
    #: The same, but for what `giants.capped` has cut off. The treaties saw this.
    seen: GrossYear
    cessions: list[Cession]
    #: By treaty.
    premiums: Floats

    def charges(self, treaty: int, rows: np.ndarray | slice = slice(None)) -> Floats | float:
        multiples = self.cessions[treaty].multiples
        return 0.0 if multiples is None else self.premiums[treaty] * multiples[rows]

    @cached_property
    def claims(self) -> Floats:
        """Gross claims less recoveries, plus what the treaties cost beyond their premiums."""
        if not self.cessions:
            return self.seen.total
        claims = kernels.remainder(self.seen.total, reduce(np.add, (cession.recoveries for cession in self.cessions)))
        for premium, cession in zip(self.premiums, self.cessions, strict=True):
            if cession.multiples is not None:
                kernels.add_multiple(claims, premium, cession.multiples)
        return claims


class _Position(NamedTuple):
    """The claims as a stage sees them: each line's total, and the lots of listed claims."""

    totals: list[Floats]
    claims: list[Claims]


def _numbers(terms: Terms) -> kernels.TermNumbers:
    return terms.retention, terms.limit, terms.annual_deductible, terms.annual_limit, terms.share


def _slots(lot: Claims, lines: list[int]) -> np.ndarray:
    """For each owner of a lot's claims, its position among these lines, or −1. A lot without owners has one."""
    owners = range(max(lot.lines) + 1) if lot.owners.size else lot.lines
    return np.array([lines.index(line) if line in lines else -1 for line in owners])


def _cession(terms: Terms, lines: list[int], position: _Position) -> Cession:
    if terms.per_claim:
        losses = np.zeros((len(lines), position.totals[0].size))
        for lot in position.claims:
            if not lot.lines.isdisjoint(lines):
                kernels.add_layer_losses(_numbers(terms), *lot[1:], _slots(lot, lines), losses)
        brought = dict(zip(lines, losses, strict=True))
    else:
        brought = {line: position.totals[line] for line in lines}
    used = reduce(np.add, brought.values())
    recoveries, multiples = kernels.settle(_numbers(terms), np.array(terms.charges).reshape(-1, 3), used)
    return Cession(brought, used, recoveries, multiples if terms.charges else None)


def _take_off(programme: Programme, treaty: int, cession: Cession, before: _Position, after: _Position) -> None:
    """Lower the claims of `after` by what a treaty recovers of those of `before`, where later treaties read them."""
    terms, lines, followers = programme.covers[treaty].terms, list(cession.brought), programme.followers[treaty]
    reads_claims = any(programme.covers[later].terms.per_claim or later in programme.in_order for later in followers)
    in_order, size = treaty in programme.in_order, cession.used.size
    if reads_claims or in_order:
        used, taken = np.zeros(size), np.zeros((len(lines), size))
        for index, lot in enumerate(before.claims):
            if not lot.lines.isdisjoint(lines):
                left = after.claims[index].amounts.copy() if reads_claims else np.empty(0)
                kernels.recover_in_order(_numbers(terms), *lot[1:], _slots(lot, lines), used, taken, left)
                after.claims[index] = lot._replace(amounts=left) if reads_claims else after.claims[index]
    for slot, line in enumerate(lines):
        if in_order and line in programme.book.totals:
            # A total comes last in its year.
            totals = Claims(frozenset([line]), np.arange(size, dtype=np.uint32), before.totals[line])
            kernels.recover_in_order(_numbers(terms), *totals[1:], np.array([slot]), used, taken, np.empty(0))
        if any(line in programme.covers[later].lines for later in followers):
            recovered = taken[slot] if in_order else cession.by_line(cession.recoveries, line)
            after.totals[line] = kernels.remainder(after.totals[line], recovered)


def cede(year: GrossYear, programme: Programme, premiums: Floats) -> NetYear:
    seen, cessions = capped(year, programme), {}
    position = _Position(seen.totals, seen.claims)
    for stage in programme.stages:
        after = _Position(list(position.totals), list(position.claims))
        for treaty in stage:
            _, terms, lines = programme.covers[treaty]
            cessions[treaty] = _cession(terms, sorted(lines), position)
            if programme.followers[treaty]:
                _take_off(programme, treaty, cessions[treaty], position, after)
        position = after
    return NetYear(year, seen, [cessions[treaty] for treaty in sorted(cessions)], premiums)
