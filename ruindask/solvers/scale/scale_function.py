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
from functools import cached_property, lru_cache

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ruindask.models.process import NO_MARGIN, RiskProcess
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import OVERHANG, Estimate, doubling, extrapolated, interpolate, over_meshes
from ruindask.solvers.ruin.lundberg import LARGEST_EXPONENT
from ruindask.solvers.ruin.volterra import MOST_CELLS, first_cells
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
        self.growth = self._largest_root() if discount or loading < -NO_MARGIN else 0.0
        self.heights = _shared_heights(self.claims, self.growth)
        #: a, and the mean depth D / a to which the diffusion takes the surplus between two lows that claims make.
        self.drift = self.premium + self.spread * self.growth
        self.depth = self.spread / self.drift

    def _largest_root(self) -> float:
        def excess(log_rate: float) -> float:
            rate = math.exp(log_rate) / self.claims.mean
            return self.premium + self.spread * rate - self.claims.tilted_mean(-rate) - self.discount / rate

        low, high = -4.0, 0.0
        while excess(high) < 0:
            low, high = high, high + 4
        while excess(low) > 0:
            low, high = low - 4, low
            if low < -100:
                return 0.0
        return math.exp(brentq(excess, low, high, xtol=1e-16, rtol=1e-15)) / self.claims.mean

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

    def _at(self, x: Floats) -> Floats:
        """The first three functions f. Without a mean, the third is left at 0."""
        tail = self.heights.mass * self.heights.survival(x)
        overshoot = self.heights.mass * self.heights.stop_loss(x) if self.heights.has_mean else np.zeros_like(x)
        return np.array([self.claims.survival(x) - self.growth * tail, tail, overshoot])

    @cached_property
    def _at_zero(self) -> Floats:
        return np.append(self._at(np.zeros(1)), 1.0)

    def _on_cells(self, rate: float, step: float, count: int) -> tuple[Floats, Floats]:
        """Under the tilt: the measure k(x) dx on the nodes, and each cell's mean of each f."""
        claims, heights = (DiscretisedLaw(law, step, count) for law in (self.claims, self.heights))
        tail, means = self.heights.mass * heights.tilted_means(rate), np.ones((4, count))
        with np.errstate(invalid="ignore"):
            nodes, overshoot = heights.tilted(rate)
        means[:GROWTH] = claims.tilted_means(rate) - self.growth * tail, tail, np.zeros(count)
        if self.heights.has_mean:
            means[OVERSHOOT] = self.heights.mass * overshoot
        return claims.tilted(rate)[0] - self.growth * self.heights.mass * nodes, means

    def _diffused(self, values: Floats, rate: float, step: float) -> Floats:
        """Convolved with the exponential law of the diffusion's depth, which is tilted and shared between the nodes."""
        if not self.depth:
            return values
        mass = 1 / (1 - rate * self.depth)
        fall = min(step / (self.depth * mass), 1e300)
        kept = float(special.exprel(-fall))
        later = kept * -math.expm1(-fall) * np.exp(-min(fall, 800) * np.arange(values.size - 1))
        return mass * series.multiply(np.append(1 - kept, later), values, values.size)

    def _extent(self, top: float, cells: int) -> float:
        """A little past `top`, with the likeliest atom between two cells: a jump inside one errs at first order."""
        (values, masses), step = self.claims.atoms, top * OVERHANG / cells
        inside = (values >= 4 * step) & (values <= top * OVERHANG)
        if not inside.any():
            return top * OVERHANG
        atom = float(values[inside][masses[inside].argmax()])
        return cells * atom / math.floor(atom / step)

    def _levels(self, weights: Floats, x: Floats, top: float) -> Iterator[Estimate]:
        """V ∗ f for each row of weights on the functions f. In a row with exp(Φx), that growth is divided out."""
        grows = bool(weights[:, GROWTH].any())
        first = first_cells(self.claims, top)
        extent = self._extent(top, first)
        rate = -self.growth if grows else self._decay(extent)
        decay = np.ones(x.size) if grows else np.exp(-rate * x)
        # Atoms put jumps and kinks in the result, unless the diffusion smooths them. They sit in terms that are known.
        sharp = weights / self.drift * (self.depth < 1e-6 * top)
        sharp[:, TAIL] -= (sharp @ self._at_zero + sharp[:, DENSITY] * self._at_zero[DENSITY]) / self.drift
        terms = sharp[:, :GROWTH, None] * self._at(x) * (np.exp(rate * x) if grows else 1)
        known = terms.sum(axis=1) + sharp[:, GROWTH:]
        for count in doubling(first, MOST_CELLS):
            step = extent / count
            kernel, means = self._on_cells(rate, step, count)
            renewals = series.renewal_series(self._diffused(kernel, rate, step) / self.drift)
            lows = self._diffused(renewals, rate, step) / self.drift
            # V's density is the diffusion's first low, which is known, and then V ∗ k after such a low.
            after_low = self._diffused(means[DENSITY], rate, step) if weights[:, DENSITY].any() else means[DENSITY]
            forcing = np.einsum("rf,fc->rc", weights, np.vstack([after_low, means[TAIL:]]))
            solved = np.array([series.multiply(lows, own, count) for own in forcing]) - np.einsum(
                "rf,fc->rc", sharp, means
            )
            rest, roughness = np.stack([interpolate(own, x / step - 0.5) for own in solved], axis=1) * decay
            of_fft = 20 * series.norm(lows) * np.array([[series.norm(own)] for own in forcing]) * decay
            of_kernel = (1000 + 40 * np.abs(renewals).sum()) * np.abs(known + rest) + 1000 * np.abs(terms).sum(axis=1)
            yield Estimate(known + rest, roughness, EPSILON * (of_fft + of_kernel) + NEGLIGIBLE / 10)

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
