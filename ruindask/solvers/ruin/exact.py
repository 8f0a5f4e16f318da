"""Ultimate ruin in closed form, for phase-type claims and combinations of exponentials."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.families.phase_type import evolve
from ruindask.models.process import RiskProcess
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats
from ruindask.solvers.ruin.classical import ultimate_objection


class Exact(Solver[RiskProcess]):
    """Claims of phase type (α, T) have ladder heights of phase type (α₊, T), and ψ(u) = α₊ exp((T + t α₊) u) 1.

    With Poisson arrivals α₊ is explicit. With renewal arrivals of any law it is the least fixed point of
    α₊ = β E exp(Q c W), with Q = T + t α₊ (Asmussen and Albrecher 2010, Ruin Probabilities). A loss of which nothing
    is paid, with the probability p, leaves the climb to the next ladder height: so β = α + p α₊.
    """

    name = "exact"
    interval = "A closed form, with a bound on its rounding."

    @cached_property
    def _form(self) -> tuple[Floats, Floats]:
        form = self.model.claims.phase_type()
        assert form is not None
        return form

    def objection(self) -> str | None:
        objection = ultimate_objection(self.model, self.grid, renewal=True)
        if objection is None and self.model.claims.phase_type() is None:
            return "it needs exponential, Erlang or phase-type claims, or mixtures of them, with no limit"
        return objection

    def _rounding(self, capital: Floats) -> Floats:
        """The relative rounding error, which grows with the number of the fastest phase's lifetimes in the capital."""
        initial, generator = self._form
        cancellation = np.abs(initial).sum() / initial.sum()
        return 4 * EPSILON * cancellation**2 * (initial.size + 4) * (1 + capital * np.abs(generator).max())

    def suits_auto(self) -> bool:
        rounding = self._rounding(self.grid["capital"][-1:])[0]
        return bool(rounding <= max(self.allowed_error(np.ones(1))[0], 1e-11))

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 128 if self.model.waiting is None else 8, "capital": max(2**15 // self._form[0].size, 256)}

    @property
    def seconds(self) -> float:
        phases = self._form[0].size
        fixed_point = 0 if self.model.waiting is None else 0.05 * phases
        return self.grid["loading"].size * (1e-3 + fixed_point + 3e-7 * phases * self.grid["capital"].size)

    def _with_restarts(self, ladder: Floats) -> Floats:
        generator = self._form[1]
        return generator - np.outer(generator.sum(axis=1), ladder)

    def _ladder_phases(self, loading: float) -> tuple[Floats, float]:
        """α₊ and a bound on its relative error."""
        initial, generator = self._form
        if self.model.waiting is None:
            occupation = np.linalg.solve(-generator.T, initial)
            return occupation / occupation.sum() / (1 + loading), 0.0
        ladder, (coarse, fine) = np.zeros_like(initial), self._waits
        # The map is monotone and convex, so Newton's method rises from 0 to its least fixed point.
        for _ in range(200):
            gap = self._gap(ladder, loading, coarse)
            # Backward differences stay below the second fixed point, which small loadings bring close.
            shift = 1e-7 * min(1 - ladder.sum(), 0.1) ** 0.5
            slopes = [(self._gap(ladder - shift * unit, loading, coarse) - gap) / shift for unit in np.eye(ladder.size)]
            inverse = np.linalg.inv(np.array(slopes))
            step, noise = gap @ inverse, 50 * EPSILON * np.abs(inverse).sum(axis=1).max()
            ladder = ladder + step
            if np.abs(step).sum() <= noise:
                break
        # One more step, with a finer rule over the waits, corrects the first rule and shows how far it erred.
        correction = self._gap(ladder, loading, fine) @ inverse
        ladder, doubt = ladder + correction, np.abs(step).sum() + np.abs(correction).sum() + noise
        return ladder, float(doubt / max(ladder.sum(), noise))

    def _gap(self, ladder: Floats, loading: float, rule: tuple[Floats, Floats]) -> Floats:
        """(β E exp(Q c W) − α₊) / (1 − p), where by parts the mean is β + c ∫ β exp(Q c w) P(W > w) dw Q."""
        initial, (waits, weights) = self._form[0], rule
        paid = initial.sum()
        premium_rate, restarting = self.model.premium_rate(np.array(loading)), self._with_restarts(ladder)
        phases = (weights[:, None] * evolve(initial + (1 - paid) * ladder, restarting, premium_rate * waits)).sum(
            axis=0
        )
        return initial / paid - ladder + premium_rate / paid * phases @ restarting

    @cached_property
    def _waits(self) -> list[tuple[Floats, Floats]]:
        """Two rules for integrals over the waits, of which the second has four times the panels."""
        waiting = self.model.waiting
        assert waiting is not None
        top = min(waiting.inverse_survival(1e-20), waiting.mean * 1e30)
        cuts = math.ceil(2 * math.log2(top / waiting.mean)) + 60
        meshes = (np.append(0.0, np.geomspace(waiting.mean * 1e-9, top, parts * cuts + 1)) for parts in (1, 4))
        return [waiting.quadrature(mesh, smooth=False) for mesh in meshes]

    def solve(self) -> Values:
        capital = self.grid["capital"]
        value, error = np.empty((2, self.grid["loading"].size, capital.size))
        for row, loading in enumerate(self.grid["loading"]):
            ladder, doubt = self._ladder_phases(loading)
            value[row] = evolve(ladder, self._with_restarts(ladder), capital).sum(axis=1)
            error[row] = np.abs(value[row]) * self._rounding(capital) + NEGLIGIBLE / 10
            if doubt:
                higher = (
                    ladder * min(1 + doubt, 1 / max(ladder.sum(), EPSILON))
                    + EPSILON * self._form[0] / self._form[0].sum()
                )
                error[row] += np.abs(evolve(higher, self._with_restarts(higher), capital).sum(axis=1) - value[row])
        return probability_within("psi", value, error)
