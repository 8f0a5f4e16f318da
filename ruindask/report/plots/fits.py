"""Fitted laws against the claims, and the counts of each period."""

import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ruindask.models.errors import InputError
from ruindask.models.families import FAMILIES
from ruindask.report import numbers
from ruindask.report.plots import figures
from ruindask.report.plots.curves import Results, opened

MOST_LAWS = 5


def fits_figure(record: dict[str, Any]) -> Figure:
    """The laws that a job used come first, then the others by AIC. All are shown above the lowest truncation point."""
    amounts, survival = np.array(record["amounts"], float), np.array(record["survival"], float)
    floor, used = (record["truncation"] or [0])[0], record.get("used", [])
    figure, (quantiles, tail), _ = figures.panels(2)
    x = np.geomspace(amounts[np.argmax(survival <= 0.6)], 4 * record["largest"], 200)
    entries = {"claims": tail.plot(amounts, survival, "o", color="black", markersize=2.5, zorder=3)[0]}
    fits = sorted(record["fits"], key=lambda fit: used.index(fit["family"]) if fit["family"] in used else len(used))
    for fit, colour in zip(fits[: max(MOST_LAWS, len(used))], figures.COLOURS, strict=False):
        law = FAMILIES[fit["family"]](**fit["parameters"])
        seen = max(law.survival(floor), 1e-280)
        quantiles.plot(law.inverse_survival(survival * seen), amounts, "o", color=colour, markersize=2.5, alpha=0.7)
        (entries[fit["family"].replace("_", " ")],) = tail.plot(x, law.survival(x) / seen, color=colour, linewidth=1.3)
    span = amounts[0] / 2, 4 * record["largest"]
    quantiles.plot(span, span, color="black", linewidth=0.8)
    quantiles.set(
        xscale="log", yscale="log", xlim=span, ylim=span, xlabel="amount under the law", ylabel="amount of the claim"
    )
    tail.set(xscale="log", yscale="log", xlim=x[[0, -1]], ylim=(survival[-1] / 30, 1))
    tail.set(xlabel="amount", ylabel="chance of a larger claim")
    for axis in (quantiles.xaxis, quantiles.yaxis, tail.xaxis):
        axis.set_major_formatter(figures.SHORT_AMOUNTS)
        axis.set_minor_formatter(NullFormatter())
    figures.set_title(quantiles, "Quantiles: a good fit follows the line")
    figures.set_title(tail, "The tail, which decides ruin")
    figures.legend(figure, entries)
    return figure


def counts_figure(record: dict[str, Any]) -> Figure:
    figure, (axes,), _ = figures.panels(1)
    figure.set_figheight(2.4)
    colours = [figures.COLOURS[0] if whole else "lightgrey" for whole in record["whole"]]
    axes.bar(range(len(colours)), record["counts"], color=colours)
    yearly, shown = all(start.endswith("-01-01") for start in record["periods"]), numbers.spread_out(len(colours), 6)
    shown = np.arange(0, len(colours), -(-len(colours) // 12)) if yearly else shown
    axes.set_xticks(shown, [record["periods"][i][:4].lstrip("0") if yearly else record["periods"][i] for i in shown])
    axes.set_ylabel("claims")
    axes.locator_params("y", integer=True)
    figures.set_title(axes, "Claims in each period" + " (grey: seen in part)" * (not all(record["whole"])))
    return figure


def plot_fits(results: Results, out: str | os.PathLike[str] | None = None, *, index: int = 0) -> Figure:
    """QQ and tail plots of fitted laws against their claims.

    Parameters
    ----------
    results : xarray.Dataset or path
        What `fit` returned, or the results of a job with a claims file.
    out : path, optional
        An image to save: .png, .svg or .pdf.
    index : int, default 0
        Of several claims files in one job, the one to plot.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it.

    Examples
    --------
    >>> import ruindask as rd
    >>> figure = rd.plot_fits(rd.fit([120, 450, 80, 3100, 640, 210, 95, 1500]), "fits.png")
    """
    data = opened(results).attrs.get("data", [])
    if index not in range(len(data)):
        raise InputError(f"these results rest on {len(data)} columns of claims, so index {index} has none to plot.")
    return figures.save(fits_figure(data[index]), out)
