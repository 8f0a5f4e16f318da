"""Measure: what is counted of a programme's paths. Counts add up over runs, as samples cannot."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ruindask.methods.method import Grid
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.measure.edges import count_above, edges_near, in_rows

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.study import Paths, Study

#: Every run gives the claims at these return periods, for its exceedance curves.
RETURN_PERIODS = np.array([2.0, 5, 10, 20, 50, 100, 200, 500, 1000])
#: Edges around each quantile: one that is asked for, one of a curve, and one beyond which a mean is taken.
FINE_EDGES, CURVE_EDGES, TAIL_EDGES = 128, 32, 48


class Counter(ABC):
    """A small pilot sample of what it `watches` says where its edges should crowd."""

    def watch(self, paths: "Paths") -> Floats:
        """Values with the rows along their last axis."""
        return np.empty(0)

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        """From the watched values, ascending."""
        return np.empty(0)

    @abstractmethod
    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]: ...

    @abstractmethod
    def count(self, paths: "Paths", edges: Floats) -> Floats:
        """Numbers of rows, or sums of amounts in units of the study's scale."""


def level_tails(grid: Grid) -> Floats:
    return 1 - grid["level"]


@dataclass(frozen=True, eq=False)
class Exceedances(Counter):
    """How often some amounts exceed the edges around their quantiles."""

    amounts: Callable[["Paths"], Floats]
    tails: Callable[[Grid], Floats] = level_tails
    edges_each: int = FINE_EDGES

    def watch(self, paths: "Paths") -> Floats:
        return self.amounts(paths)

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        return edges_near(pilot, self.tails(study.grid), self.edges_each, study.scale, study.company.book.least)

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return edges.shape

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        return count_above(self.amounts(paths), edges)


def clear_of(amounts: Floats) -> Floats:
    """What must be exceeded, if an amount that only rounding puts above these is not."""
    return amounts + TIE * np.abs(amounts)


class AtAmounts(Counter):
    """How often the net claims exceed the grid's amounts: as seen, at the least and at the most."""

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return 3, study.grid["amount"].size

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        slack = paths.study.slack(0) * np.array([[0], [1], [-1]])
        return count_above(paths.first.claims, clear_of(paths.study.grid["amount"]) + slack)


@dataclass(frozen=True, eq=False)
class Needs(Counter):
    """By loading, horizon and shift of the income: how often a path needs more than each capital, and each edge."""

    horizons: Callable[[Grid], Floats] = lambda grid: grid["horizon"]

    def _cells(self, study: "Study") -> list[tuple[Floats, int]]:
        return [(income, int(horizon)) for income in study.incomes for horizon in self.horizons(study.grid)]

    def watch(self, paths: "Paths") -> Floats:
        cells = self._cells(paths.study) if "target" in paths.study.grid else []
        return np.array([paths.needs(*cell) for cell in cells]).reshape(len(cells), paths.gross.points.size)

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        """A row for each cell."""
        found = [edges_near(needs, study.grid["target"], FINE_EDGES, study.scale) for needs in pilot]
        # Where treaties cap the year's claims, the edges begin or end at that cap, and a shift of the income passes it.
        reach = np.array([-4, -1.01, 1.01, 4]) * -study.shifts[-1].sum()
        found = [np.union1d(near, near[[0, 0, -2, -2]] + reach) for near in found]
        return in_rows(found or [np.empty(0)] * len(self._cells(study)))

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        capitals = len(study.grid.get("capital", ()))
        return study.loadings.size, self.horizons(study.grid).size, len(study.shifts), capitals + edges.shape[1]

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        study, counts = paths.study, []
        capitals = clear_of(study.grid.get("capital", np.empty(0)))
        for (income, horizon), of_the_cell in zip(self._cells(study), edges, strict=True):
            amounts = np.append(capitals, of_the_cell)
            # No path needs more than at the least income, so few are left to look at for the other shifts.
            most = paths.needs(income + study.shifts[-1], horizon)
            rows = np.flatnonzero(most > amounts.min())
            needs = [*(paths.needs(income + shift, horizon, rows) for shift in study.shifts[:-1]), most.take(rows)]
            counts += [count_above(at_a_shift, amounts) for at_a_shift in needs]
        return np.array(counts)


def bucket_sums(
    amounts: Floats, edges: Floats, parts: Callable[[np.ndarray], Iterable[Floats]], scale: float
) -> Floats:
    """For each bucket of the amounts: its rows, and from the second on the sums of the amounts and of their parts."""
    rows = np.flatnonzero(amounts > edges[0])
    items = [amounts[rows], *parts(rows)]
    buckets, size = np.searchsorted(edges, items[0]), edges.size + 1
    counts = np.bincount(buckets, minlength=size)
    counts[0] = amounts.size - rows.size
    return np.array([counts, *(np.bincount(buckets, item, size) / scale for item in items)])


@dataclass(frozen=True, eq=False)
class TailSums(Counter):
    """For each bucket of net claims, the number of years and then the sums of some items.

    The items are the net claims and, `by_part`, each line's gross claims and each treaty's charges less recoveries.
    """

    by_part: bool

    def watch(self, paths: "Paths") -> Floats:
        return paths.first.claims

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        return edges_near(pilot, level_tails(study.grid), TAIL_EDGES, study.scale, study.company.book.least)

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return 2 + self.by_part * (len(study.company.lines) + len(study.company.treaties)), edges.size + 1

    def _parts(self, paths: "Paths", rows: np.ndarray) -> list[Floats]:
        if not self.by_part:
            return []
        year, giants = paths.first, paths.study.giants
        lines = [total[rows] for total in year.gross.totals]
        treaties = [-cession.relief(rows) for cession in year.cessions]
        for line, excess in giants.above_their_mean(year.gross).items():
            lines[line] -= excess[rows]
            for treaty in np.flatnonzero(giants.shares[line].ceded):
                treaties[treaty] += giants.shares[line].ceded[treaty] * excess[rows]
        return lines + treaties

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        return bucket_sums(paths.first.claims, edges, partial(self._parts, paths), paths.study.scale)


class Means(Counter):
    """The sum of the net claims, and then each line's `Giants.excess`."""

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return (1 + len(study.company.lines),)

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        giants, year = paths.study.giants, paths.first
        return np.append(year.claims.sum(), giants.excess(year.gross, giants.lines)) / paths.study.scale


class TreatyTallies(Counter):
    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        from ruindask.simulation.company.pricing import TALLIES

        return len(study.company.treaties), TALLIES

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        from ruindask.simulation.company.pricing import tally_treaties

        return tally_treaties(paths.first, paths.study.giants, paths.study.scale)


def _largest(paths: "Paths") -> Floats:
    return np.maximum(paths.first.gross.largest_claim, paths.first.gross.largest_event)


AT_LEVELS = Exceedances(lambda paths: paths.first.claims)
CURVE = Exceedances(lambda paths: paths.first.claims, lambda _: 1 / RETURN_PERIODS, CURVE_EDGES)
LARGEST = Exceedances(_largest)
TAIL, TAIL_BY_PART = TailSums(by_part=False), TailSums(by_part=True)
FIRST_NEEDS = Needs(lambda _: np.ones(1))
AT_AMOUNTS, NEEDS, MEANS, TREATIES = AtAmounts(), Needs(), Means(), TreatyTallies()
