"""Certain bounds on ruin checked once a period, for claims with atoms.

The likeliest amounts are followed exactly, so that ties with the capital fall on the right side. All others are
rounded to a lattice, always up or always down.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ruindask.models.aggregate import EXACTLY_ONE, AggregateLoss
from ruindask.models.discrete_time import DiscreteProcess
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.totals.compounding import by_fft, common_span

# Exact amounts × the claims' atoms, in one state and period.
MOST_PAIRS = 2**15
ON_NODE = 1e-7


class Amounts(NamedTuple):
    """Exact amounts with their probabilities, and probabilities on the nodes. What is missing lies past the lattice."""

    values: Floats
    masses: Floats
    nodes: Floats


def exact_span(claims: AggregateLoss, finest: float, others: Iterable[float]) -> float | None:
    """A step of which every claim, and each of the other amounts, is a multiple."""
    amounts = np.append(claims.atom_values, [amount for amount in others if amount > 0])
    return common_span(amounts, finest) if claims.is_atomic and amounts.size else None


def _period_total(claims: AggregateLoss, step: float, count: int, up: bool) -> tuple[Amounts, Floats, float]:
    """The period's total, once with its exact amounts apart and once all on the nodes; and the rounding."""
    (line,) = claims.lines
    edges = step * (np.arange(count) + (ON_NODE if up else 1 - ON_NODE))
    tails, noise = by_fft(claims, [line.severity.survival(edges)])
    rounded = np.maximum(-np.diff(tails, prepend=1.0), 0)
    if claims.is_atomic and line.frequency == EXACTLY_ONE:
        return Amounts(*line.severity.atoms, np.zeros(count)), rounded, 0.0
    span = exact_span(claims, step, ())
    if span and abs(span / step - round(span / step)) < ON_NODE:
        nodes = np.arange(0, count, round(span / step))
        nodes = nodes[rounded[nodes] > 1e-9]
    else:
        nodes = np.zeros(0, int)
    # The atom at 0 is exact for any law.
    exact = np.append(0, nodes[nodes > 0])
    masses = np.append(min(1 - claims.chance_of_loss, rounded[0]), rounded[exact[1:]])
    rest = rounded - np.bincount(exact, masses, count).astype(float)
    return Amounts(step * exact, masses, rest), rounded, float(noise.sum() / np.sqrt(count))


def _on_nodes(values: Floats, masses: Floats, step: float, count: int, up: bool) -> Floats:
    """Probabilities on `count` nodes. Those of amounts past the last node are left out."""
    position = np.maximum(values / step, 0)
    node = np.minimum(np.ceil(position - ON_NODE) if up else np.floor(position + ON_NODE), count).astype(int)
    return np.bincount(node, masses, count + 1)[:count].astype(float)


def _likeliest(values: Floats, masses: Floats, tie: float, most: int) -> tuple[Floats, Floats, np.ndarray]:
    """Equal amounts joined, and which of them are the `most` likeliest."""
    order = np.argsort(values, kind="stable")
    starts = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > tie)
    values, masses = values[order][starts], np.add.reduceat(masses[order], starts) if starts.size else masses
    kept = np.zeros(values.size, bool)
    kept[np.argsort(-masses, kind="stable")[:most]] = True
    return values, masses, kept & (masses > 0)


def rounded_ruin(
    process: DiscreteProcess, capital: Floats, horizons: Floats, step: float, count: int, up: bool
) -> tuple[Floats, float]:
    """An upper or a lower bound on ψ by horizon and capital, and a bound on its rounding."""
    top = step * (count - 1)
    reach = int((top * process.growth + process.income).max() / step) + 3
    claims, all_rounded, noise = _period_total(process.claims, step, reach, up)
    thresholds, most = process.ruin_thresholds(capital), max(MOST_PAIRS // claims.values.size, 1)
    states = [Amounts(np.zeros(1), np.ones(1), np.zeros(count))] * process.growth.size
    results = []
    for period in range(1, int(horizons[-1]) + 1):
        needs, safe = [], []
        for later, growth, income in zip(states, process.growth, process.income, strict=True):
            values = ((later.values[:, None] + claims.values).ravel() - income) / growth
            masses = np.outer(later.masses, claims.masses).ravel()
            nodes = series.multiply(later.nodes, all_rounded, reach) if later.nodes.any() else np.zeros(reach)
            if claims.nodes.any():
                nodes += series.multiply(_on_nodes(later.values, later.masses, step, count, up), claims.nodes, reach)
            positions = (step * np.arange(reach) - income) / growth
            if period in horizons:
                safe.append(_at_most(values, masses, thresholds) + _at_most(positions, nodes, thresholds))
            inside = values <= top
            moved = _on_nodes(positions, nodes, step, count, up)
            if not up and (escaped := 1 - masses[inside].sum() - moved.sum()) > 8 * EPSILON:
                moved[-1] += escaped
            needs.append(Amounts(np.maximum(values[inside], 0), masses[inside], moved))
        if safe:
            results.append(1 - np.einsum("s,sc->c", process.transition[process.start], np.array(safe)))
        states = [_mixed(needs, row, step, most, up) for row in process.transition]
    return np.array(results), horizons[-1] * (noise + 200 * EPSILON + EPSILON * np.sqrt(reach))


def _at_most(values: Floats, masses: Floats, thresholds: Floats) -> Floats:
    below = np.bincount(np.searchsorted(thresholds, values, side="left"), masses, thresholds.size + 1)
    return np.cumsum(below)[:-1].astype(float)


def _mixed(needs: list[Amounts], weights: Floats, step: float, most: int, up: bool) -> Amounts:
    count = needs[0].nodes.size
    values, masses, kept = _likeliest(
        np.concatenate([need.values for need in needs]),
        np.concatenate([weight * need.masses for weight, need in zip(weights, needs, strict=True)]),
        1e-14 * step * count,
        most,
    )
    nodes = np.sum([weight * need.nodes for weight, need in zip(weights, needs, strict=True)], axis=0)
    return Amounts(values[kept], masses[kept], nodes + _on_nodes(values[~kept], masses[~kept], step, count, up))
