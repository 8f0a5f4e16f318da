"""The least capital that holds ruin to a target. One solution holds the whole curve, so about two are enough."""

import math
from collections.abc import Mapping

import numpy as np

from ruindask.models.discrete_time import DiscreteProcess
from ruindask.models.process import RiskProcess
from ruindask.models.value import Floats
from ruindask.solvers.numerics.meshes import REACH, interpolate
from ruindask.solvers.ruin.inverse import Found, Inverse, crossing
from ruindask.solvers.ruin.volterra import Volterra, rough_capital

# Capitals further than this factor from the first guess are taken to be infinite, or 0.
FARTHEST, NEAREST = 1e100, 1e-14
SCAN = np.geomspace(1.001 / REACH, 1, 49)
CAPS = 2.0 ** np.arange(-3, 120)
POINTS = 129
WINDOW = np.linspace(0.88, 1.05, 81)
# A bracket of this many points is as wide as the error of ψ makes it.
WIDE = 8


def guess_capital(process: RiskProcess, target: float, loading: float, horizon: float = math.inf) -> float:
    """The order of the answer: what one large claim needs, and what the many others do."""
    claims, guess = process.claims, math.inf
    caps = claims.typical_amount * CAPS
    excess, logs = claims.integrated.rough_tail(caps), -math.log(min(target, 0.3))
    layers = np.maximum(np.append(claims.mean, excess[:-1]) - excess, 0)
    squares = np.cumsum(1.5 * caps * layers) + 2 * process.spread
    if loading > 0:
        large = np.count_nonzero(excess[:-1] > loading * target * claims.mean)
        guess = 0.7 * caps[large] + squares[large] * logs / (2 * min(loading, 1) * claims.mean)
    count = process.arrival_rate * min(horizon, 1 / process.interest if process.interest else math.inf)
    if math.isfinite(count):
        large = np.count_nonzero((2 * count * layers > target * caps)[:-1])
        drain = max(-loading, 0) * claims.mean * count
        guess = min(guess, 0.7 * caps[large] + math.sqrt(logs * count * squares[large]) + drain)
    return float(guess) if math.isfinite(guess) else claims.mean


def _interpolated(x: Floats, curve: Floats, target: float, allowed: float = 0.0) -> tuple[float, float, float] | None:
    """`crossing` between evenly spaced points, if the curve is so smooth there that this adds little to its error.

    Nor does it matter while the error stays within the share `allowed` of the target.
    """
    after = int(np.argmax(curve[0] <= target))
    near = slice(max(after - WIDE, 0), after + WIDE)
    if after == 0 or curve[1, near].min() <= 0:
        return None
    value, lower, upper = np.log(curve[:, near] / target)
    after, least_slope = after - near.start, -np.diff(value).max()
    slope = value[after - 1] - value[after]
    index = np.array([after + value[after] / slope])
    index += interpolate(value, index)[0] / slope
    residual, roughness = interpolate(value, index)
    index += residual / slope
    curve_error = max((upper - value).max(), (value - lower).max(), 1e-14)
    doubt = curve_error + float(roughness[0] + abs(residual[0]))
    if not doubt <= min(max(2 * curve_error, allowed), least_slope * (WIDE - 2)):
        return None
    spacing = (x[-1] - x[0]) / (x.size - 1)
    found, error = x[near.start] + spacing * float(index[0]), spacing * doubt / least_slope
    return found, max(found - error - 1e-15 * found, 0.0), found + error + 1e-15 * found


def _plainest(low: float, high: float) -> float:
    """The number with the fewest digits between two others."""
    middle = (low + high) / 2
    return (
        next((rounded for digits in range(17) if low <= (rounded := float(f"{middle:.{digits}e}")) <= high), middle)
        if low
        else 0.0
    )


class RequiredCapital(Inverse):
    """A rough solution brackets the capital, and a fine one on the bracket is interpolated.

    All targets share both solutions.
    """

    result, axes = "required_capital", ("loading", "target", "horizon")

    @property
    def smallest(self) -> float:
        return 0.01 * self.model.claims.typical_amount / getattr(self.model.claims, "expected_claims", 1)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 4, "target": 256, "horizon": 1}

    @property
    def seconds(self) -> float:
        return (1 if type(self.ruin) is Volterra else 2) * self.ruin.seconds * min(self.grid["target"].size, 2)

    def _tie(self, capital: float) -> float:
        """Once a period, capitals this close count as equal."""
        if not isinstance(self.model, DiscreteProcess):
            return 0.0
        return 2 * abs(float(self.model.ruin_thresholds(np.array([capital]))[0]) - capital)

    def _guess(self, target: float, **fixed: float) -> float:
        if isinstance(self.model, DiscreteProcess):
            total = self.model.claims
            return min(math.sqrt(total.variance * fixed["horizon"]), total.typical_amount) or total.typical_amount
        return guess_capital(self.model, target, **fixed)

    def _scan(self, targets: Floats, **fixed: float) -> tuple[Floats, Floats]:
        """Capitals that bracket every target, and a rough ψ at them."""
        target = float(targets[0])
        guess = self._guess(target, **fixed)
        x = np.append(0.0, 3 * guess * SCAN)
        curve, scans = self.psi(target, True, capital=x, **fixed), 1
        while curve[2, 0] > target:
            # Far out, where ψ has sunk into its own error, no capital will be surely enough.
            lost = curve[1, -1] <= target and scans > 2
            if curve[2].min() > target and x[-1] < FARTHEST * guess and not lost:
                fresh = x[-1] * np.geomspace(1, REACH ** min(scans, 8), SCAN.size + 1)[1:]
            elif np.any((curve[2, 1] <= targets) & (targets < curve[1, 0])) and x[1] > NEAREST * guess:
                fresh = x[1] * SCAN[:-1]
            else:
                break
            order, scans = np.argsort(np.append(x, fresh)), scans + 1
            x = np.append(x, fresh)[order]
            curve = np.hstack([curve, self.psi(target, True, capital=fresh, **fixed)])[:, order]
        return x, curve

    def _at_once(self, target: float, loading: float) -> Found | None:
        """In the classical model one coarse mesh comes so close that the fine solution needs no bracket."""
        near = rough_capital(self.model.claims, loading, target, self._guess(target, loading=loading))
        if near is None:
            return None
        x = near * WINDOW
        curve = self.psi(target, False, capital=x, loading=loading)
        inside = curve[2, -WIDE] <= target < curve[1, WIDE]
        if not inside or not (found := _interpolated(x, curve, target, self.tolerance_at(target) / target)):
            return None
        return Found(*found, self.is_within_tolerance(target, curve[:, np.argmax(curve[0] <= target)]))

    def _narrowed(self, target: float, known: Found, x: Floats, curve: Floats) -> tuple[Found, bool]:
        """What a fine curve over its bracket makes of a capital, and whether a finer one would tell no more."""
        met = self.is_within_tolerance(target, curve[:, np.argmax(curve[0] <= target)])
        if not self.ruin.certain and (found := _interpolated(x, curve, target)):
            return Found(*found, met), True
        value, low, high = crossing(x, curve, target)
        high = min(high, known.upper)
        return Found(min(value, high), low, high, met), high - low >= WIDE * (x[1] - x[0])

    def _window(self, known: Found) -> Floats | None:
        """The capitals to try next, if the bracket has room for any."""
        top = 4 * max(known.value, known.lower) if math.isinf(known.upper) else known.upper
        has_room = 1e-12 * top + self._tie(top) < top - known.lower < math.inf
        return np.linspace(known.lower, top, POINTS) if has_room else None

    def _with_ties(self, found: Found) -> Found:
        if not (0 < found.upper < math.inf and (tie := self._tie(found.upper))):
            return found
        low, high = max(found.lower - tie, 0.0), found.upper + tie
        # On a jump of ψ, the plainest number in so short an interval is the amount that was meant.
        return Found(_plainest(low, high) if high - low < 4 * tie else found.value, low, high, found.met)

    def find_all(self, targets: Floats, **fixed: float) -> list[Found]:
        if type(self.ruin) is Volterra and targets.size == 1 and (at_once := self._at_once(targets[0], **fixed)):
            return [at_once]
        scan = self._scan(targets, **fixed)
        brackets = (crossing(*scan, target) for target in targets)
        found = [Found(value, low, high, high == 0 or not self.settings.has_tolerance) for value, low, high in brackets]
        pending = set(range(targets.size))
        for _ in range(12):
            windows = {index: x for index in sorted(pending) if (x := self._window(found[index])) is not None}
            if not windows:
                break
            capital = np.unique(list(windows.values()))
            curve = self.psi(targets[list(windows)], False, capital=capital, **fixed)
            for index, x in windows.items():
                found[index], done = self._narrowed(targets[index], found[index], x, curve[:, capital.searchsorted(x)])
                if done:
                    pending.remove(index)
        return [self._with_ties(each) for each in found]
