"""The discounted dividends when all surplus above a barrier is paid out, and the best barrier (de Finetti 1957)."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from ruindask.methods.method import Settings, Values, with_interval
from ruindask.models.value import TIE, Floats
from ruindask.solvers.scale.discounted import ScaleMethod
from ruindask.solvers.scale.scale_function import ScaleFunction

PER_OCTAVE, MOST_ATOMS = 48, 2048
ZOOMS, ZOOM_POINTS, MOST_PEAKS = 3, 129, 6
# Between the barriers of the first scan, a peak can rise by at most this share.
HIDDEN_RISE = 1e-3
ROUGH = Settings(relative_tolerance=HIDDEN_RISE / 2)
#: Barriers, and their dividends.
_Tried = tuple[Floats, Floats]


def _together(tried: list[_Tried]) -> _Tried:
    return np.concatenate([attempt[0] for attempt in tried]), np.concatenate([attempt[1] for attempt in tried], axis=2)


class Dividends(ScaleMethod):
    """W(u) / W′(b) from a capital u up to the barrier b. A capital above it pays the difference at once.

    The absolute tolerance counts in mean claims.
    """

    judged = ("dividends",)
    default_tolerances = (1e-8, 1e-8)

    def allowed_error(self, value: Floats) -> Floats:
        return self.model.claims.mean * super().allowed_error(value / self.model.claims.mean)

    def _allowed_in_factors(self, value: Floats) -> Floats:
        absolute, relative = self.tolerances
        return np.maximum((relative or absolute / 100) / 4 * np.abs(value), 1e-270)

    def _dividends(self, scale: ScaleFunction, level_at_capital: Floats, barrier: Floats) -> Floats:
        """With the ends of their interval, by capital and barrier."""
        # Without diffusion W′ jumps at the claims' atoms, and a barrier that only rounding puts below one lies on it.
        capital, at = self.grid["capital"][:, None], barrier * (1 if scale.depth else 1 + TIE / 100)
        level = scale.level(at, self._allowed_in_factors)
        slope, slope_error = scale.slope(at, level, self._allowed_in_factors)
        start, error = np.where(capital < barrier, level_at_capital[..., None], np.array(level)[:, None])
        side = np.array([0, -1, 1])[:, None, None]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            ratio = np.maximum(start + side * error, 0) / np.maximum(slope - side * slope_error, 0)
        waiting = np.exp(-scale.growth * np.maximum(barrier - capital, 0))
        paid = np.where(start > 0, ratio, 0.0) * waiting + np.maximum(capital - barrier, 0)
        return paid * (1 + side * (TIE + TIE / 10 * scale.growth * np.maximum(barrier - capital, 0)))

    def _level_at_capital(self, scale: ScaleFunction) -> Floats:
        return np.array(scale.level(self.grid["capital"], self._allowed_in_factors))

    def solve(self) -> Values:
        barrier = self.grid["barrier"]
        found = [
            [self._dividends(function, self._level_at_capital(function), barrier) for function in row]
            for row in self._functions()
        ]
        return with_interval("dividends", *np.array(found).transpose(2, 0, 3, 1, 4))


class BestBarrier(Dividends):
    """W′ can have several minima, and jumps down at atoms.

    So all barriers are scanned, and each good peak is refined.
    """

    judged = ("best_dividends",)
    interval = "Every barrier tried whose dividends cannot be told from the best, and the mesh error of those."

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 1, "premium_rate": 1, "discount": 1, "capital": 256}

    @property
    def seconds(self) -> float:
        return 8 * super().seconds

    def _first_scan(self, scale: ScaleFunction) -> Floats:
        """W′ ≥ ΦW keeps the dividends from a barrier's own height below 1 / Φ, and so the best one below 2 / Φ."""
        claims, top = self.model.claims, 2 / scale.growth
        bottom = min(claims.typical_amount, top) / 256
        values, masses = claims.atoms
        atoms = values[np.argsort(-masses, kind="stable")[:MOST_ATOMS]]
        if scale.depth:
            # W′ then falls within a few depths past the atom.
            atoms = atoms * (1 + TIE) + 16 * scale.depth
        spaced = np.geomspace(bottom, top, math.ceil(PER_OCTAVE * math.log2(top / bottom)))
        return np.unique(np.concatenate([[0.0], spaced, atoms[atoms < top]]))

    def _gains(self, paid: Floats) -> Floats:
        """What each barrier pays beyond the capital, as a share of the most that any does."""
        gains = paid - self.grid["capital"][:, None]
        return gains / np.maximum(gains[0].max(axis=1, keepdims=True), 1e-300)

    def _scan(self, scale: ScaleFunction, level: Floats) -> tuple[Floats, Floats]:
        """Barriers and their dividends: roughly, and then in full where they may be the best."""
        barrier = self._first_scan(scale)
        paid = Dividends(self.model, self.grid, ROUGH)._dividends(scale, level, barrier)
        good = (self._gains(paid)[2] > 1 - 2 * HIDDEN_RISE).any(axis=0)
        paid[..., good] = self._dividends(scale, level, barrier[good])
        return barrier, paid

    def _peaks(self, paid: Floats) -> list[tuple[int, int]]:
        """The highest peaks along the barriers, each with a capital for which it is good."""
        share = self._gains(paid)[0]
        beside = np.pad(share, ((0, 0), (1, 1)))
        heights = share * ((share > beside[:, :-2]) & (share >= beside[:, 2:]) & (share > 1 - HIDDEN_RISE))
        columns = np.argsort(-heights.max(axis=0), kind="stable")[:MOST_PEAKS]
        return [(column, int(heights[:, column].argmax())) for column in columns if heights[:, column].any()]

    def _zoom(self, scale: ScaleFunction, level: Floats, barrier: Floats, best: int, row: int) -> Iterator[_Tried]:
        """Errors differ between meshes by more than a flat peak does, so each round judges only its own points."""
        for _ in range(ZOOMS):
            low, high = barrier[max(best - 1, 0)], barrier[min(best + 1, barrier.size - 1)]
            fresh = np.linspace(low, high, ZOOM_POINTS)
            barrier = np.union1d(fresh[np.abs(fresh - barrier[best]) > 1e-9 * high], barrier[best])
            paid = self._dividends(scale, level, barrier)
            best = int(paid[0, row].argmax())
            yield barrier, paid
        yield barrier[[best]], paid[..., [best]]

    def _best(self, scale: ScaleFunction) -> Floats:
        """The barrier and its dividends, each with the ends of its interval, by capital."""
        level = self._level_at_capital(scale)
        # From a capital of 0 a diffusion ruins at once. It is given the barrier of a capital just above.
        doomed = level[0] == 0
        level[0, doomed] = 1e-100 / scale.drift
        barrier, paid = self._scan(scale, level)
        zooms = [list(self._zoom(scale, level, barrier, *peak)) for peak in self._peaks(paid)]
        tops, top_paid = _together([(barrier[:1], paid[..., :1]), *(rounds[-1] for rounds in zooms)])
        barrier, paid = _together([(barrier, paid), *chain(*zooms)])

        least, tried = paid[1].max(axis=1), np.unique(barrier)
        plausible = paid[2] >= least[:, None]
        below = tried.searchsorted(np.where(plausible, barrier, np.inf).min(axis=1)) - 1
        above = tried.searchsorted(np.where(plausible, barrier, 0).max(axis=1)) + 1
        ends = tried[np.maximum(below, 0)], tried[np.minimum(above, tried.size - 1)]
        dividends = np.array([np.maximum(top_paid[0].max(axis=1), least), least, paid[2].max(axis=1)]) * ~doomed
        return np.array([np.clip(tops[top_paid[0].argmax(axis=1)], *ends), *ends, *dividends])

    def solve(self) -> Values:
        found = np.array([[self._best(function) for function in row] for row in self._functions()]).transpose(
            2, 0, 3, 1
        )
        return with_interval("best_barrier", *found[:3]) | with_interval("best_dividends", *found[3:])
