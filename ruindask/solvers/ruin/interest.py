"""Ultimate ruin with a force of interest on the surplus (Sundt and Teugels 1995)."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.panels import gauss_points
from ruindask.models.process import RiskProcess
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import (
    MESH_INTERVAL,
    OVERHANG,
    Estimate,
    doubling,
    extrapolating,
    interpolate,
    over_meshes,
)
from ruindask.solvers.ruin.classical import ultimate_objection

MESHES = doubling(64, 2**19)
MOST_TERMS = 2e10
ROW = 64


def _annuity(v: Floats, x: Floats) -> Floats:
    """(1 − exp(−v x)) / x, one row a v."""
    return v[:, None] * special.exprel(-np.outer(v, x))


def _log_integral(exponent: Callable[[Floats], Floats], scale: float) -> tuple[float, float]:
    """log ∫ exp(exponent) over (0, ∞) for a concave exponent that starts at 0, and the v at which it has died."""
    v = scale * 2.0 ** np.arange(-40, 100)
    heights = exponent(v)
    best = int(heights.argmax())
    low, high = v[max(best - 1, 0)], v[min(best + 1, v.size - 1)]
    for _ in range(4):
        near = np.linspace(low, high, 17)
        best = int((values := exponent(near)).argmax())
        peak, top, low, high = near[best], values[best], near[max(best - 1, 0)], near[min(best + 1, 16)]

    def above_floor(at: float) -> float:
        return float(exponent(np.array([at]))[0] - top + 40)

    end = brentq(above_floor, peak, v[(v > peak) & (heights < top - 40)].min(initial=v[-1]), rtol=1e-3, xtol=1e-300)
    begin = brentq(above_floor, 0, peak, rtol=1e-6, xtol=1e-300) if top > 40 else 0.0
    edges = np.union1d(np.linspace(begin, end, 25), begin + (end - begin) * 2.0 ** np.arange(-40, -4))
    points, weights = gauss_points(edges[:-1], edges[1:], 10)
    return top + math.log(float((weights.ravel() * np.exp(exponent(points.ravel()) - top)).sum())), end


class InterestVolterra(Solver[RiskProcess]):
    """φ = 1 − ψ solves (c + δu) dφ(u) = λ ∫ S(u − x) dφ(x) du, where dφ has the mass φ(0) at 0.

    The recursion fixes φ up to a factor, and its Laplace transform gives the factor that makes φ(∞) = 1. Both use
    the same discretised kernel, so that their errors cancel where ψ is small. Any loading above −1 is ordinary.
    """

    name = "volterra"
    interval = MESH_INTERVAL

    def objection(self) -> str | None:
        objection = ultimate_objection(self.model, self.grid, interest=True)
        if objection is None and not self.model.interest:
            return "this form is for a positive interest"
        if objection is None and self.grid["loading"][0] <= -1:
            return "it needs a positive premium after reinsurance"
        return objection

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 2, "capital": 2**15}

    @property
    def seconds(self) -> float:
        return 0.5 * self.grid["loading"].size

    def _log_start(self, premium: float, kernel: Floats, step: float) -> tuple[float, float]:
        """log φ(0) for S(x) dx at the nodes as `kernel` and exact past them, and its rounding.

        In units of one claim's time, 1 / φ(0) = (c/δ) ∫ exp((∫ S(x) (1 − e^(−vx)) / x dx − c v) / δ) dv.
        """
        claims, force = self.model.claims, self.model.interest / self.model.arrival_rate
        top, far = step * max(kernel.size - 1, 0), claims.integrated.edges[-1]
        mesh = np.append(top, np.geomspace(max(top, claims.typical_amount * 2.0**-40), max(far, top), 2))
        x, weights = claims.quadrature(np.unique(mesh), smooth=False)
        significant = weights > 1e-20 * claims.mean
        x, weights = np.append(x[significant], far), np.append(weights[significant], claims.stop_loss(max(far, top)))
        rows = np.zeros((-(-kernel.size // ROW), ROW))
        rows.flat[1 : kernel.size] = kernel[1:] / (step * np.arange(1, kernel.size))
        slope = premium - kernel[:1].sum()

        def exponent(v: Floats) -> Floats:
            # 1 − exp(−a − b) splits into terms in a and in b, which spares an exponential for each node.
            across, within = np.outer(v, step * ROW * np.arange(len(rows))), np.outer(v, step * np.arange(ROW))
            inner = np.einsum("vb,ab->va", -np.expm1(-within), rows)
            nodes = (np.exp(-across) * inner - np.expm1(-across) * rows.sum(axis=1)).sum(axis=1)
            beyond = sum(
                (_annuity(v, x[i : i + 4096]) * weights[i : i + 4096]).sum(axis=1) for i in range(0, x.size, 4096)
            )
            return (nodes + beyond - slope * v) / force

        log_integral, end = _log_integral(exponent, force / premium)
        return -math.log(premium / force) - log_integral, EPSILON * (200 + premium * end / force)

    def _levels(self, premium: float, capital: Floats, top: float, chosen: np.ndarray) -> Iterator[Estimate]:
        from ruindask.solvers.numerics.recursions import recur

        claims, force = self.model.claims, self.model.interest / self.model.arrival_rate
        capital, levels = capital[chosen], 0
        for count in MESHES:
            step = top * OVERHANG / count
            cells = DiscretisedLaw(claims, step, count)
            kernel = cells.at_nodes()
            if kernel[0] >= premium * (1 - 1e-9):
                continue
            used = kernel[: np.count_nonzero(cells.stop_losses > 1e-18 * claims.mean) + 2]
            if levels >= 4 and count * used.size > MOST_TERMS:
                return
            source = np.append(premium, np.zeros(count - 1))
            masses, shifts = recur(
                used, np.zeros_like(used), source, premium - kernel[0] + force * step * np.arange(count)
            )
            log_start, rounding = self._log_start(premium, used, step)
            survival = np.cumsum(masses) * math.exp(log_start + shifts * math.log(2))
            # Atoms put kinks in φ through this one term, which is known between the nodes too.
            kinked = math.exp(log_start) * np.cumsum(kernel[:-1]) / (premium + force * step * (np.arange(count) + 0.5))
            rest, roughness = interpolate(survival - kinked, capital / step - 0.5)
            known = math.exp(log_start) * claims.limited_moment(capital) / (premium + force * capital)
            levels += 1
            yield Estimate(1 - rest - known, roughness, np.full(capital.size, rounding + EPSILON * count / 16))
        for _ in range(levels, 4):
            # Without a margin, cells must be narrower than the claims, and these capitals are too far out for that.
            yield Estimate(np.full(capital.size, 0.5), np.ones(capital.size), np.zeros(capital.size))

    def _hopeless(self, premium: float, capital: Floats) -> np.ndarray:
        """Where the discounted claims exceed the capital and all premiums, but for a chance that rounding hides.

        A sum of positive terms falls short of its mean no more often than a normal law does. Caps give it a variance.
        """
        claims, force = self.model.claims, self.model.interest / self.model.arrival_rate
        if premium >= claims.mean:
            return np.zeros(capital.size, bool)
        caps = claims.typical_amount * 2.0 ** np.arange(-2, 40)
        means = claims.limited_moment(caps)
        squares = np.cumsum(2 * caps * np.diff(means, prepend=0.0))
        return capital < ((means - premium) / force - 9 * np.sqrt(squares / (2 * force))).max()

    def solve(self) -> Values:
        capital, loadings = self.grid["capital"], self.grid["loading"]
        value, error = np.empty((2, loadings.size, capital.size))
        for row, premium in enumerate((1 + loadings) * self.model.claims.mean):
            hopeless = self._hopeless(premium, capital)
            value[row], error[row] = 1.0, EPSILON
            positive = ~hopeless & (capital > EPSILON * self.model.claims.mean)
            if (at_zero := ~hopeless & ~positive).any():
                log_start, error[row, at_zero] = self._log_start(premium, np.zeros(0), 0.0)
                value[row, at_zero] = -math.expm1(log_start)
            levels = partial(self._levels, premium, capital[positive])
            value[row, positive], error[row, positive] = over_meshes(
                capital[positive], extrapolating(levels), self.allowed_error
            )
        return probability_within("psi", value, error)
