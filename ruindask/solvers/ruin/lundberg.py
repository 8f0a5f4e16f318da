"""Adjustment coefficients: the exponential rates at which ruin falls with the capital."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

#: Tilts stop at exp(this) over a mesh, short of overflow. Smaller probabilities are negligible.
LARGEST_EXPONENT = 650.0


@np.errstate(over="ignore")
def first_root(excess: Callable[[float], float], scale: float, limit: float) -> float:
    """The root in (0, limit] of a function that rises from below 0, or NaN. `scale` is a first guess.

    The function may overflow above its root.
    """
    low, high = 0.0, min(scale, limit / 2)
    for _ in range(200):
        if excess(high) > 0:
            break
        if high >= limit:
            return math.nan
        low, high = high, min(2 * high, (high + limit) / 2 if limit - high > 1e-15 * high else limit)
    else:
        return math.nan
    # Brent's method wants finite ends, and a low one that is not 0 itself.
    for _ in range(2000):
        if low > 0 and math.isfinite(excess(high)):
            return brentq(excess, low, high, xtol=1e-300, rtol=1e-15)
        middle = (low + high) / 2
        if not low < middle < high:
            break
        low, high = (low, middle) if excess(middle) > 0 else (middle, high)
    # The root hides within rounding of a pole, or the function jumps to inf without one.
    return low if limit - low <= 1e-12 * low else math.nan


def log_mgf(law: Severity, rate: float) -> float:
    """log E exp(rate X), for a rate of either sign."""
    rise = float(rate) * float(law.tilted_mean(rate))
    if rise > -0.5:
        return math.log1p(rise)
    # Near 0, the transform is an integral of the distribution function: 1 + rise would have no digits left.
    low = law.support[0]
    x, weights = law.panel_points(np.linspace(low, low - 700 / rate, 351), smooth=False)
    transform = -rate * float((weights * np.exp(rate * (x - low)) * law.cdf(x)).sum())
    return rate * low + (math.log(transform) if transform else -700.0)


def _for_bounded_claims(claims: Severity, target: float) -> float | None:
    """The classical coefficient from one fixed rule, if exp(R × the largest claim) is small enough for that."""
    top = claims.support[1]
    if math.isinf(top):
        return None
    x, weights = claims.quadrature(np.linspace(0, top, 17), smooth=False)
    rate = balancing_rate(x, weights / target, 50 / top)
    return rate if rate < 50 / top else None


def adjustment_coefficient(process: RiskProcess, loading: float) -> float:
    """The R > 0 with E exp(R (claim − gain since the last claim)) = 1, or NaN if there is none.

    Then ψ(u) ≤ exp(−R u), with or without interest (Lundberg). The root is sought inside the domain of the
    claims' moment generating function, since a closed form has false roots beyond its pole.
    """
    claims, waiting = process.claims, process.waiting
    if loading <= 0 or claims.decay_rate == 0 or claims.mean == 0:
        return math.nan
    if waiting is None:
        target, spread = (1 + loading) * claims.mean, process.spread
        if not spread and (found := _for_bounded_claims(claims, target)):
            return found
        guess = loading / (target + spread / claims.mean)
        return first_root(lambda r: (claims.tilted_mean(r) + spread * r) / target - 1, guess, claims.decay_rate)
    premium_rate = float(process.premium_rate(np.float64(loading)))  # type: ignore[arg-type]
    # A diffusion ruins between claims, where the bound for renewal arrivals need not hold.
    if process.diffusion or process.outruns_claims(np.array(loading)):
        return math.nan
    return first_root(
        lambda r: (log_mgf(claims, r) + log_mgf(waiting, -premium_rate * r)) / (r * claims.mean),
        loading / (1 + loading) / claims.mean,
        claims.decay_rate,
    )


def balancing_rate(x: Floats, masses: Floats, largest: float, accuracy: float = 1e-14) -> float:
    """The r in [0, largest] that gives masses at x, which sum to less than 1, the sum Σ mass · exp(r x) = 1."""
    x, masses = x[masses > 0], masses[masses > 0]
    logs, mean = np.log(masses), float((x * masses).sum())
    if mean == 0:
        return largest
    total = float(masses.sum())
    # Jensen's inequality starts Newton's method to the right of the root, from where it falls straight to it.
    rate = min(max(-math.log(total), 0.0) * total / mean, largest)
    # So does the rate at which the last mass alone makes 1, which under a heavy tail is far nearer.
    rate, reach = min(rate, max(-logs[-1] / x[-1], 0.0) if x[-1] else rate), float(x.max())
    for _ in range(100):
        exponents = logs + rate * x
        top = exponents.max()
        terms = np.exp(exponents - top)
        total = float(terms.sum())
        step = (top + math.log(total)) * total / float((terms * x).sum())
        rate = max(rate - max(step, 0.0), 0.0)
        # Newton's method doubles the digits, so the error left is about the square of the last step.
        if step * reach <= math.sqrt(accuracy) and step <= math.sqrt(accuracy) * rate:
            break
    return rate


def capped_coefficient(claims: Severity, loadings: Floats, cap: float) -> Floats:
    """The adjustment coefficient r for ladder heights capped at `cap`, for each loading.

    Capping changes no ruin probability up to that capital. So ψ(u) ≤ exp(−r u) there for any law, however heavy,
    and exp(r cap) ψ(cap) is of the order of 1: r is the tilt that keeps the digits of a small ψ.
    """
    x, weights = claims.quadrature(np.linspace(0, cap, 129), smooth=False)
    x, masses = np.append(x, cap), np.append(weights, claims.stop_loss(cap)) / claims.mean
    return np.array([balancing_rate(x, masses / (1 + loading), LARGEST_EXPONENT / cap) for loading in loadings])
