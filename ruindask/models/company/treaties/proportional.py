"""Treaties that take a share of premiums and claims."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any, ClassVar

from ruindask.models.company.treaties.commissions import ProfitCommission, Scale, scale_of
from ruindask.models.company.treaties.terms import Charge, Terms
from ruindask.models.company.treaties.treaty import Money, Treaty, percent
from ruindask.models.errors import InputError
from ruindask.models.keyed import keyed


@keyed
class Proportional(Treaty):
    prices: ClassVar = Treaty.prices | {"commission": {"at_least": 0, "at_most": 1}}

    _: KW_ONLY
    commission: float | Mapping[str, Any] | None = None
    profit_commission: Mapping[str, float] | None = None
    annual_limit: float | None = None

    def __post_init__(self) -> None:
        if self.profit_commission is not None and self.commission is None:
            raise InputError(
                "a profit_commission is on the ceded premium, so the price is a commission, which may be 0."
            )
        if self.annual_limit is not None:
            self._check("annual_limit", above=0, infinite=True)
        super().__post_init__()
        _ = self._scale

    @property
    def _share(self) -> float:
        """Of the premiums and claims that it sees."""
        return 1.0

    @cached_property
    def _scale(self) -> Scale:
        """Of all its commissions together."""
        scale = scale_of(self.commission or 0.0 if not isinstance(self.commission, Mapping) else self.commission)
        return scale if self.profit_commission is None else ProfitCommission.of(self.profit_commission).added_to(scale)

    def _year_terms(self, subject: float) -> dict[str, Any]:
        """The commission that a bad year loses is a charge."""
        most = (self.annual_limit or math.inf) / self._share if self._share else math.inf
        if not self.terms_follow_premiums or not subject > 0:
            return {"annual_limit": most}
        corners = [min(ratio * subject, most) for ratio in self._scale.loss_ratios.tolist()]
        rates = self._scale.at([corner / subject for corner in corners]).tolist()
        steps = zip(corners, corners[1:], rates, rates[1:], strict=False)
        charges = tuple(
            Charge(low, high, before - after) for low, high, before, after in steps if before > after + 1e-14
        )
        return {"annual_limit": most, "charges": charges}

    @property
    def follows_premiums(self) -> bool:
        return self.commission is not None or super().follows_premiums

    @property
    def terms_follow_premiums(self) -> bool:
        return isinstance(self.commission, Mapping) or self.profit_commission is not None

    def charged_on(self, subject: float) -> float:
        return super().agreed_premium(subject) if self.commission is None else self._share * subject

    def agreed_premium(self, subject: float) -> float:
        return self.charged_on(subject) * (1 - float(self._scale.rates[0]))

    def _annual_wording(self, amount: Money) -> str:
        return f"; annual limit {amount(self.annual_limit)}" if self.annual_limit else ""

    def _price_wording(self, amount: Money) -> str:
        if self.commission is None:
            return super()._price_wording(amount)
        profit = "" if self.profit_commission is None else f"; {ProfitCommission.of(self.profit_commission)}"
        return f"on the {self.premium_basis or 'gross'} premium; {scale_of(self.commission)}{profit}"


@keyed
class QuotaShare(Proportional):
    """The reinsurer pays the share `cession` of every claim.

    Parameters
    ----------
    cession : float
        From 0 to 1.
    loading : float, optional
        The reinsurer's margin over the expected recoveries. A treaty has exactly one price.
    premium : float, optional
        In a company, the price of each year.
    limit : float, default inf
        The most of one claim or event that counts, before the cession.
    commission : float or dict, optional
        In a company, the price is the ceded premium less this share of it. A sliding one has `loss_ratios` and `rates`.
    profit_commission : dict, optional
        The `share` of the reinsurer's profit that it returns, after a `margin` on the ceded premium.
    annual_limit : float, optional
        The most that it recovers in a year.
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
    >>> round(rd.QuotaShare(0.25, loading=0.2).premium(rd.Exponential(1000)))
    300
    """

    type = "quota_share"

    cession: float
    loading: float | None = None
    _: KW_ONLY
    limit: float = math.inf

    def __post_init__(self) -> None:
        self._check("cession", at_least=0, at_most=1)
        self._check("limit", above=0, infinite=True)
        super().__post_init__()

    @property
    def _share(self) -> float:
        return self.cession

    def terms_on(self, subject: float) -> Terms:
        return Terms(False, self.cession, limit=self.limit, least=-math.inf, **self._year_terms(subject))

    def wording(self, amount: Money) -> str:
        limit = f" of up to {amount(self.limit)} each claim or event" if self.limit < math.inf else ""
        return f"quota share of {percent(self.cession)}{limit}{self._annual_wording(amount)}"


@keyed
class SurplusShare(Proportional):
    """Of a risk with the sum insured V, it takes min(max(V − retention, 0), limit) / V of the premium and each claim.

    It is for a company's lines that have a `profile`.

    Parameters
    ----------
    retention : float
        The sum insured that the insurer keeps of each risk: one line.
    limit : float, default inf
        The most that it cedes of a sum insured.
    loading, premium : float, optional
        The reinsurer's margin over the expected recoveries, or the price of each year. A treaty has exactly one price.
    commission : float or dict, optional
        In a company, the price is the ceded premium less this share of it. A sliding one has `loss_ratios` and `rates`.
    profit_commission : dict, optional
        The `share` of the reinsurer's profit that it returns, after a `margin` on the ceded premium.
    annual_limit : float, optional
        The most that it recovers in a year.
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
    >>> rd.SurplusShare(1000, limit=6000, commission=0.3).wording(lambda amount: f"{amount:,.0f}")
    'surplus of 6,000 above a retention of 1,000 of each sum insured (6 lines)'
    """

    type = "surplus"

    retention: float
    _: KW_ONLY
    limit: float = math.inf
    loading: float | None = None

    def __post_init__(self) -> None:
        self._check("retention", at_least=0)
        self._check("limit", above=0, infinite=True)
        super().__post_init__()

    def terms_on(self, subject: float) -> Terms:
        return Terms(True, 1.0, surplus=(self.retention, self.limit), **self._year_terms(subject))

    def wording(self, amount: Money) -> str:
        cover = f"surplus of {amount(self.limit)}" if self.limit < math.inf else "unlimited surplus"
        lines = f" ({self.limit / self.retention:.4g} lines)" if self.retention and self.limit < math.inf else ""
        annual = self._annual_wording(amount)
        return f"{cover} above a retention of {amount(self.retention)} of each sum insured{lines}{annual}"
