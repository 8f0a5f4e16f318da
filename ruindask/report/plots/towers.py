"""A programme drawn as towers: a column for each line, and a block for each layer."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ruindask.models.company.treaties import Treaty
from ruindask.report import numbers
from ruindask.report.blocks import printable
from ruindask.report.plots import figures
from ruindask.report.plots.waterfall import bar_labels

#: In inches: the least width of the plot, the room for a letter, and that for a line of text.
WIDTH, LETTER, LINE = 4.1, 0.088, 0.17
KEY_LETTERS = 54
#: The thinnest layer, as a share of the highest amount.
LEAST_STEP = 0.12


class Block(NamedTuple):
    name: str
    #: The columns that it covers, ascending.
    columns: list[int]
    bottom: float
    top: float
    share: float
    stage: int
    is_quota: bool


def measured_in(treaty: Treaty) -> str:
    if treaty.terms.per_claim:
        return "sum insured" if treaty.terms.surplus else "one claim or event"
    return "loss ratio" if treaty.table.get("unit") == "premium" else "the year's claims"


def _block(treaty: Treaty, lines: Sequence[str]) -> Block:
    terms, covered = treaty.terms, treaty.lines or lines
    bottom, width = (terms.retention, terms.limit) if terms.per_claim else (terms.annual_deductible, terms.annual_limit)
    bottom, width = terms.surplus or (bottom, width)
    return Block(
        printable(str(treaty.name)) + f", {100 * terms.share:.3g}%" * (terms.share != 1),
        [column for column, line in enumerate(lines) if line in covered],
        bottom,
        bottom + width,
        terms.share,
        treaty.stage,
        treaty.type == "quota_share",
    )


def _lanes(blocks: Sequence[Block]) -> list[tuple[float, float]]:
    """Where each block starts and ends across a column. Those that cover the same amounts stand side by side."""

    def meet(one: Block, other: Block) -> bool:
        same_amounts = one.bottom < other.top and other.bottom < one.top and one.is_quota == other.is_quota
        return same_amounts and bool(set(one.columns) & set(other.columns))

    lanes: list[tuple[float, float]] = []
    for block in blocks:
        start = max([0.0, *(lane[1] for lane, other in zip(lanes, blocks, strict=False) if meet(block, other))])
        lanes.append((start, start + block.share))
    widths = [
        max(1, *(lane[1] for lane, other in zip(lanes, blocks, strict=True) if meet(block, other))) for block in blocks
    ]
    alone = [not block.is_quota and sum(meet(block, other) for other in blocks) == 1 for block in blocks]
    shares = zip(lanes, widths, alone, strict=True)
    return [(0.0, 1.0) if whole else (start / width, end / width) for (start, end), width, whole in shares]


def _heights(blocks: Sequence[Block]) -> dict[float, float]:
    """The height of each amount. Layers are drawn by their size, but none so thin that its name is lost."""
    amounts = sorted({0.0, *(end for block in blocks for end in (block.bottom, block.top))})
    finite = max(amount for amount in amounts if amount < math.inf) or 1.0
    steps = [
        max((high - low) / finite, LEAST_STEP) if high < math.inf else 0.25 for low, high in itertools.pairwise(amounts)
    ]
    return dict(zip(amounts, np.append(0, np.cumsum(steps)), strict=True))


def _fitted(text: str, width: float, height: float) -> str | None:
    """The text in whole words within a box of so many inches, if it can be."""
    letters = max(int(width / LETTER), 1)
    lines = textwrap.wrap(text, letters, break_long_words=False)
    fits = max(map(len, lines), default=0) * LETTER <= width and len(lines) * LINE <= height
    return "\n".join(lines) if fits else None


def _name_lines(axes: Any, lines: Sequence[str], column: float) -> float:
    """Across if all fit, and else upright. Returns the inches that the names take."""
    across = [_fitted(printable(line), 0.95 * column, 3 * LINE) for line in lines]
    if all(across):
        axes.set_xticks(range(len(lines)), across, parse_math=False)
        return 3 * LINE
    labels = [label if column >= 2 * LINE else label.replace("\n", " ") for label in bar_labels(lines)]
    step = math.ceil(0.9 * LINE / column)
    axes.set_xticks(range(0, len(lines), step), labels[::step], parse_math=False, rotation=90, linespacing=1.25)
    return 0.85 * LETTER * max(len(part) for label in labels for part in label.split("\n"))


def towers_figure(treaties: Sequence[Treaty], lines: Sequence[str], label: str) -> Figure | None:
    """None if no treaty covers anything. A block with no room for its name has a number, and a key gives the name."""
    lines = [line for line in lines if any(line in (treaty.lines or lines) for treaty in treaties)]
    blocks = sorted((_block(treaty, lines) for treaty in treaties), key=lambda block: block.stage)
    if not (blocks := [block for block in blocks if block.share and block.bottom < math.inf and block.columns]):
        return None
    heights, stages = _heights(blocks), sorted({block.stage for block in blocks})
    figure, axes = figures.single()
    margin, top = 0.5 + 0.5 * (len(lines) == 1), max(heights.values()) * 1.02
    column, tall = WIDTH / (len(lines) - 1 + 2 * margin), max(1.3 * LINE * top / LEAST_STEP, 2.2)
    key: list[str] = []
    for block, (start, end) in zip(blocks, _lanes(blocks), strict=True):
        colour, bottom = figures.COLOURS[(block.stage - 1) % len(figures.COLOURS)], heights[block.bottom]
        # A whole layer over neighbouring lines is one block.
        runs = np.split(block.columns, np.flatnonzero((np.diff(block.columns) > 1) | (end - start < 1)) + 1)
        mark, is_named, is_marked = str(len(key) + 1), [], False
        for run in runs:
            left, width = run[0] - 0.46 + 0.92 * start, run[-1] - run[0] + 0.92 * (end - start)
            style: dict[str, Any] = {"facecolor": colour, "alpha": 0.3, "edgecolor": colour, "linewidth": 1.2}
            axes.add_patch(
                Rectangle((left, bottom), width, heights[block.top] - bottom, label=f"stage {block.stage}", **style)
            )
            room = width * column, (heights[block.top] - bottom) * tall / top
            name = _fitted(block.name, *room)
            is_named.append(bool(name))
            if text := name or _fitted(mark, room[0] + LETTER / 2, room[1]):
                is_marked = True
                middle = left + width / 2, (bottom + heights[block.top]) / 2
                axes.text(*middle, text, ha="center", va="center", parse_math=False, linespacing=1.0)
        if not all(is_named):
            key.append(textwrap.fill(f"{mark if is_marked else 'too narrow to mark'}: {block.name}", KEY_LETTERS))
    axes.set(xlim=(-margin, len(lines) - 1 + margin), ylim=(0, top), ylabel=label)
    axes.set_xlabel(key_text := "\n".join(key), loc="left", multialignment="left", parse_math=False)
    below = _name_lines(axes, lines, column) + 1.05 * LINE * len(key_text.splitlines())
    figure.set_figheight(tall + below + 0.6)
    write = numbers.percent if label == "loss ratio" else figures.SHORT_AMOUNTS
    axes.set_yticks(
        list(heights.values()),
        [write(amount) if amount < math.inf else "no limit" for amount in heights],
    )
    axes.grid(axis="x", visible=False)
    if stages != [1]:
        figures.legend_below(figure, axes)
    return figure
