"""Required capitals from curves of ψ. The mean curve of all resamples gives the predictive capital."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ruindask.job.kinds.kind import Dimensions
from ruindask.job.variables import with_ends
from ruindask.methods.method import Grid, Values
from ruindask.models.value import NEGLIGIBLE, Floats

#: Curves are kept from this share of the fitted law's least capital to this multiple of its greatest.
BELOW, FARTHEST, STEP, MOST_POINTS = 0.25, 1e5, 1.15, 160
#: A resample is first solved up to this multiple, and then further until ψ is down to this share of the target.
FIRST_REACH, DOWN_TO, MOST_TRIES = 2.2, 0.25, 5
#: The chance of a resample beyond all that were drawn, in units of 1 / their number: twice what is expected.
UNSEEN = 2
#: So many of the most extreme resamples, and at most half, show how far further ones may lie.
IN_THE_TAIL = 20


def mean_curve(curves: Floats, confidence: float) -> Floats:
    """The mean of ψ and the ends of its interval, from each resample's ψ and ends. NaN marks one that failed.

    A few resamples carry most of a small mean, so Student's interval alone misses it in up to three runs of four.
    Each end therefore allows for unseen resamples, whose log-odds lie as far beyond the most extreme one as that
    lies from the start of the tail.
    """
    count = np.count_nonzero(~np.isnan(curves[:, 0]), axis=0)
    if not count.all():
        return np.full(curves.shape[1:], np.nan)
    value, lower, upper = means = np.nanmean(curves, axis=0)
    if count.min() < 2:
        return np.array([value, np.zeros_like(value), np.ones_like(value)])
    errors = special.stdtrit(count - 1, (1 + confidence) / 2) * np.nanstd(curves, axis=0, ddof=1) / np.sqrt(count)
    odds = np.sort(special.logit(np.clip(curves, NEGLIGIBLE, 1 - 1e-16)), axis=0)
    last, tail = count.min() - 1, min(IN_THE_TAIL, count.min() // 2)
    beyond = 2 * odds[0, 1] - odds[tail, 1], 2 * odds[last, 2] - odds[last - tail, 2]
    unseen = UNSEEN / count * (special.expit(beyond) - means[1:])
    lower, upper = lower - errors[1] + unseen[0], upper + errors[2] + unseen[1]
    return np.array([value, np.clip(lower, 0, value), np.clip(upper, value, 1)])


def _crossing(capitals: Floats, psi: Floats, target: float) -> float:
    """The least capital at which a curve is down to the target; inf if it never is."""
    if np.isnan(psi).any():
        return math.nan
    logs, goal = np.log(np.maximum(np.minimum.accumulate(psi), NEGLIGIBLE)), math.log(target)
    if logs[0] <= goal or logs[-1] > goal:
        return 0.0 if logs[0] <= goal else math.inf
    after = int(np.argmax(logs <= goal))
    if logs[after] <= math.log(NEGLIGIBLE):
        return float(capitals[after])
    straight = float(np.interp(-goal, -logs[after - 1 : after + 1], capitals[after - 1 : after + 1]))
    near = slice(max(after - 2, 0), after + 2)
    x, y = logs[near].tolist(), capitals[near].tolist()
    slopes = [(x[at + 1] - x[at]) / (y[at + 1] - y[at]) for at in range(len(x) - 1)]
    # A cubic through four points, unless the curve has a step there.
    if not max(slopes) < 0.5 * min(slopes):
        return straight
    cubic = sum(
        value * math.prod((goal - other) / (at - other) for other in x if other != at)
        for at, value in zip(x, y, strict=True)
    )
    return min(max(cubic, capitals[after - 1]), capitals[after])


def _along(function: Callable[[Floats], Any], axis: int, values: Floats) -> Floats:
    """Like `np.apply_along_axis`, at a fraction of its fixed cost."""
    moved = values.swapaxes(axis, -1)
    found = np.array([function(curve) for curve in moved.reshape(-1, moved.shape[-1])])
    return found.reshape(*moved.shape[:-1], -1).swapaxes(axis, -1)


def capital_for(capitals: Floats, curves: Floats, targets: Floats, axis: int) -> Floats:
    """With the targets along the axis that the capitals were on."""
    return _along(lambda psi: [_crossing(capitals, psi, target) for target in targets], axis, curves)


class Curves:
    def __init__(self, dimensions: Dimensions, grid: Grid, typical: Floats) -> None:
        """`typical` holds the required capitals of the fitted law, along these dimensions."""
        known = typical[(typical > 0) & np.isfinite(typical)]
        # With no typical capital to go by, every resample is solved for its own.
        low, high = (BELOW * known.min(), known.max()) if known.size else (1e-9, 1e12)
        points = min(math.ceil(math.log(FARTHEST * high / low) / math.log(STEP)), MOST_POINTS)
        self.capitals = np.append(0.0, np.geomspace(low, FARTHEST * high, points))
        self._first_size = int(self.capitals.searchsorted(FIRST_REACH * high)) + 1 if known.size else 1
        self.axis, self.targets = dimensions.index("target"), grid["target"]
        self._grid = {name: values for name, values in grid.items() if name != "target"}
        self.shape = [self.capitals.size if name == "target" else grid[name].size for name in dimensions]

    def _is_certain(self, psi: Floats) -> np.ndarray:
        # Within a horizon, ruin may be all but certain here and yet not further out.
        return (psi.min(axis=self.axis, keepdims=True) == 1) & ("horizon" not in self._grid)

    def _solved(self, solve: Callable[[Grid], Values]) -> tuple[Floats, Values]:
        """A solution costs more the further it reaches, so each goes only as far as its own ψ matters."""
        done, size, goal = 0, self._first_size, DOWN_TO * self.targets.min()
        pieces: list[Values] = []
        for _ in range(MOST_TRIES):
            pieces.append(solve({**self._grid, "capital": self.capitals[done:size]}))
            values = {name: np.concatenate([piece[name] for piece in pieces], self.axis) for name in with_ends("psi")}
            done = size
            if size in (1, self.capitals.size):
                break
            psi = np.where(self._is_certain(values["psi"]), 0, values["psi"])
            before, last = (float(psi.take(at, self.axis).max()) for at in (-2, -1))
            if not last > goal:
                break
            # As many more steps as a power would take, whose fall is the slowest to be expected.
            fall = math.log(max(before / last, 1 + 1e-9))
            size = min(size + 1 + math.ceil(min(math.log(last / goal) / fall, 30)), self.capitals.size)
        return self.capitals[:done], values

    def _continued(self, psi: Floats, needed: Floats) -> Floats:
        """On logarithmic scales: straight through the required capitals that lie further out, and on from there."""
        solved, further = self.capitals[1 : psi.size], np.log(self.capitals[psi.size :])
        if not solved.size:
            # Of such a curve, all that is known is where it meets the target.
            return np.where(self.capitals < needed.max(), psi[0], np.append(psi, np.zeros(further.size)))
        far = (needed > solved[-1]) & np.isfinite(needed)
        x = np.log(np.append(solved[-2:], needed[far][::-1]))
        y = np.log(np.maximum(np.append(psi[-2:], self.targets[far][::-1]), NEGLIGIBLE))
        slope = min((y[-1] - y[-2]) / max(x[-1] - x[-2], 1e-9), 0)
        return np.append(psi, np.exp(np.interp(further, x, y) + slope * np.maximum(further - x[-1], 0)))

    def of_resample(self, solve: Callable[[Grid], Values], invert: Callable[[], Values]) -> tuple[list[Floats], Floats]:
        """The two ends of its required capital, and its curve at all `capitals` with the two ends of that.

        `invert` solves for the capital itself. It is called if that lies outside the part that was solved.
        """
        capitals, values = self._solved(solve)
        ends = [capital_for(capitals, values[f"psi_{end}"], self.targets, self.axis) for end in ("lower", "upper")]
        is_open = ~self._is_certain(values["psi_lower"])
        if any((is_open & (end > 0) & ((end < self.capitals[1]) | np.isinf(end))).any() for end in ends):
            found = invert()
            ends = [found[f"required_capital_{end}"] for end in ("lower", "upper")]
        pairs = zip(with_ends("psi"), (ends[0] / 2 + ends[1] / 2, *ends), strict=True)
        both = np.array([np.concatenate([values[name], needed], axis=self.axis) for name, needed in pairs])
        curves = _along(lambda pair: self._continued(pair[: capitals.size], pair[capitals.size :]), 1 + self.axis, both)
        # Past its required capitals, a curve that was only continued may fall at any speed.
        continued = curves[1].swapaxes(0, self.axis)[capitals.size :]
        continued[continued < self.targets.min()] = 0
        return ends, np.array([curves[0], curves.min(axis=0), curves.max(axis=0)])
