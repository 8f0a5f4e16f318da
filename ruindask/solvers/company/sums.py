"""The laws of sums of 1, 2, 4, … bounded claims, each from the one before.

A law is kept only where it has probability, and its lattice is coarsened only when it outgrows `MOST_NODES`. So the
step stays a thousandth of a deviation however many claims are summed, and claims on a lattice stay exact as long as
they can.

Other amounts are moved to the nodes in one of two ways. The sharp one keeps their variance, by some negative weights,
and is all but exact for a sum that is smooth on its lattice. For any other sum it rings, and gives negative masses. The
plain one then stands in: it adds a noise of mean 0, whose size is known.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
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
# One transform gives a Poisson sum up to this mean count, but for this probability at either end.
MOST_AT_ONCE, LEFT_OUT = 128, 1e-14
# Negative masses that add up to less are harmless.
RINGING = 1e-8
#: How an odd node is shared among the four nearest even ones: so that three moments are kept, or only the mean.
SHARP_WEIGHTS, PLAIN_WEIGHTS = np.array([-1, 9, 9, -1]) / 16, np.array([0, 0.5, 0.5, 0])


class LatticeLaw(NamedTuple):
    """Masses at the amounts step × (first + k)."""

    first: int
    step: float
    masses: Floats
    #: How far the lattice itself may have moved an amount, and the variance of the noise that plain moves have added.
    coarseness: float = 0.0
    noise: float = 0.0

    @property
    def slack(self) -> float:
        """How far an amount may be from the true one; 0 while the law is exact."""
        return self.coarseness + 3 * math.sqrt(self.noise)

    @property
    def rings(self) -> bool:
        return bool(np.minimum(self.masses, 0).sum() < -RINGING)


def _coarsened(law: LatticeLaw, sharp: bool) -> LatticeLaw:
    padded = np.pad(law.masses, (law.first % 2, (law.first + law.masses.size) % 2))
    masses = np.convolve(padded[1::2], SHARP_WEIGHTS if sharp else PLAIN_WEIGHTS)
    masses[1:-2] += padded[::2]
    noise = law.noise + (0.0 if sharp else law.step**2 * float(padded[1::2].sum()))
    return LatticeLaw(law.first // 2 - 1, 2 * law.step, masses, law.coarseness + law.step * sharp, noise)


def _trimmed(law: LatticeLaw, sharp: bool) -> LatticeLaw:
    sizes = np.abs(law.masses)
    first, last = np.flatnonzero(sizes > ROUNDING * sizes.max())[[0, -1]]
    masses = law.masses[first : last + 1]
    law = law._replace(first=law.first + int(first), masses=masses / masses.sum())
    while law.masses.size > MOST_NODES:
        law = _coarsened(law, sharp)
    return law


def _one_claim(claims: Severity, sharp: bool) -> LatticeLaw:
    (values, masses), top = claims.atoms, claims.support[1]
    if masses.sum() > 1 - 1e-14 and (span := common_span(values, top / (2 * CLAIM_CELLS))):
        return LatticeLaw(0, span, np.bincount(np.round(values / span).astype(int), masses).astype(float))
    step = top / CLAIM_CELLS
    on_cells = DiscretisedLaw(claims, step, CLAIM_CELLS + 3)
    masses = -np.diff(on_cells.lattice_tails(keep_variance=sharp), prepend=1.0)
    if sharp:
        return LatticeLaw(0, step, masses, coarseness=2 * step)
    noise = 2 * step * float(on_cells.integrals(0.5 - on_cells.fraction).sum())
    return LatticeLaw(0, step, masses, noise=max(noise, 0.0))


def _reach(rates: Floats) -> tuple[int, int]:
    """Chernoff's bounds on a sum with a Poisson number of claims at each node."""
    nodes, depth = np.arange(rates.size), -math.log(LEFT_OUT)
    spread = math.sqrt(2 * depth * (np.abs(rates) * nodes**2).sum())
    tilts = min(2 * depth / max(spread, 1), depth / rates.size) * 0.75 ** np.arange(10)
    highest = ((np.expm1(tilts[:, None] * nodes) * np.abs(rates)).sum(axis=1) + depth) / tilts
    return max(math.floor((rates * nodes).sum() - spread), 0), math.ceil(highest.min())


def _poisson_sum(claims: Severity, expected: float, sharp: bool) -> LatticeLaw:
    one = _one_claim(claims, sharp)
    first, last = _reach(expected * one.masses)
    size = 64 * fft.next_fast_len(max(last - first, one.masses.size) // 64 + 2, real=True)
    exponent = expected * (fft.rfft(one.masses, size) - 1)
    band = int(np.flatnonzero(exponent.real > 1.2 * math.log(LEFT_OUT))[-1]) + 1
    # A law without high frequencies is the same on a coarser lattice, and its transform is shorter there.
    joined = 1
    while sharp and last - first > 1.25 * MOST_NODES * joined and 8 * band * joined < size:
        joined *= 2
    first, last = first // joined, last // joined
    masses = np.roll(fft.irfft(np.exp(exponent[:band]), size // joined), -first)[: last + 1 - first]
    return LatticeLaw(first, one.step * joined, masses, one.coarseness + one.step * (joined - 1), expected * one.noise)


def _doublings(law: LatticeLaw, sharp: bool) -> Iterator[LatticeLaw]:
    while True:
        yield (law := _trimmed(law, sharp))
        nodes = 2 * law.masses.size - 1
        size = fft.next_fast_len(nodes, real=True)
        masses = fft.irfft(fft.rfft(law.masses, size) ** 2, size)[:nodes]
        law = law._replace(first=2 * law.first, masses=masses, noise=2 * law.noise)


def _at_powers(first: Callable[[bool], LatticeLaw], powers: range) -> list[LatticeLaw]:
    laws = list(itertools.islice(_doublings(first(True), True), powers.start, powers.stop))
    if ringing := [index for index, law in enumerate(laws) if law.rings]:
        plain = list(itertools.islice(_doublings(first(False), False), powers.start, powers.start + ringing[-1] + 1))
        for index in ringing:
            laws[index] = plain[index]
    return laws


def sums_by_powers(claims: Severity, poisson: bool, powers: range) -> list[LatticeLaw]:
    """For each power k, the law of the sum of 2ᵏ claims, or of a Poisson number with that mean."""
    return _at_powers(partial(_poisson_sum, claims, 1.0) if poisson else partial(_one_claim, claims), powers)


def poisson_sum(claims: Severity, expected: float) -> LatticeLaw:
    power = max(math.ceil(math.log2(expected / MOST_AT_ONCE)), 0)
    return _at_powers(partial(_poisson_sum, claims, expected / 2**power), range(power, power + 1))[0]
