"""Required capitals from curves of ψ. The mean curve of all resamples gives the predictive capital."""

import math
from collections.abc import Callable

import numpy as np

from ruindask.job.kinds.kind import Dimensions
from ruindask.methods.method import Grid, Values
from ruindask.models.value import NEGLIGIBLE, Floats

#: ψ is computed from this share of the fitted law's least capital to this multiple of its greatest.
BELOW, ABOVE, STEP, MOST_POINTS = 0.25, 8.0, 1.15, 120
#: Beyond them, a curve goes on as a power of the capital.
FURTHER = 1.5 ** np.arange(1, 40)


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
    x, y = logs[near], capitals[near]
    slopes = np.diff(x) / np.diff(y)
    # A cubic through four points, unless the curve has a step there.
    if not slopes.max() < 0.5 * slopes.min():
        return straight
    weights = [np.prod((goal - np.delete(x, at)) / (x[at] - np.delete(x, at))) for at in range(x.size)]
    return float(np.clip(weights @ y, capitals[after - 1], capitals[after]))


def capital_for(capitals: Floats, curves: Floats, targets: Floats, axis: int) -> Floats:
    """With the targets along the axis that the capitals were on."""
    return np.apply_along_axis(lambda psi: [_crossing(capitals, psi, target) for target in targets], axis, curves)


class Curves:
    def __init__(self, dimensions: Dimensions, grid: Grid, typical: Floats) -> None:
        """`typical` holds the required capitals of the fitted law, along these dimensions."""
        known = typical[(typical > 0) & np.isfinite(typical)]
        low, high = (BELOW * known.min(), ABOVE * known.max()) if known.size else (1.0, 2.0)
        points = min(math.ceil(math.log(high / low) / math.log(STEP)) + 1, MOST_POINTS)
        #: With no typical capital to go by, every resample is solved for its own.
        self.capitals = np.append(0.0, np.geomspace(low, high, points)) if known.size else np.zeros(1)
        self.all_capitals = np.append(self.capitals, high * FURTHER if known.size else 1.5 ** np.arange(-40.0, 100))
        self.axis, self.targets = dimensions.index("target"), grid["target"]
        self.grid = {name: own for name, own in grid.items() if name != "target"} | {"capital": self.capitals}
        self.shape = [self.all_capitals.size if name == "target" else grid[name].size for name in dimensions]

    def _continued(self, psi: Floats, needed: Floats) -> Floats:
        """On logarithmic scales: straight through the required capitals that lie further out, and on from there."""
        further, far = self.all_capitals[self.capitals.size :], (needed > self.capitals[-1]) & np.isfinite(needed)
        x = np.log(np.append(self.capitals[1:][-2:], needed[far][::-1]))
        y = np.log(np.maximum(np.append(psi[1:][-2:], self.targets[far][::-1]), NEGLIGIBLE))
        if x.size < 2:
            # Of such a curve, all that is known is where it meets the target.
            return np.append(psi, np.where(further < needed.max(), psi[0], 0.0))
        slope = min((y[-1] - y[-2]) / max(x[-1] - x[-2], 1e-9), 0)
        logs = np.interp(np.log(further), x, y) + slope * np.maximum(np.log(further) - x[-1], 0)
        return np.append(psi, np.exp(logs))

    def read(self, values: Values, inverted: Callable[[], Values]) -> tuple[list[Floats], Floats]:
        """The two ends of one resample's required capital, and its curve at `all_capitals`.

        `inverted` solves for the capital itself. It is called if that lies outside the capitals of the curve.
        """
        ends = [capital_for(self.capitals, values[f"psi_{end}"], self.targets, self.axis) for end in ("lower", "upper")]
        # Within a horizon, ruin may be all but certain here and yet not further out.
        certain = (values["psi_lower"].min(axis=self.axis, keepdims=True) == 1) & ("horizon" not in self.grid)
        first = self.capitals[min(1, self.capitals.size - 1)]
        if any((~certain & (own > 0) & ((own < first) | np.isinf(own))).any() for own in ends):
            found = inverted()
            ends = [found[f"required_capital_{end}"] for end in ("lower", "upper")]
        both = np.concatenate([values["psi"], ends[0] / 2 + ends[1] / 2], axis=self.axis)
        size = self.capitals.size
        return ends, np.apply_along_axis(lambda own: self._continued(own[:size], own[size:]), self.axis, both)
