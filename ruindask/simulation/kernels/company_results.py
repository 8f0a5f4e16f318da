"""Kernels from a company's claims to its results: treaties, the capital that a path needs, and sums in integers."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.solvers.numerics.compiled import kernel

#: The columns of a treaty's tally: sums in units, then counts of years. "Near" is within the slack of the threshold.
RECOVERED, REINSTATED, ATTACHED, NEAR_ATTACHMENT, EXHAUSTED, NEAR_EXHAUSTION = range(6)
TREATY_COLUMNS = 6
#: The unit of a sum, as a share of the scale of its terms. 2³² such terms still fit in 63 bits.
UNIT = 2.0**-28
# Only a law with no mean gives such terms, and its sums are not read.
LARGEST_TERM = 2.0**52


class TermNumbers(NamedTuple):
    """The numbers of a treaty's `Terms`."""

    retention: float
    limit: float
    annual_deductible: float
    annual_limit: float
    share: float
    reinstatements: np.ndarray


@kernel
def _covered(layers: TermNumbers, used: float) -> float:
    return min(max(used - layers.annual_deductible, 0.0), layers.annual_limit)


@kernel
def _reinstated(layers: TermNumbers, covered: float) -> float:
    """Σ rᵢ min(max(covered / limit − (i − 1), 0), 1): the reinstatement premiums, as a multiple of the premium."""
    multiple, limits_used = 0.0, covered / layers.limit
    for i in range(layers.reinstatements.size):
        if limits_used <= i:
            break
        multiple += layers.reinstatements[i] * min(limits_used - i, 1.0)
    return multiple


@kernel
def _use(layers: TermNumbers, claim: float, used: np.ndarray, row: int) -> float:
    """Add a claim's loss to the layer to its year's, and return the share of the claim that is recovered."""
    before = used[row]
    used[row] = before + min(claim - layers.retention, layers.limit)
    return layers.share * (_covered(layers, used[row]) - _covered(layers, before)) / claim


@kernel
def use_on_claims(
    layers: TermNumbers, rows: np.ndarray, amounts: np.ndarray, used: np.ndarray, ceded: np.ndarray
) -> None:
    """Claims of one covered line, in their order. Each one's recovery is added to `ceded`, unless that is empty."""
    if ceded.size:
        for i in range(uint64(rows.size)):
            if amounts[i] > layers.retention:
                ceded[i] += amounts[i] * _use(layers, amounts[i], used, rows[i])
        return
    for i in range(uint64(rows.size)):
        if amounts[i] > layers.retention:
            used[uint64(rows[i])] += min(amounts[i] - layers.retention, layers.limit)


@kernel
def claims_above(rows: np.ndarray, amounts: np.ndarray, retention: float) -> tuple:
    kept_rows, kept_amounts, kept = np.empty_like(rows), np.empty_like(amounts), uint64(0)
    for i in range(uint64(rows.size)):
        if amounts[i] > retention:
            kept_rows[kept], kept_amounts[kept] = rows[i], amounts[i]
            kept += uint64(1)
    return kept_rows[:kept], kept_amounts[:kept]


@kernel
def use_on_events(
    layers: TermNumbers,
    rows: np.ndarray,
    amounts: np.ndarray,
    covered: np.ndarray,
    continues: np.ndarray,
    used: np.ndarray,
    ceded: np.ndarray,
) -> None:
    """`use_on_claims`, where an event's covered entries are one claim, and share its recovery in proportion."""
    claim, first = 0.0, 0
    for i in range(rows.size):
        claim += amounts[i] if covered[i] else 0.0
        if not continues[i]:
            if claim > layers.retention:
                recovered = _use(layers, claim, used, rows[i])
                for entry in range(first, i + 1 if ceded.size else first):
                    ceded[entry] += recovered * amounts[entry] if covered[entry] else 0.0
            claim, first = 0.0, i + 1


@kernel
def _in_units(value: float, per_unit: float) -> np.int64:
    return np.int64(np.rint(min(max(value * per_unit, -LARGEST_TERM), LARGEST_TERM)))


@kernel
def tally_treaty(layers: TermNumbers, used: np.ndarray, scale: float, tie: float, slack: float) -> np.ndarray:
    """A treaty's columns over these years. Amounts within `tie` of a threshold count as on it."""
    recovered = reinstated = attached = near_attachment = exhausted = near_exhaustion = 0
    bottom, top = layers.annual_deductible + tie, layers.annual_deductible + layers.annual_limit - tie
    per_unit = layers.share / (UNIT * scale)
    for row in range(uint64(used.size)):
        if used[row] > 0:
            covered = _covered(layers, used[row])
            recovered += _in_units(covered, per_unit)
            attached += used[row] > bottom
            exhausted += used[row] >= top
    for row in range(uint64(used.size if layers.reinstatements.size else 0)):
        if used[row] > 0:
            reinstated += _in_units(_reinstated(layers, _covered(layers, used[row])), 1 / UNIT)
    for row in range(uint64(used.size if slack else 0)):
        near_attachment += layers.annual_deductible > 0 and abs(used[row] - bottom) < slack
        near_exhaustion += abs(used[row] - top) < slack
    return np.array([recovered, reinstated, attached, near_attachment, exhausted, near_exhaustion])


@kernel
def settle(layers: TermNumbers, premium: float, used: np.ndarray, net: np.ndarray) -> None:
    """Replace what each year used of the layer by reinstatement premiums less recoveries, and add that to `net`."""
    if layers.reinstatements.size:
        for row in range(uint64(used.size)):
            if used[row] > 0:
                covered = _covered(layers, used[row])
                used[row] = premium * _reinstated(layers, covered) - layers.share * covered
    else:
        for row in range(uint64(used.size)):
            used[row] = -layers.share * _covered(layers, used[row])
    for row in range(uint64(used.size)):
        net[row] += used[row]


@kernel
def sum_in_units(values: np.ndarray, scale: float) -> np.int64:
    total = np.int64(0)
    for value in values:
        total += _in_units(value, 1 / (UNIT * scale))
    return total


@kernel
def add_in_units(values: np.ndarray, buckets: np.ndarray, scale: float, sums: np.ndarray) -> None:
    for i in range(values.size):
        sums[buckets[i]] += _in_units(values[i], 1 / (UNIT * scale))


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
