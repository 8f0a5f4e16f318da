"""Treaties that pay a layer: of each claim, or of the year's total."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from ruindask.models.checks import numbers, require_name
from ruindask.models.company.treaties.terms import Charge, Terms
from ruindask.models.company.treaties.treaty import Money, Treaty, percent
from ruindask.models.errors import InputError, Overlap, located, suggestion
from ruindask.models.keyed import keyed


class _Bounded:
    """Declares these without making them fields, since the types take them in different positions."""

    retention: Any
    limit: float


@keyed
class Layered(Treaty, _Bounded):
    prices: ClassVar = Treaty.prices | {"rate_on_line": {"at_least": 0, "at_most": 1}}

    _: KW_ONLY
    above: str | None = None
    top: float | None = None
    share: float = 1.0
    rate_on_line: float | None = None

    def __post_init__(self) -> None:
        if self.above is not None:
            with located("above"):
                require_name(self.above)
            if self.retention is not None:
                raise InputError("give retention or above, not both: above sets the retention.")
        elif self.retention is None:
            raise InputError("retention is missing. Add it.")
        else:
            self._check("retention", at_least=0, infinite=self.type == "excess_of_loss")
        self._check("limit", above=0, infinite=True)
        self._check("share", at_least=0, at_most=1)
        if self.top is not None:
            self._check("top", above=0)
            if self.limit < math.inf:
                raise InputError("give limit or top, not both: the limit is the top less the retention.")
            if self.width <= 0:
                raise Overlap(f"its top, {self.top:,.7g}, must be above its retention, {self.retention:,.7g}.")
        if self.rate_on_line is not None and math.isinf(self.width):
            raise InputError("a rate_on_line is a share of the limit. Add one.")
        super().__post_init__()

    @property
    def width(self) -> float:
        return self.limit if self.top is None else self.top - (self.retention or 0.0)

    def _money(self, subject: float) -> float:
        """What its unit is worth."""
        return 1.0

    def agreed_premium(self, subject: float) -> float:
        if self.rate_on_line is None:
            return super().agreed_premium(subject)
        return self.rate_on_line * self.share * self.width * self._money(subject)

    def _layer_wording(self, amount: Money) -> str:
        start = f"the top of {self.above}" if self.above else amount(self.retention)
        layer = f"{amount(self.width) if self.width < math.inf else 'unlimited'} xs {start}"
        return f"{percent(self.share)} of {layer}" if self.share != 1 else layer

    def _price_wording(self, amount: Money) -> str:
        if self.rate_on_line is None:
            return super()._price_wording(amount)
        return f"at {percent(self.rate_on_line)} rate on line"


def stacked(treaties: Sequence[Treaty]) -> Sequence[Treaty]:
    """With a retention in place of each `above`."""
    by_name = {treaty.name: treaty for treaty in treaties}

    def placed(treaty: Any, upper: tuple[str, ...]) -> Any:
        if getattr(treaty, "above", None) is None:
            return treaty
        with located(f"treaty {treaty.name!r}"):
            if treaty.above in (circle := (*upper, treaty.name)):
                names = (*circle[circle.index(treaty.above) :], treaty.above)
                raise InputError(f"above goes in a circle: {' above '.join(map(repr, names))}. Give one a retention.")
            if (below := by_name.get(treaty.above)) is None:
                raise InputError(
                    f"above: there is no treaty {treaty.above!r}. {suggestion(treaty.above, map(str, by_name))}"
                )
            if below.type != treaty.type or below.table.get("unit", "money") != treaty.table.get("unit", "money"):
                raise InputError(f"above: treaty {below.name!r} is of another type or unit. Give a retention.")
            if below.stage != treaty.stage:
                raise InputError(
                    f"above: treaty {below.name!r} is in another stage, and sees other claims. Give both one."
                )
        lower = placed(below, circle)
        if math.isinf(start := lower.retention + lower.width):
            raise InputError(f"treaty {treaty.name!r}: above: treaty {lower.name!r} has no top. Give it a limit.")
        return treaty.replace(above=None, retention=start)

    return [placed(treaty, ()) for treaty in treaties]


@keyed
class ExcessOfLoss(Layered):
    """The reinsurer pays the part of each claim above `retention`, up to `limit`: the layer limit xs retention.

    Parameters
    ----------
    retention : float
        What the insurer keeps of each claim before the layer.
    loading : float, optional
        The reinsurer's margin over the expected recoveries. A treaty has exactly one price.
    limit : float, default inf
        The width of the layer.
    premium : float, optional
        In a company, the price of each year, for the share placed.
    share : float, default 1
        In a company, the share of the layer that is placed.
    annual_deductible, annual_limit : float, optional
        In a company, a layer on the year's losses to the layer.
    reinstatements : list of float, optional
        In a company, and in place of `annual_limit`: the price of each reinstatement, as a share of the premium.
    above, top : optional
        In place of `retention`, the name of the treaty at whose top it starts; in place of `limit`, its upper end.
    rate_on_line : float, optional
        In a company, a price as a share of share × limit.
    rate, deviation_loading : float, optional
        In a company: a price as a share of its lines' premiums; and beside `loading`, so many standard deviations of
        the recoveries more.
    premium_basis : {"gross", "net"}, optional
        Whether the premiums that it follows are net of the earlier stages' premiums.
    index : float, default 0
        From the second year on, its amounts grow at this rate.
    default, reinsurer : optional
        The `probability` that its reinsurer fails in a year, and the `recovery` then. Treaties with the same
        `reinsurer` fail together.
    name, lines, stage : optional
        In a company: its name, the names of the lines that it covers, and its stage. A later stage sees the claims net
        of the earlier ones.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.ExcessOfLoss(1000, loading=0.3).net(rd.Exponential(1000)).mean)
    632
    >>> rd.ExcessOfLoss(10, limit=20, reinstatements=[1], premium=4).replace(retention=15)
    ExcessOfLoss(premium=4, retention=15, limit=20, reinstatements=[1])
    """

    type = "excess_of_loss"

    retention: Any = None
    loading: float | None = None
    limit: float = math.inf
    _: KW_ONLY
    annual_deductible: float = 0.0
    annual_limit: float | None = None
    reinstatements: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("annual_deductible", at_least=0)
        if self.annual_limit is not None:
            self._check("annual_limit", above=0, infinite=True)
        if self.reinstatements is not None:
            self._set("reinstatements", self._checked_rates(self.reinstatements))

    def _checked_rates(self, rates: Any) -> tuple[float, ...]:
        if self.annual_limit is not None:
            raise InputError("give annual_limit or reinstatements, not both: the reinstatements set the annual limit.")
        if math.isinf(self.width):
            raise InputError("reinstatements need a limit to reinstate. Add it.")
        if not hasattr(rates, "__len__"):
            raise InputError(
                "reinstatements must be a list of the price of each: [1, 1] for two at 100% of the premium, [0] for "
                f"one that is free, and [] for none; not {rates!r}."
            )
        return tuple(numbers("reinstatements", rates, at_least=0).tolist()) if len(rates) else ()

    @property
    def terms_follow_premiums(self) -> bool:
        return self.rate is not None and bool(np.any(self.reinstatements))

    def terms_on(self, subject: float) -> Terms:
        rates, limit = self.reinstatements, self.width
        annual_limit = self.annual_limit or math.inf if rates is None else (len(rates) + 1) * limit
        charges = tuple(Charge(used * limit, (used + 1) * limit, rate) for used, rate in enumerate(rates or ()) if rate)
        return Terms(True, self.share, self.retention, limit, self.annual_deductible, annual_limit, charges)

    def wording(self, amount: Money) -> str:
        parts = [f"{self._layer_wording(amount)} each claim"]
        annual = {"annual deductible": self.annual_deductible, "annual limit": self.annual_limit}
        parts += [f"{term} {amount(size)}" for term, size in annual.items() if size]
        if self.reinstatements is not None:
            rates = ", ".join(percent(rate) if rate else "free" for rate in self.reinstatements)
            parts.append(f"reinstated at {rates}" if rates else "no reinstatement")
        return "; ".join(parts)


@keyed
class StopLoss(Layered):
    """In a company, the reinsurer pays the part of the year's total above `retention`, up to `limit`.

    Parameters
    ----------
    retention : float
        What the insurer keeps of its lines' total before the layer.
    limit : float, default inf
        The width of the layer.
    share : float, default 1
        The share of the layer that is placed.
    unit : {"money", "premium"}, optional
        With "premium", the retention, limit and top are shares of its lines' premiums.
    loading : float, optional
        The reinsurer's margin over the expected recoveries. A treaty has exactly one price.
    premium : float, optional
        The price of each year, for the share placed.
    above, top : optional
        In place of `retention`, the name of the treaty at whose top it starts; in place of `limit`, its upper end.
    rate_on_line : float, optional
        In a company, a price as a share of share × limit.
    rate, deviation_loading : float, optional
        In a company: a price as a share of its lines' premiums; and beside `loading`, so many standard deviations of
        the recoveries more.
    premium_basis : {"gross", "net"}, optional
        Whether the premiums that it follows are net of the earlier stages' premiums.
    index : float, default 0
        From the second year on, its amounts grow at this rate.
    default, reinsurer : optional
        The `probability` that its reinsurer fails in a year, and the `recovery` then. Treaties with the same
        `reinsurer` fail together.
    name, lines, stage : optional
        In a company: its name, the names of the lines that it covers, and its stage. A later stage sees the claims net
        of the earlier ones.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.StopLoss(100, limit=20, loading=1, stage=2)
    StopLoss(stage=2, retention=100, loading=1, limit=20)
    """

    type = "stop_loss"

    retention: Any = None
    _: KW_ONLY
    loading: float | None = None
    limit: float = math.inf
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.unit not in (None, "money", "premium"):
            raise InputError(f"unit is {self.unit!r}. {suggestion(self.unit, ['money', 'premium'])}")
        super().__post_init__()
        if self.terms_follow_premiums and self.index:
            raise InputError('with unit = "premium" its terms follow the premiums, and need no index. Leave it out.')
        if self.terms_follow_premiums and (self.retention or 0) > 20:
            raise InputError(f'with unit = "premium", its retention is {percent(self.retention)}. Write 75% as 0.75.')

    @property
    def terms_follow_premiums(self) -> bool:
        return self.unit == "premium"

    def _money(self, subject: float) -> float:
        return subject if self.terms_follow_premiums else 1.0

    def terms_on(self, subject: float) -> Terms:
        money = self._money(subject)
        return Terms(False, self.share, annual_deductible=self.retention * money, annual_limit=self.width * money)

    def wording(self, amount: Money) -> str:
        if self.terms_follow_premiums:
            return f"{self._layer_wording(percent)} loss ratio on the year's {self.premium_basis or 'gross'} premium"
        return f"{self._layer_wording(amount)} on the year"
