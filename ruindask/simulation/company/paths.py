"""The main pass: paths of the company at known prices, and the counts that its results are made from."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ruindask.methods.method import Grid, Settings, Summary, Values
from ruindask.models.errors import RunError
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.edges import count_above, edges_near, tie_at
from ruindask.simulation.company.passes import Packing, Pass, Study
from ruindask.simulation.company.pricing import tally_treaties

if TYPE_CHECKING:
    from ruindask.simulation.company.drawing.points import Points
    from ruindask.simulation.company.drawing.years import Year

#: Every run gives the claims at these return periods, for its exceedance curves.
RETURN_PERIODS = np.array([2.0, 5, 10, 20, 50, 100, 200, 500, 1000])
#: Edges for each level or target, and for all of them together: for a quantile, and for the means beyond it.
FINE_EDGES, ALL_FINE_EDGES, COARSE_EDGES, ALL_COARSE_EDGES, CURVE_EDGES = 512, 4096, 48, 512, 48


class Paths(NamedTuple):
    #: In `first`, `used` has become each treaty's reinstatement premiums less its recoveries.
    first: "Year"
    treaty_tallies: np.ndarray
    #: By year and row: the net claims, and 1 + the return.
    net: Floats
    growth: Floats


def _share(most: int, of_all: int, tails: Floats) -> int:
    return max(min(most, of_all // tails.size), 8)


class PathPass(Pass):
    """`guide` holds the treaties' `premiums` and their `errors` by year, and after the pilot the edges too."""

    def __init__(self, model: Study, grid: Grid, settings: Settings, guide: Summary) -> None:
        super().__init__(model, grid, settings)
        self.guide, self.company = guide, model.company

    @property
    def loadings(self) -> Floats:
        return self.grid.get("loading", np.zeros(1))

    @cached_property
    def scale(self) -> float:
        """Amounts that differ by `TIE` of this are equal."""
        claims = (line.claims(0) for line in self.company.book.lines)
        middles = (
            (own.frequency.mean, own.severity.inverse_survival(own.severity.survival(0.0) / 2)) for own in claims
        )
        return float(sum(max(count, 1) * middle for count, middle in middles)) or 1.0

    def slack(self, year: int, with_premiums: bool) -> float:
        """How far lattices and the errors of prices may move a year's net claims, or its whole result."""
        multiples = [with_premiums + sum(own.terms.reinstatements) for own in self.company.treaties]
        return self.simulator.slack(year) + float((self.guide["errors"][year] * multiples).sum())

    def paths(self, points: "Points") -> Paths:
        from ruindask.simulation.kernels.company_results import settle

        company, simulator = self.company, self.simulator
        net, growth = np.empty((2, self.horizon, points.size))
        # The first year comes last, so that no other is held beside it.
        for number in reversed(range(self.horizon)):
            points = points._replace(year=number)
            year = None  # frees the last year's claims before the next are drawn
            year = simulator.year(points)
            net[number], growth[number] = year.claims, simulator.growth(points)
            if number == 0:
                tallies = tally_treaties(self, year, 0)
            for index, (treaty, layers) in enumerate(zip(company.treaties, simulator.programme.layers, strict=True)):
                premium = self.guide["premiums"][number, index] + (treaty.premium or 0.0)
                settle(layers, premium, year.used[index], net[number])
        assert year is not None
        if np.isnan(net).any():
            raise RunError(
                "some years' claims came out as NaN, so no result can be trusted. Check the sizes of the laws."
            )
        return Paths(year, tallies, net, growth)

    def income(self, loading: float) -> Floats:
        """By year: what the premiums leave after expenses and the treaties' premiums."""
        return np.array(
            [self.company.income(y, loading) - self.guide["premiums"][y].sum() for y in range(self.horizon)]
        )

    def needs(self, paths: Paths, income: Floats, horizon: int) -> Floats:
        from ruindask.simulation.kernels.company_results import capital_needed

        finances = self.company.finances
        barrier = finances.dividend_barrier + TIE * (abs(finances.dividend_barrier) + self.scale)
        return capital_needed(paths.net[:horizon], income, paths.growth, finances.tax, barrier, finances.floor)

    @property
    def _cells(self) -> list[tuple[int, int]]:
        """The index of each loading and horizon."""
        return list(np.ndindex(self.loadings.size, self.grid["horizon"].size)) if "horizon" in self.grid else []

    def find_edges(self, size: int) -> Summary:
        """From a pilot of so many points, in a replicate of its own."""
        samples: dict[str, list[Floats]] = {}
        for run in self.runs(self.replicates, 0, size):
            paths = self.paths(run)
            found = {"net": paths.net[0].copy(), "gross": paths.first.gross_claims, "largest": paths.first.largest}
            for row, column in self._cells if "target" in self.grid else ():
                found[f"need {row} {column}"] = self.needs(
                    paths, self.income(self.loadings[row]), int(self.grid["horizon"][column])
                )
            for name, values in found.items():
                samples.setdefault(name, []).append(values)

        edges: Summary = {}
        for name, pilot in ((name, np.concatenate(own)) for name, own in samples.items()):
            tails = self.grid["target"] if name.startswith("need") else 1 - self.grid.get("level", np.empty(0))
            edges[name] = np.empty(0)
            if tails.size:
                edges[name] = edges_near(pilot, tails, _share(FINE_EDGES, ALL_FINE_EDGES, tails), self.scale)
            if name in ("net", "gross"):
                edges[f"{name} curve"] = edges_near(pilot, 1 / RETURN_PERIODS, CURVE_EDGES, self.scale)
            if name in ("net", "gross") and tails.size:
                edges[f"{name} tail"] = edges_near(
                    pilot, tails, _share(COARSE_EDGES, ALL_COARSE_EDGES, tails), self.scale
                )
        return edges

    def thresholds(self, axis: str, slack: float = 0.0) -> Floats:
        """What must be exceeded at each capital or amount."""
        values = self.grid.get(axis, np.empty(0))
        # Only a difference, of premiums or recoveries, can leave a rounding error where there should be 0.
        return values + tie_at(values, self.scale * (axis == "capital" or bool(self.company.treaties))) + slack

    @cached_property
    def shifts(self) -> list[Floats]:
        """By year: no change to the income, and if it is in doubt, the most and the least that it can be."""
        slack = np.array([self.slack(year, with_premiums=True) for year in range(self.horizon)])
        return [0 * slack, slack, -slack] if slack.any() else [slack]

    @cached_property
    def packing(self) -> Packing:
        from ruindask.simulation.kernels.company_results import TREATY_COLUMNS

        lines, treaties = len(self.company.book.lines), len(self.company.treaties)
        shapes: dict[str, tuple[int, ...]] = {
            "treaties": (treaties, TREATY_COLUMNS),
            "giants": (lines,),
            "net sum": (1,),
        }
        shapes |= {name: self.guide[name].shape for name in ("net", "gross", "largest", "net curve", "gross curve")}
        shapes["amount"] = (3, self.thresholds("amount").size)
        if "level" in self.grid:
            # The rows are the count of each bucket, and then the sums of its items.
            shapes["net tail"] = (2 + lines + treaties, self.guide["net tail"].size + 1)
            shapes["gross tail"] = (2, self.guide["gross tail"].size + 1)
        for row, column in self._cells:
            shapes[f"need {row} {column}"] = (len(self.shifts), self._need_edges(row, column).size)
        return Packing(shapes)

    def _need_edges(self, row: int, column: int) -> Floats:
        """The capitals of the grid, and then the edges for the targets."""
        return np.append(self.thresholds("capital"), self.guide.get(f"need {row} {column}", ()))

    @cached_property
    def evened_in_place(self) -> list[int]:
        """The lines whose giants are ceded whole, so that their size does not decide their year's rank."""
        giants, joined = self.company.giant_claims, self.company.book.joined
        return [line for line, giant in enumerate(giants) if not giant.kept and line not in joined]

    @cached_property
    def item_scales(self) -> Floats:
        """For the net claims, each line and each treaty."""
        tails = self.simulator.tails(0)
        reinstated = [(own.premium or 0.0) * sum(own.terms.reinstatements) for own in self.company.treaties]
        return np.concatenate([[tails.scale], [line.scale for line in tails.lines], tails.treaty_scales + reinstated])

    def _count_tail(self, ranked_by: Floats, edges: Floats, items: list[Floats], counts: np.ndarray) -> None:
        from ruindask.simulation.kernels.company_results import add_in_units

        rows = np.flatnonzero(ranked_by > edges[0])
        buckets = np.searchsorted(edges, ranked_by[rows])
        counts[0] += np.bincount(buckets, minlength=edges.size + 1)
        counts[0, 0] += ranked_by.size - rows.size
        for item, scale, sums in zip(items, self.item_scales, counts[1:], strict=False):
            add_in_units(item[rows], buckets, scale, sums)

    def _count_first_year(self, paths: Paths, counts: dict[str, np.ndarray]) -> None:
        from ruindask.simulation.kernels.company_results import sum_in_units

        year, net, gross = paths.first, paths.net[0], paths.first.gross_claims
        counts["treaties"] += paths.treaty_tallies
        counts["net sum"] += sum_in_units(net, self.item_scales[0])
        for line, (_, excess) in year.giants.items():
            counts["giants"][line] += sum_in_units(excess, self.item_scales[1 + line])
        slack = self.slack(0, with_premiums=False)
        for name, values in (("net", net), ("gross", gross), ("largest", year.largest)):
            ascending = np.sort(values)
            for own in (name, f"{name} curve"):
                if own in counts:
                    counts[own] += values.size - np.searchsorted(ascending, self.guide[own], side="right")
        if "amount" in self.grid:
            counts["amount"] += count_above(
                net, np.array([self.thresholds("amount", own) for own in (0, slack, -slack)])
            )
        if "level" in self.grid:
            giants, in_place = self.company.giant_claims, self.evened_in_place
            lines = [year.evened(own, {line: line in in_place}) for line, own in enumerate(year.gross)]
            treaties = [year.evened(own, {i: -giants[i].ceded[t] for i in in_place}) for t, own in enumerate(year.used)]
            self._count_tail(net, self.guide["net tail"], [net, *lines, *treaties], counts["net tail"])
            self._count_tail(gross, self.guide["gross tail"], [gross], counts["gross tail"])

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        counts = self.packing.views(packed := self.packing.zeros())
        incomes = [self.income(loading) for loading in self.loadings] if self._cells else []
        for run in self.runs(replicate, start, stop):
            paths = self.paths(run)
            self._count_first_year(paths, counts)
            for row, column in self._cells:
                for shift, above in zip(self.shifts, counts[f"need {row} {column}"], strict=True):
                    needs = self.needs(paths, incomes[row] + shift, int(self.grid["horizon"][column]))
                    above += count_above(needs, self._need_edges(row, column))
            del paths  # before the next ones are drawn
        return packed

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        from ruindask.simulation.company.estimates import Estimates

        return Estimates(self, self.packing.views(counts), points).all()
