"""A law's survival function, integrated over the cells of a uniform mesh."""

from functools import cached_property

import numpy as np

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


class DiscretisedLaw:
    """`count` cells of width `step`, from `offset` on. The integrals are exact however wide the cells are.

    With `cap`, they are those of min(X, cap).
    """

    def __init__(self, law: Severity, step: float, count: int, offset: float = 0.0, cap: float = np.inf) -> None:
        self.law, self.step, self.count, self.offset = law, step, count, offset
        self.points, self.weights = law.quadrature(np.minimum(offset + step * np.arange(count + 1), cap))
        position = (self.points - offset) / step
        self.cell = np.minimum(position.astype(np.intp), count - 1)
        #: Where in its cell each point lies, from 0 to 1.
        self.fraction = position - self.cell

    def integrals(self, factor: Floats) -> Floats:
        """∫ factor(x) P(X > x) dx over each cell, for a factor given at the points."""
        return np.bincount(self.cell, self.weights * factor, self.count).astype(float, copy=False)

    @cached_property
    def areas(self) -> Floats:
        return np.bincount(self.cell, self.weights, self.count).astype(float, copy=False)

    @cached_property
    def _upper_areas(self) -> Floats:
        return self.integrals(self.fraction)

    @cached_property
    def stop_losses(self) -> Floats:
        """E max(X − x, 0) at the right end of each cell."""
        beyond = self.law.stop_loss(self.offset + self.step * self.count)
        return np.concatenate([[beyond], self.areas[:0:-1]]).cumsum()[::-1]

    def at_nodes(self) -> Floats:
        """The measure P(X > x) dx on the nodes, shared between the nearest two so that it keeps its mean."""
        nodes = np.concatenate([[0.0], self._upper_areas])
        nodes[:-1] += self.areas - self._upper_areas
        return nodes

    def tilted(self, rate: float) -> tuple[Floats, Floats]:
        """With the weight exp(rate x): `at_nodes` less its last node, and each cell's mean of E max(X − x, 0)."""
        if not rate:
            return self.at_nodes()[:-1], self.stop_losses + self._upper_areas
        per_cell = rate * self.step
        growth, rise = np.exp(per_cell * np.arange(self.count)), np.expm1(per_cell * self.fraction)
        risen, upper = self.integrals(rise), growth * self.integrals((1 + rise) * self.fraction)
        nodes = growth * (self.areas + risen) - upper
        nodes[1:] += upper[:-1]
        return nodes, growth * (self.stop_losses * np.expm1(per_cell) + risen) / per_cell

    def tilted_means(self, rate: float) -> Floats:
        """Each cell's mean of exp(rate x) P(X > x)."""
        per_cell = rate * self.step
        return np.exp(per_cell * np.arange(self.count)) * self.integrals(np.exp(per_cell * self.fraction)) / self.step

    def lattice_tails(self, keep_variance: bool, joined: int = 1) -> Floats:
        """P(X > k·step) for X moved to the nodes so that it keeps its mean; with `joined`, to every so many nodes.

        Moving adds variance, which thousands of claims pile up. With `keep_variance`, a second difference takes it
        out again; some masses are then negative, but the law's transform stays within the unit disc.
        """
        areas, step = self.areas.reshape(-1, joined), self.step * joined
        tails = areas.sum(axis=1) / step
        if not keep_variance:
            return tails
        lean = self._leans.reshape(areas.shape) + areas * ((joined - 1) / 2 - np.arange(joined))
        added = lean.sum(axis=1) / (joined * step)
        tails[1:] -= added[:-1]
        return tails + added

    @cached_property
    def _leans(self) -> Floats:
        """How much more of each cell's area lies in its lower half than in its upper, as a first moment."""
        return self.integrals(0.5 - self.fraction)
