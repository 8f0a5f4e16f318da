"""What all plots share: panels, labels and saving."""

import io
import math
import os
import shutil
import textwrap
from pathlib import Path
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from ruindask.models.errors import InputError
from ruindask.report.blocks import printable
from ruindask.report.numbers import SUFFIXES
from ruindask.store.outputs import is_stream, replacing

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7f7f7f", "#000000")
GREY = "#9aa3ad"
#: In inches. On a phone, a point of a figure this wide is about a pixel.
PANEL_WIDTH = 5.2
#: A figure that is two panels wide and this high fills a sheet of paper.
SHEET_HEIGHT = 14


class NotebookFigure(Figure):
    """A figure that pyplot does not hold, and that a notebook still shows."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def panels(count: int, strips: bool = False) -> tuple[Figure, list[Any], list[Any]]:
    """A figure with `count` axes, and if asked a low strip under each."""
    columns = count if count <= 3 else min(math.ceil(math.sqrt(count)), 4)
    rows = math.ceil(count / columns)
    width, height = (7.5, 4.4) if count == 1 else (4.4, 3.5) if count <= 4 else (3.6, 2.8)
    figure = NotebookFigure(
        figsize=(columns * width + 1.6, rows * height + 1.5 * strips), dpi=110, layout="constrained"
    )
    grid = figure.add_gridspec(rows + strips, columns, height_ratios=[3, 1] if strips else None)
    main = [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]
    lower = [figure.add_subplot(grid[1, index], sharex=axes) for index, axes in enumerate(main)] if strips else []
    for axes in main + lower:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, main, lower


def single(height: float = 3.9) -> tuple[Figure, Any]:
    """One panel, narrow enough to be read on a phone, or beside another."""
    figure, (axes,), _ = panels(1)
    figure.set_size_inches(PANEL_WIDTH, height)
    axes.set_axisbelow(True)
    return figure, axes


def rearrange(figure: Figure, most_columns: int) -> None:
    """Lay the panels out anew, `most_columns` panels wide, with the legend under them."""
    main = [axes for axes in figure.axes if axes.get_subplotspec()]
    columns = min(len(main), most_columns)
    rows = math.ceil(len(main) / columns)
    height = 3.3 * rows if len(main) > 1 else min(figure.get_figheight(), 3.9)
    height = min(height, SHEET_HEIGHT) if most_columns > 1 else height
    grid = figure.add_gridspec(rows, columns)
    for index, axes in enumerate(main):
        axes.set_subplotspec(grid[divmod(index, columns)])
    for old in list(figure.legends):
        labels = [text.get_text().replace("\n", " ") for text in old.get_texts()]
        across = max(54 * most_columns // (max(map(len, labels)) + 8), 1)
        old.remove()
        legend(figure, dict(zip(labels, old.legend_handles, strict=True)), "outside lower center", 52, ncols=across)
        height += 0.25 * math.ceil(len(labels) / across)
    figure.set_size_inches(PANEL_WIDTH * (most_columns if len(main) > 1 else min(most_columns, 1.7)), height)


def short_name(name: object, most: int = 24) -> str:
    text = printable(str(name))
    return text if len(text) <= most else f"{text[: most - 1]}…"


def legend_below(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = max(min(48 // (max(map(len, labels), default=0) + 4), 3), 1)
    legend(figure, dict(zip(labels, handles, strict=True)), "outside lower center", 64, ncols=columns)


def legend(
    figure: Figure, entries: dict[str, Any], place: Any = "outside right center", width: int = 36, **options: Any
) -> None:
    labels = [textwrap.fill(printable(label.strip()), width, max_lines=2, placeholder="…") for label in entries]
    for text in figure.legend(list(entries.values()), labels, loc=place, frameon=False, **options).get_texts():
        text.set_parse_math(False)


def set_title(axes: Any, text: str) -> None:
    # A name with dollar signs is not mathematics.
    axes.set_title(textwrap.fill(printable(text), 44, max_lines=2, placeholder="…"), fontsize=10, parse_math=False)


def _short(value: float, _: object) -> str:
    for size, suffix in SUFFIXES:
        if size <= abs(value) < 1e15:
            return f"{value / size:.6g}{suffix}"
    return f"{value:.6g}"


SHORT_AMOUNTS = FuncFormatter(_short)
PERCENTS = FuncFormatter(lambda share, _: f"{100 * share:.4g}%")


def mark_decades(axis: Axis) -> None:
    """For a logarithmic axis over several decades. Typeset powers and minor ticks would take most of a plot's time."""
    axis.set_major_formatter(SHORT_AMOUNTS)
    axis.set_minor_locator(NullLocator())


def save(figure: Figure, out: str | os.PathLike[str] | None) -> Figure:
    if not isinstance(out, str | os.PathLike):
        if out is not None:
            figure.savefig(out)
        return figure
    path = Path(out)
    form = path.suffix[1:].lower() or "png"
    # PGF is measured with TeX.
    if form not in figure.canvas.get_supported_filetypes() or (form == "pgf" and not shutil.which("xelatex")):
        raise InputError(f"the plot cannot be saved as {os.fspath(out)!r}. End its name in .png, .svg or .pdf.")
    # Drawn in memory, since Matplotlib's writers hide a full disk behind errors of their own.
    figure.savefig(image := io.BytesIO(), format=form)
    with replacing(path if path.suffix or is_stream(path) else Path(f"{path}.{form}")) as unfinished:
        unfinished.write_bytes(image.getvalue())
    return figure
