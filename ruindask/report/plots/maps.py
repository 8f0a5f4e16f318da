"""The ruin probability over capital and loading."""

import os

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ruindask.models.errors import InputError
from ruindask.report import numbers
from ruindask.report.featured import Results, opened
from ruindask.report.plots import figures
from ruindask.report.plots.curves import is_geometric

MOST_PANELS, MOST_CELLS, SMALLEST_SHOWN = 6, 200, 1e-8
DEFAULT_LINES = (0.005, 0.1)


def premium_axis(results: xr.Dataset) -> str | None:
    """The premium's dimension, if ψ has several premiums and capitals."""
    sizes = results.psi.sizes if "psi" in results else {}
    return next((d for d in ("loading", "premium_rate") if min(sizes.get(d, 0), sizes.get("capital", 0)) > 1), None)


def plot_map(results: Results, out: str | os.PathLike[str] | None = None) -> Figure:
    """A map of the ruin probability over capital and loading, at the longest horizon, with a line at each target.

    Parameters
    ----------
    results : xarray.Dataset or path
        What a verb returned, or a store.
    out : path, optional
        An image to save: .png, .svg or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it.

    Examples
    --------
    >>> import ruindask as rd
    >>> ruin = rd.ruin_probability(rd.Exponential(1), capital=range(40), loading=[0.1, 0.2, 0.3])
    >>> figure = rd.plot_map(ruin, "map.png")
    """
    dataset = opened(results)
    if (premium := premium_axis(dataset)) is None:
        raise InputError("a map needs ruin probabilities at several capitals and several loadings. Widen the grid.")
    psi = dataset.psi if "scenario" in dataset.psi.dims else dataset.psi.expand_dims("scenario")
    psi = psi.isel(horizon=int(psi.horizon.values.argmax())) if "horizon" in psi.dims else psi
    chosen = {"scenario": numbers.spread_out(psi.sizes["scenario"], MOST_PANELS)}
    for axis in ("capital", premium):
        ascending = np.unique(psi[axis].values, return_index=True)[1]
        chosen[axis] = ascending[numbers.spread_out(ascending.size, MOST_CELLS)]
    psi = psi.isel(chosen).transpose("scenario", premium, "capital").compute(scheduler="synchronous")
    values, capital, premiums = np.maximum(psi.values, 1e-300), psi.capital.values, psi[premium].values
    norm = LogNorm(np.clip(np.nan_to_num(values, nan=1).min(), SMALLEST_SHOWN, 0.1), 1)
    lines = np.unique(dataset.target.values[:4] if "target" in dataset.dims else DEFAULT_LINES)
    figure, panels, _ = figures.panels(len(values))
    for index, axes in enumerate(panels):
        # Each premium is a row of its own, since nothing was computed between them.
        rows, geometric = np.arange(premiums.size), is_geometric(capital)
        ends = np.sqrt(capital[1:] * capital[:-1]) if geometric else (capital[1:] + capital[:-1]) / 2
        edges = np.concatenate([capital[:1], ends, capital[-1:]]), np.arange(rows.size + 1) - 0.5
        mesh = axes.pcolormesh(*edges, values[index], norm=norm, cmap="YlOrRd", rasterized=values[index].size > 100)
        axes.set(xscale="log" if geometric else "linear", xlabel="capital", ylabel=numbers.words(premium))
        crossed = lines[
            (np.nan_to_num(values[index], nan=1).min() < lines) & (lines < np.nan_to_num(values[index]).max())
        ]
        if crossed.size and min(values.shape[1:]) > 1:
            contours = axes.contour(
                capital, rows, np.log(values[index]), np.log(crossed), colors="black", linestyles="-"
            )
            axes.clabel(contours, fmt=lambda level: numbers.percent(np.exp(level)), fontsize=8)
        shown = numbers.spread_out(rows.size, 6)
        axes.set_yticks(shown, [numbers.rounded(premium, 4) for premium in premiums[shown]])
        axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
        axes.grid(False)
        name = [str(psi.scenario.values[index])] if "scenario" in psi.coords else []
        horizon = [f"horizon {numbers.amount(psi.horizon.item())}"] if "horizon" in psi.coords else []
        figures.set_title(axes, ", ".join(name + horizon))
    bar = figure.colorbar(mesh, ax=panels, label="ruin probability", extend="min", aspect=30)
    figures.mark_decades(bar.ax.yaxis)
    return figures.save(figure, out)
