"""What every answer must satisfy, checked as it is made.

Where it does not, its intervals widen and a warning says why.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ruindask.methods.derived import Derived
from ruindask.methods.method import Answer, Method, Summary, Values
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats

RISES, FALLS = 1, -1
#: How each result moves along the axes on which it must be monotone.
ORDER: dict[str, dict[str, int]] = {
    "psi": {"capital": FALLS, "horizon": RISES, "loading": FALLS, "premium_rate": FALLS},
    "required_capital": {"target": FALLS, "horizon": RISES, "loading": FALLS, "premium_rate": FALLS},
    "required_loading": {"capital": FALLS, "target": FALLS, "horizon": RISES},
    "discounted_ruin": {"capital": FALLS, "discount": FALLS, "loading": FALLS, "premium_rate": FALLS},
    "dividends": {"capital": RISES, "discount": FALLS, "loading": RISES, "premium_rate": RISES},
    "best_dividends": {"capital": RISES, "discount": FALLS, "loading": RISES, "premium_rate": RISES},
    "psi_by_oscillation": {},
    "ruin_time_cdf": {"horizon": RISES},
    "deficit_cdf": {"deficit": RISES},
    "value_at_risk": {"level": RISES},
    "tail_value_at_risk": {"level": RISES},
    "cdf": {"amount": RISES},
    "stop_loss_premium": {"amount": FALLS},
}
MOST_INTEGRATION_ERROR = 1e-9


def _range(name: str) -> tuple[float, float]:
    """All that the result can be."""
    if name.startswith("psi") or name.endswith(("cdf", "ruin")):
        return 0.0, 1.0
    return -1.0 if name == "required_loading" else 0.0, np.inf


def _gap(lower: Floats, upper: Floats) -> float:
    """How far any lower end lies above its upper end, beyond rounding."""
    with np.errstate(invalid="ignore"):
        gaps = lower - upper
        return float(gaps[gaps > 4 * EPSILON * np.abs(upper) + NEGLIGIBLE].max(initial=0.0))


def _disorder(lower: Floats, upper: Floats, axis: int, direction: int) -> float:
    falling = (slice(None),) * axis + (slice(None, None, -direction),)
    return _gap(lower[falling], np.minimum.accumulate(upper[falling], axis=axis))


def _innermost(method: Method[Any]) -> Method[Any]:
    """The method that makes the results, whatever runs beside it as a check."""
    return _innermost(method.inner) if isinstance(method, Derived) else method


class Guarded(Derived):
    """Checks the laws' means, and for a deterministic method also the order of the results and any known bounds."""

    def __init__(
        self,
        inner: Method[Any],
        variables: Mapping[str, tuple[str, ...]],
        laws: Iterable[Severity],
        bounds: Callable[[], Mapping[str, tuple[Floats, Floats]]] = dict,
    ) -> None:
        super().__init__(inner, inner.grid)
        self.results = {name: axes for name, axes in variables.items() if name in ORDER}
        # The bounds are as large as the grid, and a method is also made for the whole grid, only to plan it.
        self.laws, self.bounds = tuple(laws), bounds

    def _fault(self, name: str, values: Values) -> tuple[float, str] | None:
        """By how much the result is at least wrong, and what shows it."""
        for law in self.laws:
            if law.integration_error > MOST_INTEGRATION_ERROR:
                return np.inf, f"the integral of the claims' survival function misses their mean ({law!r:.80})"
        if _innermost(self).sampled:
            return None
        lower, upper = values[f"{name}_lower"], values[f"{name}_upper"]
        if (np.isnan(lower) | np.isnan(upper)).any() and not name.endswith("_cdf"):
            return np.inf, "some values are not numbers"
        known = self.bounds().get(name)
        if known and (gap := max(_gap(lower, known[1]), _gap(known[0], upper))):
            return gap, "it disagrees with what is known in closed form"
        for position, axis in enumerate(self.results[name]):
            if (
                axis in ORDER[name]
                and lower.shape[position] > 1
                and (gap := _disorder(lower, upper, position, ORDER[name][axis]))
            ):
                return gap, f"it is out of order along {axis}"
        return None

    def finish(self, total: Summary) -> Answer:
        answer = self.inner.finish(total)
        for name in self.results:
            if fault := self._fault(name, answer.values):
                (gap, reason), (least, most) = fault, _range(name)
                with np.errstate(invalid="ignore"):
                    lower, upper = answer.values[f"{name}_lower"] - 2 * gap, answer.values[f"{name}_upper"] + 2 * gap
                wider = {f"{name}_lower": np.fmax(lower, least), f"{name}_upper": np.fmin(upper, most)}
                warning = (
                    f"{name} failed a check of its own: {reason}. Its intervals were widened, and may still not hold. "
                    "Compare with another method."
                )
                answer = dataclasses.replace(answer, values=answer.values | wider, warnings=(*answer.warnings, warning))
        return answer
