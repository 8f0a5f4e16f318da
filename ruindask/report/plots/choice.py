"""Programmes by their risk and their expected profit."""

import numpy as np
from matplotlib.figure import Figure

from ruindask.report.blocks import printable
from ruindask.report.plots import figures
from ruindask.report.programmes import Choice
from ruindask.report.tables.choice import RISKS, least_name, profit_name, shown_profits


def frontier_figure(choice: Choice) -> Figure:
    figure, axes = figures.single()
    risk, profit = choice.risk, shown_profits(choice)
    drawn = choice.viable & np.isfinite(profit[0])
    line = np.flatnonzero(choice.frontier & drawn)
    line = line[np.argsort(risk[0, line])]
    axes.plot(risk[0, line], profit[0, line], color=figures.COLOURS[0], linewidth=1.2)
    for label, which, colour, face in (
        ("frontier", choice.frontier, figures.COLOURS[0], figures.COLOURS[0]),
        ("too near to tell", choice.near_frontier, figures.COLOURS[0], "white"),
        ("beaten", choice.beaten, figures.GREY, figures.GREY),
        ("over a bound", choice.over_a_bound, figures.GREY, "white"),
    ):
        if (which := which & drawn).any():
            across, upwards = (
                np.nan_to_num(np.abs(measure[1:, which] - measure[0, which]), posinf=0) for measure in (risk, profit)
            )
            style = {"color": colour, "markerfacecolor": face, "markersize": 4.5, "elinewidth": 0.8}
            axes.errorbar(risk[0, which], profit[0, which], upwards, across, "o", label=label, **style)
    for name, programme, marker, size in ((least_name(choice), choice.least, "D", 8), ("best", choice.best, "*", 15)):
        if programme is not None and drawn[programme] and choice.allowed[programme]:
            style = {"color": figures.COLOURS[1], "markersize": size, "markeredgecolor": "white", "zorder": 4}
            axes.plot(
                *(measure[0, programme] for measure in (risk, profit)),
                marker,
                label=printable(f"{name}: {choice.labels[programme]}"),
                **style,
            )
    if drawn.any() and risk[0, drawn].max() > 30 * risk[0, drawn].min() > 0:
        axes.set_xscale("log")
    axes.set(xlabel=RISKS[choice.measure], ylabel=profit_name(choice))
    axes.xaxis.set_major_formatter(figures.PERCENTS if choice.measure == "psi" else figures.SHORT_AMOUNTS)
    axes.yaxis.set_major_formatter(figures.SHORT_AMOUNTS)
    figures.legend_below(figure, axes)
    return figure
