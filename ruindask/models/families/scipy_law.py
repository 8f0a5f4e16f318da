"""Frozen scipy.stats laws as severities."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.families.discrete import Discrete
from ruindask.models.families.gamma import Exponential, Gamma
from ruindask.models.families.inverse_gaussian import InverseGaussian
from ruindask.models.families.lognormal import Lognormal
from ruindask.models.families.power_tails import Burr, Loglogistic, Lomax, Pareto
from ruindask.models.families.weibull import Weibull
from ruindask.models.panels import Panels
from ruindask.models.severity import Severity
from ruindask.models.value import NEGLIGIBLE, Floats, digest

# Our own families are faster, and know their tails exactly.
OWN_FAMILIES: dict[str, Callable[..., Severity]] = {
    "expon": lambda scale: Exponential(scale),
    "gamma": lambda a, scale: Gamma(a, scale),
    "erlang": lambda a, scale: Gamma(a, scale),
    "weibull_min": lambda c, scale: Weibull(c, scale),
    "lomax": lambda c, scale: Lomax(c, scale),
    "pareto": lambda b, scale: Pareto(b, scale),
    "fisk": lambda c, scale: Loglogistic(c, scale),
    "burr12": lambda c, d, scale: Burr(d, c, scale),
    "lognorm": lambda s, scale: Lognormal(math.log(scale), s),
    "invgauss": lambda mu, scale: InverseGaussian(mu * scale, scale),
}
MOST_VALUES = 10**6


def from_scipy(law: Any) -> Severity:
    """The severity of a frozen law, continuous or discrete."""
    import scipy.stats

    family = getattr(law, "dist", law)
    try:
        low, high = map(float, law.support())
    except TypeError:
        raise InputError(f"freeze scipy.stats.{family.name} by calling it with its one set of parameters.") from None
    if math.isnan(low):
        raise InputError(f"the parameters of this scipy.stats.{family.name} law are not valid.")
    if low < 0:
        raise InputError(f"claims cannot be negative, but this {family.name} law starts at {low:g}. Truncate it at 0.")
    if hasattr(law, "pmf"):
        return _discrete(law, family, low, high)
    if family.name in OWN_FAMILIES and type(family) is type(getattr(scipy.stats, family.name)) and law is not family:
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        arguments = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
        if arguments.pop("loc") == 0:
            return OWN_FAMILIES[family.name](**arguments)
    return ScipyLaw(law)


def _discrete(law: Any, family: Any, low: float, high: float) -> Discrete:
    if hasattr(family, "xk"):
        return Discrete(family.xk + (low - family.xk[0]), family.pk)
    count = 64
    while low + count < high and law.pmf(low + count) + law.sf(low + count) > 1e-300:
        count *= 2
        if count > MOST_VALUES:
            raise InputError(f"this {family.name} law has over {MOST_VALUES:,} values. Use a continuous law.")
    values = np.arange(low, min(low + count, high) + 1)
    return Discrete(values, law.pmf(values))


@dataclass(frozen=True, eq=False)
class ScipyLaw(Severity):
    """A continuous law. Its tail comes from its density, since many of SciPy's take 1 − cdf and stall at 1e-16."""

    family = "scipy"
    law: Any

    def __repr__(self) -> str:
        given = [
            *map(str, getattr(self.law, "args", ())),
            *(f"{k}={v}" for k, v in getattr(self.law, "kwds", {}).items()),
        ]
        return f"scipy.stats.{getattr(self.law, 'dist', self.law).name}({', '.join(given)})"

    @cached_property
    def fingerprint(self) -> str:
        # Name and arguments alone would confuse two histograms, or two classes of the user's.
        probes = self.typical_amount * np.geomspace(1e-3, 1e3, 1001)
        return digest((repr(self), self.support, self._call("pdf", probes)))

    def _call(self, name: str, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.law, name)(x), dtype=float)

    def log_density(self, x: Floats) -> Floats:
        return self._call("logpdf", x)

    def _density(self, x: Floats) -> Floats:
        return np.nan_to_num(self._call("pdf", x), nan=0.0, posinf=0.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.law.support()
        return float(low), float(high)

    @cached_property
    def typical_amount(self) -> float:
        middle, far = self._call("isf", np.array([0.5, 1e-6]))
        return float(max(middle, far * 1e-6))

    @property
    def breakpoints(self) -> Floats:
        bins = getattr(self.law, "_hbins", ())
        return np.union1d(super().breakpoints, bins)

    @cached_property
    def _far(self) -> tuple[Floats, Floats]:
        """The amounts, an octave apart, at which the density is last above underflow, and its logarithm there."""
        x = self._tail_start * 2.0 ** np.arange(0, 200, 0.125)
        density = self._density(x)
        last = int(np.argmin(np.append(density * self._tail_start > 1e-280, False))) - 1
        chosen = [last - 16, last - 8, last]
        return (x[chosen], np.log(density[chosen])) if last >= 16 else (x[:0], x[:0])

    @cached_property
    def tail_index(self) -> float:
        x, log_density = self._far
        if not x.size or math.isfinite(self.support[1]):
            return math.inf
        earlier, later = -np.diff(log_density) / math.log(2)
        # Rounded, so that an index of exactly 1 or 2 is seen to have no mean or no variance.
        return round(float(later - 1), 11) if abs(later - earlier) < 1e-4 * later else math.inf

    @cached_property
    def decay_rate(self) -> float:
        x, log_density = self._far
        if not x.size or math.isfinite(self.support[1]):
            return math.inf
        earlier, later = -np.diff(log_density) / np.diff(x)
        if later < 0.98 * earlier:
            return 0.0
        return math.inf if later > 1.02 * earlier else float(min(earlier, later))

    @cached_property
    def _tail_start(self) -> float:
        return max(float(self._call("isf", np.array(0.05))), self.typical_amount)

    @cached_property
    def _tail(self) -> Panels:
        edges = self._tail_start * 2.0 ** np.arange(201)
        edges = edges[: np.count_nonzero(self._density(edges) > 0) + 1]
        tail = Panels(self._density, edges, self.tail_index + 1 if self._density(edges[-1:])[0] else math.inf)
        if abs(tail.total - (mass := float(self._call("sf", edges[0])))) > 1e-6:
            raise InputError(
                f"the density of {self!r} integrates to {tail.total:.7g} above {edges[0]:.7g}, but its survival "
                f"function there is {mass:.7g}. If it has narrow peaks, give them as the components of a mixture."
            )
        return tail

    def _survival(self, x: Floats) -> Floats:
        far = (x > self._tail_start) & math.isinf(self.support[1])
        survival = np.empty_like(x)
        survival[~far] = self._call("sf", x[~far])
        if far.any():
            tail = self._tail.tail(x[far])
            # Where the density is negligible it is not resolved, and its integral is noise.
            survival[far] = np.where(tail > NEGLIGIBLE * 1e-3 * x[far], tail, 0.0)
        return survival

    def _cdf(self, x: Floats) -> Floats:
        far = x > self._tail_start
        cdf = np.empty_like(x)
        cdf[~far], cdf[far] = self._call("cdf", x[~far]), 1 - self._survival(x[far])
        return cdf
