"""The terms of a policy: deductible, limit, coinsurance and inflation."""

import math
from dataclasses import dataclass
from typing import Any

from ruindask.models.errors import InputError
from ruindask.models.families import as_severity
from ruindask.models.payment import Layer, payment, reaching_probability
from ruindask.models.severity import Severity
from ruindask.models.value import Value, label


@dataclass(frozen=True, eq=False)
class Coverage(Value):
    """With Z = (1 + inflation) X, the policy pays coinsurance × (min(Z, limit) − min(Z, deductible)).

    With a franchise it pays coinsurance × min(Z, limit) when Z > deductible. `limit` is the largest covered loss.

    Parameters
    ----------
    deductible : float, default 0
        Losses up to it are not paid.
    franchise : bool, default False
        Whether a loss above the deductible is paid whole.
    limit : float, default inf
        The largest covered loss.
    coinsurance : float, default 1
        The insurer's share.
    inflation : float, default 0
        The rise of every loss, before the other terms.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Coverage(deductible=500, coinsurance=0.8).per_payment(rd.Exponential(1000)).mean, 6)
    800.0
    """

    deductible: float = 0.0
    franchise: bool = False
    limit: float = math.inf
    coinsurance: float = 1.0
    inflation: float = 0.0

    def __post_init__(self) -> None:
        self._check("deductible", at_least=0)
        self._check("limit", above=0, infinite=True)
        self._check("coinsurance", above=0, at_most=1)
        self._check("inflation", above=-1)
        if self.franchise not in (True, False):
            raise InputError(f"franchise must be true or false, not {self.franchise!r}.")
        if self.limit <= self.deductible:
            raise InputError(
                f"limit {self.limit:g} must be above the deductible {self.deductible:g}: it is the largest covered "
                "loss, not the largest payment. Add the deductible to a limit on the payment."
            )

    def __str__(self) -> str:
        return label({key: value for key, value in self.parameters.items() if value != getattr(Coverage, key)})

    @property
    def _layer(self) -> Layer:
        growth = 1 + self.inflation
        lump = self.coinsurance * self.deductible if self.franchise else 0.0
        return Layer(self.deductible / growth, self.limit / growth, self.coinsurance * growth, lump)

    def payment_probability(self, loss: Any) -> float:
        """The probability that a loss leads to a payment, by which a count of losses is thinned."""
        return reaching_probability(as_severity(loss), self._layer)

    def per_loss(self, loss: Any) -> Severity:
        """The law of the payment for each loss, with the unpaid losses as an atom at 0. Its mean is the net premium."""
        return payment(as_severity(loss), self._layer)

    def per_payment(self, loss: Any) -> Severity:
        """The law of the payment for each loss above the deductible."""
        if self.payment_probability(loss) == 0:
            raise InputError(f"no loss exceeds the deductible {self.deductible:g}, so there are no payments. Lower it.")
        return payment(as_severity(loss), self._layer, per_payment=True)
