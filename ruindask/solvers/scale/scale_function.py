"""The scale function W of a surplus with Poisson claims and diffusion, through the part of it that stays bounded.

Count time in expected losses, and let c be the premium, D half the diffusion's variance and δ the discount. The surplus
has the Laplace exponent κ(s) = s (c + Ds − Ŝ(s)). With Φ the largest root of κ = δ,

    κ(s) − δ = (s − Φ) (a + Ds − k̂(s)),    a = c + DΦ,    k = S − ΦK = −K′,

where K is that of `DiscountedHeight`. The second factor is the reciprocal of the transform of a measure V, the
discounted number of new lows of the surplus, and W = exp(Φx) ∗ V. Every result is V ∗ f for some f ≥ 0. That solves a
renewal equation like ψ's, and is no difference of large terms (Gerber and Landry 1998; Kyprianou 2014).
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.optimize import brentq

from ruindask.models.process import NO_MARGIN, RiskProcess
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import Estimate, doubling, extrapolated, interpolate, over_meshes
from ruindask.solvers.ruin.lundberg import LARGEST_EXPONENT
from ruindask.solvers.ruin.volterra import MOST_CELLS, first_mesh
from ruindask.solvers.scale.depths import diffused, diffused_survival
from ruindask.solvers.scale.heights import DiscountedHeight

#: From values, the errors that they may have.
Allowed = Callable[[Floats], Floats]
#: Values, and their errors.
Known = tuple[Floats, Floats]
# The functions f: k, K, the integral of K from x on, and exp(Φx).
DENSITY, TAIL, OVERSHOOT, GROWTH = range(4)
_shared_heights = lru_cache(maxsize=8)(DiscountedHeight)


class ScaleFunction:
    def __init__(self, process: RiskProcess, loading: float, discount: float = 0.0) -> None:
        self.claims, self.spread = process.claims, process.spread
        self.premium, self.discount = (1 + loading) * process.claims.mean, discount / process.arrival_rate
        #: Φ, and the share by which rounding may have moved it.
        self.growth, self.growth_error = self._largest_root() if discount or loading < -NO_MARGIN else (0.0, 0.0)
        self.heights = _shared_heights(self.claims, self.growth)
        #: a, and the mean depth D / a to which the diffusion takes the surplus between two lows that claims make.
        self.drift = self.premium + self.spread * self.growth
        self.depth = self.spread / self.drift

    def _largest_root(self) -> tuple[float, float]:
        def excess(log_rate: float) -> float:
            rate = math.exp(log_rate) / self.claims.mean
            return self.premium + self.spread * rate - self.claims.tilted_mean(-rate) - self.discount / rate

        low, high = -4.0, 0.0
        while excess(high) < 0:
            low, high = high, high + 4
        while excess(low) > 0:
            low, high = low - 4, low
            if low < -100:
                return math.exp(low) / self.claims.mean, math.inf
        root = brentq(excess, low, high, xtol=1e-16, rtol=1e-15)
        slope = max(excess(root) - excess(root - 0.5), 1e-300)
        return math.exp(root) / self.claims.mean, 16 * EPSILON * self.claims.mean / slope

    def _decay(self, top: float) -> float:
        """The rate at which V falls if heights are capped at `top`: the tilt that keeps the digits of small results."""
        x, weights = self.heights.quadrature(np.linspace(0, top, 129), smooth=False)
        share = self.heights.mass / self.drift

        def excess(exponent: float) -> float:
            rate = exponent / top
            return math.log(share * (1 + rate * float((weights * np.exp(rate * x)).sum())) + rate * self.depth)

        if excess(0) >= 0:
            return 0.0
        return (LARGEST_EXPONENT if excess(LARGEST_EXPONENT) <= 0 else brentq(excess, 0, LARGEST_EXPONENT)) / top

    @cached_property
    def _at_zero(self) -> Floats:
        """Each f at 0. Without a mean, the third is left at 0."""
        tail, overshoot = self.heights.mass, self.heights.stop_loss(0.0) if self.heights.has_mean else 0.0
        return np.array([self.claims.survival(0.0) - self.growth * tail, tail, tail * overshoot, 1.0])

    def _on_cells(self, rate: float, step: float, count: int) -> tuple[Floats, Floats]:
        """Under the tilt: the measure k(x) dx on the nodes, and each cell's mean of each f."""
        claims, heights = (DiscretisedLaw(law, step, count) for law in (self.claims, self.heights))
        tail = self.heights.mass * heights.tilted_means(rate)
        with np.errstate(invalid="ignore"):
            nodes, overshoot = heights.tilted(rate)
        overshoot = self.heights.mass * overshoot if self.heights.has_mean else np.zeros(count)
        means = np.array([claims.tilted_means(rate) - self.growth * tail, tail, overshoot, np.ones(count)])
        return claims.tilted(rate)[0] - self.growth * self.heights.mass * nodes, means

    def _sharp_terms(self, weights: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Atoms put jumps and kinks in the result, which a small diffusion hardly smooths. They sit in three terms.

        These are k diffused twice, and K diffused once and twice. Returns their weights, and their values at x.
        """
        kink = -(weights @ self._at_zero + weights[:, DENSITY] * self._at_zero[DENSITY]) / self.drift
        once, twice = self.heights.mass * diffused_survival(self.heights, self.depth, x)
        density = diffused_survival(self.claims, self.depth, x)[1] - self.growth * twice
        return np.column_stack([weights[:, DENSITY], weights[:, TAIL], kink]) / self.drift, np.array(
            [density, once, twice]
        )

    def _levels(self, weights: Floats, x: Floats, top: float) -> Iterator[Estimate]:
        """V ∗ f for each row of weights on the functions f. In a row with exp(Φx), that growth is divided out."""
        grows, (first, extent) = bool(weights[:, GROWTH].any()), first_mesh(self.claims, x.min(), top)
        rate = -self.growth if grows else self._decay(extent)
        decay = np.ones(x.size) if grows else np.exp(-rate * x)
        sharp, exact = self._sharp_terms(weights, x)
        terms = sharp[..., None] * exact * (np.exp(rate * x) if grows else 1)
        for count in doubling(first, MOST_CELLS):
            step = extent / count
            diffuse = partial(diffused, depth=self.depth, rate=rate, step=step)
            kernel, means = self._on_cells(rate, step, count)
            renewals = series.renewal_series(diffuse(kernel) / self.drift)
            lows = diffuse(renewals) / self.drift
            # V's density is that of the diffusion's first low, which is known, and then V ∗ k after such a low.
            means[DENSITY], tail = diffuse(means[DENSITY]), diffuse(means[TAIL])
            forcing = np.einsum("rf,fc->rc", weights, means)
            on_mesh = np.einsum("rf,fc->rc", sharp, [diffuse(means[DENSITY]), tail, diffuse(tail)])
            rests = [series.multiply(lows, force, count) - known for force, known in zip(forcing, on_mesh, strict=True)]
            rest, roughness = np.stack([interpolate(remainder, x / step - 0.5) for remainder in rests], axis=1) * decay
            value = terms.sum(axis=1) + rest
            sizes = [
                series.norm(lows) * series.norm(force) + series.norm(known)
                for force, known in zip(forcing, on_mesh, strict=True)
            ]
            of_kernel = (1000 + 40 * np.abs(renewals).sum()) * np.abs(value) + 1000 * np.abs(terms).sum(axis=1)
            yield Estimate(value, roughness, EPSILON * (20 * np.outer(sizes, decay) + of_kernel) + NEGLIGIBLE / 10)

    def _convolved(self, weights: Floats, x: Floats, allowed: Allowed) -> Known:
        positive = x > EPSILON * min(self.claims.mean, self.depth or math.inf)
        value = np.outer(weights @ self._at_zero / self.drift * (not self.depth), np.ones(x.size))
        error, amounts = 1000 * EPSILON * value, x[positive]
        value[:, positive], error[:, positive] = over_meshes(
            amounts, lambda top, chosen: extrapolated(self._levels(weights, amounts[chosen], top)), allowed
        )
        return value, error

    def _first_low(self, x: Floats) -> Floats:
        """The discounted chance that the diffusion alone takes the surplus down by x."""
        return np.exp(-np.minimum(x, 800 * self.depth) / self.depth) if self.depth else np.zeros_like(x)

    def ruin(self, capital: Floats, allowed: Allowed, *parts: str) -> Known:
        """Discounted, one row for each part: "ruin", its share by "oscillation", or the "deficit" in mean claims."""
        rows = {
            "ruin": [self.depth, 1, 0, 0],
            "oscillation": [self.depth, 0, 0, 0],
            "deficit": [0, 0, 1 / self.claims.mean, 0],
        }
        first = np.outer([part != "deficit" for part in parts], self._first_low(capital))
        value, error = self._convolved(np.array([rows[part] for part in parts], float), capital, allowed)
        if "deficit" in parts:
            # Under a heavy tail the deficit grows up to as fast as 1 / Φ.
            error[parts.index("deficit")] += min(self.growth_error, 1e100) * value[parts.index("deficit")]
        return value + first, error + 1000 * EPSILON * first

    def level(self, x: Floats, allowed: Allowed) -> Known:
        """exp(−Φx) W(x)."""
        (value,), (error,) = self._convolved(np.array([[0, 0, 0, self.drift]]), x, allowed)
        return value / self.drift, error / self.drift

    def slope(self, x: Floats, level: Known, allowed: Allowed) -> Known:
        """exp(−Φx) W′(x) from the right, which is Φ × `level` plus V's discounted density."""
        shrink = np.exp(-self.growth * x) / self.drift
        first = self._first_low(x) / (self.depth or 1)
        # V's density needs digits only against the other two terms, of which the first rises with x.
        floor = float((first + self.growth * level[0] / np.maximum(shrink, 1e-200 / self.drift)).min()) * self.drift
        (density,), (error,) = self._convolved(
            np.array([[self.drift, 0, 0, 0]]), x, lambda value: allowed(np.abs(value) + floor)
        )
        value = self.growth * level[0] + shrink * (first + density / self.drift)
        return value, self.growth * level[1] + shrink * error / self.drift + 1000 * EPSILON * value
