"""Ripples in the law of a total that are shorter than the cells of a mesh.

Claims that lie on or near a lattice leave ripples however many of them add up. Meshes too coarse to show them would all
agree on a smooth law. They are found instead as the peaks of the characteristic function.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ruindask.models.aggregate import AggregateLoss
from ruindask.models.frequency import Binomial
from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.solvers.totals.compounding import common_span

# A law stands as this many amounts, and each octave of frequencies as this many peaks.
POINTS, PEAKS = 512, 3
# Frequencies are scanned in steps of one turn over this many typical claims, on this many bins.
TURN, BINS = 16, 2**15


class Ripples(NamedTuple):
    periods: Floats
    #: From 0 to 1, which is a staircase.
    depths: Floats
    #: The expected number of paid claims.
    claims: float = 0.0

    def grain(self, step: float, keep_variance: bool = True) -> float:
        """A length, such that the ripples that this mesh hides move no quantile by more."""
        # Moving each claim to the nodes blurs their sum over this many cells.
        blur = 4 + 5 * self.claims ** (0.25 if keep_variance else 0.5)
        return float((self.periods * self.depths)[self.periods < blur * step].max(initial=0.0))


def _is_sharp(law: Severity) -> bool:
    """Whether a good part of the paid claims is crowded into ranges that are short against their size."""
    edges = law.integrated.edges
    survival = law.survival(edges)
    drops = survival[:-1] - survival[1:]
    crowded = drops * edges[1:] > 1.5 * survival[0] * np.diff(edges)
    return drops[crowded].sum() + law.atoms[1][law.atoms[0] > 0].sum() > 0.3 * survival[0]


def _paid_amounts(law: Severity) -> tuple[Floats, Floats]:
    """Positive amounts and probabilities that stand for the law."""
    values, masses = law.atoms
    if masses.sum() > 1 - 1e-14 and values.size <= POINTS:
        return values[values > 0], masses[values > 0]
    paid = float(law.survival(0.0))
    return law.inverse_survival(paid * (np.arange(POINTS) + 0.5) / POINTS), np.full(POINTS, paid / POINTS)


def _peaks(amounts: Floats, weights: Floats, typical: float, certainty: float) -> Floats:
    """The frequencies at which |1 − p + p φ| peaks, for the claims' characteristic φ and the `certainty` p."""
    bins = np.round(amounts / (TURN * typical) % 1 * BINS).astype(int) % BINS
    height = np.abs(1 - certainty + certainty * fft.rfft(np.bincount(bins, weights, BINS))[: BINS // 8])
    rise = (height[1:-1] - 1) / certainty + 1
    peaks = np.flatnonzero((height[1:-1] >= height[:-2]) & (height[1:-1] > height[2:]) & (rise > 0.5))
    peaks = peaks[np.argsort(-rise[peaks].round(3), kind="stable")]
    octave = np.log2(peaks + 1).astype(int)
    peaks = np.concatenate([peaks[octave == number][:PEAKS] for number in range(BINS.bit_length())])
    spacing = 2 * math.pi / (TURN * typical)
    frequency = spacing * (peaks + 1.0)
    for _ in range(4):
        turns = certainty * weights * np.exp(1j * np.outer(frequency, amounts))
        value, slope, bend = ((turns * (1j * amounts / typical) ** order).sum(axis=1) for order in range(3))
        value += 1 - certainty
        curvature = np.minimum(np.abs(slope) ** 2 + (value.conj() * bend).real, -1e-30)
        frequency -= np.clip((value.conj() * slope).real / curvature / typical, -spacing / 5, spacing / 5)
    # Past the scan, the overtones of its last peaks show how sharp the steps are.
    overtones = np.outer(2.0 ** np.arange(1, 20), frequency[-2:]).ravel()
    kept = np.abs((weights * np.exp(1j * np.outer(overtones, amounts))).sum(axis=1)) > 0.5
    return np.append(frequency, overtones[kept])


@lru_cache(maxsize=16)
def ripples_of(total: AggregateLoss) -> Ripples:
    if not total.chance_of_loss or not any(_is_sharp(line.severity) for line in total.lines):
        return Ripples(np.empty(0), np.empty(0))
    lines = [_paid_amounts(line.severity) for line in total.lines]
    amounts = np.concatenate([sizes for sizes, _ in lines])
    weights = np.concatenate(
        [masses * line.frequency.mean for (_, masses), line in zip(lines, total.lines, strict=True)]
    )
    order = np.argsort(amounts)
    typical = float(amounts[order][np.searchsorted(weights[order].cumsum(), 0.75 * weights.sum())])
    # A count that hardly varies keeps the ripples of claims on a shifted lattice too.
    counts = [line.frequency for line in total.lines]
    certainty = min(count.probability if isinstance(count, Binomial) else 0.0 for count in counts)
    frequency = _peaks(np.minimum(amounts, 1e9 * typical), weights / weights.sum(), typical, max(certainty, 1e-3))
    chances = ((masses * -np.expm1(1j * np.outer(frequency, sizes))).sum(axis=1) for sizes, masses in lines)
    # In a tail the ripples can be deeper than on the whole, hence the root.
    periods, depths = 2 * math.pi / frequency, np.sqrt(np.abs(total.chance_of_loss - total.any_of(chances)))
    span = common_span(total.atom_values, 1e-9 * typical) if total.is_atomic else None
    depths = np.minimum(depths / math.sqrt(total.chance_of_loss), 1)
    return Ripples(np.append(periods, span or 0.0), np.append(depths, 1.0), float(weights.sum()))
