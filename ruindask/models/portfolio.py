"""A book of business: losses, the policy's terms and a treaty, seen gross, ceded or net."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruindask.models.company.treaties import Treaty
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError, NoMean, suggestion
from ruindask.models.severity import Severity
from ruindask.models.value import Floats, Value

SIDES = ("net", "ceded", "gross")


@dataclass(frozen=True, eq=False)
class Portfolio(Value):
    """The treaty applies to what the policy pays. All laws are per loss, so that no count needs thinning."""

    severity: Severity
    coverage: Coverage | None = None
    reinsurance: Treaty | None = None

    @cached_property
    def gross(self) -> Severity:
        return self.coverage.per_loss(self.severity) if self.coverage else self.severity

    @cached_property
    def net(self) -> Severity:
        return self.reinsurance.net(self.gross) if self.reinsurance else self.gross

    def side(self, name: str) -> Severity:
        if name not in SIDES:
            raise InputError(f"side is {name!r}. {suggestion(name, SIDES)}")
        if name != "ceded":
            return getattr(self, name)
        if self.reinsurance is None:
            raise InputError("side is 'ceded', but there is no reinsurance. Add a treaty, or leave side out.")
        return self.reinsurance.ceded(self.gross)

    @cached_property
    def reinsurance_premium(self) -> float:
        """The treaty's price for each loss."""
        return self.reinsurance.premium(self.gross) if self.reinsurance else 0.0

    def require_premium(self) -> None:
        """Check that a loading can be put on the expected payments."""
        if math.isinf(self.gross.mean):
            raise NoMean(
                f"{self.severity!r} has an infinite mean, so no premium covers it and a loading means nothing. "
                "Cap the claims with coverage = { limit = ... }."
            )
        if self.gross.mean == 0:
            raise InputError("no claim is ever paid, so there is no risk to measure. Check amounts and deductible.")

    def net_premium(self, loading: Floats) -> Floats:
        """What the insurer keeps of the premium, for each loss."""
        return (1 + loading) * self.gross.mean - self.reinsurance_premium

    def net_loading(self, loading: Floats) -> Floats:
        """The margin left after the treaty, over the expected net claims. It may be negative."""
        if self.reinsurance is None:
            return loading
        price = self.reinsurance.parameters["loading"]
        # In this form a treaty at the insurer's own loading leaves exactly that loading.
        if self.net.mean:
            return price + (loading - price) * (self.gross.mean / self.net.mean)
        return np.select([loading > price, loading < price], [np.inf, -np.inf], np.nan)

    def gross_loading(self, net_loading: Floats) -> Floats:
        if self.reinsurance is None:
            return net_loading
        price = self.reinsurance.parameters["loading"]
        return price + (net_loading - price) * self.net.mean / self.gross.mean
