"""One premium for several laws of the same claims.

A loading on each law's own mean would give a heavier law more income.
"""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ruindask.job.builder import Builder
from ruindask.job.kinds.kind import Kind, Request
from ruindask.job.kinds.net import Insurer
from ruindask.methods.method import Grid
from ruindask.models.value import Floats

if TYPE_CHECKING:
    from ruindask.data.fitting.fitted import Fitted


class Tariff(NamedTuple):
    """For a unit of time; or, where the scenario has no time scale, for each claim of the file."""

    expected_payments: float
    #: None if the treaty is priced anew under each law.
    treaty_price: float | None


@dataclasses.dataclass(frozen=True, eq=False)
class Priced(Insurer):
    """An insurer whose premium was set under another law."""

    #: The expected payments that the loading applies to, and the saving on the treaty, over this law's payments.
    ratio: float = 1.0
    saving: float = 0.0

    def gross_loading(self, grid: Grid) -> Floats:
        loading = (
            (1 + grid["loading"]) * self.ratio - 1
            if "loading" in grid and self.ratio != 1
            else super().gross_loading(grid)
        )
        return loading + self.saving


def with_law(table: Mapping[str, Any], fitted: "Fitted", kind: Kind) -> dict[str, Any]:
    """A scenario with this law, and with the rate of its dates unless the scenario has its own."""
    timeless = "claim_rate" in kind.scenario_keys and not {"claim_rate", "waiting"} & set(table)
    return {**table, "severity": fitted} | ({"claim_rate": fitted.loss_rate} if timeless and fitted.years else {})


def tariff_of(insurer: Any, fitted: "Fitted") -> Tariff | None:
    """None for a kind of job whose premium rests on no law."""
    if not isinstance(insurer, Insurer):
        return None
    process, portfolio = insurer.process, insurer.portfolio
    losses = fitted.losses_per_claim if process.claim_rate is None and process.waiting is None else process.arrival_rate
    return Tariff(losses * portfolio.gross.mean, losses * portfolio.reinsurance_premium)


def priced_model(
    table: Mapping[str, Any], fitted: "Fitted", tariff: Tariff | None, kind: Kind, builder: Builder, request: Request
) -> Any:
    model = kind.model(with_law(table, fitted, kind), builder, request)
    if tariff is None or (fair := tariff_of(model, fitted)) is None:
        return model
    saving = 0.0 if tariff.treaty_price is None else (fair.treaty_price or 0.0) - tariff.treaty_price
    return Priced(
        **model.parameters,
        ratio=tariff.expected_payments / fair.expected_payments,
        saving=saving / fair.expected_payments,
    )
