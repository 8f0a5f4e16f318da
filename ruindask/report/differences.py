"""The error of a difference between programmes. They see the same years, so much of their errors cancels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ruindask.models.company.treaties import Treaty
from ruindask.models.value import Floats, digest


def swings(by_replicate: Floats, unseen: float = 0.0) -> Floats:
    """Rows whose products are the correlations of the programmes' errors; NaN where the replicates show none.

    `unseen` is the square of a deviation that each may have apart from the others, though the sample shows none.
    """
    deviations = by_replicate - by_replicate.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return deviations / np.sqrt((deviations**2).sum(axis=1, keepdims=True) + unseen)


class Pairing(NamedTuple):
    """The `swings` of the capitals and of the profits, and the confidence of their intervals."""

    risk: Floats
    profit: Floats
    confidence: float

    def widening(self, rivals: int) -> float:
        """Bonferroni's factor on an interval, since each rival is one more chance to be wrong."""
        tail, freedom = (1 - self.confidence) / 2, self.risk.shape[1] - 1
        return float(special.stdtrit(freedom, tail / max(rivals, 1)) / special.stdtrit(freedom, tail))


def least_difference(ends: Floats, first: Any, second: Any, paired: Floats | None, widening: float) -> Floats:
    """The lower end of first − second. It is never below what their separate intervals allow."""
    with np.errstate(invalid="ignore"):
        apart = ends[1, first] - ends[2, second]
        if paired is None:
            return apart
        one, other = ((ends[2, which] - ends[1, which]) / 2 for which in (first, second))
        correlation = np.minimum((paired[first] * paired[second]).sum(axis=-1), 1)
        error = widening * np.sqrt((one - other) ** 2 + 2 * (1 - correlation) * one * other)
        return np.fmax(apart, ends[0, first] - ends[0, second] - error)


def overpriced(programmes: list[tuple[Treaty, ...]]) -> np.ndarray:
    """Where another has the same treaties, none dearer and one cheaper. It does better in every year, for certain."""
    copies: dict[tuple, dict[int, list[float]]] = {}
    for index, treaties in enumerate(programmes):
        covers, prices = [], []
        for treaty in treaties:
            key = next(key for key in treaty.prices if vars(treaty)[key] is not None)
            # A sliding commission is a part of the terms.
            price = {} if isinstance(vars(treaty)[key], Mapping) else {key: 0}
            covers.append(digest(treaty.table | price | {"name": None}))
            prices.append(vars(treaty)[key] * (-1 if key == "commission" else 1) if price else 0)
        copies.setdefault(tuple(covers), {})[index] = prices
    found = np.zeros(len(programmes), bool)
    for alike in (alike for alike in copies.values() if len(alike) > 1):
        table = np.array(list(alike.values()))
        # By rising sum, the cheapest that is left is itself undercut by none.
        left = np.argsort(table.sum(axis=1))
        indices = np.array(list(alike))
        while left.size:
            no_cheaper = (table[left] >= table[left[0]]).all(axis=1)
            found[indices[left]] = no_cheaper & (table[left] > table[left[0]]).any(axis=1)
            left = left[~no_cheaper]
    return found
