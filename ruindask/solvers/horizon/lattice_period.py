"""A stretch of time for a surplus whose claims lie on a lattice, by the formulas of Seal and Takács."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import Estimate, interpolate
from ruindask.solvers.numerics.transforms import DampedCircle
from ruindask.solvers.ruin.lundberg import LARGEST_EXPONENT

PADDING, DAMPING = 5, 36.0
# Signed tails, in cells: a mean of 1 with no variance; the same with no skew either; and a variance of 1 with no mean.
DRIFT, PURE_DRIFT, VARIANCE = np.array([[3 / 2, -1 / 2, 0], [11 / 6, -7 / 6, 1 / 3], [-1 / 2, 1 / 2, 0]])
# Netting disturbs ψ on this many nodes next to 0.
DISTURBED = 8


class Surplus(NamedTuple):
    """With time counted in expected claims."""

    claims: Severity
    loading: float
    #: That of the diffusion.
    variance: float = 0.0
    #: Whether the lattice may add one drift, of either sign, to both premiums and claims. A diffusion needs that.
    netted: bool = False

    @property
    def premium(self) -> float:
        return (1 + self.loading) * self.claims.mean

    def drift_without_skew(self, step: float) -> float:
        """The drift, in cells, that cancels the skew which the lattice gives a diffusion and claims below one cell.

        It nets most of those claims against the premium, so that neither the work nor the error grows with their
        number. Larger claims are left alone, since the lattice would turn unstable.
        """
        cell = DiscretisedLaw(self.claims, step, 1)
        skew = float(cell.integrals(1 - 3 * (1 - cell.fraction) ** 2)[0]) / step
        # Under a negative loading, netting in full would leave no premium.
        return (min(1 + self.loading, 1) * skew + 3 * self.variance / step**2) / 2


class _Powers(NamedTuple):
    """The transform w of one time step on a circle, with the longest-lived frequencies first."""

    circle: DampedCircle
    order: np.ndarray
    ratio: np.ndarray
    #: For each lot of frequencies, the number of steps after which they have died.
    reach: np.ndarray
    #: The transforms of the last, broken step, and of the whole period.
    broken: np.ndarray
    whole: np.ndarray


class LatticePeriod:
    """Time steps so that each earns one cell of premium, and the formulas are then exact sums.

    In the Fourier domain a step multiplies by one function w(z), so each sum is a polynomial in w. Most frequencies
    die within a few steps, which is why 10,000 claims cost little more than 10.
    """

    def __init__(self, surplus: Surplus, steps: float, step: float, cells: int, nodes: int, tilt: bool = False) -> None:
        """The period earns `steps` cells. The circle spans `cells`, and ψ is wanted on `nodes`.

        With `tilt`, a small ψ keeps its digits if it can.
        """
        self.surplus, self.step, self.nodes = surplus, step, nodes
        premium, circle = surplus.premium / step, DampedCircle(PADDING * cells, DAMPING)
        expected, added = steps / premium, np.zeros(3)
        if surplus.netted:
            drift = surplus.drift_without_skew(step)
            unrounded = expected * (premium + drift)
            steps = math.ceil(unrounded)
            added = drift * DRIFT + (steps - unrounded) / expected * PURE_DRIFT + surplus.variance / step**2 * VARIANCE
        self.steps, self.part, self.claims_per_step = int(steps), steps % 1, expected / steps
        count = min(circle.size, nodes + self.steps + 3)
        self.claim_tails = DiscretisedLaw(surplus.claims, step, count).lattice_tails(keep_variance=True)
        self.tails = self.claim_tails + np.pad(added, (0, count - added.size))
        self.damped = self.tilted = self._powers(circle)
        # ψ falls at the lattice's own adjustment coefficient, so that its transform converges outside the unit circle.
        if tilt and (exponent := self._decay(circle.size) - DAMPING) > 3:
            with np.errstate(over="ignore", invalid="ignore"):
                tilted = self._powers(DampedCircle(PADDING * cells, -exponent))
            # The negative masses of a coarse lattice can outgrow the others under the tilt.
            if np.abs(tilted.whole).max() < 2:
                self.tilted = tilted

    def _decay(self, size: int) -> float:
        """The adjustment coefficient times this many cells, as far as it matters."""
        position = np.arange(self.tails.size) / size

        def excess(exponent: float) -> float:
            tilted_mean = special.exprel(exponent / size) * float((self.tails * np.exp(exponent * position)).sum())
            return math.log(max(self.claims_per_step * tilted_mean, 1e-300))

        if excess(DAMPING) >= 0:
            return 0.0
        return LARGEST_EXPONENT if excess(LARGEST_EXPONENT) <= 0 else brentq(excess, DAMPING, LARGEST_EXPONENT)

    def _powers(self, circle: DampedCircle) -> _Powers:
        from ruindask.solvers.numerics.recursions import LANES

        log_claims = -self.claims_per_step * circle.one_minus_z * circle.transform(self.tails)
        log_ratio = log_claims - circle.log_z
        reach = np.minimum(40 / np.maximum(-log_ratio.real, 1e-300), self.steps).astype(np.int64) + 1
        order = np.argsort(-reach, kind="stable")
        broken, whole = np.exp(self.part * log_claims), np.exp(self.steps * log_ratio + self.part * log_claims)
        return _Powers(circle, order, np.exp(log_ratio[order]), reach[order][::LANES].copy(), broken, whole)

    @property
    def terms(self) -> float:
        """A measure of the work of one call of `ruin`."""
        from ruindask.solvers.numerics.recursions import LANES

        # Under a diffusion the steps grow as the square of the cells, and memory sets the limit.
        stored = self.damped.circle.size + (3 * self.steps if self.surplus.variance else 0)
        return LANES * float(self.damped.reach.sum()) + 100 * stored

    def ruin(self, later: Floats | None = None, beyond: float = 0.0) -> tuple[Floats, float]:
        """ψ on the nodes, and the chance of survival from 0.

        `later` is the chance of ruin after the period, by the node on which it ends; past those it is `beyond`.
        """
        from ruindask.solvers.numerics.recursions import polynomial_at, power_sums

        circle, order, ratio, reach, broken, _ = self.damped
        # Takács's ballot theorem: of the paths from 0 that end at y after earning ct, a share y / ct never fell below
        # 0.
        weight = (1 - beyond) * (np.exp(circle.log_z) / circle.one_minus_z + self.part) / circle.one_minus_z
        if later is not None:
            weight -= circle.transform((later - beyond) * (np.arange(later.size) + self.part))
        weight[1:-1] *= 2
        from_zero = power_sums(ratio, (broken * weight)[order] / circle.size, reach, self.steps + 1)
        from_zero[1:] /= self.part + np.arange(1, self.steps + 1)
        from_zero[0] = math.exp(-self.part * self.claims_per_step * self.tails[0]) * (
            1 if later is None else 1 - later[0]
        )

        # Seal: a path that ends above 0 after ruin last rose through 0 at some step, and survived from there.
        circle, order, ratio, reach, _, whole = self.tilted
        psi = (1 - (1 - beyond) * whole) / circle.one_minus_z
        if later is not None:
            psi += whole * circle.transform(later - beyond)
        psi[order] += polynomial_at(ratio, np.append(0.0, from_zero[: self.steps][::-1]), reach)
        return circle.coefficients(psi, self.nodes), float(from_zero[-1])

    def _rise(self, psi: Floats) -> Floats:
        """What one more time step would add to ψ on the nodes."""
        circle = self.tilted.circle
        log_claims = -self.claims_per_step * circle.one_minus_z * circle.transform(self.tails)
        later = np.exp(log_claims) * circle.transform(psi[1:]) - np.expm1(log_claims) / circle.one_minus_z
        return np.abs(circle.coefficients(later, self.nodes - 1) - psi[:-1])

    def read(self, psi: Floats, from_zero: float, capital: Floats, periods: int, grain: float | None) -> Estimate:
        """ψ between the nodes, with the rounding of this many periods.

        Ripples of length `grain`, which the mesh hides, add to the error what ψ gains while half of it is earned.
        With no grain at all, the mesh holds the claims' lattice, and a capital on a node is read as it stands.
        """
        circle, index = self.tilted.circle, capital / self.step
        # Atoms put kinks in ψ through this one term, which is known between the nodes too.
        kinked = from_zero * self.claims_per_step / self.step
        excess = np.pad(self.step * np.cumsum(self.claim_tails[::-1])[::-1], (0, self.nodes))[: self.nodes]
        known = kinked * self.surplus.claims.layer_mean(capital, self.step * self.tails.size)
        rate = max(-circle.tilt, 0.0)
        rest, roughness = interpolate((psi - kinked * excess) * np.exp(rate * np.arange(self.nodes)), index)
        largest = max(float(np.abs(self.damped.whole[0])), 1.0)
        rounding = EPSILON * (200 + 4 * math.sqrt(self.steps)) * largest * np.exp(max(circle.tilt, 0) * index)
        noise, decay = periods * (rounding + 2 * circle.size * math.exp(-DAMPING)), np.exp(-rate * index)
        value, error = known + rest * decay, roughness * decay
        if grain is None:
            error *= np.minimum(8 * np.abs(index - index.round()), 1)
        steps_per_cell = 1 / (self.claims_per_step * self.surplus.premium / self.step)
        if self.surplus.netted:
            error += (index < DISTURBED) * abs(1 - psi[min(DISTURBED, self.nodes - 1)])
            # From 0 a diffusion ruins at once. Without one, the ballot theorem only needs the true premium back.
            value[capital == 0] = 1 if self.surplus.variance else 1 - from_zero * steps_per_cell
            error[capital == 0] = 0
        if grain:
            error += grain / self.step / 2 * steps_per_cell * self._rise(psi)[index.astype(int)]
        return Estimate(value, error, noise * decay)
