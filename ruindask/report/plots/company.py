"""Figures of one company. Each function takes the results of one scenario."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ruindask.report import numbers
from ruindask.report.featured import coordinate_text, featured_cell, values_with_ends
from ruindask.report.plots import figures
from ruindask.report.plots.waterfall import bar_labels
from ruindask.report.tables.company import present, relief, treaty_figure

MOST_CURVES, MOST_BARS = 5, 30


def _curves(axes: Any, x: np.ndarray, curves: dict[str, tuple[np.ndarray, str]]) -> None:
    """A band with no upper end runs to the top of the plot, and has an arrow there."""
    top = 1.2 * max(ends[np.isfinite(ends)].max(initial=0) for ends, _ in curves.values()) or 1.0
    is_open = np.zeros(x.size, bool)
    for label, ((value, lower, upper), colour) in curves.items():
        shown = np.where(np.isfinite(value), value, np.nan)
        axes.plot(x, shown, "o-" if x.size <= 25 else "-", color=colour, markersize=4, label=label)
        axes.fill_between(
            x, np.where(lower == -np.inf, 0, lower), np.minimum(upper, top), color=colour, alpha=0.2, lw=0
        )
        is_open |= (upper == np.inf) & (lower < np.inf)
    if is_open.any():
        axes.plot(x[is_open], np.full(is_open.sum(), top), "^", color="black", clip_on=False, label="no upper end")
        axes.set_ylim(top=top)


def by_year_figure(cells: xr.Dataset, name: str) -> Figure:
    """`psi` or `required_capital` against the horizon."""
    figure, axes = figures.single()
    across, cell = "capital" if name == "psi" else "target", featured_cell(cells, name)
    values = values_with_ends(cells, name, {axis: cell[axis] for axis in cell.keys() & {"loading"}})
    years, order = np.argsort(cells.horizon.values), np.argsort(cells[across].values)
    curves = {}
    for colour, index in zip(figures.COLOURS, order[numbers.spread_out(order.size, MOST_CURVES)], strict=False):
        value = cells[across].values[index]
        label = (
            f"from {figures.SHORT_AMOUNTS(value)}" if name == "psi" else f"for ruin of {coordinate_text(across, value)}"
        )
        curves[label] = values[:, index][:, years], colour
    _curves(axes, cells.horizon.values[years], curves)
    seen = values[0][np.isfinite(values[0]) & (values[0] > 0)]
    if name == "psi" and seen.size and seen.max() > 30 * seen.min():
        axes.set(yscale="log", ylim=(seen.min() / 3, min(seen.max() * 2, 1.1)))
    else:
        axes.set_ylim(bottom=0)
    axes.set(xlabel="within so many years", ylabel="ruin probability" if name == "psi" else "required capital")
    axes.locator_params("x", integer=True)
    axes.yaxis.set_major_formatter(figures.PERCENTS if name == "psi" else figures.SHORT_AMOUNTS)
    figures.legend_below(figure, axes)
    return figure


def exceedance_figure(cells: xr.Dataset) -> Figure:
    figure, axes = figures.single()
    periods = cells.return_period.values
    gross, net = (values_with_ends(cells, f"{side}_exceedance", {}) for side in ("gross", "net"))
    _curves(axes, periods, {"gross": (gross, figures.COLOURS[1]), "net of reinsurance": (net, figures.COLOURS[0])})
    axes.set(xscale="log", xlabel="exceeded once in so many years", ylabel="claims of the first year")
    axes.set_xticks(periods, [f"{period:,.0f}" for period in periods])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    figures.legend_below(figure, axes)
    return figure


def _bars(names: np.ndarray, series: dict[str, tuple[np.ndarray, str]], label: str) -> Figure:
    """The largest first, by the first series. What is infinite gets no bar."""
    order = np.argsort(-next(iter(series.values()))[0][0], kind="stable")[:MOST_BARS]
    figure, axes = figures.single(height=max(1.2 + max(0.16 * (1 + len(series)), 0.4) * order.size, 2.6))
    height = 0.76 / len(series)
    for position, (name, (ends, colour)) in enumerate(series.items()):
        value, lower, upper = np.where(np.isfinite(ends[:, order]), ends[:, order], np.nan)
        rows, errors = (
            np.arange(order.size) + (position - (len(series) - 1) / 2) * height,
            [value - lower, upper - value],
        )
        axes.barh(rows, value, height, xerr=np.abs(errors), color=colour, label=name, error_kw={"linewidth": 0.8})
    axes.set_yticks(range(order.size), bar_labels(names[order]), parse_math=False, linespacing=1.0)
    left_out = f"\n(the {order.size} largest of {names.size})" * (order.size < names.size)
    axes.set(xlabel=(label + left_out).strip(), ylim=(order.size - 0.4, -0.6))
    axes.locator_params("x", nbins=4)
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    if len(series) > 1:
        figures.legend_below(figure, axes)
    return figure


def named_bars(results: xr.Dataset, name: str) -> Figure:
    """A result by line, segment or treaty, at the featured cell, with a bar for each of a few scenarios."""
    results = results if "scenario" in results.dims else results.expand_dims("scenario")
    axis = str(results[name].dims[-1])
    if not results[name].dims[1:]:
        ends = values_with_ends(results, name, {})
        return _bars(results.scenario.values, {"": (ends, figures.COLOURS[0])}, numbers.words(name))
    cell = {dimension: index for dimension, index in featured_cell(results, name).items() if dimension != axis}
    values, shown = values_with_ends(results, name, cell), numbers.spread_out(results.sizes["scenario"], MOST_CURVES)
    series = {
        f" {results.scenario.values[i]}": (values[:, i], colour)
        for i, colour in zip(shown, figures.COLOURS, strict=False)
    }
    at = (
        f"{dimension} {coordinate_text(dimension, results[dimension].values[index])}"
        for dimension, index in cell.items()
    )
    return _bars(results[axis].values, series, textwrap.fill(", ".join([numbers.words(name), *at]), 36))


def treaties_figure(cells: xr.Dataset) -> Figure:
    treaties = present(cells, "treaty")
    series = {
        "relief in the worst years": (relief(cells)[:, treaties], figures.COLOURS[2]),
        "expected cost in a year": (treaty_figure(cells, "treaty_cost")[:, treaties], figures.COLOURS[1]),
    }
    return _bars(cells.treaty.values[treaties], series, "")
