"""A few whole paths of a company's surplus, to be looked at."""

import numpy as np

from ruindask.methods.method import Grid, Settings
from ruindask.models.company.company import Company
from ruindask.simulation.company.drawing.design import Design
from ruindask.simulation.company.method import CompanySobol
from ruindask.simulation.company.passes import Study
from ruindask.simulation.company.paths import PathPass
from ruindask.simulation.sample_paths import SamplePath

# Enough for prices and ranks that are right to the width of a line in a plot.
POINTS = 4096


def company_paths(company: Company, grid: Grid, capital: float, count: int, seed: int) -> list[SamplePath]:
    """At the first loading, and up to the longest horizon. Each year ends with the surplus before any dividend."""
    study = Study(company, Design.serving([company]))
    grid, settings = (
        {"horizon": grid["horizon"].max(keepdims=True), "loading": grid.get("loading", np.zeros(1))[:1]},
        Settings(samples=POINTS, replicates=4, seed=seed),
    )
    owner = PathPass(study, grid, settings, CompanySobol(study, grid, settings, {}).prices_here())
    runs = [owner.paths(run) for run in owner.runs(0, 0, max(count, owner.points_together))]
    net, growth = (np.hstack([getattr(own, name) for own in runs])[:, :count] for name in ("net", "growth"))

    finances, surplus = company.finances, [np.full(count, capital)]
    for year, income in enumerate(owner.income(grid["loading"][0])):
        opening = np.minimum(surplus[-1], finances.dividend_barrier) if year else surplus[-1]
        profit = (growth[year] - 1) * opening + income - net[year]
        surplus.append(opening + profit - finances.tax * np.maximum(profit, 0))
    paths = []
    for path in np.transpose(surplus):
        ruined = np.flatnonzero(path[1:] < finances.floor)
        years = ruined[0] + 2 if ruined.size else path.size
        paths.append(SamplePath(np.arange(float(years)), path[:years], bool(ruined.size)))
    return paths
