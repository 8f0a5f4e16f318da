"""A waterfall: totals stand on 0, and each step starts where the one before it ended."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.figure import Figure

from ruindask.report.blocks import printable
from ruindask.report.plots import figures
from ruindask.report.tables.walk import Step

TOTAL, RISE, FALL = figures.COLOURS[:3]


def _label(name: str, width: int, rest_from: int | None = None) -> str:
    lines = textwrap.wrap(name, width)
    if len(lines) < 3:
        return "\n".join(lines)
    rest = name[1 - width :] if rest_from is None else figures.short_name(name[rest_from:], width - 1)
    return f"{lines[0]}\n…{rest}"


def _letters_shared(one: str, other: str) -> int:
    return next((at for at in range(len(one)) if one[at] != other[at : at + 1]), len(one))


def bar_labels(names: Iterable[object], width: int = 26) -> list[str]:
    """Two lines at most. A long name keeps its end, or else the part that tells it from the others, or a number."""
    whole = [printable(str(name)) for name in names]
    labels = [_label(name, width) for name in whole]
    for label in {label for label in labels if labels.count(label) > 1}:
        alike = [index for index, other in enumerate(labels) if other == label]
        for index in alike:
            shared = max(_letters_shared(whole[index], whole[other]) for other in alike if other != index)
            labels[index] = _label(whole[index], width, max(shared - width // 3, 0))
    return [label + f" ({place})" * (labels.count(label) > 1) for place, label in enumerate(labels, 1)]


def waterfall(steps: Sequence[Step]) -> Figure:
    """Of finite amounts. Each bar's end carries the interval of that amount alone."""
    figure, axes = figures.single(height=0.8 + 0.38 * len(steps))
    reached, pale = 0.0, ""
    for row, (_, (value, lower, upper), is_total) in enumerate(steps):
        start = 0.0 if is_total else reached
        reached = start + value
        errors = np.abs([[value - lower], [upper - value]]) if np.isfinite(upper - lower) else None
        colour = TOTAL if is_total else RISE if value > 0 else FALL
        bars = axes.barh(row, value, 0.64, left=start, xerr=errors, color=colour, error_kw={"linewidth": 0.8})
        bars[0].sticky_edges.x[:] = [0.0]
        if errors is None:
            # Without its whisker, the bar would look exact.
            bars[0].set_alpha(0.4)
            pale = "(pale: too few samples)"
        if row + 1 < len(steps):
            axes.vlines(reached, row + 0.32, row + 0.68, figures.GREY, linewidth=0.8)
    axes.set_yticks(range(len(steps)), bar_labels(step.name for step in steps), parse_math=False, linespacing=1.0)
    for text, step in zip(axes.get_yticklabels(), steps, strict=True):
        text.set_fontweight("bold" if step.is_total else "normal")
    axes.set(xlabel=pale, ylim=(len(steps) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    return figure
