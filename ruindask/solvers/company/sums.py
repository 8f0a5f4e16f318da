"""The laws of sums of 1, 2, 4, … bounded claims, each from the one before.

A law is kept only where it has probability, and its lattice is coarsened only when it outgrows `MOST_NODES`. So the
step stays a thousandth of a deviation however many claims are summed, and claims on a lattice stay exact as long as
they can.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.totals.compounding import common_span

CLAIM_CELLS, MOST_NODES = 1024, 2**14
# Masses below this share of the largest are the rounding of the FFT.
ROUNDING = 4e-16
# A Poisson count with a mean of at most 1 exceeds this with a probability below 1e-18.
MOST_CLAIMS = 20


class LatticeLaw(NamedTuple):
    """Masses at the amounts step × (first + k). Where they stand in for a smooth law, a few may be negative."""

    first: int
    step: float
    masses: Floats
    #: The true mean.
    mean: float
    #: How far the lattice may have moved an amount; 0 while it is exact.
    slack: float


def _trimmed(law: LatticeLaw) -> LatticeLaw:
    sizes = np.abs(law.masses)
    first, last = np.flatnonzero(sizes > ROUNDING * sizes.max())[[0, -1]]
    masses = law.masses[first : last + 1]
    law = law._replace(first=law.first + int(first), masses=masses / masses.sum())
    while law.masses.size > MOST_NODES:
        law = _coarsened(law)
    return law


def _coarsened(law: LatticeLaw) -> LatticeLaw:
    """Each odd node goes to the four nearest even ones, with the weights that keep three moments."""
    padded = np.pad(law.masses, (law.first % 2, (law.first + law.masses.size) % 2))
    masses = np.convolve(padded[1::2], np.array([-1, 9, 9, -1]) / 16)
    masses[1:-2] += padded[::2]
    return LatticeLaw(law.first // 2 - 1, 2 * law.step, masses, law.mean, law.slack + law.step)


def _one_claim(claims: Severity) -> LatticeLaw:
    (values, masses), top = claims.atoms, claims.support[1]
    if masses.sum() > 1 - 1e-14 and (span := common_span(values, top / (2 * CLAIM_CELLS))):
        return LatticeLaw(
            0, span, np.bincount(np.round(values / span).astype(int), masses).astype(float), claims.mean, 0.0
        )
    step = top / CLAIM_CELLS
    tails = DiscretisedLaw(claims, step, CLAIM_CELLS + 3).lattice_tails(keep_variance=True)
    return LatticeLaw(0, step, -np.diff(tails, prepend=1.0), claims.mean, 2 * step)


def _doublings(law: LatticeLaw) -> Iterator[LatticeLaw]:
    while True:
        yield (law := _trimmed(law))
        nodes = 2 * law.masses.size - 1
        size = fft.next_fast_len(nodes, real=True)
        masses = fft.irfft(fft.rfft(law.masses, size) ** 2, size)[:nodes]
        law = law._replace(first=2 * law.first, masses=masses, mean=2 * law.mean)


def _poisson_sum(claims: Severity, expected: float) -> LatticeLaw:
    """For an expected number of at most 1."""
    one = _one_claim(claims)
    size = fft.next_fast_len(MOST_CLAIMS * one.masses.size, real=True)
    masses = fft.irfft(np.exp(expected * (fft.rfft(one.masses, size) - 1)), size)
    return one._replace(masses=masses, mean=expected * one.mean)


def sums_by_powers(claims: Severity, poisson: bool, powers: range) -> list[LatticeLaw]:
    """For each power k, the law of the sum of 2ᵏ claims, or of a Poisson number with that mean."""
    laws = _doublings(_poisson_sum(claims, 1.0) if poisson else _one_claim(claims))
    return list(itertools.islice(laws, powers.start, powers.stop))


def poisson_sum(claims: Severity, expected: float) -> LatticeLaw:
    power = max(math.ceil(math.log2(expected)), 0)
    return next(itertools.islice(_doublings(_poisson_sum(claims, expected / 2**power)), power, None))
