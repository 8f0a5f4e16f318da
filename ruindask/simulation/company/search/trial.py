"""Years that are drawn once and held, on which one programme after another is weighed roughly and quickly."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruindask.methods.method import Grid, Settings
from ruindask.models.company.company import Company
from ruindask.models.value import Floats
from ruindask.simulation.company.cede import NetYear, cede
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.giants import Giants
from ruindask.simulation.company.measure.study import Paths, Study
from ruindask.simulation.company.passes import Group, Pass, Pool, lowest_thresholds
from ruindask.simulation.company.pricing import Prices, loaded_premiums, tally_treaties
from ruindask.simulation.sampling import power_of_two_below
from ruindask.solvers.company.treaty_figures import ATTACHMENT, CHARGES, DEVIATION, FIGURES, RECOVERIES

#: What the years may take. The shorter lists of claims that layers share take about as much again.
BYTES_HELD = 90e6
FEWEST_PATHS, FEWEST_IN_THE_TAIL = 2**10, 30
DEVIATIONS = 3


class Weights(NamedTuple):
    #: The expected profit, before the expected gross claims, which no treaty changes.
    profit: float
    capital: float
    #: Between these, other years will put the capital.
    least_capital: float
    most_capital: float
    #: Of all treaties in the first year; and about the standard error of those that loadings set.
    premium: float
    premium_error: float


def decisive_cell(grid: Grid) -> Grid:
    """That at which programmes are compared: the strictest target, the longest horizon and the middle loading."""
    loadings = np.sort(grid.get("loading", np.zeros(1)))
    cell = {"target": grid["target"].min(), "horizon": grid["horizon"].max()}
    return {axis: np.array([value]) for axis, value in (cell | {"loading": loadings[(loadings.size - 1) // 2]}).items()}


class Trial(Pass):
    """It serves any programme that needs no lower claims, and no others in their order, than one of `extremes`."""

    def __init__(self, extremes: Sequence[Company], grid: Grid, settings: Settings, paths_in_the_tail: int) -> None:
        pool = Pool(extremes[0].book, lowest_thresholds(extremes), max(len(one.treaties) for one in extremes))
        cell = decisive_cell(grid)
        super().__init__(Group.of(pool, extremes, cell), cell, Settings(seed=settings.seed))
        # Past the replicates of the results, and that of their pilot.
        self.replicate = settings.replicates + 1
        bytes_a_path = self.horizon * (self._bytes_a_year + 8 * pool.most_treaties)
        wanted = min(paths_in_the_tail / cell["target"][0], BYTES_HELD / bytes_a_path)
        self.paths = max(power_of_two_below(wanted), FEWEST_PATHS)
        self.fits = self.paths * bytes_a_path <= 4 * BYTES_HELD
        self.is_coarse = self.paths * cell["target"][0] < FEWEST_IN_THE_TAIL
        planned = [company.planned for company in extremes]
        #: The years that set the prices, if they are others.
        self._planned = None if planned[0].book == self.book else Trial(planned, grid, settings, paths_in_the_tail)

    @cached_property
    def _runs(self) -> list[GrossPaths]:
        return list(self.runs(self.replicate, 0, self.paths, keeps=True))

    def count_run(self, gross: GrossPaths) -> Floats:
        raise NotImplementedError("A trial holds its years, and has no blocks.")

    def _figures(self, company: Company, year: int, runs: Sequence[NetYear]) -> Floats:
        giants = Giants(company.programme_in(year), self.design, year, self.first_unseen)
        figures = np.zeros((2, len(company.treaties), FIGURES))
        for run in runs:
            figures[0] += tally_treaties(run, giants, self.scale)[:, :FIGURES] / self.paths
        figures[0, :, RECOVERIES] = np.maximum(figures[0, :, RECOVERIES] * self.scale, self.book.least)
        squares = figures[0, :, DEVIATION] * self.scale**2
        figures[0, :, DEVIATION] = np.sqrt(np.maximum(squares - figures[0, :, RECOVERIES] ** 2, 0))
        return figures

    def _capitals(self, needs: Floats) -> tuple[float, float, float]:
        rank = float(self.grid["target"][0]) * needs.size
        deviations = math.sqrt(rank) * np.array([-DEVIATIONS, 0, 1, DEVIATIONS])
        ranks = np.clip(rank + deviations, 0, needs.size - 1).astype(int)
        falling = np.sort(np.partition(needs, -1 - ranks[-1])[-1 - ranks[-1] :])[::-1]
        most, capital, just_below, least = np.maximum(falling[ranks], 0).tolist()
        # As in the results, an atom that the target may just reach is the capital.
        return least if just_below == least else capital, least, most

    def _ceded(self, company: Company) -> tuple[list[list[NetYear]], list[Floats]]:
        """By year: the runs, and the treaties' figures."""
        programme, free = company.programme_in, np.zeros(len(company.treaties))
        by_line, years = bool(company.patterns), range(self.horizon)
        ceded = [[cede(run.year(year), programme(year), free, by_line) for run in self._runs] for year in years]
        return ceded, [self._figures(company, year, runs) for year, runs in enumerate(ceded)]

    def weigh(self, company: Company) -> Weights:
        ceded, figures = self._ceded(company)
        priced = self._planned._ceded(company.planned)[1] if self._planned else figures
        loaded = np.array([loaded_premiums(company.programme, of_the_year)[0] for of_the_year in priced])
        study, needs = Study(company, Prices(loaded, 0 * loaded, priced[0]), self), []
        for run, of_the_run in zip(self._runs, zip(*ceded, strict=True), strict=True):
            paths = Paths(study, run)
            paths.outgo = paths.outgo_of(map(NetYear.at, of_the_run, study.premiums))
            needs.append(paths.needs(study.incomes[0], self.horizon))
        relief = (
            company.programme.expected_arriving * figures[0][0, :, RECOVERIES]
            - study.premiums[0] * figures[0][0, :, CHARGES]
        )
        premium = loaded[0].sum() + company.agreed_premiums(0, study.loadings[0], loaded[0]).sum()
        error = (loaded[0] / np.sqrt(1 + priced[0][0, :, ATTACHMENT] * self.paths)).sum()
        return Weights(study.incomes[0, 0] + relief.sum(), *self._capitals(np.concatenate(needs)), premium, error)
