"""The chain ladder's estimate, which all models share.

Step j leads from lag j to lag j + 1. One more step, the tail, leads past the last lag.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ruindask.models.errors import InputError
from ruindask.models.reserves.triangle import Triangle
from ruindask.models.value import Floats


@dataclass(frozen=True)
class ChainLadder:
    triangle: Triangle
    #: By origin and step: whether both of its ends are known.
    pairs: NDArray[np.bool_]
    #: By step.
    factors: Floats
    #: By origin and lag, with one lag for the ultimate: the known amounts, and the expected ones after them.
    square: Floats
    #: By year and origin: the lag reached. The first row is today's.
    ages: NDArray[np.int64]
    notes: tuple[str, ...]

    @property
    def to_come(self) -> NDArray[np.bool_]:
        """By origin and step."""
        return np.arange(self.factors.size) >= self.ages[0][:, None]

    @property
    def ahead(self) -> Floats:
        """By origin and step: the expected amount at the start of a step that is to come, and else 0."""
        return np.where(self.to_come, self.square[:, :-1], 0.0)

    @property
    def to_ultimate(self) -> Floats:
        """By lag: the product of the later factors."""
        return np.append(np.cumprod(self.factors[::-1])[::-1], 1.0)

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """By origin and step: the amounts before and after it where both are known, and else 0."""
        return np.where(self.pairs, self.square[:, :-1], 0.0), np.where(self.pairs, self.square[:, 1:], 0.0)

    def by_year(self, by_lag: Floats) -> Floats:
        """An array by origin and lag, read by year and origin."""
        return by_lag[np.arange(len(by_lag)), self.ages]


def chain_ladder(triangle: Triangle) -> ChainLadder:
    """Factors weighted by volume, over the origins that have both ends of a step. A zero counts as an amount."""
    origins, lags = triangle.amounts.shape
    if origins < 2 or lags < 2:
        lone = f"one origin, {triangle.origins[0]}" if origins < 2 else "one lag"
        raise InputError(f"the triangle has only {lone}, which cannot show how development varies. It needs three.")
    square = np.column_stack([triangle.amounts, np.full(origins, np.nan)])
    known = ~np.isnan(square)
    latest = _latest_lags(triangle.amounts)
    pairs = known[:, :-1] & known[:, 1:]
    factors, notes = np.append(np.ones(lags - 1), triangle.tail), []
    for step in range(lags):
        rows, waiting = pairs[:, step], latest <= step
        before, after = square[rows, step].sum(), square[rows, step + 1].sum()
        if before > 0:
            factors[step] = after / before
        elif step < lags - 1 and (needing := np.flatnonzero(waiting & (square[:, step] != 0))).size:
            cause = f"the origins that have both sum to {before:g} at the first" if rows.any() else "no origin has both"
            gap = f"no factor leads from lag {step + 1} to lag {step + 2}, since {cause}"
            if before or after or not rows.any():
                raise InputError(
                    f"origin {triangle.origins[needing[0]]}, lag {step + 2} cannot be estimated: {gap}. "
                    "Fill those cells, or use longer periods."
                )
            notes.append(f"The factor is taken as 1 where {gap}.")
        square[waiting, step + 1] = square[waiting, step] * factors[step]
    years = np.arange(math.ceil(lags * triangle.lag_months / 12) + 1)
    ages = np.minimum(latest + (12 * years // triangle.lag_months)[:, None], lags)
    return ChainLadder(triangle, pairs, factors, square, ages, (*notes, *_oddities(triangle, latest)))


def unpaid_by_year(ladder: ChainLadder) -> Floats:
    """By year and origin: the amount expected to be unpaid at the year's opening. The last row is 0."""
    triangle, ultimate = ladder.triangle, ladder.square[:, -1]
    if triangle.paid is None:
        return ultimate - ladder.by_year(ladder.square)
    paid, latest = triangle.paid, _latest_lags(triangle.paid)
    so_far = paid[np.arange(len(paid)), latest]
    # The paid pattern runs backwards from the share that the oldest origins have paid. Their rest is paid as a tail.
    oldest = latest == latest.max()
    shares = np.ones(paid.shape[1] + 1)
    if ultimate[oldest].sum() > 0:
        shares[latest.max() : -1] = np.clip(so_far[oldest].sum() / ultimate[oldest].sum(), 0, 1)
    for lag in reversed(range(latest.max())):
        before, after = paid[~np.isnan(paid[:, lag : lag + 2]).any(axis=1), lag : lag + 2].sum(axis=0)
        shares[lag] = shares[lag + 1] * (np.clip(before / after, 0, 1) if after > 0 else 1)
    left = 1 - shares[ladder.ages]
    left = ratio(left, left[0])
    left[0] = 1
    return (ultimate - so_far) * left


def ratio(above: Floats, below: Floats) -> Floats:
    """0 where `below` is."""
    return above / np.where(below == 0, np.inf, below)


def _latest_lags(cells: Floats) -> NDArray[np.int64]:
    return cells.shape[1] - 1 - np.isnan(cells)[:, ::-1].argmin(axis=1)


def _oddities(triangle: Triangle, latest: NDArray[np.int64]) -> list[str]:
    amounts, lags = triangle.amounts, np.arange(triangle.amounts.shape[1])
    last_cells = (lags == latest[:, None]) & (lags < lags[-1])
    months = np.arange(len(amounts)) * triangle.origin_months + latest * triangle.lag_months
    remarks = {
        "is not known, so the factors on either side do without it": np.isnan(amounts) & (lags < latest[:, None]),
        "is negative; its variance is taken from its size": amounts < 0,
        "is the origin's latest amount and is 0, so the chain ladder expects no more": last_cells & (amounts == 0),
        "is the origin's latest amount but is older than the others; it is taken as today's": last_cells
        & (months <= months.max() - triangle.lag_months)[:, None],
    }
    notes = []
    for remark, where in remarks.items():
        if len(cells := np.argwhere(where)):
            more = f" The same goes for {len(cells) - 1} more." if len(cells) > 1 else ""
            notes.append(f"Origin {triangle.origins[cells[0, 0]]}, lag {cells[0, 1] + 1} {remark}.{more}")
    if triangle.tail != 1:
        notes.append("The tail is taken as one more lag. The triangle cannot show how wrong its factor may be.")
    return notes
