"""Ultimate ruin with renewal arrivals and any claims, by a Wiener–Hopf factorisation on a lattice."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import fft

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import Estimate, Extrapolation, doubling, extrapolated, interpolate, over_meshes
from ruindask.solvers.ruin.classical import ultimate_objection

FEWEST_CELLS, PILOT_CELLS, LONGEST_FFT = 1024, 4096, 2**21
PADDINGS = (4, 8, 16, 32)
# The first cells feel the barrier at 0 on the lattice's own scale, and are left out.
BOUNDARY_CELLS = 3


class WienerHopf(Solver[RiskProcess]):
    """ψ(u) = P(M > u), where M is the maximum of the walk with steps claim − premiums since the last claim.

    With f the steps' generating function, M's is exp(L(1) − L(z)), where L holds the positive powers of
    log(1 − f(z)). Both laws are capped at the end of the mesh. Capping claims multiplies 1 − ψ below the cap by
    the ratio of the drifts, which is undone; what else the caps do is measured by doubling them.
    """

    name = "wiener_hopf"
    interval = "The errors of the mesh and of its range, at several times their estimates from doubling each."
    default_tolerances = (1e-6, 0.0)

    @property
    def _waiting(self) -> Severity:
        assert self.model.waiting is not None
        return self.model.waiting

    def objection(self) -> str | None:
        if self.model.waiting is None:
            return "it is for renewal arrivals, and the scenario has no waiting law"
        if self._waiting.atoms[0].size and self.model.claims.atoms[0].any():
            return "claims and waits both have atoms, which makes ψ jump between the nodes of any mesh"
        return ultimate_objection(self.model, self.grid, renewal=True)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 2, "capital": 2**15}

    @property
    def seconds(self) -> float:
        return 0.7 * self.grid["loading"].size

    @property
    def memory(self) -> float:
        return 300e6

    def _shortest_range(self, loading: float, premium_rate: float) -> float:
        """A cap that keeps half of the drift, and within which the capped walk's ruin dies out."""
        claims, waiting = self.model.claims, self._waiting
        caps = claims.mean * (1 + loading) * 2.0 ** np.arange(3, 60)
        drift = premium_rate * waiting.limited_moment(caps / premium_rate) - claims.limited_moment(caps)
        spread = claims.limited_moment(caps, 2) + premium_rate**2 * waiting.limited_moment(caps / premium_rate, 2)
        kept = premium_rate * waiting.stop_loss(caps / premium_rate) < loading * claims.mean / 2
        return float(caps[kept & (caps * drift > 2 * spread)].min(initial=caps[-1]))

    def _on_mesh(self, premium_rate: float, capital: Floats, step: float, count: int, padding: int) -> Estimate:
        claims, size = self.model.claims, padding * count
        claim_tails = DiscretisedLaw(claims, step, count).lattice_tails(keep_variance=True)
        wait_tails = DiscretisedLaw(self._waiting, step / premium_rate, count).lattice_tails(keep_variance=True)
        z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        up, down = fft.rfft(claim_tails, size), fft.rfft(wait_tails, size).conj()
        # (1 − f) / (1 − 1/z), which has no zero on the circle.
        reduced = down * (1 - (1 - z) * up) - z * up
        logs = fft.irfft(np.log(np.abs(reduced)) + 1j * np.unwrap(np.angle(reduced)))
        # Positive and negative powers wrap around towards each other, and are parted where both have died out.
        sizes = np.abs(logs).reshape(padding, count).max(axis=1)
        rising = np.append(0.0, logs[1 : count * int(np.argmin(sizes[1:-1]) + 1) + count // 2])
        drift = float(reduced[0].real)
        kept = 1 - claims.stop_loss(step * count) / (step * drift)
        masses = fft.irfft(np.exp(rising.sum() - fft.rfft(rising, size)))[:count]
        survival, index = np.cumsum(masses)[BOUNDARY_CELLS:], np.append(capital, 0.0) / step - 0.5 - BOUNDARY_CELLS
        (value, reaching_zero), (roughness, _) = (np.split(found, [-1]) for found in interpolate(survival, index))
        at_zero = math.exp(rising.sum() + self._log_ties(float(logs[0]), claim_tails[0], wait_tails[0]))
        # Within the first cells the values are extrapolated, and can be no better than they are at 0.
        roughness += (index[:-1] < 0) * np.abs(reaching_zero - at_zero)
        value, roughness = np.where(capital > 0, value, at_zero), np.where(capital > 0, roughness, 0.0)
        rounding = EPSILON * (1000 + 100 * float(up[0].real) / drift + math.sqrt(size))
        return Estimate(1 - kept * value, roughness, np.full(capital.size, rounding))

    def _log_ties(self, log_visits: float, claim_leaves: float, wait_leaves: float) -> float:
        """The term of Spitzer's formula for the walk's visits to the node 0, half of which lie above 0.

        Atoms at 0 make exceptions. Nothing paid after no wait is no ruin; a small claim after no wait lies wholly
        above 0, and nothing paid after a short wait wholly below.
        """
        unpaid, at_once = float(self.model.claims.cdf(0.0)), float(self._waiting.cdf(0.0))
        above, below = at_once * (1 - unpaid - claim_leaves), unpaid * (1 - at_once - wait_leaves)
        standing = unpaid * at_once
        return (log_visits - math.log1p(-standing) - (above - below) / (1 - standing)) / 2

    def _refine(self, premium_rate: float, top: float, chosen: np.ndarray) -> Iterator[Extrapolation]:
        capital, extent = self.grid["capital"][chosen], 2 * top

        def change(padding: int, cells: int, longer_padding: int) -> tuple[Floats, Floats]:
            """The error that a longer mesh or FFT reveals, and how much is tolerable. Heavy tails converge slowly."""
            base, longer = (
                self._on_mesh(premium_rate, capital, extent / PILOT_CELLS, *sizes).value
                for sizes in ((PILOT_CELLS, padding), (cells, longer_padding))
            )
            return 16 * np.abs(longer - base), np.maximum(self.allowed_error(longer) / 2, 1e-10)

        padding = next((p for p in PADDINGS if np.all(np.less(*change(p, PILOT_CELLS, 2 * p)))), PADDINGS[-1])
        # A longer range coarsens the mesh, so the search for one stops early.
        for doublings in range(7):
            range_error, tolerable = change(padding, 2 * PILOT_CELLS, 2 * padding)
            if np.all(range_error <= tolerable) or doublings == 6:
                break
            extent *= 2
        counts = doubling(FEWEST_CELLS, LONGEST_FFT // padding)
        levels = (self._on_mesh(premium_rate, capital, extent / count, count, padding) for count in counts)
        return (estimate._replace(noise=estimate.noise + range_error) for estimate in extrapolated(levels))

    def solve(self) -> Values:
        capital, loadings = self.grid["capital"], self.grid["loading"]
        value, error = np.empty((2, loadings.size, capital.size))
        for row, premium_rate in enumerate(self.model.premium_rate(loadings)):
            positions = np.maximum(capital, self._shortest_range(loadings[row], premium_rate) / 2)
            value[row], error[row] = over_meshes(positions, partial(self._refine, premium_rate), self.allowed_error)
        return probability_within("psi", value, error)
