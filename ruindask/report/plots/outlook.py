"""Figures of what could break a company: the fans, the stresses and the tornado."""

import textwrap

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ruindask.models.errors import InputError
from ruindask.models.value import Floats
from ruindask.report import numbers
from ruindask.report.featured import capitalised
from ruindask.report.plots import figures
from ruindask.report.plots.waterfall import bar_labels
from ruindask.report.tables.outlook import FANS, Outlook

MOST_BARS, MOST_BANDS = 16, 4
LINE_STYLES = ("o-", "s:", "^-.", "v--", "D:")
CHANGES = {"capital_change": "required capital", "psi_change": "ruin probability", "profit_change": "expected profit"}
#: What a job must have for each figure.
NEEDS = {
    "surplus_quantile": "the axis quantile",
    "solvency_ratio": "the axis quantile, and a target or a requirement above 0",
    "capital_sensitivity": 'a target and extras = ["sensitivity"]',
    "capital_change": "a stress and a target",
    "psi_change": "a stress and a capital",
    "profit_change": "a stress and premiums",
}


def _bands_and_lines(quantiles: Floats) -> tuple[np.ndarray, list[int]]:
    """Indices: of each quantile with its mirror image, from the outside in; and of the others, the median first."""
    mirrored = np.isclose(quantiles[:, None], 1 - quantiles, rtol=0, atol=1e-12)
    bands, median = np.argwhere(np.triu(mirrored, 1)), np.flatnonzero(mirrored.diagonal())[:1]
    lone = np.flatnonzero(~mirrored.any(axis=1))
    lone = lone[numbers.spread_out(lone.size, len(LINE_STYLES) - median.size)]
    return bands[numbers.spread_out(len(bands), MOST_BANDS)], [*median, *lone]


def fan(outlook: Outlook, name: str) -> Figure:
    figure, axes = figures.single()
    (bands, lines), is_ratio = _bands_and_lines(outlook.quantiles), name == "solvency_ratio"
    years, values, colour = outlook.years, outlook.fans[name][0], figures.COLOURS[0]
    labels = list(map(numbers.percent, outlook.quantiles))
    if not is_ratio:
        capital = outlook.base.capital.values.ravel()[outlook.cell.get("capital", 0)]
        years, values = np.append(0, years), np.vstack([np.full(len(labels), capital), values])
    values = np.where(np.isfinite(values), values, np.nan)
    # A band needs some width, also for one year.
    across = years if years.size > 1 else years + np.array([-0.2, 0.2])
    for depth, (low, high) in enumerate(bands):
        shade = 1 - (0.2 + 0.45 * depth / len(bands)) * (1 - np.array(to_rgb(colour)))
        label = f"{labels[low]} to {labels[high]}"
        axes.fill_between(across, values[:, low], values[:, high], color=shade, linewidth=0, label=label)
    for line, line_style in zip(lines, LINE_STYLES, strict=False):
        label = "median" if labels[line] == "50%" else f"{labels[line]} quantile"
        axes.plot(years, values[:, line], line_style, color="#003a5c", markersize=3, label=label)
    if "solvency_requirement" in outlook.breaches:
        style = {"color": figures.COLOURS[1], "linestyle": "--", "linewidth": 1.2, "label": "requirement"}
        if is_ratio:
            axes.axhline(1, **style)
        else:
            axes.plot(outlook.years, outlook.breaches["solvency_requirement"][0], marker="_", **style)
    axes.axhline(0, color="black", linewidth=0.7)
    axes.set(xlabel="end of year", ylabel=FANS[name].heading)
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.yaxis.set_major_formatter(figures.PERCENTS if is_ratio else figures.SHORT_AMOUNTS)
    figures.legend_below(figure, axes)
    return figure


def _changes(names: list[str], series: dict[str, Floats], name: str, label: str) -> Figure:
    """Bars from 0, for the first names. What is infinite gets no bar."""
    count, height = min(len(names), MOST_BARS), 0.76 / len(series)
    figure, axes = figures.single(height=max(0.7 + 0.3 * len(series) + 0.4 * count, 2))
    pale = ""
    for position, (side, ends) in enumerate(series.items()):
        value, lower, upper = np.where(np.isfinite(ends), ends, np.nan)[:, :count]
        rows, errors = np.arange(count) + (position + 0.5) * height - 0.38, np.abs([value - lower, upper - value])
        colour = figures.COLOURS[position]
        bars = axes.barh(rows, value, height, xerr=errors, color=colour, label=side, error_kw={"linewidth": 0.8})
        # Without its whisker, such a bar would look exact.
        for row in np.flatnonzero(np.isinf(ends[1:, :count]).any(axis=0) & np.isfinite(value)):
            bars[row].set_alpha(0.4)
            pale = "\n(pale: too few samples)"
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_yticks(range(count), bar_labels(names[:count]), parse_math=False, linespacing=1.0)
    left_out = f"\n(the {count} largest of {len(names)})" * (count < len(names))
    axes.set(xlabel=f"change of the {label}{left_out}{pale}", ylim=(count - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter(figures.PERCENTS if name == "psi_change" else figures.SHORT_AMOUNTS)
    if len(series) > 1:
        figures.legend_below(figure, axes)
    return figure


def stress_bars(outlook: Outlook, name: str) -> Figure:
    values = outlook.by_stress[name]
    order = 1 + np.argsort(-np.abs(values[0, 1:]), kind="stable")
    names = [outlook.stresses[i] + " (no limit)" * bool(np.isinf(values[0, i])) for i in order]
    return _changes(names, {"": values[:, order]}, name, CHANGES[name])


def tornado(outlook: Outlook) -> Figure:
    down, up = np.transpose(list(outlook.sensitivities.values()), (2, 1, 0))
    series = {"if lower": down, "if higher": up}
    return _changes(list(outlook.sensitivities), series, "capital_sensitivity", "required capital")


def outlook_figure(outlook: Outlook, name: str, scenario: str) -> Figure:
    """With a title, to stand alone."""
    if name in FANS and name in outlook.fans:
        figure, title = fan(outlook, name), outlook.subject(name)
    elif name in CHANGES and name in outlook.by_stress:
        figure, title = stress_bars(outlook, name), f"what each stress does to {outlook.subject(name)}"
    elif name == "capital_sensitivity" and outlook.sensitivities:
        figure, title = tornado(outlook), f"what moves {outlook.subject(name)}"
    else:
        raise InputError(f"there is no {name} to draw. It needs a finished run with {NEEDS[name]}.")
    lines = textwrap.wrap(capitalised(title), 60) + [figures.short_name(scenario, 60)] * bool(scenario)
    figure.suptitle("\n".join(lines), fontsize=10, parse_math=False)
    figure.set_figheight(figure.get_figheight() + 0.2 * len(lines))
    return figure
