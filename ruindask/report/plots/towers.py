"""A programme drawn as towers: a column for each line, and a block for each layer."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ruindask.models.company.treaties import Treaty
from ruindask.report import numbers
from ruindask.report.plots import figures

MOST_LINES_LABELLED = 5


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
        f"{treaty.name}" + f", {100 * terms.share:.3g}%" * (terms.share != 1),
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
    steps = [max((high - low) / finite, 0.12) if high < math.inf else 0.25 for low, high in itertools.pairwise(amounts)]
    return dict(zip(amounts, np.append(0, np.cumsum(steps)), strict=True))


def towers_figure(treaties: Sequence[Treaty], lines: Sequence[str], label: str) -> Figure | None:
    """None if no treaty covers anything."""
    lines = [line for line in lines if any(line in (treaty.lines or lines) for treaty in treaties)]
    blocks = sorted((_block(treaty, lines) for treaty in treaties), key=lambda block: block.stage)
    if not (blocks := [block for block in blocks if block.share and block.bottom < math.inf and block.columns]):
        return None
    heights, stages = _heights(blocks), sorted({block.stage for block in blocks})
    figure, axes = figures.single(height=min(max(1.6 + 0.42 * len(heights), 3), 8))
    for block, (start, end) in zip(blocks, _lanes(blocks), strict=True):
        colour, bottom = figures.COLOURS[(block.stage - 1) % len(figures.COLOURS)], heights[block.bottom]
        # A whole layer over neighbouring lines is one block.
        runs = np.split(block.columns, np.flatnonzero((np.diff(block.columns) > 1) | (end - start < 1)) + 1)
        for run in runs:
            left, width = run[0] - 0.46 + 0.92 * start, run[-1] - run[0] + 0.92 * (end - start)
            style: dict[str, Any] = {"facecolor": colour, "alpha": 0.3, "edgecolor": colour, "linewidth": 1.2}
            axes.add_patch(
                Rectangle((left, bottom), width, heights[block.top] - bottom, label=f"stage {block.stage}", **style)
            )
            room = int(56 * width / max(len(lines), 2))
            text = {"ha": "center", "va": "center", "parse_math": False, "fontsize": 9}
            if room >= 6 or len(blocks) <= 12:
                name = figures.short_name(block.name, max(room, 16) if room < 12 else room)
                axes.text(
                    left + width / 2,
                    (bottom + heights[block.top]) / 2,
                    name,
                    rotation=90 * (room < min(len(block.name), 12)),
                    **text,
                )
    margin = 0.5 + 0.5 * (len(lines) == 1)
    axes.set(xlim=(-margin, len(lines) - 1 + margin), ylim=(0, max(heights.values()) * 1.02), ylabel=label)
    write = numbers.percent if label == "loss ratio" else figures.SHORT_AMOUNTS
    axes.set_yticks(
        list(heights.values()),
        [write(amount) if amount < math.inf else "no limit" for amount in heights],
    )
    slanted = {"rotation": 40, "ha": "right"} if len(lines) > MOST_LINES_LABELLED else {}
    axes.set_xticks(range(len(lines)), [figures.short_name(line, 14) for line in lines], parse_math=False, **slanted)
    axes.grid(axis="x", visible=False)
    if stages != [1]:
        figures.legend_below(figure, axes)
    return figure
