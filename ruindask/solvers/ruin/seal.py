"""Ruin within a horizon, by the formulas of Seal and Takács."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.process import RiskProcess
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import MESH_INTERVAL, OVERHANG, Estimate, extrapolating, interpolate, over_meshes
from ruindask.solvers.numerics.transforms import DampedCircle
from ruindask.solvers.ruin.lundberg import adjustment_coefficient

PADDING, DAMPING = 5, 36.0
FEWEST_CELLS, MOST_CELLS = 64, 2**19
MOST_TERMS = 6e9
# Ruin after the time that stands in for a very long horizon is at most this likely.
LATE_RUIN = 1e-13


class Seal(Solver[RiskProcess]):
    """1 − ψ(u, T) = P(S(T) ≤ u + cT) − c ∫ f(u + ct, t) φ(T − t) dt, with φ(t) = E max(1 − S(t) / ct, 0).

    Claims go on a lattice, and time steps so that each earns one cell of premium; the formulas are then exact sums.
    In the Fourier domain a step multiplies by one function w(z), so each sum is a polynomial in w. Most frequencies
    die within a few steps, which is why 10,000 claims cost little more than 10.
    """

    name = "seal"
    interval = MESH_INTERVAL
    default_tolerances = (1e-6, 0.0)

    def objection(self) -> str | None:
        if "horizon" not in self.grid:
            return "it needs a horizon in the grid"
        if self.model.waiting is not None:
            return "it needs Poisson arrivals, and the scenario has a waiting law"
        if self.model.interest:
            return "it does not allow for interest"
        return "it needs a positive premium after reinsurance" if self.grid["loading"][0] <= -1 else None

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 1, "horizon": 4, "capital": 2**15}

    @property
    def seconds(self) -> float:
        claims = self.model.arrival_rate * self.grid["horizon"]
        return self.grid["loading"].size * float(np.minimum(0.1 + 0.02 * np.sqrt(claims), 5).sum())

    @property
    def memory(self) -> float:
        return 400e6

    def _claims_that_matter(self, loading: float) -> float:
        """A number of expected claims after which ruin is negligible: P(t < τ < ∞) ≤ exp(t κ(r)) where κ(r) < 0."""
        claims, half = self.model.claims, adjustment_coefficient(self.model, loading) / 2
        if math.isnan(half):
            return math.inf
        return math.log(LATE_RUIN) / (half * (claims.tilted_mean(half) - (1 + loading) * claims.mean))

    def _largest_gain(self, loading: float, expected: float) -> float:
        """How far the surplus can well rise: four deviations past the drift of capped claims, at the best cap."""
        claims = self.model.claims
        income = (1 + loading) * claims.mean * expected
        caps = income * 2.0 ** np.arange(-30, 1, 2)
        drift = income - expected * claims.limited_moment(caps)
        # E min(X, cap)² is at most the sum of cap × the mean loss to each layer below it.
        squares = np.cumsum(2 * caps * np.diff(claims.limited_moment(caps), prepend=0.0))
        squares = np.minimum(squares, claims.moment(2))
        return min(income, float((np.maximum(drift, 0) + 4 * np.sqrt(expected * squares)).min()))

    def _on_mesh(
        self, loading: float, steps: float, step: float, cells: int, capital: Floats
    ) -> tuple[Estimate, float]:
        """ψ after this many time steps, on a mesh of `cells` cells for gain and capital; and the terms summed."""
        from ruindask.solvers.numerics.recursions import LANES, polynomial_at, power_sums

        claims, circle = self.model.claims, DampedCircle(PADDING * cells, DAMPING)
        whole, part = int(steps), steps % 1
        nodes = int(capital[-1] / step) + 6
        tails = DiscretisedLaw(claims, step, min(circle.size, nodes + whole + 3)).lattice_tails(keep_variance=True)
        claims_per_step = step / ((1 + loading) * claims.mean)
        log_claims = -claims_per_step * circle.one_minus_z * circle.transform(tails)
        log_ratio = log_claims - circle.log_z

        reach = np.minimum(40 / np.maximum(-log_ratio.real, 1e-300), whole).astype(np.int64) + 1
        order = np.argsort(-reach, kind="stable")
        ratio, reach = np.exp(log_ratio[order]), np.ascontiguousarray(reach[order][::LANES])
        # Takács: these weights pick E max(premiums − claims, 0) out of a transform.
        weight = np.exp(part * log_claims) * (np.exp(circle.log_z) / circle.one_minus_z + part) / circle.one_minus_z
        weight[1:-1] *= 2
        from_zero = power_sums(ratio, weight[order] / circle.size, reach, whole + 1)
        from_zero[1:] /= part + np.arange(1, whole + 1)
        from_zero[0] = math.exp(-part * claims_per_step * tails[0])

        survival = np.exp(whole * log_ratio + part * log_claims) / circle.one_minus_z
        survival[order] -= polynomial_at(ratio, np.append(0.0, from_zero[:whole][::-1]), reach)
        psi = 1 - circle.coefficients(survival, nodes)

        # Atoms put kinks in ψ through this one term, which is known between the nodes too.
        kinked = from_zero[-1] / ((1 + loading) * claims.mean)
        limited = np.append(0.0, np.cumsum(step * tails[: nodes - 1]))
        rest, roughness = interpolate(psi + kinked * limited, capital / step)
        largest = max(whole * float(log_ratio[0].real), 0.0)
        noise = EPSILON * (200 + 4 * math.sqrt(whole)) * np.exp(largest + circle.tilt * capital / step)
        noise += LATE_RUIN + 2 * circle.size * math.exp(-DAMPING)
        return Estimate(rest - kinked * claims.limited_moment(capital), roughness, noise), LANES * float(reach.sum())

    def _levels(
        self, loading: float, expected: float, gain: float, top: float, chosen: np.ndarray
    ) -> Iterator[Estimate]:
        income, extent = (1 + loading) * self.model.claims.mean * expected, gain + top * OVERHANG
        steps = income / extent * FEWEST_CELLS
        # A whole number of steps makes the error regular, and is had wherever it at most doubles the mesh.
        steps = math.ceil(steps) if steps > 0.5 else 2.0 ** math.ceil(math.log2(steps))
        for level in range(64):
            cells = math.ceil(extent * steps / income) + 6
            estimate, terms = self._on_mesh(loading, steps, income / steps, cells, self.grid["capital"][chosen])
            yield estimate
            if level >= 3 and (2 * cells > MOST_CELLS or 4 * terms > MOST_TERMS):
                return
            steps *= 2

    def solve(self) -> Values:
        loadings, capital, horizons = (self.grid[axis] for axis in ("loading", "capital", "horizon"))
        value, error = np.empty((2, loadings.size, capital.size, horizons.size))
        for row, loading in enumerate(loadings):
            most = self._claims_that_matter(loading)
            for column, expected in enumerate(np.minimum(self.model.arrival_rate * horizons, most)):
                gain = self._largest_gain(loading, expected)
                # The mesh spans the gain in any case, so capitals far below it have nothing to gain from their own.
                value[row, :, column], error[row, :, column] = over_meshes(
                    np.maximum(capital, gain / 4),
                    extrapolating(partial(self._levels, loading, expected, gain)),
                    self.allowed_error,
                )
        return probability_within("psi", value, error)
