"""The surplus year by year, and against its requirement."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import Counter, clear_of
from ruindask.simulation.company.measure.edges import count_above, edges_near, in_rows, quantile

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.sample import Sample
    from ruindask.simulation.company.measure.study import Paths, Study

SURPLUS_EDGES = 64


def _year_ends(study: "Study") -> np.ndarray:
    return study.grid["horizon"].astype(int) - 1


class Surpluses(Counter):
    """By loading, capital, horizon and shift of the income: how often the surplus exceeds each edge."""

    def watch(self, paths: "Paths") -> Floats:
        study = paths.study
        cells = ((income, capital) for income in study.incomes for capital in study.grid["capital"])
        return np.concatenate([paths.surplus(*cell)[_year_ends(study)] for cell in cells])

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        found = [edges_near(cell, 1 - study.grid["quantile"], SURPLUS_EDGES, study.scale, -math.inf) for cell in pilot]
        # Where treaties or dividends cap the surplus, a shift of the income passes the outer edges.
        reach = np.array([-4, -1.01, 1.01, 4]) * -study.shifts[-1].sum()
        return in_rows([np.union1d(near, near[[0, 0, -2, -2]] + reach) for near in found])

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        sizes = (study.grid[axis].size for axis in ("capital", "horizon"))
        return study.loadings.size, *sizes, len(study.shifts), edges.shape[1]

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        study, counts = paths.study, np.empty(self.shape(paths.study, edges))
        edges = edges.reshape(*counts.shape[:3], -1)
        for loading, capital, shift in np.ndindex(*counts.shape[:2], len(study.shifts)):
            # The least count comes before the most.
            surplus = paths.surplus(study.incomes[loading] - study.shifts[shift], study.grid["capital"].item(capital))
            for horizon, year in enumerate(_year_ends(study)):
                counts[loading, capital, horizon, shift] = count_above(surplus[year], edges[loading, capital, horizon])
        return counts


class Breaches(Counter):
    """By loading, horizon and solvency: how often each capital falls short; as seen, and maybe at least and at most."""

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        is_sure = len(study.shifts) == 1 and (study.requirement[1] == study.requirement[2]).all()
        horizons, ratios, capitals = (study.grid[axis].size for axis in ("horizon", "solvency", "capital"))
        return study.loadings.size, horizons, ratios, 1 if is_sure else 3, capitals

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        study, grid, counts = paths.study, paths.study.grid, np.empty(self.shape(paths.study, edges))
        for cell in np.ndindex(counts.shape[:-1]):
            loading, horizon, solvency, end = cell
            income = study.incomes[loading] + study.shifts[end % len(study.shifts)]
            floors = grid["solvency"][solvency] * study.requirement[end, loading]
            needs = paths.needs(income, int(grid["horizon"][horizon]), floors=floors)
            counts[cell] = count_above(needs, clear_of(grid["capital"]))
        return counts


SURPLUSES, BREACHES = Surpluses(), Breaches()


def surplus_quantiles(sample: "Sample") -> Floats:
    """By loading, capital, horizon and quantile."""
    counts, grid = sample.counts[SURPLUSES], sample.grid
    found = np.empty((*counts.shape[1:4], grid["quantile"].size, 3))
    for cell, edges in zip(np.ndindex(counts.shape[1:4]), sample.edges[SURPLUSES], strict=True):
        edges = edges[edges < np.inf]
        curve = sample.curve(counts[:, *cell, :, : edges.size], int(grid["horizon"][cell[2]]))
        found[cell] = [quantile(edges, curve, 1 - level, sample.study.scale, -math.inf) for level in grid["quantile"]]
    return np.minimum(np.moveaxis(found, -1, 0), sample.company.dividend_barrier)


def breach_probabilities(sample: "Sample") -> Floats:
    """By loading, capital, horizon and solvency."""
    counts = sample.counts[BREACHES].transpose(2, 0, 4, 1, 5, 3)
    return np.stack(list(map(sample.curve, counts, sample.grid["horizon"].astype(int))), axis=3)


def requirements(sample: "Sample") -> Floats:
    """By loading and horizon."""
    return sample.study.requirement[..., _year_ends(sample.study)]
