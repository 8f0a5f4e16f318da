"""A waterfall: totals stand on 0, and each step starts where the one before it ended."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ruindask.report.blocks import printable
from ruindask.report.plots import figures
from ruindask.report.tables.walk import Step

TOTAL, RISE, FALL = figures.COLOURS[:3]


def bar_label(name: str, width: int = 26) -> str:
    """A long name keeps its end too, which often tells it from its neighbours."""
    lines = textwrap.wrap(printable(name), width)
    return "\n".join(lines if len(lines) < 3 else [lines[0], f"…{printable(name)[1 - width :]}"])


def waterfall(steps: Sequence[Step], label: str = "") -> Figure:
    """Of finite amounts. Each bar's end carries the interval of that amount alone."""
    figure, axes = figures.single(height=0.8 + 0.38 * len(steps))
    reached = 0.0
    for row, (_, (value, lower, upper), is_total) in enumerate(steps):
        start = 0.0 if is_total else reached
        reached = start + value
        errors = np.abs([[value - lower], [upper - value]]) if np.isfinite(upper - lower) else None
        colour = TOTAL if is_total else RISE if value > 0 else FALL
        bars = axes.barh(row, value, 0.64, left=start, xerr=errors, color=colour, error_kw={"linewidth": 0.8})
        bars[0].sticky_edges.x[:] = [0.0]
        if row + 1 < len(steps):
            axes.vlines(reached, row + 0.32, row + 0.68, figures.GREY, linewidth=0.8)
    axes.set_yticks(range(len(steps)), [bar_label(step.name) for step in steps], parse_math=False, linespacing=1.0)
    for text, step in zip(axes.get_yticklabels(), steps, strict=True):
        text.set_fontweight("bold" if step.is_total else "normal")
    axes.set(xlabel=label, ylim=(len(steps) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    return figure
