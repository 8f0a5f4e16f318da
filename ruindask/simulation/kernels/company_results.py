"""Kernels from a company's claims to its results: treaties, the capital that a path needs, and counts.

Claims come as the arrays of a `Claims`. `slots` gives each owner's row in an array of the treaty's, or −1 if the treaty
does not cover it. Claims without owners have the one slot.
"""

from typing import Any

import numpy as np
from numpy import uint64

from ruindask.solvers.numerics.compiled import kernel

#: Retention, limit, annual deductible, annual limit, share, and the least that a year covers.
TermNumbers = tuple[float, float, float, float, float, float]
#: What is ceded whole can leave this share of itself behind, by rounding.
ROUNDING = 1e-12
#: So many rows are taken through all steps before the next, and are summed side by side.
LANES = 512


@kernel
def _covered(terms: TermNumbers, used: float) -> float:
    return min(max(used - terms[2], terms[5]), terms[3])


@kernel
def _less(claims: float, recoveries: float) -> float:
    return 0.0 if abs(claims - recoveries) < ROUNDING * abs(claims) else claims - recoveries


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
            of_the_line[uint64(rows[i])] += min(max(amounts[i] - retention, 0.0), limit)
        return
    if not continues.size:
        for i in range(uint64(rows.size)):
            slot = slots[uint64(owners[i])]
            losses[uint64(max(slot, 0)), uint64(rows[i])] += min(max(amounts[i] - retention, 0.0), limit) * (slot >= 0)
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
) -> np.ndarray:
    """Each claim's recovery. Its loss to the layer is added to what its row has `used`."""
    recoveries, first = np.zeros(rows.size), 0
    if not continues.size:
        # Only a total can be negative, and only a treaty without a retention sees it.
        least = 0.0 if terms[0] else -np.inf
        for i in range(uint64(rows.size)):
            is_covered, before = slots[uint64(owners[i] if owners.size else 0)] >= 0, used[uint64(rows[i])]
            used[uint64(rows[i])] = after = before + min(max(amounts[i] - terms[0], least), terms[1]) * is_covered
            recoveries[i] = terms[4] * (_covered(terms, after) - _covered(terms, before))
        return recoveries
    while first < rows.size:
        claim, stop = _event(amounts, owners, continues, slots, first)
        if claim > terms[0]:
            before = used[rows[first]]
            used[rows[first]] = after = before + min(claim - terms[0], terms[1])
            recovery = terms[4] * (_covered(terms, after) - _covered(terms, before))
            for i in range(first, stop):
                recoveries[i] = recovery * (amounts[i] / claim) * (slots[owners[i]] >= 0)
        first = stop
    return recoveries


@kernel
def take_off(
    rows: np.ndarray, recoveries: np.ndarray, owners: np.ndarray, slots: np.ndarray, totals: np.ndarray
) -> None:
    """Lower `totals`, by slot and row, by each claim's recovery."""
    for i in range(uint64(rows.size)):
        totals[uint64(max(slots[uint64(owners[i] if owners.size else 0)], 0)), uint64(rows[i])] -= recoveries[i]


@kernel
def take_off_part(terms: TermNumbers, brought: np.ndarray, used: np.ndarray, totals: np.ndarray) -> None:
    """Lower a line's totals by its part of the recoveries, which is that of what it brought."""
    for row in range(uint64(used.size)):
        if terms[5] < 0 and used[row] <= terms[3]:
            # Within its annual limit, a quota share takes its share of each line, even where they sum to 0.
            totals[row] -= terms[4] * brought[row]
        elif used[row]:
            totals[row] -= terms[4] * _covered(terms, used[row]) * (brought[row] / used[row])


@kernel
def round_off(before: np.ndarray, after: np.ndarray) -> None:
    for row in range(uint64(before.size)):
        after[row] = 0.0 if abs(after[row]) < ROUNDING * abs(before[row]) else after[row]


@kernel
def settle(terms: TermNumbers, charges: np.ndarray, premium: float, used: np.ndarray, claims: np.ndarray) -> None:
    """Take each row's recoveries off its claims, and add its charges. `charges` are `Terms.charges`."""
    for first in range(0, used.size, LANES):
        some, net = used[first : first + LANES], claims[first : first + LANES]
        for row in range(uint64(some.size)):
            net[row] = _less(net[row], terms[4] * _covered(terms, some[row]))
        for charge in range(len(charges)):
            low, width = charges[charge, 0], charges[charge, 1] - charges[charge, 0]
            rate = premium * charges[charge, 2] / width
            for row in range(uint64(some.size)):
                net[row] += rate * min(max(_covered(terms, some[row]) - low, 0.0), width)


@kernel
def tally(terms: TermNumbers, charges: np.ndarray, used: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The sums of the recoveries and of the charges' multiples; then how many rows have used each amount."""
    sums, lanes = np.zeros(2 + amounts.size), np.zeros((2, LANES))
    for first in range(0, used.size, LANES):
        some, recovered, charged = used[first : first + LANES], lanes[0], lanes[1]
        for row in range(uint64(some.size)):
            recovered[row] += _covered(terms, some[row])
        for charge in range(len(charges)):
            low, width = charges[charge, 0], charges[charge, 1] - charges[charge, 0]
            rate = charges[charge, 2] / width
            for row in range(uint64(some.size)):
                charged[row] += rate * min(max(_covered(terms, some[row]) - low, 0.0), width)
        for i in range(amounts.size):
            count, amount = 0, amounts[i]
            for row in range(uint64(some.size if amount < np.inf else 0)):
                count += some[row] >= amount
            sums[2 + i] += count
    for row in range(uint64(LANES)):
        sums[0], sums[1] = sums[0] + terms[4] * lanes[0, row], sums[1] + lanes[1, row]
    return sums


@kernel
def _cell(value: float, origin: float, shift: int, first: Any) -> np.int64:
    """Positive floats are ordered as their bits are, so the top bits of a distance name a cell."""
    return (np.float64(value - origin).view(np.int64) >> shift) - first


@kernel
def count_above(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How many of the values exceed each ascending edge."""
    lowest, top = edges[0], edges[max(int(np.searchsorted(edges, 1e299)) - 1, 0)]
    origin = lowest - max(
        (edges[edges.size // 3] if edges[edges.size // 3] < 1e299 else top) - lowest, abs(lowest) * 1e-9, 1e-300
    )
    shift, cells = 0, 2048 + 4 * edges.size
    while _cell(top, origin, shift, 0) - _cell(lowest, origin, shift, 0) >= cells - 1:
        shift += 1
    # For each cell, the number of edges in the cells before it.
    first, guide = _cell(lowest, origin, shift, 0), np.zeros(cells + 1, np.uint32)
    for amount in edges:
        guide[min(_cell(amount, origin, shift, first), cells - 1) + 1] += 1
    for cell in range(cells):
        guide[cell + 1] += guide[cell]
    ends, counts, kept = np.append(edges, np.inf), np.zeros(edges.size + 2, np.int64), np.empty(LANES + 1)
    for start in range(0, values.size, LANES):
        some, size = values[start : start + LANES], uint64(0)
        for row in range(uint64(some.size)):
            kept[size] = some[row]
            size += uint64(some[row] > lowest)
        for i in range(size):
            bucket = uint64(guide[uint64(min(_cell(kept[i], origin, shift, first), cells - 1))])
            bucket += uint64(ends[bucket] < kept[i])
            while ends[bucket] < kept[i]:
                bucket += uint64(1)
            counts[bucket] += 1
    for edge in range(edges.size, 0, -1):
        counts[edge] += counts[edge + 1]
    return counts[1:-1]


@kernel
def capital_needed(
    claims: np.ndarray, income: np.ndarray, growth: np.ndarray, tax: float, barrier: float, floors: np.ndarray
) -> np.ndarray:
    """The least opening capital with which each path survives all these years.

    `claims` and `growth` are by year and row.

    With the result A = income − claims and the growth g, a year takes s to min(g s + A, s + (1 − tax)((g − 1) s + A)).
    Both terms rise with s, so a surplus y at its end needs the larger of their two inverses at its start. No surplus is
    left above the barrier, so a larger need is infinite.
    """
    need = np.full(claims.shape[1], -np.inf)
    for year in range(len(claims) - 1, -1, -1):
        net, factors, premiums, floor = claims[year], growth[year], income[year], floors[year]
        for row in range(uint64(need.size)):
            result, factor = premiums - net[row], factors[row]
            wanted = max(need[row], floor) if max(need[row], floor) <= barrier else np.inf
            # The year is taxed if it ends in a profit, which is so exactly where the taxed inverse is the larger.
            rate = tax if (factor - 1) * wanted + result > 0 else 0.0
            need[row] = (wanted - (1 - rate) * result) / (rate + (1 - rate) * factor)
    return need


@kernel
def surplus_by_year(
    claims: np.ndarray, income: np.ndarray, growth: np.ndarray, tax: float, barrier: float, capital: float
) -> np.ndarray:
    """The same years forwards, from one capital: by year and row, the surplus at the year's end."""
    surplus, opening = np.empty_like(claims), np.full(claims.shape[1], capital)
    for year in range(len(claims)):
        net, factors, closing = claims[year], growth[year], surplus[year]
        for row in range(uint64(opening.size)):
            profit = (factors[row] - 1) * opening[row] + income[year] - net[row]
            closing[row] = min(opening[row] + profit - tax * max(profit, 0.0), barrier)
        opening = closing
    return surplus
