"""Curves of a result, with their intervals."""

import itertools
import os
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ruindask.engine.status import open_results
from ruindask.models.errors import InputError, suggestion
from ruindask.report import figures, numbers
from ruindask.report.export import main_variable

MOST_PANELS, MOST_LINES, MOST_POINTS, MARKED_UP_TO = 16, 6, 1000, 25
LABELS = {
    "psi": "ruin probability",
    "cdf": "P(total ≤ amount)",
    "deficit_cdf": "P(deficit ≤ x | ruin)",
    "ruin_time_cdf": "P(ruin within the horizon | ruin)",
    "value_at_risk": "VaR",
    "tail_value_at_risk": "TVaR",
}


def _words(name: object) -> str:
    return LABELS.get(str(name), str(name).replace("_", " "))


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


def _choose_x(array: xr.DataArray, x: str | None) -> str:
    choices = {str(d): size for d, size in array.sizes.items() if d != "scenario"}
    choices |= dict.fromkeys(_sweeps(array), array.sizes.get("scenario", 0))
    if not choices:
        raise InputError(f"{array.name} is one number for each scenario, so there is no curve to plot.")
    if x is not None and x not in choices:
        raise InputError(f"{array.name} cannot be plotted against {x!r}. {suggestion(x, choices)}")
    return x or max(choices, key=lambda name: (choices[name], name == "capital"))


def _is_geometric(x: np.ndarray) -> bool:
    return x.size > 2 and x[0] > 0 and x[-1] > 30 * x[0] and np.median(x) < 0.3 * x[-1]


def _draw(axes: Any, strip: Any, curve: xr.Dataset, name: str, x: str, **style: Any) -> None:
    along = curve[x].values
    value, lower, upper = (curve.get(name + end, curve[name] * np.nan).values for end in ("", "_lower", "_upper"))
    marked = along.size <= MARKED_UP_TO
    axes.plot(along, np.where(np.isfinite(value), value, np.nan), marker="o" if marked else "", markersize=3, **style)
    axes.fill_between(along, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
    if f"check_{name}" in curve:
        shown = numbers.spread_out(along.size, 12)
        axes.plot(along[shown], curve[f"check_{name}"].values[shown], "x", color="black", markersize=5, label="check")
    if strip is not None:
        with np.errstate(invalid="ignore"):
            strip.plot(along, np.where(upper > lower, upper - lower, np.nan), color=style["color"], linewidth=1)


def _scale(axes: Any, cells: xr.Dataset, name: str, x: str) -> None:
    along, values = cells[x].values, cells[name].values
    positive = values[np.isfinite(values) & (values > 0)]
    if x == "level" and along.max() > 0.9:
        axes.set_xscale("logit", one_half="0.5")
        axes.set_xticks(ticks := along[numbers.spread_out(along.size, 6)], [f"{tick:.8g}" for tick in ticks])
        axes.minorticks_off()
    else:
        axes.set_xscale("log" if _is_geometric(along[np.isfinite(along)]) else "linear")
        axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
        if axes.get_xscale() == "linear" and np.all(along == np.round(along)):
            axes.locator_params("x", integer=True)
    if not name.endswith("cdf") and positive.size and positive.max() > 30 * positive.min():
        axes.set_yscale("log")
        floor = max(positive.min(), 1e-12 * positive.max()) if positive.size > MARKED_UP_TO else positive.min()
        axes.set_ylim(floor / 2, positive.max() * 1.5)
    else:
        axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)


def plot(
    results: xr.Dataset | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    variable: str | None = None,
    x: str | None = None,
) -> Figure:
    """Curves of a dataset or store with their intervals as bands, saved to `out` if it is given.

    `variable` is the main result unless named. `x` is a dimension or a swept key, by default the longest. Of many
    scenarios or lines, an even sample is drawn: select from the dataset to choose your own.
    """
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    name = main_variable(dataset, variable)
    x = _choose_x(dataset[name], x)
    cells = dataset[[own for own in (name, f"{name}_lower", f"{name}_upper", f"check_{name}") if own in dataset]]
    if x not in cells.dims:
        cells = cells.swap_dims(scenario=x)
    others = [str(d) for d, size in cells[name].sizes.items() if d != x and size > 1]
    by_panel = (
        others[:1] if len(others) > 1 or (others == ["scenario"] and cells.sizes["scenario"] > MOST_LINES) else []
    )
    by_line = others[len(by_panel) :]
    most = dict.fromkeys(by_line, MOST_LINES if len(by_line) == 1 else 2) | {x: MOST_POINTS}
    most |= dict.fromkeys(by_panel, MOST_PANELS if by_panel == ["scenario"] else 3)
    cells = cells.sortby(x).isel({d: numbers.spread_out(cells.sizes[d], count) for d, count in most.items()})
    cells = cells.squeeze([d for d, size in cells.sizes.items() if size == 1 and d != x]).compute(
        scheduler="synchronous"
    )

    def caption(part: xr.Dataset, dimensions: list[str]) -> str:
        return ", ".join(
            ("" if d == "scenario" else f"{_words(d)} ") + numbers.coordinate(part[d].item()) for d in dimensions
        )

    count = cells.sizes[by_panel[0]] if by_panel else 1
    has_widths = f"{name}_lower" in cells and bool((cells[f"{name}_upper"] > cells[f"{name}_lower"]).any())
    figure, main, strips = figures.panels(count, strips=count <= 3 and has_widths)
    fixed = [str(d) for d in dataset[name].dims if d in cells.coords and cells[d].ndim == 0]
    for index, (axes, strip) in enumerate(itertools.zip_longest(main, strips)):
        panel = cells.isel(dict.fromkeys(by_panel, index))
        for colour, at in zip(
            figures.COLOURS, itertools.product(*(range(panel.sizes[d]) for d in by_line)), strict=False
        ):
            curve = panel.isel(dict(zip(by_line, at, strict=True)))
            _draw(axes, strip, curve, name, x, color=colour, label=" " + caption(curve, by_line) if by_line else "")
        _scale(axes, panel, name, x)
        figures.set_title(axes, caption(panel, fixed + by_panel))
        axes.set_ylabel(_words(name))
        (strip or axes).set_xlabel(_words(x))
        if strip is not None:
            strip.set(yscale="log", ylabel="width of\nthe interval")
            axes.tick_params(labelbottom=False)
    handles, labels = main[0].get_legend_handles_labels()
    entries = dict(sorted(zip(labels, handles, strict=True), key=lambda entry: entry[0] == "check"))
    if entries:
        legend = figure.legend(
            list(entries.values()), [label.strip() for label in entries], loc="outside right center", frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figures.save(figure, out)
