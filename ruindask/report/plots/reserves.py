"""Plots of one triangle: its development, its residuals, and the law of what is to come."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from ruindask.report import numbers
from ruindask.report.plots import figures
from ruindask.report.tables.reserves import PERIODS

MOST_NAMED = 10


def development_figure(cells: xr.Dataset) -> Figure:
    figure, axes = figures.single(4.4)
    count = cells.sizes["origin"]
    named = numbers.spread_out(count, MOST_NAMED)
    for index, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.85, count))):
        known, projected = cells.cumulative_claims.values[index], cells.projected_claims.values[index]
        label = " " + figures.short_name(cells.origin.values[index]) if index in named else ""
        axes.plot(cells.lag, known, "o-", color=colour, markersize=3, label=label)
        last = np.flatnonzero(np.isfinite(known)).max(initial=0)
        axes.plot(cells.lag[last:], projected[last:], ":", color=colour)
    axes.set(xlabel="lag", ylabel="cumulative claims")
    axes.locator_params("x", integer=True)
    axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    handles, labels = axes.get_legend_handles_labels()
    columns = max(56 // (max(map(len, labels), default=0) + 6), 1)
    figures.legend(figure, dict(zip(labels, handles, strict=True)), "outside lower center", ncols=columns)
    return figure


def residuals_figure(cells: xr.Dataset) -> Figure:
    """By lag, by origin and by diagonal, on which a change of inflation or of reserving shows."""
    figure = figures.NotebookFigure(figsize=(5.2, 6), dpi=110, layout="constrained")
    origins, lags = np.nonzero(np.isfinite(cells.residual.values))
    residuals = cells.residual.values[origins, lags]
    latest = np.where(np.isfinite(cells.cumulative_claims.values), np.arange(cells.sizes["lag"]), 0).max(axis=1)
    # An origin that has reached the last lag may have done so long ago.
    steps = -np.diff(latest[latest < latest.max()])
    diagonals = np.round(origins * (steps.mean() if steps.size else 1)) + lags
    places = {
        "lag": cells.lag.values[lags],
        "origin": origins,
        "calendar period, where 0 is the latest": diagonals - diagonals.max(initial=0),
    }
    for axes, (title, along) in zip(figure.subplots(3, sharey=True), places.items(), strict=True):
        axes.axhline(0, color="black", linewidth=0.7)
        axes.plot(along, residuals, "o", color=figures.COLOURS[0], markersize=3, alpha=0.7)
        values = np.unique(along)
        axes.plot(values, [residuals[along == value].mean() for value in values], color=figures.COLOURS[1])
        axes.set(xlabel=title, ylabel="residual")
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params("x", integer=True)
        if title == "origin":
            ticks = values[numbers.spread_out(values.size, 5)]
            axes.set_xticks(
                ticks, [figures.short_name(name, 10) for name in cells.origin.values[ticks]], parse_math=False
            )
    return figure


def law_figure(cells: xr.Dataset) -> Figure:
    figure, axes = figures.single(4.4)
    for (prefix, period), colour in zip(PERIODS.items(), figures.COLOURS, strict=False):
        value, lower, upper = (cells[f"{prefix}development_quantile{end}"] for end in ("", "_lower", "_upper"))
        axes.plot(value, cells.probability, color=colour, label=period)
        axes.fill_betweenx(cells.probability, lower, upper, color=colour, alpha=0.2, linewidth=0)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_yscale("logit")
    axes.set_yticks([0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995])
    axes.minorticks_off()
    axes.set(xlabel="development, where a loss is positive", ylabel="chance of no more")
    axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    axes.yaxis.set_major_formatter(figures.PERCENTS)
    figures.legend_below(figure, axes)
    return figure


def bars_figure(cells: xr.Dataset, name: str) -> Figure:
    """A result by origin."""
    figure, axes = figures.single()
    axes.bar(range(cells.sizes["origin"]), cells[name], color=figures.COLOURS[0])
    ticks = numbers.spread_out(cells.sizes["origin"], 5)
    axes.set_xticks(ticks, [figures.short_name(origin, 10) for origin in cells.origin.values[ticks]], parse_math=False)
    axes.set(xlabel="origin", ylabel=numbers.words(name))
    axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    return figure


#: The results that have a plot of their own.
FIGURES: dict[str, Callable[[xr.Dataset], Figure]] = {
    "cumulative_claims": development_figure,
    "projected_claims": development_figure,
    "residual": residuals_figure,
    "development_quantile": law_figure,
    "one_year_development_quantile": law_figure,
    "reserve": lambda cells: bars_figure(cells, "reserve"),
    "standard_error": lambda cells: bars_figure(cells, "standard_error"),
}
