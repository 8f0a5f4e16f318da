"""The law of one claim. A family supplies the formulas that it knows, and inherits the rest from here."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ruindask.models.checks import number
from ruindask.models.errors import InputError
from ruindask.models.far_tails import FAINT, far_mesh, log_tail
from ruindask.models.panels import Panels, gauss_points
from ruindask.models.value import NEGLIGIBLE, Floats, Value

NO_POINTS: Floats = np.empty(0)


def elementwise(formula: Callable[[Floats], Floats], values: ArrayLike) -> Any:
    """Apply a formula for flat arrays to any shape. Overflow and log(0) are its ordinary limits."""
    array = np.asarray(values, dtype=float)
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        return formula(array.ravel()).reshape(array.shape)[()]


@dataclass(frozen=True, eq=False)
class Severity(Value, ABC):
    """A law on [0, ∞). Its functions take a number or an array, and keep their digits in both tails.

    The private formulas take flat arrays, of finite amounts that are at least 0 or of levels inside (0, 1).
    """

    family: ClassVar[str]

    @abstractmethod
    def _survival(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    def _quantile(self, p: Floats) -> Floats:
        return self._first_reaching(self._cdf, p)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self._first_reaching(lambda x: -self._survival(x), -s)

    def _moment(self, order: float) -> float:
        """E X^order for an order below the tail index."""
        if order == 2:
            return 2 * self.integrated.moment(1)
        return (self.integrated if order == 1 else self._power_integral(order)).total

    def _log_survival(self, x: Floats) -> Floats:
        """log P(X > x).

        A family with a `log_density` keeps it past the point where the survival function underflows.
        """
        logs = np.log(self._survival(x))
        faint = (logs < math.log(FAINT)) & (x < self.support[1])
        if faint.any() and (log_density := getattr(self, "log_density", None)):
            logs[faint] = log_tail(log_density, x[faint], self.support[1])
        return logs

    def _tilted_mean(self, rate: float) -> float | None:
        """The closed form of `tilted_mean`, if the family has one."""
        return None

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest possible amount."""
        return 0.0, math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The amounts that have a probability of their own, ascending, and those probabilities."""
        return NO_POINTS, NO_POINTS

    @property
    def breakpoints(self) -> Floats:
        """The finite amounts, ascending, at which the survival function jumps or bends sharply."""
        ends = [end for end in self.support if 0 < end < math.inf]
        return np.union1d(self.atoms[0], ends) if ends else self.atoms[0]

    @property
    def tail_index(self) -> float:
        """Moments are finite below this order, and infinite from it on."""
        return math.inf

    @property
    def decay_rate(self) -> float:
        """E exp(rX) is finite for r below this rate: 0 for a heavy tail, inf for a bounded law."""
        return math.inf if math.isfinite(self.support[1]) else 0.0

    def phase_type(self) -> tuple[Floats, Floats] | None:
        """A vector α and a matrix T such that P(X > x) = α exp(Tx) 1, if the law has them.

        α sums to less than 1 if there is an atom at 0, and has negative entries for a combination of exponentials.
        """
        return None

    def survival(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return elementwise(lambda x: _on_support(self._survival, x, below=1.0, at_infinity=0.0), x)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return elementwise(lambda x: _on_support(self._cdf, x, below=0.0, at_infinity=1.0), x)

    def quantile(self, level: ArrayLike) -> Any:
        """The least x with P(X ≤ x) ≥ level."""
        return elementwise(lambda p: _inside_levels(self._quantile, p, *self.support), level)

    def inverse_survival(self, level: ArrayLike) -> Any:
        """The least x with P(X > x) ≤ level."""
        return elementwise(lambda s: _inside_levels(self._inverse_survival, s, *self.support[::-1]), level)

    def moment(self, order: float) -> float:
        """E X^order, which may be inf."""
        if number("order", order, above=0) >= self.tail_index:
            return math.inf
        try:
            with np.errstate(over="ignore"):
                return float(self._moment(order))
        except OverflowError:
            return math.inf

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def variance(self) -> float:
        second = self.moment(2)
        return max(second - self.mean**2, 0.0) if math.isfinite(second) else math.inf

    def limited_moment(self, limit: ArrayLike, order: float = 1) -> Any:
        """E min(X, limit)^order."""
        panels = self.integrated if order == 1 else self._power_integral(number("order", order, above=0))
        whole = self.moment(order) if np.isinf(limit).any() else math.nan
        return elementwise(lambda x: _on_support(panels.head, x, below=0.0, at_infinity=whole), limit)

    def stop_loss(self, retention: ArrayLike) -> Any:
        """E max(X − retention, 0)."""

        def excess(x: Floats) -> Floats:
            least = x.min(initial=math.inf)
            if least >= self.support[1]:
                return np.zeros(x.size)
            if least >= 0 and x.max() < math.inf:
                return self.integrated.tail(x)
            return _on_support(self.integrated.tail, np.maximum(x, 0), 0.0, 0.0) - np.minimum(x, 0)

        return elementwise(excess, retention)

    def layer_mean(self, low: ArrayLike, high: ArrayLike) -> Any:
        """The integral of the survival function from `low` to `high`: the mean loss to that layer."""
        if np.ndim(low) == np.ndim(high) == 0 and (low == 0 or (high == math.inf and low < high)):  # type: ignore[operator]
            return self.limited_moment(high) if low == 0 else self.stop_loss(low)
        up_to_high, from_low = self.limited_moment(high), self.stop_loss(low)
        with np.errstate(invalid="ignore"):
            by_heads, by_tails = up_to_high - self.limited_moment(low), from_low - self.stop_loss(high)
        # The difference of the smaller pair loses fewer digits.
        return np.where(np.less(low, high), np.where(from_low < up_to_high, by_tails, by_heads), 0.0)[()]

    def tilted_mean(self, rate: float, low: float = 0.0, high: float = math.inf) -> float:
        """The integral of exp(rate (x − low)) P(X > x) from `low` to `high`; inf where it diverges.

        Over the whole axis it is (E exp(rate X) − 1) / rate, without that form's cancellation near 0.
        """
        if rate == 0:
            return float(self.layer_mean(low, high))
        unbounded = math.isinf(min(high, self.support[1]))
        if unbounded and rate > self.decay_rate:
            return math.inf
        whole = self._tilted_mean(rate) if unbounded else None
        if whole is not None and low == 0:
            return whole
        high = min(high, self.support[1])
        top = max(min(high, self.integrated.reach_above(FAINT)), low)
        # Panels follow the survival function; the exponential needs its own cuts where that is flat.
        reach = min(top, low + 1500 / abs(rate))
        cuts = np.linspace(low, reach, math.ceil(abs(rate) * (reach - low) / 2) + 1)
        x, weights = self.quadrature(np.append(cuts, top), smooth=False)
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            terms = np.exp(rate * (x - low) + np.log(weights))
            total = float(terms.sum())
            if top >= high or math.isinf(total):
                return total
            # Past `top` the survival function is about to underflow, but the exponential may make up for that.
            dying = rate < 0 or (unbounded and terms[x > 0.9 * top].sum() < 1e-17 * total)
            if total and (dying or rate * (high - low) + math.log(FAINT) + math.log(high) < math.log(total) - 40):
                return total
            mesh = far_mesh(top, high, rate, self.breakpoints)
            x, weights = (by_cell.ravel() for by_cell in gauss_points(mesh[:-1], mesh[1:], 10))
            terms = weights * np.exp(rate * (x - low) + self._log_survival(x))
            total += float(terms.sum())
        if unbounded and terms[x > mesh[-2]].sum() > 1e-15 * total:
            return math.inf if whole is None else (whole - self.tilted_mean(rate, 0, low)) * math.exp(-rate * low)
        return total

    @cached_property
    def integration_error(self) -> float:
        """By what share the integral of the survival function misses the mean.

        Every method rests on their being equal.
        """
        return abs(self.integrated.total / self.mean - 1) if 0 < self.mean < math.inf else 0.0

    def panel_points(self, mesh: Floats, smooth: bool = True) -> tuple[Floats, Floats]:
        """Gauss points and weights, in no order, for the cells of an ascending mesh cut at the law's own panels.

        Cells may hold atoms, and be of any size against the law. With `smooth`, whatever multiplies the law must be
        close to a cubic on each cell, and small cells then get fewer points.
        """
        edges = self.integrated.edges
        inside = edges[edges.searchsorted(mesh[0], side="right") : edges.searchsorted(mesh[-1])]
        # An edge on the mesh gives a piece of no width, and so of no weight.
        cuts = np.sort(np.concatenate([mesh, inside]), kind="stable")
        left, right = cuts[:-1], cuts[1:]
        if not smooth:
            x, weights = gauss_points(left, right, 10)
            return x.ravel(), weights.ravel()
        small = 16 * (right - left) <= self.integrated.widths[edges[1:-1].searchsorted(left, side="right")]
        few, many = gauss_points(left[small], right[small], 4), gauss_points(left[~small], right[~small], 10)
        return np.concatenate([few[0].ravel(), many[0].ravel()]), np.concatenate([few[1].ravel(), many[1].ravel()])

    def quadrature(self, mesh: Floats, smooth: bool = True) -> tuple[Floats, Floats]:
        """Points x and weights w with Σ w f(x) = ∫ f(x) P(X > x) dx over each cell of the mesh."""
        if math.isinf(self.tail_index):
            mesh = mesh[: np.searchsorted(mesh, self.integrated.edges[-1]) + 1]
        x, weights = self.panel_points(mesh, smooth)
        return x, weights * elementwise(self._survival, x)

    def upper_truncated(self, amount: float) -> "Severity":
        """The law of X, given X ≤ amount: a table's `upper_truncation`. Unlike a limit, it puts no atom there."""
        from ruindask.models.families.truncated import upper_truncated

        return upper_truncated(self, amount)

    def ladder_height(self) -> "Severity":
        """The law with density P(X > x) / E X: how far the surplus falls below its previous low."""
        return LadderHeight(self)

    @cached_property
    def typical_amount(self) -> float:
        """A positive amount on the scale of the law, also where it has no mean or is mostly 0."""
        middle, far = self.inverse_survival(self.survival(0.0) * np.array([0.5, 1e-6]))
        if not math.isfinite(middle):
            raise InputError(f"the claims of {self!r:.120} are too large to compute with. Check its parameters.")
        return float(max(middle, min(far * 1e-6, middle * 1e30 or math.inf))) or 1.0

    @cached_property
    def integrated(self) -> Panels:
        """The survival function on panels."""
        return self._power_integral(1)

    def _power_integral(self, order: float) -> Panels:
        """The panels of order · x^(order−1) · P(X > x), whose integrals are the limited moments."""
        # A tail rarely resolves on panels that double, so those start halved.
        powers = np.concatenate([np.arange(-60 / min(order, 1), -4), np.arange(-4, 199 / max(order / 4, 1), 0.5)])
        ladder = self.typical_amount * 2.0**powers
        breakpoints = self.breakpoints
        edges = np.append(0.0, ladder)
        edges = np.union1d(edges, breakpoints) if breakpoints.size or not ladder[0] else edges
        edges = edges[: max(edges.searchsorted(min(self.support[1], 1e300)) + 1, 2)]
        survival = self.survival(edges)
        count = max(np.count_nonzero(survival > NEGLIGIBLE * 1e-5) + 1, 2)
        edges, survival = edges[:count], survival[:count]
        decay = self.tail_index - order + 1 if survival[-1] > 0 else math.inf
        if order != 1:
            return Panels(lambda x: order * x ** (order - 1) * self.survival(x), edges, decay)
        return Panels.of_falling(
            partial(elementwise, self._survival), edges, survival, decay, breakpoints.max(initial=0.0)
        )

    def _first_reaching(self, rising: Callable[[Floats], Floats], level: Floats) -> Floats:
        """The least x at which a rising function reaches each level."""
        from scipy.optimize.elementwise import find_root

        breakpoints = self.breakpoints
        # With a knot on each side of every jump, a level inside the jump needs no search.
        knots = np.concatenate([[0.0], 2.0 ** np.arange(-1000, 1000), breakpoints, np.nextafter(breakpoints, 0)])
        knots = np.unique(knots)
        heights = np.maximum.accumulate(rising(knots))
        above = np.minimum(np.searchsorted(heights, level, side="left"), knots.size - 1)
        left, x = knots[np.maximum(above - 1, 0)], knots[above]
        search = (np.nextafter(left, np.inf) < x) & (heights[above] > level)
        if search.any():
            found = find_root(
                lambda x, level: rising(np.atleast_1d(x)).reshape(np.shape(x)) - level,
                (left[search], x[search]),
                args=(level[search],),
                tolerances={"xatol": 0, "fatol": 0},
            )
            x[search] = np.where(np.isfinite(found.x), found.x, x[search])
        return x


@dataclass(frozen=True, eq=False)
class LadderHeight(Severity):
    """The integrated-tail law of `claims`."""

    claims: Severity

    def __post_init__(self) -> None:
        if not 0 < self.claims.mean < math.inf:
            raise InputError(f"ladder heights need claims with a finite, positive mean, not {self.claims.mean}.")

    def _survival(self, x: Floats) -> Floats:
        return self.claims.integrated.tail(x) / self.claims.integrated.total

    def _cdf(self, x: Floats) -> Floats:
        return self.claims.integrated.head(x) / self.claims.integrated.total

    def _quantile(self, p: Floats) -> Floats:
        return self.claims.integrated.invert_head(p * self.claims.integrated.total)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.claims.integrated.invert_tail(s * self.claims.integrated.total)

    def _moment(self, order: float) -> float:
        return self.claims.moment(order + 1) / ((order + 1) * self.claims.mean)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.claims.support[1]

    @property
    def breakpoints(self) -> Floats:
        return self.claims.breakpoints

    @property
    def tail_index(self) -> float:
        return self.claims.tail_index - 1

    @property
    def decay_rate(self) -> float:
        return self.claims.decay_rate


def _on_support(formula: Callable[[Floats], Floats], x: Floats, below: float, at_infinity: float) -> Floats:
    if x.size and x.min() >= 0 and x.max() < np.inf:
        return formula(x)
    ordinary = (x >= 0) & (x < np.inf)
    result = np.select([x < 0, x == np.inf], [below, at_infinity], np.nan)
    result[ordinary] = formula(x[ordinary])
    return result


def _inside_levels(formula: Callable[[Floats], Floats], level: Floats, at_zero: float, at_one: float) -> Floats:
    if not np.all((level >= 0) & (level <= 1)):
        raise InputError(f"a level must lie between 0 and 1, not {level[~((level >= 0) & (level <= 1))][0]}.")
    result = np.where(level == 0, at_zero, at_one).astype(float)
    inside = (level > 0) & (level < 1)
    result[inside] = formula(level[inside])
    return result
