"""Integrals of a non-negative function that keep their relative accuracy at every scale.

The axis is cut into panels on which the function is a polynomial to rounding error and varies by a bounded factor.
Integrals from the left and from the right are then sums of positive terms, so a tail of 1e-200 has all its digits.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats

NODES = 16
MOST_VARIATION = 20.0
# A function that is noisier than rounding never settles. Its panels stop halving at this misfit, or at this many.
STALLED, MOST_SPLITS = 2e-11, 20_000
# A polynomial is this much noisier at the edges of its panel than its last coefficients are.
EDGE_SLACK = 32.0
# Half an octave of a power up to this is a polynomial to rounding.
STEEPEST_POWER = 4
# A steep panel is first cut into at most so many.
MOST_PARTS = 128
# Up to this many points, neither a table nor a loop of calls pays.
FEW_POINTS = 32


def running_sum(values: Floats) -> Floats:
    """0 and then the cumulative sums, each good to its last bits on any processor, however many terms there are."""
    sums = np.concatenate([[0.0], values]).cumsum()
    # What each addition rounds away is itself a float (Knuth's two-sum), and these losses are added back.
    added = sums[1:] - sums[:-1]
    sums[1:] += ((sums[:-1] - (sums[1:] - added)) + (values - added)).cumsum()
    return sums


@cache
def gauss_rule(nodes: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2


def gauss_points(left: Floats, right: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Points and weights, one column an interval."""
    points, weights = gauss_rule(nodes)
    width = right - left
    return left + points[:, None] * width, weights[:, None] * width


@cache
def _transforms(nodes: int) -> tuple[Floats, dict[float, Floats]]:
    """Matrices from values to Legendre coefficients, and from those to powers of t in [-1, 1].

    The powers are of the polynomial itself (0), or of its mean between t and the left (-1) or right (+1) edge: a
    divided difference that does not cancel.
    """
    points, _ = legendre.leggauss(nodes)
    to_powers = np.zeros((nodes, nodes))
    for degree in range(nodes):
        to_powers[: degree + 1, degree] = legendre.leg2poly([0] * degree + [1])
    row, column = np.ogrid[:nodes, :nodes]
    means = {side: _times(np.triu(side ** (column - row)) / (column + 1), to_powers) for side in (-1.0, 1.0)}
    return np.linalg.inv(legendre.legvander(points, nodes - 1)).astype(float), means | {0.0: to_powers}


def _times(matrix: Floats, columns: Floats) -> Floats:
    # BLAS rounds differently with its number of threads, and results must not.
    return np.einsum("ij,jk->ik", matrix, columns)


def _polynomials(coefficients: Floats, t: Floats) -> Floats:
    if t.size <= FEW_POINTS:
        return (coefficients[::-1].T * t[..., None] ** np.arange(len(coefficients) - 1, -1, -1.0)).sum(axis=-1)
    value = coefficients[-1].copy()
    for coefficient in coefficients[-2::-1]:
        value *= t
        value += coefficient
    return value


@cache
def _misfits() -> Floats:
    """From values at the Gauss points and both edges: the last two coefficients, and the miss at each edge.

    The outermost Gauss point lies half a per cent inside a panel, and a narrow law can drop wholly within that.
    """
    to_legendre = _transforms(NODES)[0]
    at_edges = _times(legendre.legvander(np.array([-1.0, 1.0]), NODES - 1), to_legendre)
    return np.block([[to_legendre[-2:], np.zeros((2, 2))], [at_edges / EDGE_SLACK, -np.eye(2) / EDGE_SLACK]])


def _refined(function: Callable[[Floats], Floats], edges: Floats) -> tuple[Floats, Floats]:
    """Halve the panels until each is resolved. Returns the edges and the values at the Gauss points."""
    left, right = edges[:-1], edges[1:]
    kept_left: list[Floats] = []
    kept_values, splits, peak = [], 0, 0.0
    before = np.full(left.size, np.inf)
    while left.size:
        # The edges are read from just inside, since the function may jump on them.
        inset = np.minimum(32 * EPSILON * right, (right - left) / 2)
        seen = function(np.vstack([gauss_points(left, right, NODES)[0], left + inset, right - inset]))
        values = seen[:NODES]
        high, low = values.max(axis=0), values.min(axis=0)
        unresolved = np.abs(_times(_misfits(), seen)).max(axis=0)
        # Rounding the argument moves a steep function by this much, and rounding an exponent a tiny one.
        tiny = -np.log(np.minimum(np.maximum(high / peak, 1e-300), 1)) if (peak := max(peak, high.max())) else 0.0
        noise = EPSILON * ((200 + 4 * tiny) * high + 8 * (high - low) * (right / (right - left)))
        # A small misfit that halving has not reduced is the function's own noise.
        stalled = (unresolved < STALLED * high) & (unresolved > before / 8)
        split = ((unresolved > noise) & ~stalled) | (high > MOST_VARIATION * low)
        split &= (seen.max(axis=0) > NEGLIGIBLE * 1e-5) & (right - left > 64 * EPSILON * right) & (left > 0)
        if not kept_left and not split.any():
            return edges, values
        splits += int(split.sum())
        split &= splits <= MOST_SPLITS
        kept_left.append(left[~split])
        kept_values.append(values[:, ~split])
        middle, before = (left[split] + right[split]) / 2, np.tile(unresolved[split], 2)
        left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
    starts = np.concatenate(kept_left)
    order = np.argsort(starts)
    return np.append(starts[order], edges[-1]), np.concatenate(kept_values, axis=1)[:, order]


class Panels:
    """A function on [edges[0], edges[-1]], with its integrals and their inverses.

    `edges` must hold every jump of the function, and start with a panel too short to matter if that panel starts
    at 0. Past the last edge the function is 0, or falls as x^-decay if `decay` is finite. `steps` says that it is
    constant between the edges.
    """

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        edges: Floats,
        decay: float = np.inf,
        steps: bool = False,
        power_tail: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`power_tail` has further panels that need no refining: their right edges, and the values at their points."""
        if steps:
            self.edges, self._values = edges, function(edges[None, :-1])
        else:
            self.edges, self._values = _refined(function, edges)
        if power_tail:
            self.edges, self._values = np.append(self.edges, power_tail[0]), np.hstack([self._values, power_tail[1]])
        self.widths = self.edges[1:] - self.edges[:-1]
        self._half_width = self.widths / 2
        self._decay = decay
        self._masses = 2 * self._half_width * _times(gauss_rule(len(self._values))[1][None], self._values)[0]
        top = self.edges[-1]
        self._end_value = float(function(np.array([top]))[0]) if np.isfinite(decay) else 0.0
        self._beyond = np.inf if decay <= 1 else self._end_value * top / (decay - 1)
        self._heads = running_sum(self._masses)
        self._tails = running_sum(self._masses[::-1])[::-1] + self._beyond
        self.total = float(self._tails[0])
        self._tables: dict[float, Floats] = {}

    @classmethod
    def of_falling(
        cls, function: Callable[[Floats], Floats], edges: Floats, heights: Floats, decay: float, smooth_from: float
    ) -> "Panels":
        """The same panels, sooner, for a falling function whose `heights` at the edges are known.

        Past `smooth_from`, the edges must lie half an octave apart.
        """
        logs = np.log(np.maximum(heights, 1e-300))
        drops = logs[:-1] - logs[1:]
        if decay <= STEEPEST_POWER:
            # Far out, a power tail has the same shape on every panel.
            unlike = (np.abs(drops - decay * np.log(2) / 2) > EPSILON * (50 - 4 * logs[1:])) | (
                edges[:-1] <= smooth_from
            )
            if (near := int(np.flatnonzero(unlike).max(initial=0)) + 12) < edges.size - 1:
                shape = (1 + (np.sqrt(2) - 1) * gauss_rule(NODES)[0]) ** -decay
                return cls(
                    function,
                    edges[: near + 1],
                    decay,
                    power_tail=(edges[near + 1 :], np.outer(shape, heights[near:-1])),
                )
        # A steep panel is cut at once into about as many as halving would make of it.
        # One in which the function underflows is steeper than its heights show.
        steepness = np.where(heights[1:] > 0, np.ceil(drops / 2), MOST_PARTS)
        parts = np.where(edges[:-1] > smooth_from, np.clip(steepness, 1, MOST_PARTS), 1).astype(int)
        shares = (np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)) / np.repeat(parts, parts)
        starts = np.repeat(edges[:-1], parts) + np.repeat(np.diff(edges), parts) * shares
        return cls(function, np.append(starts, edges[-1]), decay)

    def moment(self, power: int) -> float:
        """The integral of x^power times the function, for a small power at which it is finite."""
        x, weights = gauss_points(self.edges[:-1], self.edges[1:], NODES)
        beyond = self._end_value * self.edges[-1] ** (power + 1) / (self._decay - power - 1) if self._end_value else 0.0
        return float((weights * self._values * x**power).sum() + beyond)

    def reach_above(self, level: float) -> float:
        """For a falling function: the edge up to which it stays above this level."""
        return float(self.edges[np.count_nonzero(self._values[-1] > level)])

    def _powers(self, panel: np.ndarray, side: float) -> Floats:
        """The coefficients that `_transforms` names by `side`, one column for each of these panels."""
        to_legendre, to_powers = _transforms(len(self._values))
        if panel.ndim == 1 and panel.size <= FEW_POINTS:
            return _times(to_powers[side], _times(to_legendre, self._values[:, panel]))
        if side not in self._tables and (last := panel.max()) - (first := panel.min()) < 2 * FEW_POINTS:
            return _times(to_powers[side], _times(to_legendre, self._values[:, first : last + 1]))[:, panel - first]
        if side not in self._tables:
            self._tables[side] = _times(to_powers[side], _times(to_legendre, self._values))
        return self._tables[side][:, panel]

    def _locate(self, x: Floats) -> tuple[np.ndarray, Floats]:
        panel = np.searchsorted(self.edges[1:-1], x, side="right")
        return panel, np.minimum(np.maximum(x, self.edges[0]), self.edges[-1])

    def _from_edge(self, panel: np.ndarray, distance: Floats, side: float) -> Floats:
        """The integral over `distance` inwards from the left (-1) or right (+1) edge of each panel."""
        mean = _polynomials(self._powers(panel, side), side * (1 - distance / self._half_width[panel]))
        # Where the function underflows, its polynomial may dip below 0.
        return np.maximum(distance * mean, 0.0)

    def value(self, x: Floats) -> Floats:
        """The function itself, from its polynomials. Past the last edge it is taken as 0."""
        panel, inside = self._locate(x)
        values = _polynomials(self._powers(panel, 0.0), (inside - self.edges[panel]) / self._half_width[panel] - 1)
        return np.where(x <= self.edges[-1], np.maximum(values, 0.0), 0.0)

    def head(self, x: Floats) -> Floats:
        """The integral up to x."""
        panel, inside = self._locate(x)
        within = self._heads[panel] + self._from_edge(panel, inside - self.edges[panel], -1.0)
        if not self._end_value:
            return within
        top, exponent = self.edges[-1], 1 - self._decay
        growth = np.log(np.maximum(x, top)) - np.log(top)
        return within + self._end_value * top * (np.expm1(exponent * growth) / exponent if exponent else growth)

    def tail(self, x: Floats) -> Floats:
        """The integral from x on."""
        panel, inside = self._locate(x)
        within = self._tails[panel + 1] + self._from_edge(panel, self.edges[panel + 1] - inside, 1.0)
        if not 0 < self._beyond < np.inf:
            return within
        return within * (self.edges[-1] / np.maximum(x, self.edges[-1])) ** (self._decay - 1)

    def rough_tail(self, x: Floats) -> Floats:
        """`tail` as a broken line through the edges."""
        return np.interp(x, self.edges, self._tails, right=0.0)

    def invert_head(self, mass: Floats) -> Floats:
        """The x at which the integral up to x is `mass`."""
        panel = np.clip(np.searchsorted(self._heads, mass, side="left") - 1, 0, self._masses.size - 1)
        x = self.edges[panel] + self._distance_holding(panel, mass - self._heads[panel], -1.0)
        far = mass > self._heads[-1]
        return np.where(far, self.invert_tail(np.maximum(self.total - mass, 0.0)), x) if far.any() else x

    def invert_tail(self, mass: Floats) -> Floats:
        """The x at which the integral from x on is `mass`."""
        panel = np.clip(np.searchsorted(-self._tails, -mass, side="left") - 1, 0, self._masses.size - 1)
        x = self.edges[panel + 1] - self._distance_holding(panel, mass - self._tails[panel + 1], 1.0)
        if not self._beyond:
            return x
        with np.errstate(divide="ignore", over="ignore"):
            return x * np.maximum(self._beyond / mass, 1.0) ** (1 / (self._decay - 1))

    def _distance_holding(self, panel: np.ndarray, mass: Floats, side: float) -> Floats:
        """Newton's method for the distance from an edge over which the integral is `mass`."""
        half_width = self._half_width[panel]
        whole = np.maximum(self._masses[panel], np.finfo(float).tiny)
        # Scaled so that the panel is 2 long and holds a mass of 1.
        share = np.clip(mass, 0, whole) / whole
        powers, means = (self._powers(panel, edge) / whole * half_width for edge in (0.0, side))
        distance = 2 * share
        for _ in range(30):
            t = side * (1 - distance)
            step = (distance * _polynomials(means, t) - share) / np.maximum(_polynomials(powers, t), 0.01)
            distance, before = np.clip(distance - step, 0, 2), distance
            if np.all(np.abs(distance - before) <= 1e-8 * distance):
                break
        return distance * half_width
