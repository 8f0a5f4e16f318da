"""Fitted laws against the claims, and the counts of each period."""

import itertools
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy import special

from ruindask.data.fitting.study import CURVE_LEVELS
from ruindask.models.errors import InputError
from ruindask.models.families import FAMILIES
from ruindask.report import numbers
from ruindask.report.featured import Results, opened
from ruindask.report.plots import figures
from ruindask.report.tables.fits import recommended_first

MOST_LAWS = 5


class _Curve:
    """A fitted law, given a loss above the lowest truncation point: its amounts at `CURVE_LEVELS`, and between them."""

    def __init__(self, fit: dict[str, Any], floor: float, colour: str) -> None:
        self.colour = colour
        if "curve" in fit:
            amounts = np.array(fit["curve"], float)
        else:
            law = FAMILIES[fit["family"]](**fit["parameters"])
            amounts = law.inverse_survival(max(law.survival(floor), 1e-280) * CURVE_LEVELS)
        self.amounts = np.maximum.accumulate(np.clip(amounts, 1e-300, 1e300))

    def inverse_survival(self, levels: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(-special.logit(levels), -special.logit(CURVE_LEVELS), np.log(self.amounts)))

    def survival(self, x: np.ndarray) -> np.ndarray:
        return special.expit(np.interp(np.log(x), np.log(self.amounts), special.logit(CURVE_LEVELS), right=-700))

    def mean_excess(self, x: np.ndarray, largest: float) -> np.ndarray:
        """Of losses that are capped at the largest claim, so that a law with no mean has one too."""
        fine = np.geomspace(x[0], largest, 2000)
        levels = self.survival(fine)
        beyond = np.cumsum((np.diff(fine) * (levels[1:] + levels[:-1]) / 2)[::-1])[::-1]
        return np.interp(x, fine[:-1], beyond / levels[:-1])


def _in_amounts(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_formatter(figures.SHORT_AMOUNTS)
        axis.set_minor_formatter(NullFormatter())
        low, high = axis.get_view_interval()
        if high < 30 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 4 * low else "all"))


def _quantiles_and_tail(quantiles: Any, tail: Any, record: dict[str, Any], curves: dict[str, _Curve]) -> dict[str, Any]:
    amounts, survival = np.array(record["amounts"], float), np.array(record["survival"], float)
    x = np.geomspace(amounts[np.argmax(survival <= 0.6)], 4 * record["largest"], 200)
    entries = {"claims": tail.plot(amounts, survival, "o", color="black", markersize=2.5, zorder=3)[0]}
    for name, curve in curves.items():
        quantiles.plot(curve.inverse_survival(survival), amounts, "o", color=curve.colour, markersize=2.5, alpha=0.7)
        (entries[name],) = tail.plot(x, curve.survival(x), color=curve.colour, linewidth=1.3)
    span = amounts[0] / 2, 4 * record["largest"]
    quantiles.plot(span, span, color="black", linewidth=0.8)
    quantiles.set(
        xscale="log", yscale="log", xlim=span, ylim=span, xlabel="amount under the law", ylabel="amount of the claim"
    )
    tail.set(xscale="log", yscale="log", xlim=x[[0, -1]], ylim=(survival[-1] / 30, 1))
    tail.set(xlabel="amount", ylabel="chance of a larger claim")
    _in_amounts(quantiles.xaxis, quantiles.yaxis, tail.xaxis)
    figures.mark_decades(tail.yaxis)
    figures.set_title(quantiles, "Quantiles: a good fit follows the line")
    figures.set_title(tail, "The tail, which decides ruin")
    return entries


def _mean_excess(axes: Any, record: dict[str, Any], curves: dict[str, _Curve]) -> None:
    amounts, excesses = np.array(record["mean_excess"], float)
    axes.plot(amounts, excesses, "o", color="black", markersize=2.5, zorder=3)
    for curve in curves.values():
        axes.plot(amounts, curve.mean_excess(amounts, record["amounts"][-1]), color=curve.colour, linewidth=1.3)
    axes.set(xscale="log", yscale="log", ylim=(excesses.min() / 2, 3 * excesses.max()))
    axes.set(xlabel="amount", ylabel="mean excess over it")
    _in_amounts(axes.xaxis, axes.yaxis)
    figures.set_title(axes, "Mean excess, up to the largest claim: it rises in a heavy tail")


def _shapes(axes: Any, record: dict[str, Any]) -> None:
    x, shapes, errors = (
        np.array([estimate[key] for estimate in record["shapes"]], float)
        for key in ("threshold", "shape", "standard_error")
    )
    axes.errorbar(x, shapes, 2 * errors, fmt="o-", color="black", ecolor="grey", markersize=3, linewidth=1)
    for level, words in ((0, "exponential"), (0.5, "no variance"), (1, "no mean")):
        axes.axhline(level, color="grey", linewidth=0.8, linestyle=":")
        axes.text(
            0.99,
            level,
            words,
            ha="right",
            transform=axes.get_yaxis_transform(),
            va="bottom",
            fontsize=8,
            color="dimgrey",
        )
    for fit in (fit for fit in record["fits"] if fit["family"] == "spliced"):
        axes.axvline(fit["parameters"]["threshold"], color="grey", linestyle="--", linewidth=1)
    axes.set(
        xscale="log",
        xlabel="threshold",
        ylabel="shape ± 2 standard errors",
        ylim=(min(axes.get_ylim()[0], -0.1), max(axes.get_ylim()[1], 1.2)),
    )
    _in_amounts(axes.xaxis)
    figures.set_title(axes, "Shape of the tail: it should level off")


def _layers(axes: Any, fits: list[dict[str, Any]], colours: dict[str, str]) -> None:
    layers = fits[0]["layers"]
    places, width = np.arange(len(layers)), 0.7 / len(fits)
    for place, fit in enumerate(fits):
        colour = colours[fit["family"]]
        expected, fewest, most = (
            np.array([layer[key] for layer in fit["layers"]], float) for key in ("expected", "fewest", "most")
        )
        at = places + (place - (len(fits) - 1) / 2) * width
        axes.vlines(at, fewest, most, color=colour, linewidth=2, alpha=0.5)
        axes.plot(at, expected, "o", color=colour, markersize=4)
    axes.hlines([layer["seen"] for layer in layers], places - 0.42, places + 0.42, color="black", linewidth=1.3)
    axes.set_yscale("symlog", linthresh=2, linscale=0.4)
    axes.set_xticks(places, [figures.SHORT_AMOUNTS(float(f"{layer['amount']:.3g}"), 0) for layer in layers])
    axes.set(xlabel="amount", ylabel="claims above it")
    axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    figures.set_title(axes, "Top layers: seen (black) against expected, with its 99% range")


def fits_figure(record: dict[str, Any]) -> Figure:
    """The laws that a job used come first, then the others by AIC. All are shown above the lowest truncation point."""
    fits = recommended_first(record)[: max(MOST_LAWS, len(record.get("used", ())))]
    # As in the curves of the results. So the empirical law, which is not drawn here, keeps its colour to itself.
    laws = dict.fromkeys([*record.get("used", ()), *(fit["family"] for fit in fits)])
    colours = dict(zip(laws, itertools.cycle(figures.COLOURS)))

    def name(fit: dict[str, Any]) -> str:
        mark = " (refuted)" if fit.get("refuted") else " (recommended)" * (fit["family"] == record.get("recommended"))
        return fit["family"].replace("_", " ") + mark

    curves = {name(fit): _Curve(fit, (record["truncation"] or [0])[0], colours[fit["family"]]) for fit in fits}
    # Few claims, and the stores of the first release, give only the first two panels.
    more: list[Callable[[Any], None]] = []
    if len(record.get("mean_excess", [[]])[0]) > 2:
        more.append(lambda axes: _mean_excess(axes, record, curves))
    if record.get("shapes"):
        more.append(lambda axes: _shapes(axes, record))
    if fits and "layers" in fits[0]:
        more.append(lambda axes: _layers(axes, fits, colours))
    figure, (quantiles, tail, *others), _ = figures.panels(2 + len(more))
    entries = _quantiles_and_tail(quantiles, tail, record, curves)
    for draw, axes in zip(more, others, strict=True):
        draw(axes)
    figures.legend(figure, entries, "outside right center" if len(more) < 3 else (0.71, 0.15))
    return figure


def counts_figure(record: dict[str, Any]) -> Figure:
    figure, (axes,), _ = figures.panels(1)
    figure.set_figheight(2.4)
    colours = [figures.COLOURS[0] if whole else "lightgrey" for whole in record["whole"]]
    axes.bar(range(len(colours)), record["counts"], color=colours)
    yearly, shown = all(start.endswith("-01-01") for start in record["periods"]), numbers.spread_out(len(colours), 4)
    shown = np.arange(0, len(colours), -(-len(colours) // 8)) if yearly else shown
    axes.set_xticks(shown, [record["periods"][i][:4].lstrip("0") if yearly else record["periods"][i] for i in shown])
    axes.set_ylabel("claims")
    axes.locator_params("y", integer=True)
    figures.set_title(axes, "Claims in each period" + " (grey: seen in part)" * (not all(record["whole"])))
    return figure


def _with_two_axes(figure: Figure) -> Figure:
    """Programs unpack `figure.axes` into the quantiles and the tail. Further panels stay in place, as its children."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    _, tail, *others = figure.axes
    for axes in others:
        figure.delaxes(axes)
        tail.add_child_axes(axes)
    return figure


def plot_fits(results: Results, out: str | os.PathLike[str] | None = None, *, index: int = 0) -> Figure:
    """Fitted laws against their claims: quantiles, the tail, the mean excess, the shape, and the top layers.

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
        A notebook shows it. Its `axes` are the first two panels, and the others are `child_axes` of the second.

    Examples
    --------
    >>> import ruindask as rd
    >>> figure = rd.plot_fits(rd.fit([120, 450, 80, 3100, 640, 210, 95, 1500]), "fits.png")
    """
    data = opened(results).attrs.get("data", [])
    if index not in range(len(data)):
        raise InputError(f"these results rest on {len(data)} columns of claims, so index {index} has none to plot.")
    return figures.save(_with_two_axes(fits_figure(data[index])), out)
