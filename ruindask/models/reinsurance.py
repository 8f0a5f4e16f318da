"""Treaties, which split each claim into a ceded and a net part."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from ruindask.models.families import as_severity
from ruindask.models.payment import Layer, payment, reaching_probability
from ruindask.models.severity import Severity
from ruindask.models.value import Value


@dataclass(frozen=True, eq=False)
class Treaty(Value, ABC):
    """The reinsurer charges (1 + loading) times the expected ceded claims."""

    type: ClassVar[str]

    @property
    @abstractmethod
    def _ceded_layer(self) -> Layer: ...

    @property
    @abstractmethod
    def _net_layers(self) -> tuple[Layer, ...]: ...

    def ceded(self, claims: Any, per_payment: bool = False) -> Severity:
        """The law of the reinsurer's part of each claim, or of each claim that it pays a part of."""
        return payment(as_severity(claims), self._ceded_layer, per_payment=per_payment)

    def net(self, claims: Any) -> Severity:
        """The law of the part of each claim that the insurer keeps."""
        return payment(as_severity(claims), *self._net_layers)

    def payment_probability(self, claims: Any) -> float:
        """The probability that a claim reaches the reinsurer."""
        return reaching_probability(as_severity(claims), self._ceded_layer)

    def premium(self, claims: Any, expected_claims: float = 1.0) -> float:
        """The price of the treaty for this expected number of claims."""
        return (1 + self.parameters["loading"]) * expected_claims * self.ceded(claims).mean


@dataclass(frozen=True, eq=False)
class QuotaShare(Treaty):
    """The reinsurer pays the share `cession` of every claim.

    Parameters
    ----------
    cession : float
        Above 0, and at most 1.
    loading : float
        The reinsurer's margin over the expected ceded claims.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.QuotaShare(0.25, loading=0.2).premium(rd.Exponential(1000)))
    300
    """

    type = "quota_share"
    cession: float
    loading: float

    def __post_init__(self) -> None:
        self._check("cession", above=0, at_most=1)
        self._check("loading", at_least=-1)

    @property
    def _ceded_layer(self) -> Layer:
        return Layer(0.0, math.inf, self.cession)

    @property
    def _net_layers(self) -> tuple[Layer, ...]:
        return (Layer(0.0, math.inf, 1 - self.cession),)


@dataclass(frozen=True, eq=False)
class ExcessOfLoss(Treaty):
    """The reinsurer pays the part of each claim above `retention`, up to `limit`: the layer limit xs retention.

    Parameters
    ----------
    retention : float
        What the insurer keeps of each claim before the layer.
    loading : float
        The reinsurer's margin over the expected ceded claims.
    limit : float, default inf
        The width of the layer.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.ExcessOfLoss(1000, loading=0.3).net(rd.Exponential(1000)).mean)
    632
    """

    type = "excess_of_loss"
    retention: float
    loading: float
    limit: float = math.inf

    def __post_init__(self) -> None:
        self._check("retention", at_least=0, infinite=True)
        self._check("loading", at_least=-1)
        self._check("limit", above=0, infinite=True)

    @property
    def _ceded_layer(self) -> Layer:
        return Layer(self.retention, self.retention + self.limit)

    @property
    def _net_layers(self) -> tuple[Layer, ...]:
        return Layer(0.0, self.retention), Layer(self.retention + self.limit, math.inf)


TREATIES: dict[str, type[Treaty]] = {treaty.type: treaty for treaty in (QuotaShare, ExcessOfLoss)}
