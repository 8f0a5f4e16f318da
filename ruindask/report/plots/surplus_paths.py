"""Sample paths of the surplus."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ruindask.job.job import JobSource, load
from ruindask.job.kinds.discrete import PeriodInsurer
from ruindask.methods.method import Grid, Settings
from ruindask.models.checks import number
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError
from ruindask.report import numbers
from ruindask.report.plots import figures
from ruindask.simulation.sample_paths import SamplePath, continuous_path, discrete_path

MOST_PANELS = 6
# The length of a path, where the job asks for ultimate ruin.
CLAIMS_WITHOUT_HORIZON = 200


def _company_paths(company: Company, grid: Grid, capital: float, count: int, seed: int) -> Iterator[SamplePath]:
    from ruindask.simulation.company.paths import PathMaker

    # Enough for prices and ranks that are right to the width of a line in a plot.
    settings, loading = (
        Settings(samples=4096, replicates=4, seed=seed),
        grid["loading"][0] if "loading" in grid else None,
    )
    for run in PathMaker(company, int(grid["horizon"].max()), capital, loading, settings).runs(count):
        for surplus in run["surplus"]:
            ruined = np.flatnonzero(surplus < company.floor)
            path = np.append(capital, surplus[: ruined[0] + 1] if ruined.size else surplus)
            yield SamplePath(np.arange(float(path.size)), path, bool(ruined.size))


def _paths(model: Any, grid: Grid, capital: float, count: int, seed: int) -> tuple[list[SamplePath], str]:
    if isinstance(model, Company):
        premium = f", loading {numbers.coordinate(grid['loading'][0])}" if "loading" in grid else ""
        return list(_company_paths(model, grid, capital, count, seed)), premium
    random = np.random.default_rng(seed)
    if isinstance(model, PeriodInsurer):
        return [discrete_path(model.process, capital, int(grid["horizon"].max()), random) for _ in range(count)], ""
    axis, process = "loading" if "loading" in grid else "premium_rate", model.process
    premium_rate = process.arrival_rate * model.portfolio.net_premium(model.gross_loading(grid))[0]
    horizon = grid["horizon"].max() if "horizon" in grid else CLAIMS_WITHOUT_HORIZON / process.arrival_rate
    paths = [continuous_path(process, premium_rate, capital, horizon, random) for _ in range(count)]
    return paths, f", {axis.replace('_', ' ')} {numbers.coordinate(grid[axis][0])}"


def _time_label(model: Any) -> str:
    if isinstance(model, Company | PeriodInsurer):
        return "year" if isinstance(model, Company) else "period"
    return "time" if model.process.claim_rate or model.process.waiting else "expected claims"


def plot_paths(
    job: JobSource, out: str | os.PathLike[str] | None = None, *, capital: float | None = None, count: int = 30
) -> Figure:
    """Sample paths of each scenario's surplus, at the job's first loading and up to its longest horizon.

    A ruined path ends in a cross.

    Parameters
    ----------
    job : path or dict
        A TOML job file, or the same content as a dict, in which a model may stand for its table.
    out : path, optional
        An image to save: .png, .svg or .pdf.
    capital : float, optional
        Where the paths start. By default, the middle capital of the grid.
    count : int, default 30
        Paths for each scenario.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it.

    Examples
    --------
    >>> import ruindask as rd
    >>> job = {
    ...     "scenario": {"severity": rd.Exponential(1), "claim_rate": 10},
    ...     "grid": {"capital": [0, 5, 10], "loading": [0.25, 0.5]},
    ... }
    >>> figure = rd.plot_paths(job, "paths.png", count=10)
    """
    loaded = load(job)
    if loaded.settled:
        raise InputError("the job has a range to search, and paths need a number for each term.")
    grid, count = loaded.request.grid, int(number("count", count, at_least=1, at_most=1000))
    if (kind := loaded.resolved["kind"]) in ("aggregate", "reserves") or not (
        {"horizon"} if kind == "company" else {"loading", "premium_rate", "horizon"}
    ) & set(grid):
        raise InputError("only a job on ruin, with its premiums, has paths to plot.")
    if capital is None and "capital" not in grid:
        raise InputError("the job has no capital for the paths to start from. Give one.")
    start = (
        float(np.sort(grid["capital"])[(grid["capital"].size - 1) // 2])
        if capital is None
        else number("capital", capital, at_least=0)
    )
    scenarios = [loaded.scenarios[i] for i in numbers.spread_out(len(loaded.scenarios), MOST_PANELS)]
    figure, panels, _ = figures.panels(len(scenarios))
    for axes, (name, model, *_) in zip(panels, scenarios, strict=True):
        paths, premium = _paths(model, grid, start, count, loaded.request.settings.seed)
        for path in sorted(paths, key=lambda path: path.ruined):
            colour = figures.COLOURS[path.ruined]
            axes.plot(path.time, path.surplus, color=colour, linewidth=0.9, alpha=0.9 if path.ruined else 0.35)
            axes.plot(path.time[-1:][: path.ruined], path.surplus[-1:][: path.ruined], "x", color=colour)
        axes.axhline(model.floor if isinstance(model, Company) else 0, color="black", linewidth=1)
        axes.set(xlabel=_time_label(model), ylabel="surplus")
        axes.locator_params("x", integer=isinstance(model, Company | PeriodInsurer))
        axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
        figures.set_title(axes, f"{name}{premium}: {sum(path.ruined for path in paths)} of {count} paths ruined")
    return figures.save(figure, out)
