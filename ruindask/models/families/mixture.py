"""Mixtures of claim laws, and combinations of exponentials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from ruindask.models.checks import numbers, summing_to_one
from ruindask.models.errors import InputError
from ruindask.models.families.gamma import Exponential
from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class Mixture(Severity):
    """Each component with its weight.

    Weights may be negative if all components are exponential and the density is nowhere negative.

    Parameters
    ----------
    weights : list of float
        They sum to 1.
    components : list of severities
        One for each weight.

    Examples
    --------
    >>> import ruindask as rd
    >>> float(rd.Mixture([0.75, 0.25], [rd.Exponential(100), rd.Exponential(500)]).mean)
    200.0
    """

    family = "mixture"
    weights: Floats
    components: tuple[Severity, ...]

    def __post_init__(self) -> None:
        from ruindask.models.families import as_severity

        weights = summing_to_one("weights", numbers("weights", self.weights))
        if not isinstance(self.components, list | tuple) or len(self.components) != weights.size:
            raise InputError(f"components must be a list of {weights.size} laws, one for each weight.")
        components = [as_severity(component) for component in self.components]
        self._set("components", tuple(law for law, weight in zip(components, weights, strict=True) if weight))
        self._set("weights", numbers("weights", weights[weights != 0]))
        if weights.min() < 0:
            self._check_combination()

    def _check_combination(self) -> None:
        if not all(isinstance(law, Exponential) for law in self.components):
            raise InputError(f"the weight {self.weights.min():g} is negative, which only exponential components allow.")
        rates = np.array([law.decay_rate for law in self.components])
        x = np.append(0.0, np.geomspace(1e-4 / rates.max(), 1e6 / rates.min(), 4000))
        terms = self.weights * rates * np.exp(-np.outer(x, rates - rates.min()))
        negative = terms.sum(axis=1) < -1e-9 * np.abs(terms).sum(axis=1)
        if negative.any():
            raise InputError(f"these weights make the density negative at {x[negative][0]:.6g}, so they give no law.")

    def _weighted(self, function: Callable[[Severity], Any]) -> Any:
        return sum(weight * function(law) for weight, law in zip(self.weights, self.components, strict=True))

    def _survival(self, x: Floats) -> Floats:
        return np.clip(self._weighted(lambda law: law._survival(x)), 0, 1)

    def _cdf(self, x: Floats) -> Floats:
        return np.clip(self._weighted(lambda law: law._cdf(x)), 0, 1)

    def _log_survival(self, x: Floats) -> Floats:
        logs = np.array([law._log_survival(x) for law in self.components])
        return special.logsumexp(logs, axis=0, b=self.weights[:, None], return_sign=True)[0]

    def _moment(self, order: float) -> float:
        return self._weighted(lambda law: law.moment(order))

    def _tilted_mean(self, rate: float) -> float:
        return self._weighted(lambda law: law.tilted_mean(rate))

    @property
    def support(self) -> tuple[float, float]:
        return min(law.support[0] for law in self.components), max(law.support[1] for law in self.components)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        values, position = np.unique(np.concatenate([law.atoms[0] for law in self.components]), return_inverse=True)
        masses = [weight * law.atoms[1] for weight, law in zip(self.weights, self.components, strict=True)]
        return values, np.bincount(position, np.concatenate(masses)).astype(float)

    @property
    def breakpoints(self) -> Floats:
        return np.unique(np.concatenate([law.breakpoints for law in self.components]))

    @property
    def tail_index(self) -> float:
        return min(law.tail_index for law in self.components)

    @property
    def decay_rate(self) -> float:
        return min(law.decay_rate for law in self.components)

    def phase_type(self) -> tuple[Floats, Floats] | None:
        forms = [form for law in self.components if (form := law.phase_type()) is not None]
        if len(forms) < len(self.components):
            return None
        initial = np.concatenate([weight * form[0] for weight, form in zip(self.weights, forms, strict=True)])
        return initial, block_diag(*(form[1] for form in forms))
