"""A symmetric law, moved to the right so that it can serve as a severity."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class Student(Severity):
    """`centre` + `scale` × Student's t, which is normal for infinite `degrees`.

    For 3 degrees or more, under 2e-9 of it would lie below 0. That part counts as 0.
    """

    family = "student"
    degrees: float
    scale: float

    @property
    def centre(self) -> float:
        return self.scale * (10 if math.isinf(self.degrees) else 1000)

    @property
    def tail_index(self) -> float:
        return self.degrees

    @property
    def breakpoints(self) -> Floats:
        # The law is narrow for its place, and integration must not step over it.
        return self.centre + self.scale * np.array([-8.0, -2.0, 0.0, 2.0, 8.0])

    def _survival(self, x: Floats) -> Floats:
        return special.stdtr(self.degrees, (self.centre - x) / self.scale)

    def _cdf(self, x: Floats) -> Floats:
        return special.stdtr(self.degrees, (x - self.centre) / self.scale)

    def _quantile(self, p: Floats) -> Floats:
        return np.maximum(self.centre + self._from_centre(p), 0)

    def _inverse_survival(self, s: Floats) -> Floats:
        return np.maximum(self.centre - self._from_centre(s), 0)

    def _from_centre(self, p: Floats) -> Floats:
        # SciPy's inverse may give an infinity of the wrong sign at the very smallest levels.
        return np.copysign(self.scale * special.stdtrit(self.degrees, p), p - 0.5)

    def _moment(self, order: float) -> float:
        if order == 2:
            return self.centre**2 + self.scale**2 / (1 - 2 / self.degrees)
        return self.centre if order == 1 else super()._moment(order)
