"""The law of a total on one mesh, and the results that are read from it."""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruindask.models.panels import running_sum
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics.meshes import Estimate, interpolate

# Sums such as 0.1 + 0.2 count as at most 0.3.
ON_JUMP = 1e-12
# Within this share of a cell, the survival function is taken as a straight line.
FINEST_BRACKET = 2.0**-10


class Jumps(NamedTuple):
    """The totals that are followed exactly."""

    #: Ascending, from 0.
    amounts: Floats
    #: 1 − P(the total is one of these, and at most this amount).
    above: Floats


@dataclasses.dataclass(frozen=True)
class MeshLaw:
    """A total on one mesh: its jumps exactly, and the rest by interpolation."""

    step: float
    mean: float
    jumps: Jumps
    #: P(the total is none of the jumps, and is at most node k + 1/2).
    smooth: Floats
    noise: Floats
    #: The length of ripples in `smooth` that are too short for the mesh to show.
    grain: float = 0.0

    def _node(self, x: Floats) -> np.ndarray:
        return np.minimum(x / self.step, self.noise.size - 1).astype(int)

    def _jump(self, x: Floats) -> np.ndarray:
        """The last jump at or below each amount."""
        return self.jumps.amounts.searchsorted(x * (1 + ON_JUMP), side="right") - 1

    @cached_property
    def _ripples(self) -> Floats:
        """At each node, the most probability that lies within one grain."""
        masses = np.abs(np.diff(self.smooth, prepend=0.0))
        return self.grain / self.step * np.maximum(masses, np.append(masses[1:], 0.0))

    def survival(self, x: Floats) -> Estimate:
        below, roughness = interpolate(self.smooth, x / self.step - 0.5)
        node = self._node(x)
        if self.grain:
            roughness += self._ripples[node]
        return Estimate(
            self.jumps.above[self._jump(x) if self.jumps.above.size > 1 else 0] - below, roughness, self.noise[node]
        )

    def stop_loss(self, x: Floats) -> Estimate:
        if math.isinf(self.mean):
            return Estimate(np.zeros_like(x), np.zeros_like(x), np.zeros_like(x))
        (amounts, above), jump, node = self.jumps, self._jump(x), self._node(x)
        of_jumps = running_sum(np.diff(amounts) * above[:-1])[jump] + (x - amounts[jump]) * above[jump]
        of_smooth, roughness = interpolate(self.step * running_sum(self.smooth), x / self.step)
        if self.grain:
            roughness += self.grain * self._ripples[node]
        noise = self.step * self.noise.cumsum()[node] + 16 * EPSILON * (self.mean + of_jumps)
        return Estimate(self.mean - of_jumps + of_smooth, roughness, noise)

    def at_amounts(self, amount: Floats) -> Estimate:
        return Estimate(*np.stack([self.survival(amount), self.stop_loss(amount)], axis=1))

    def _reaching(self, level: Floats) -> Floats:
        """The amounts at which the survival function, and each end of its own interval, reaches 1 − level."""
        # A level that a jump reaches exactly, as 9,950 of 10,000 amounts reach 0.995, counts as reached.
        tail = (1 - level) + np.minimum(16 * EPSILON, 1e-9 * (1 - level))
        by_roughness, by_noise = np.array([[0], [-1], [1]]), np.array([[-1], [-2], [1]])
        end = self.step * (self.noise.size - 1)

        def excess(x: Floats) -> Floats:
            survival, roughness, noise = self.survival(np.minimum(x, end))
            return survival + by_roughness * roughness + by_noise * (noise + EPSILON) - tail

        low, width, parts = np.zeros((3, level.size)), end, 2 ** max(8 - level.size.bit_length(), 2)
        # A bracket that holds a jump is cut until it holds nothing else.
        while width > FINEST_BRACKET * self.step or np.any(
            (self._jump(low) < self._jump(low + width)) & (width > 1e-14 * low)
        ):
            width /= parts
            heights = excess(low + width * np.arange(parts + 1)[:, None, None])
            missed = heights[1:-1] > 0
            cut = np.where(missed.all(axis=0), parts - 1, missed.argmin(axis=0))
            low += width * cut
            before, after = np.take_along_axis(heights, np.array([cut, cut + 1]), axis=0)
        found = low + width * np.clip(before / np.maximum(before - after, 1e-300), 0, 1)
        jump = self._jump(low + width)
        found = np.where(self._jump(low) < jump, self.jumps.amounts[jump], found)
        return np.where((after > 0) & (low + 2 * width > end), end, np.minimum(found, end))

    def at_levels(self, level: Floats) -> Estimate:
        """VaR and TVaR."""
        end, (value_at_risk, lower, upper) = self.step * (self.noise.size - 1), self._reaching(level)
        error = np.where(upper < end, np.maximum(upper - value_at_risk, value_at_risk - lower), np.inf)
        excess, roughness, noise = self.stop_loss(value_at_risk)
        # VaR minimises the formula of TVaR, so its own error enters only through the doubt in the survival function.
        doubt = np.sum(self.survival(value_at_risk)[1:], axis=0) * np.minimum(error, end)
        on_jump = self.jumps.amounts[self._jump(value_at_risk)] >= value_at_risk
        rounding = np.where(on_jump, 2 * ON_JUMP, 8 * EPSILON) * value_at_risk
        return Estimate(
            np.array([value_at_risk, value_at_risk + excess / (1 - level)]),
            np.array([error, (roughness + 2 * doubt) / (1 - level)]),
            np.array([rounding, noise / (1 - level)]),
        )
