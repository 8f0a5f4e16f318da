"""Kernels from a company's claims to its results: treaties, and the capital that a path needs.

Claims come as the arrays of a `Claims`. `slots` gives each owner's place among the treaty's lines, or −1.
"""

import numpy as np
from numpy import uint64

from ruindask.solvers.numerics.compiled import kernel

#: Retention, limit, annual deductible, annual limit and share.
TermNumbers = tuple[float, float, float, float, float]
#: What is ceded whole can leave this share of itself behind, by rounding.
ROUNDING = 1e-12


@kernel
def _covered(terms: TermNumbers, used: float) -> float:
    return min(max(used - terms[2], 0.0), terms[3])


@kernel
def _event(amounts: np.ndarray, owners: np.ndarray, continues: np.ndarray, slots: np.ndarray, first: int) -> tuple:
    """The sum of the covered entries of the event that starts at `first`, and where the next one starts."""
    claim, stop = 0.0, first
    while stop == first or continues[stop - 1]:
        claim += amounts[stop] if slots[owners[stop]] >= 0 else 0.0
        stop += 1
    return claim, stop


@kernel
def add_layer_losses(
    terms: TermNumbers,
    rows: np.ndarray,
    amounts: np.ndarray,
    owners: np.ndarray,
    continues: np.ndarray,
    slots: np.ndarray,
    losses: np.ndarray,
) -> None:
    """Add to `losses`, by slot and row. An event's covered entries are one claim, and share its loss in proportion."""
    retention, limit, first = terms[0], terms[1], 0
    if not owners.size:
        of_the_line = losses[slots[0]]
        for i in range(uint64(rows.size)):
            if amounts[i] > retention:
                of_the_line[uint64(rows[i])] += min(amounts[i] - retention, limit)
        return
    while first < rows.size:
        claim, stop = _event(amounts, owners, continues, slots, first)
        for i in range(first, stop if claim > retention else first):
            if slots[owners[i]] >= 0:
                losses[slots[owners[i]], rows[i]] += min(claim - retention, limit) * (amounts[i] / claim)
        first = stop


@kernel
def recover_in_order(
    terms: TermNumbers,
    rows: np.ndarray,
    amounts: np.ndarray,
    owners: np.ndarray,
    continues: np.ndarray,
    slots: np.ndarray,
    used: np.ndarray,
    taken: np.ndarray,
    left: np.ndarray,
) -> None:
    """Claim by claim, from what each row has `used` so far. Recoveries are added to `taken`, by slot and row, and taken
    off `left` unless that is empty.
    """
    first = 0
    while first < rows.size:
        claim, stop = _event(amounts, owners, continues, slots, first) if owners.size else (amounts[first], first + 1)
        if claim > terms[0]:
            before = used[rows[first]]
            used[rows[first]] = after = before + min(claim - terms[0], terms[1])
            recovery = terms[4] * (_covered(terms, after) - _covered(terms, before))
            for i in range(first, stop):
                slot, part = slots[owners[i] if owners.size else 0], recovery * (amounts[i] / claim)
                if slot >= 0:
                    taken[slot, rows[i]] += part
                    if left.size:
                        left[i] = left[i] - part if left[i] - part > ROUNDING * amounts[i] else 0.0
        first = stop


@kernel
def settle(terms: TermNumbers, charges: np.ndarray, used: np.ndarray) -> tuple:
    """Each row's recoveries, and its charges as a multiple of the premium. `charges` are `Terms.charges`."""
    recoveries, multiples = np.empty(used.size), np.zeros(used.size if charges.size else 0)
    for row in range(uint64(used.size)):
        recoveries[row] = terms[4] * _covered(terms, used[row])
    for charge in range(len(charges)):
        low, width = charges[charge, 0], charges[charge, 1] - charges[charge, 0]
        rate = charges[charge, 2] / width
        for row in range(uint64(used.size)):
            multiples[row] += rate * min(max(_covered(terms, used[row]) - low, 0.0), width)
    return recoveries, multiples


@kernel
def in_proportion(amounts: np.ndarray, parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    shares = np.empty(amounts.size)
    for row in range(uint64(amounts.size)):
        shares[row] = amounts[row] * (parts[row] / wholes[row]) if wholes[row] else 0.0
    return shares


@kernel
def remainder(claims: np.ndarray, recoveries: np.ndarray) -> np.ndarray:
    left = np.empty(claims.size)
    for row in range(uint64(claims.size)):
        difference = claims[row] - recoveries[row]
        left[row] = 0.0 if abs(difference) < ROUNDING * abs(claims[row]) else difference
    return left


@kernel
def add_multiple(sums: np.ndarray, factor: float, values: np.ndarray) -> None:
    for row in range(uint64(sums.size)):
        sums[row] += factor * values[row]


@kernel
def count_at_least(values: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    counts = np.empty(amounts.size)
    for i in range(amounts.size):
        count, amount = 0, amounts[i]
        for row in range(uint64(values.size if amount < np.inf else 0)):
            count += values[row] >= amount
        counts[i] = count
    return counts


@kernel
def capital_needed(
    claims: np.ndarray, income: np.ndarray, growth: np.ndarray, tax: float, barrier: float, floor: float
) -> np.ndarray:
    """The least opening capital with which each path survives all these years.

    `claims` and `growth` are by year and row.

    With the result A = income − claims and the growth g, a year takes s to min(g s + A, s + (1 − tax)((g − 1) s + A)).
    Both terms rise with s, so a surplus y at its end needs the larger of their two inverses at its start. No surplus is
    left above the barrier, so a larger need is infinite.
    """
    need = np.full(claims.shape[1], floor)
    for year in range(len(claims) - 1, -1, -1):
        for row in range(uint64(need.size)):
            result, factor = income[year] - claims[year, row], growth[year, row]
            wanted = max(need[row], floor) if need[row] <= barrier else np.inf
            need[row] = max((wanted - result) / factor, (wanted - (1 - tax) * result) / (tax + (1 - tax) * factor))
    return need
