"""Families that are given by their cumulative hazard and its inverse."""

from abc import abstractmethod

import numpy as np

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


class HazardForm(Severity):
    @abstractmethod
    def _cumulative_hazard(self, x: Floats) -> Floats:
        """−log P(X > x)."""

    @abstractmethod
    def _amount_at(self, hazard: Floats) -> Floats:
        """The inverse of `_cumulative_hazard`."""

    def _survival(self, x: Floats) -> Floats:
        return np.exp(-self._cumulative_hazard(x))

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._cumulative_hazard(x))

    def _quantile(self, p: Floats) -> Floats:
        return self._amount_at(-np.log1p(-p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return self._amount_at(-np.log(s))
