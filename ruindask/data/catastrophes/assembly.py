"""The entries of several lines, put in the order of a `LossTable`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ruindask.data.catastrophes.losses import LineRows
from ruindask.data.reading.tables import plain_name
from ruindask.models.company.loss_table import LossTable, summary_of_sizes
from ruindask.models.errors import InputError
from ruindask.models.value import Floats


def _cells(lines: Sequence[LineRows]) -> np.ndarray:
    """For each row of each line, a number for the cell of its loss."""
    read = [(line.origin, plain_name(str(line.loss_heading))) for line in lines]
    rows = [line.rows for line in lines]
    cells = [len(lines) * line_rows + read.index(column) for line_rows, column in zip(rows, read, strict=True)]
    # Counted anew, so that titles above the table change no result.
    return pd.factorize(np.concatenate(cells))[0].astype(np.uint32)


def _loadings(shared: Floats, salts: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """An event with a single cell has nothing to share, and keeps the quicker draw."""
    starts = np.flatnonzero(~np.roll(continues, 1))
    least = np.minimum.reduceat(np.where(shared > 0, salts, np.iinfo(salts.dtype).max), starts)
    has_several = least < np.maximum.reduceat(np.where(shared > 0, salts, 0), starts)
    loadings = shared * np.repeat(has_several, np.diff(starts, append=shared.size))
    return (loadings if loadings.any() else loadings[:0]).astype(np.float32)


def assemble(
    lines: Sequence[LineRows],
    outcomes: np.ndarray,
    weights: Floats,
    *,
    of_years: bool,
    events: np.ndarray | None = None,
    times: np.ndarray | None = None,
    time_step: float = 0.0,
) -> LossTable:
    """`outcomes`, `events` and `times` have a value for each row of each line in turn, and `weights` for each outcome.

    In a table of events, an outcome is one event. In one of years without `events`, each entry is.
    """
    losses = np.concatenate([line.losses for line in lines])
    columns = np.repeat(np.arange(len(lines), dtype=np.int16), [line.losses.size for line in lines])
    counted = np.flatnonzero((losses > 0) & (weights > 0)[outcomes])
    if not counted.size:
        raise InputError(f"{lines[0].columns.name} has no loss above 0 that can happen.")

    # With the costliest first, the levels of a point order the outcomes by size, as its stratification needs.
    costs = np.bincount(outcomes, losses, weights.size)
    by_cost = np.argsort(-costs, kind="stable")
    by_cost = by_cost[(weights[by_cost] > 0) & (of_years | (costs[by_cost] > 0))]
    ranks = np.zeros(weights.size, np.int32)
    ranks[by_cost] = np.arange(by_cost.size)
    keys = [key[counted] for key in (events, times) if key is not None] + [ranks[outcomes[counted]]]
    order = np.lexsort(keys)
    continues = np.zeros(order.size, bool)
    if events is not None or not of_years:
        continues[:-1] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    offsets = np.append(0, np.cumsum(np.bincount(keys[-1], minlength=by_cost.size)))
    order = counted[order]
    del keys, counted

    losses, columns, rates = losses[order], columns[order], weights[outcomes[order]]
    deviations, maxima, salts = np.empty(0), np.empty(0), np.empty(0, np.uint32)
    loadings = np.empty(0, np.float32)
    if any(line.uncertainty for line in lines):
        parts = [line.uncertainty or (0 * line.losses, line.losses, 0 * line.losses) for line in lines]
        deviations, maxima, shared = (np.concatenate(by_line)[order] for by_line in zip(*parts, strict=True))
        salts = _cells(lines)[order]
        loadings = _loadings(shared, salts, continues)
    return LossTable(
        lines=tuple(line.line for line in lines),
        of_years=of_years,
        rates=weights[by_cost],
        offsets=offsets,
        columns=columns,
        losses=losses,
        continues=continues,
        deviations=deviations,
        maxima=maxima,
        salts=salts,
        loadings=loadings,
        times=np.empty(0, np.float32) if times is None else times[order],
        time_step=time_step,
        means=tuple(np.bincount(columns, losses * rates, len(lines)).tolist()),
        sizes=tuple(
            summary_of_sizes(
                *(part[columns == column] if part.size else part for part in (losses, deviations, maxima, rates))
            )
            for column in range(len(lines))
        ),
    )
