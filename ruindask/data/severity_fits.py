"""Maximum-likelihood fits of claim amounts, with the location fixed at 0.

Every fit works on amounts divided by their mean, and all but two reduce to one equation in one unknown. So the
currency's scale changes nothing.
"""

import math
import warnings
from collections.abc import Callable, Iterable

import numpy as np
from scipy import optimize, special

from ruindask.data.ranking import Fit, NoMaximum, Ranking, rank
from ruindask.models import families as laws
from ruindask.models.errors import InputError, RuinWarning, numbers
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

DEFAULT_FAMILIES = ("exponential", "gamma", "weibull", "lomax", "lognormal", "pareto")


def _root(falling: Callable[[float], float]) -> float:
    """The positive root of a falling function."""
    if not falling(math.exp(-25)) > 0 > falling(math.exp(25)):
        raise NoMaximum("the claims are too nearly equal")
    return math.exp(optimize.brentq(lambda log: falling(math.exp(log)), -25, 25, xtol=1e-14))


def _gamma(x: Floats, unit: float) -> Severity:
    spread = -float(np.log(x).mean())
    shape = _root(lambda shape: math.log(shape) - special.digamma(shape) - spread)
    return laws.Gamma(shape, unit / shape)


def _weibull(x: Floats, unit: float) -> Severity:
    logs = np.log(x)
    shape = _root(lambda shape: 1 / shape + logs.mean() - (special.softmax(shape * logs) * logs).sum())
    return laws.Weibull(shape, unit * math.exp((special.logsumexp(shape * logs) - math.log(x.size)) / shape))


def _lomax(x: Floats, unit: float) -> Severity:
    def shape_at(log_scale: float) -> float:
        return 1 / float(np.log1p(x / math.exp(log_scale)).mean())

    def profile(log_scale: float) -> float:
        shape = shape_at(log_scale)
        return math.log(shape) - log_scale - 1 / shape

    def slope(log_scale: float) -> float:
        return (shape_at(log_scale) + 1) * float((x / (x + math.exp(log_scale))).mean()) - 1

    # The profile can have two peaks, so all of it is scanned.
    scan = np.arange(math.log(x.min()) - 6, 12, 0.5)
    peak = int(np.argmax([profile(log_scale) for log_scale in scan]))
    if peak in (0, scan.size - 1) or not slope(scan[peak - 1]) > 0 > slope(scan[peak + 1]):
        raise NoMaximum("the claims vary no more than exponential ones, and the fit tends to that law")
    log_scale = optimize.brentq(slope, scan[peak - 1], scan[peak + 1], xtol=1e-14)
    return laws.Lomax(shape_at(log_scale), unit * math.exp(log_scale))


def _burr_form(x: Floats, free_outer: bool) -> tuple[float, float, float]:
    """The outer and inner shape and the scale of P(X > x) = (1 + (x / scale)^inner)^−outer."""
    logs = np.log(x)

    def terms(point: Floats) -> tuple[float, float, Floats]:
        inner = math.exp(point[0])
        z = inner * (logs - point[1])
        return 1 / max(float(np.logaddexp(0, z).mean()), 1e-300) if free_outer else 1.0, inner, z

    def cost(point: Floats) -> tuple[float, Floats]:
        outer, inner, z = terms(point)
        pull = 1 - (outer + 1) * special.expit(z)
        likelihood = math.log(outer * inner) + (z - (outer + 1) * np.logaddexp(0, z)).mean()
        return -likelihood, np.array([-1 - (pull * z).mean(), inner * pull.mean()])

    start = [math.log(1.8 / logs.std()), float(np.median(logs))]
    bounds = [(start[0] - 5, start[0] + 5), (logs.min() - 10 * logs.std(), logs.max() + 10 * logs.std())]
    found = optimize.minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-16, "gtol": 1e-10})
    outer, inner, _ = terms(found.x)
    if np.abs(found.jac).max() > 1e-5 or not 1e-2 < outer < 1e3:
        raise NoMaximum("the fit tends to a Weibull or Pareto law")
    return outer, inner, math.exp(found.x[1])


def _burr(x: Floats, unit: float) -> Severity:
    outer, inner, scale = _burr_form(x, free_outer=True)
    return laws.Burr(outer, inner, unit * scale)


def _loglogistic(x: Floats, unit: float) -> Severity:
    _, shape, scale = _burr_form(x, free_outer=False)
    return laws.Loglogistic(shape, unit * scale)


#: From amounts with mean 1, and the mean that they had, the fitted law.
FITTERS: dict[str, Callable[[Floats, float], Severity]] = {
    "exponential": lambda x, unit: laws.Exponential(unit),
    "gamma": _gamma,
    "weibull": _weibull,
    "lomax": _lomax,
    "lognormal": lambda x, unit: laws.Lognormal(np.log(x).mean() + math.log(unit), np.log(x).std()),
    # Rounding must not lift the scale above the smallest claim.
    "pareto": lambda x, unit: laws.Pareto(1 / np.log(x / x.min()).mean(), x.min() * unit * (1 - 4e-16)),
    "loglogistic": _loglogistic,
    "burr": _burr,
    "inverse_gaussian": lambda x, unit: laws.InverseGaussian(unit, unit / ((x - 1) ** 2 / x).mean()),
}


def fit_severities(claims: Floats, families: Iterable[str] | None = None) -> Ranking:
    amounts = np.sort(numbers("claims", claims, at_least=0))
    zeros = int(np.count_nonzero(amounts == 0))
    amounts = amounts[zeros:]
    if amounts.size < 2 or amounts[-1] <= amounts[0] * (1 + 1e-9):
        raise InputError("a fit needs at least two different positive claims. Use the empirical law instead.")
    if zeros:
        message = f"{zeros:,} of {zeros + amounts.size:,} claims are 0 and are left out of the fit."
        warnings.warn(f"{message} A claim rate must then count only the others.", RuinWarning, stacklevel=3)
    mean = float(amounts.mean())

    def fit(family: str) -> Fit:
        law = FITTERS[family](amounts / mean, mean)
        gaps = law.cdf(amounts) - np.arange(amounts.size) / amounts.size
        ks = float(max(gaps.max(), 1 / amounts.size - gaps.min()))
        log_likelihood = float(law.log_density(amounts).sum())  # type: ignore[attr-defined]
        return Fit(family, law, law.parameters, log_likelihood, ks, amounts.size)

    return rank(fit, families or DEFAULT_FAMILIES, FITTERS, mean)
