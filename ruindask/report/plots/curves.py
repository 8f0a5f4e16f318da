"""Curves of a result, with their intervals."""

import itertools
import os
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullLocator

from ruindask.models.errors import InputError, suggestion
from ruindask.report import numbers
from ruindask.report.change import can_be_drawn, change_walk
from ruindask.report.export import main_variable
from ruindask.report.featured import Results, at_hand, opened, with_lone_axes
from ruindask.report.numbers import words
from ruindask.report.plots import figures, reserves
from ruindask.report.plots.company import named_bars
from ruindask.report.plots.outlook import CHANGES, NEEDS, outlook_figure
from ruindask.report.plots.waterfall import waterfall
from ruindask.report.programmes import Programmes
from ruindask.report.stresses import has_stresses, unstressed
from ruindask.report.tables.outlook import Outlook
from ruindask.report.tables.reserves import of_scenario, scenario_title
from ruindask.report.tables.segments import what_is_missing
from ruindask.report.tables.walk import Walk, walks

NAMED_AXES = ("scenario", "line", "segment", "treaty", "origin")
MOST_PANELS, MOST_LINES, MOST_POINTS, MARKED_UP_TO = 16, 6, 1000, 25


def _sweeps(array: xr.DataArray) -> list[str]:
    """Swept coordinates that can stand in for `scenario`."""
    return [
        str(name)
        for name, values in array.coords.items()
        if values.dims == ("scenario",)
        and values.dtype.kind == "f"
        and np.unique(values).size == values.size > 1
        and not np.isnan(values).any()
    ]


def _lengths(array: xr.DataArray) -> dict[str, int]:
    lengths = {str(d): size for d, size in array.sizes.items() if d not in NAMED_AXES}
    return lengths | dict.fromkeys(_sweeps(array), array.sizes.get("scenario", 0))


def longest_axis(array: xr.DataArray, least: int = 3) -> str | None:
    lengths = {name: length for name, length in _lengths(array).items() if length >= least}
    return max(lengths, key=lambda name: (lengths[name], name == "capital"), default=None)


def _choose_x(array: xr.DataArray, x: str | None) -> str:
    if (longest := longest_axis(array, 1)) is None:
        raise InputError(f"{array.name} is one number for each scenario, so there is no curve to plot.")
    if x is not None and x not in _lengths(array):
        raise InputError(f"{array.name} cannot be plotted against {x!r}. {suggestion(x, _lengths(array))}")
    return x or longest


def is_geometric(x: np.ndarray) -> bool:
    return x.size > 2 and x[0] > 0 and x[-1] > 30 * x[0] and np.median(x) < 0.3 * x[-1]


def _draw(axes: Any, strip: Any, curve: xr.Dataset, name: str, x: str, **style: Any) -> None:
    along = curve[x].values
    value, lower, upper = (curve.get(name + end, curve[name] * np.nan).values for end in ("", "_lower", "_upper"))
    marked = along.size <= MARKED_UP_TO
    axes.plot(along, np.where(np.isfinite(value), value, np.nan), marker="o" if marked else "", markersize=3, **style)
    axes.fill_between(along, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
    if f"{name}_fit_lower" in curve:
        # An end that is infinite runs off the top of the plot.
        top = 1e3 * np.nanmax(np.append(value[np.isfinite(value)], 1))
        ends = (np.minimum(curve[f"{name}_fit_{end}"].values, top) for end in ("lower", "upper"))
        axes.fill_between(along, *ends, color=style["color"], alpha=0.13, linewidth=0)
    if f"check_{name}" in curve:
        shown = numbers.spread_out(along.size, 12)
        axes.plot(along[shown], curve[f"check_{name}"].values[shown], "x", color="black", markersize=5, label="check")
    if strip is not None:
        with np.errstate(invalid="ignore"):
            strip.plot(along, np.where(upper > lower, upper - lower, np.nan), color=style["color"], linewidth=1)


def _spans_decades(values: np.ndarray) -> bool:
    positive = values[np.isfinite(values) & (values > 0)]
    return bool(positive.size and positive.max() > 30 * positive.min())


def _scale(axes: Any, cells: xr.Dataset, name: str, x: str, logarithmic: bool) -> None:
    along, values = cells[x].values, cells[name].values
    positive = values[np.isfinite(values) & (values > 0)]
    if x == "level" and along.max() > 0.9:
        axes.set_xscale("logit", one_half="0.5")
        axes.set_xticks(ticks := along[numbers.spread_out(along.size, 6)], [f"{tick:.8g}" for tick in ticks])
        axes.minorticks_off()
    else:
        axes.set_xscale("log" if is_geometric(along[np.isfinite(along)]) else "linear")
        axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
        if axes.get_xscale() == "log" and _spans_decades(along):
            figures.mark_decades(axes.xaxis)
        if axes.get_xscale() == "linear" and np.all(along == np.round(along)):
            axes.locator_params("x", integer=True)
    if logarithmic and positive.size:
        axes.set_yscale("log")
        if _spans_decades(values):
            figures.mark_decades(axes.yaxis)
        else:
            # Typeset powers are too small to read on a phone.
            axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_minor_locator(NullLocator())
        # Curves that plunge must not flatten those that do not.
        highest_end = np.nan_to_num(cells[name].min(x).max().item())
        floor = (
            max(positive.min(), 1e-12 * positive.max(), 1e-3 * highest_end)
            if along.size > MARKED_UP_TO
            else positive.min()
        )
        axes.set_ylim(floor / 2, positive.max() * 1.5)
    else:
        axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
        if f"{name}_fit_upper" in cells and positive.size:
            axes.set_ylim(0, min(axes.get_ylim()[1], 2 * positive.max()))


def _mark_targets(axes: Any, targets: np.ndarray) -> None:
    for target in targets[numbers.spread_out(targets.size, 3)]:
        if axes.get_ylim()[0] < target < axes.get_ylim()[1]:
            axes.axhline(target, color="black", linewidth=0.7, linestyle=":", label="target")


def curves(dataset: xr.Dataset, name: str, x: str | None = None, widths: bool = True) -> Figure:
    """With `widths`, a strip under each panel shows how wide the numerical intervals are."""
    x = _choose_x(dataset[name], x)
    ends = (f"{name}{kind}_{end}" for kind in ("", "_fit") for end in ("lower", "upper"))
    cells = dataset[[variable for variable in (name, *ends, f"check_{name}") if variable in dataset]]
    if x not in cells.dims:
        cells = cells.swap_dims(scenario=x)
    others = [str(d) for d, size in cells[name].sizes.items() if d != x and size > 1]
    by_panel = (
        others[:1] if len(others) > 1 or (others == ["scenario"] and cells.sizes["scenario"] > MOST_LINES) else []
    )
    # A few laws are best compared in one panel.
    by_panel = (
        others[1:] if len(others) == 2 and cells.sizes[others[1]] < cells.sizes[others[0]] <= MOST_LINES else by_panel
    )
    by_line = [d for d in others if d not in by_panel]
    most = dict.fromkeys(by_line, MOST_LINES if len(by_line) == 1 else 2) | {x: MOST_POINTS}
    most |= dict.fromkeys(by_panel, MOST_PANELS if by_panel == ["scenario"] else 3)
    cells = cells.sortby(x).isel({d: numbers.spread_out(cells.sizes[d], count) for d, count in most.items()})
    cells = cells.squeeze([d for d, size in cells.sizes.items() if size == 1 and d != x]).compute(
        scheduler="synchronous"
    )

    def caption(part: xr.Dataset, dimensions: list[str]) -> str:
        return ", ".join(
            ("" if d in NAMED_AXES else f"{words(d)} ") + numbers.coordinate(part[d].item()) for d in dimensions
        )

    count = cells.sizes[by_panel[0]] if by_panel else 1
    has_widths = f"{name}_lower" in cells and bool((cells[f"{name}_upper"] > cells[f"{name}_lower"]).any())
    figure, main, strips = figures.panels(count, strips=widths and count <= 3 and has_widths)
    fixed = [str(d) for d in dataset[name].dims if d in cells.coords and cells[d].ndim == 0]
    panels = [cells.isel(dict.fromkeys(by_panel, index)) for index in range(count)]
    # Panels are compared by eye, and so share their kind of scale.
    logarithmic = not name.endswith("cdf") and any(_spans_decades(panel[name].values) for panel in panels)
    # A logarithmic scale would hide the gains of a development.
    logarithmic &= dataset.attrs.get("kind") != "reserves"
    logarithmic &= dataset.attrs.get("kind") != "company" or not (cells[name] < 0).any()
    for panel, axes, strip in itertools.zip_longest(panels, main, strips):
        for colour, at in zip(
            figures.COLOURS, itertools.product(*(range(panel.sizes[d]) for d in by_line)), strict=False
        ):
            curve = panel.isel(dict(zip(by_line, at, strict=True)))
            _draw(axes, strip, curve, name, x, color=colour, label=" " + caption(curve, by_line) if by_line else "")
        _scale(axes, panel, name, x, logarithmic)
        if name == "psi" and "target" in dataset.dims:
            _mark_targets(axes, dataset.target.values)
        figures.set_title(axes, caption(panel, fixed + by_panel))
        axes.set_ylabel(words(name))
        (strip or axes).set_xlabel(words(x))
        if strip is not None:
            strip.set(yscale="log", ylabel="width of\nthe interval")
            axes.tick_params(labelbottom=False)
    handles, labels = main[0].get_legend_handles_labels()
    entries = dict(sorted(zip(labels, handles, strict=True), key=lambda entry: entry[0] in ("check", "target")))
    if f"{name}_fit_lower" in cells:
        entries["uncertainty of the fit"] = Patch(color="grey", alpha=0.25, linewidth=0)
    if entries:
        figures.legend(figure, entries)
    return figure


def _suits_bars(dataset: xr.Dataset, name: str) -> bool:
    array = dataset[name]
    if set(array.dims) <= {"scenario"}:
        return dataset.attrs.get("kind") == "company" and not longest_axis(array, 1)
    # Curves would show only a few of the segments.
    return array.dims[-1] == "segment" or (array.dims[-1] in ("line", "treaty") and not longest_axis(array))


def _programmes(dataset: xr.Dataset) -> Programmes:
    dataset = with_lone_axes(dataset)
    if "scenario" not in dataset.dims:
        dataset = dataset.expand_dims("scenario").assign_coords(scenario=["model"])
    return Programmes(dataset)


def _walk_figure(programmes: Programmes) -> Figure:
    cells = programmes.results.isel(scenario=programmes.featured_scenario)
    if not (found := walks(cells)):
        raise InputError(" ".join(["there is no walk to draw.", *what_is_missing(cells)]))
    scenario = f"{figures.short_name(cells.scenario.item())}: " if programmes.job.names.size > 1 else ""
    return _titled_waterfall(found[0], scenario)


def _titled_waterfall(walk: Walk, scenario: str = "") -> Figure:
    if not can_be_drawn(walk):
        raise InputError("there is no walk to draw, since at one of its steps no capital is enough.")
    figure = waterfall(walk.steps)
    figure.suptitle(textwrap.fill(scenario + walk.title, 60), fontsize=10, parse_math=False)
    figure.set_figheight(figure.get_figheight() + 0.5)
    return figure


def _outlook_figure(programmes: Programmes, name: str) -> Figure:
    scenario = programmes.job.names[programmes.featured_scenario]
    return outlook_figure(Outlook(programmes.with_stresses, scenario), name, scenario * (programmes.job.names.size > 1))


def plot(
    results: Results, out: str | os.PathLike[str] | None = None, *, variable: str | None = None, x: str | None = None
) -> Figure:
    """Curves of a result, with their intervals as bands.

    Of many scenarios or lines, an even sample is drawn: select from the dataset to choose your own. A triangle's
    law, which is its default, its `cumulative_claims` and its `residual` are drawn for the first scenario.

    Parameters
    ----------
    results : xarray.Dataset or path
        What a verb returned, or a store.
    out : path, optional
        An image to save: .png, .svg or .pdf.
    variable : str, optional
        By default, the main result. For a company, "walk" draws the walk to its capital.
        "surplus_quantile" and "solvency_ratio" draw fans, "capital_sensitivity" a tornado, and "capital_change",
        "psi_change" and "profit_change" a bar for each stress: all for the chosen programme, or the first scenario.
    x : str, optional
        A dimension or a swept key. By default, the longest.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it.

    Examples
    --------
    >>> import ruindask as rd
    >>> ruin = rd.ruin_probability(rd.Exponential(1), capital=range(40), loading=[0.1, 0.2, 0.3])
    >>> figure = rd.plot(ruin, "ruin.png")
    """
    dataset = at_hand(opened(results))
    if dataset.attrs.get("kind") == "change":
        if variable not in (None, "walk", "capital_change") or x not in (None, "step"):
            raise InputError("a change is drawn only as the waterfall of its capital. Leave variable and x out.")
        return figures.save(_titled_waterfall(change_walk(dataset)), out)
    is_company = dataset.attrs.get("kind") == "company"
    if variable in NEEDS and is_company and x is None:
        return figures.save(_outlook_figure(_programmes(dataset), variable), out)
    if variable == "walk" and is_company:
        return figures.save(_walk_figure(_programmes(dataset)), out)
    # The stresses of one company are drawn beside it. Those of several would hide what was swept.
    if has_stresses(dataset) and (bases := unstressed(dataset)).sizes["scenario"] > 1 and variable not in CHANGES:
        dataset = bases
    name = main_variable(dataset, variable)
    if dataset.attrs.get("kind") == "reserves" and x is None and (variable is None or name in reserves.FIGURES):
        cells = of_scenario(dataset, 0) if "scenario" in dataset.dims else dataset
        figure = reserves.FIGURES[variable or "development_quantile"](cells)
        if dataset.sizes.get("scenario", 1) > 1:
            figures.set_title(figure.axes[0], scenario_title(cells))
        return figures.save(figure, out)
    by_name = x is None and _suits_bars(dataset, name)
    return figures.save(named_bars(dataset, name) if by_name else curves(dataset, name, x), out)
