"""Treaties as a slip states them. Each type is one layer on every claim, and then one on the year's sum."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from ruindask.models.checks import given, keys_of, numbers, require_table, whole_number
from ruindask.models.company.offers import CHOICE_KEYS, Offer, is_open, is_range
from ruindask.models.errors import InputError, located
from ruindask.models.families import as_severity
from ruindask.models.keyed import Keyed, keyed, line_names
from ruindask.models.payment import Layer, payment, reaching_probability
from ruindask.models.severity import Severity


class Charge(NamedTuple):
    """A cost beyond the premium, which rises from 0 to `multiple` premiums as `covered` goes from `low` to `high`."""

    low: float
    high: float
    multiple: float


class Terms(NamedTuple):
    """With L = Σ min(max(claim − retention, 0), limit) and covered = min(max(L − annual_deductible, 0), annual_limit),
    a year recovers share × covered.
    """

    #: Whether they apply to single claims, and so not to a line's `total`.
    per_claim: bool
    share: float
    retention: float = 0.0
    limit: float = math.inf
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    charges: tuple[Charge, ...] = ()
    #: In place of that 0 below `covered`. A proportional reinsurer also has its share of a release.
    least: float = 0.0

    @property
    def are_annual(self) -> bool:
        return self.annual_deductible > 0 or self.annual_limit < math.inf

    @property
    def are_proportional(self) -> bool:
        return not self.are_annual and self.retention == 0 and self.limit == math.inf

    @property
    def are_unlimited(self) -> bool:
        return self.limit == self.annual_limit == math.inf and self.retention + self.annual_deductible < math.inf

    @property
    def most_charged(self) -> float:
        """As a multiple of the premium."""
        return sum(charge.multiple for charge in self.charges)


def kept_layers(stage: Sequence[Terms]) -> list[Layer]:
    """What treaties without annual terms leave of a claim."""
    tops = [terms.retention + terms.limit for terms in stage]
    corners = sorted({0.0, math.inf, *tops, *(terms.retention for terms in stage)})

    def kept_from(low: float) -> float:
        ceded = sum(terms.share for terms, top in zip(stage, tops, strict=True) if terms.retention <= low < top)
        return 1 - ceded if abs(1 - ceded) > 1e-12 else 0.0

    return [Layer(low, high, kept_from(low)) for low, high in itertools.pairwise(corners)]


class _Premium:
    """`premium` is a key, and also the method that prices a treaty by its loading. A given key comes first."""

    def __get__(self, treaty: "Treaty | None", owner: type | None = None) -> Any:
        if treaty is None:
            return None
        return treaty.premium_by_loading if treaty.fixed_premium is None else treaty.fixed_premium

    def __set__(self, treaty: "Treaty", premium: float | None) -> None:
        vars(treaty)["premium"] = None if callable(premium) else premium


class _Loaded:
    """Declares `loading` for all types without making it a field, since some take it by position."""

    loading: float | None


@keyed
class Treaty(Keyed, _Loaded, ABC):
    """Terms on some lines, at one price."""

    noun = "treaty"
    type: ClassVar[str]
    #: The keys that give a price, each with its bounds.
    prices: ClassVar[dict[str, dict[str, float]]] = {"premium": {"at_least": 0}, "loading": {"at_least": -1}}

    _: KW_ONLY
    name: str | None = None
    lines: Sequence[str] | None = None
    stage: int = 1
    premium: _Premium = _Premium()

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        if not is_open(keywords) and not any(map(is_range, arguments)):
            return super().__new__(cls)
        positions = (field.name for field in fields(cls) if not field.kw_only)
        table = given(dict(zip(positions, arguments, strict=False)) | keywords)
        with located(f"treaty {table['name']!r}" if "name" in table else ""):
            return Offer(type=cls.type, **deepcopy(require_table(table, [*keys_of(cls)[0], *CHOICE_KEYS])))

    def __post_init__(self) -> None:
        self._set("lines", line_names(self.lines))
        self._set("stage", whole_number("stage", self.stage, at_least=1))
        prices = [price for price in self.prices if vars(self)[price] is not None]
        if len(prices) != 1:
            problem = f"it has a {' and a '.join(prices)}" if prices else "it has no price"
            raise InputError(f"{problem}. Give exactly one of {', '.join(self.prices)}.")
        self._check(prices[0], **self.prices[prices[0]])

    @property
    @abstractmethod
    def terms(self) -> Terms: ...

    @abstractmethod
    def wording(self, amount: Any) -> str:
        """The terms as the market writes them. `amount` writes one amount."""

    @property
    def fixed_premium(self) -> float | None:
        return vars(self)["premium"]

    @property
    def follows_premiums(self) -> bool:
        """Whether its price is a share of its lines' premiums."""
        return False

    def agreed_premium(self, written: float) -> float:
        """Where its lines' premiums are `written`; 0 if a loading sets the price."""
        return self.fixed_premium or 0.0

    @property
    def _claim_terms(self) -> Terms:
        if self.terms.are_annual:
            raise InputError("a treaty with annual terms has no law for one claim. Put it in a company.")
        return self.terms

    @property
    def _ceded_layer(self) -> Layer:
        terms = self._claim_terms
        return Layer(terms.retention, terms.retention + terms.limit, terms.share)

    def ceded(self, claims: Any, per_payment: bool = False) -> Severity:
        """The law of the reinsurer's part of each claim, or of each claim that it pays a part of."""
        return payment(as_severity(claims), self._ceded_layer, per_payment=per_payment)

    def net(self, claims: Any) -> Severity:
        """The law of the part of each claim that the insurer keeps."""
        return payment(as_severity(claims), *kept_layers([self._claim_terms]))

    def payment_probability(self, claims: Any) -> float:
        """The probability that a claim reaches the reinsurer."""
        return reaching_probability(as_severity(claims), self._ceded_layer)

    def premium_by_loading(self, claims: Any, expected_claims: float = 1.0) -> float:
        """The price of the treaty for this expected number of claims."""
        if self.loading is None:
            raise InputError("this treaty has no loading, so that its price does not follow from the claims.")
        return (1 + self.loading) * expected_claims * self.ceded(claims).mean


def _layer_wording(share: float, limit: float, retention: float, amount: Any) -> str:
    layer = f"{amount(limit) if limit < math.inf else 'unlimited'} xs {amount(retention)}"
    return f"{100 * share:.4g}% of {layer}" if share != 1 else layer


@keyed
class QuotaShare(Treaty):
    """The reinsurer pays the share `cession` of every claim.

    Parameters
    ----------
    cession : float
        From 0 to 1.
    loading : float, optional
        The reinsurer's margin over the expected recoveries. A treaty has exactly one price.
    premium : float, optional
        In a company, the price of each year.
    commission : float, optional
        In a company, the price is cession × its lines' premiums × (1 − commission).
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
    prices: ClassVar = Treaty.prices | {"commission": {"at_least": 0, "at_most": 1}}

    cession: float
    loading: float | None = None
    _: KW_ONLY
    commission: float | None = None

    def __post_init__(self) -> None:
        self._check("cession", at_least=0, at_most=1)
        super().__post_init__()

    @cached_property
    def terms(self) -> Terms:
        return Terms(per_claim=False, share=self.cession, least=-math.inf)

    def wording(self, amount: Any) -> str:
        return f"quota share of {100 * self.cession:.4g}%"

    @property
    def follows_premiums(self) -> bool:
        return self.commission is not None

    def agreed_premium(self, written: float) -> float:
        if self.commission is None:
            return super().agreed_premium(written)
        return self.cession * written * (1 - self.commission)


@keyed
class ExcessOfLoss(Treaty):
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

    retention: float
    loading: float | None = None
    limit: float = math.inf
    _: KW_ONLY
    share: float = 1.0
    annual_deductible: float = 0.0
    annual_limit: float | None = None
    reinstatements: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._check("retention", at_least=0, infinite=True)
        self._check("limit", above=0, infinite=True)
        self._check("share", at_least=0, at_most=1)
        self._check("annual_deductible", at_least=0)
        if self.annual_limit is not None:
            self._check("annual_limit", above=0, infinite=True)
        if self.reinstatements is not None:
            self._set("reinstatements", self._checked_rates(self.reinstatements))
        super().__post_init__()

    def _checked_rates(self, rates: Any) -> tuple[float, ...]:
        if self.annual_limit is not None:
            raise InputError("give annual_limit or reinstatements, not both: the reinstatements set the annual limit.")
        if math.isinf(self.limit):
            raise InputError("reinstatements need a limit to reinstate. Add it.")
        if not hasattr(rates, "__len__"):
            raise InputError(
                "reinstatements must be a list of the price of each: [1, 1] for two at 100% of the premium, [0] for "
                f"one that is free, and [] for none; not {rates!r}."
            )
        return tuple(numbers("reinstatements", rates, at_least=0).tolist()) if len(rates) else ()

    @cached_property
    def terms(self) -> Terms:
        rates, limit = self.reinstatements, self.limit
        annual_limit = self.annual_limit or math.inf if rates is None else (len(rates) + 1) * limit
        charges = tuple(Charge(used * limit, (used + 1) * limit, rate) for used, rate in enumerate(rates or ()) if rate)
        return Terms(True, self.share, self.retention, limit, self.annual_deductible, annual_limit, charges)

    def wording(self, amount: Any) -> str:
        parts = [f"{_layer_wording(self.share, self.limit, self.retention, amount)} each claim"]
        annual = {"annual deductible": self.annual_deductible, "annual limit": self.annual_limit}
        parts += [f"{term} {amount(size)}" for term, size in annual.items() if size]
        if self.reinstatements is not None:
            rates = ", ".join(f"{100 * rate:.4g}%" if rate else "free" for rate in self.reinstatements)
            parts.append(f"reinstated at {rates}" if rates else "no reinstatement")
        return "; ".join(parts)


@keyed
class StopLoss(Treaty):
    """In a company, the reinsurer pays the part of the year's total above `retention`, up to `limit`.

    Parameters
    ----------
    retention : float
        What the insurer keeps of its lines' total before the layer.
    limit : float, default inf
        The width of the layer.
    share : float, default 1
        The share of the layer that is placed.
    loading : float, optional
        The reinsurer's margin over the expected recoveries. A treaty has exactly one price.
    premium : float, optional
        The price of each year, for the share placed.
    name, lines, stage : optional
        Its name, the names of the lines that it covers, and its stage. A later stage sees the claims net of the earlier
        ones.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.StopLoss(100, limit=20, loading=1, stage=2)
    StopLoss(stage=2, retention=100, loading=1, limit=20)
    """

    type = "stop_loss"

    retention: float
    _: KW_ONLY
    loading: float | None = None
    limit: float = math.inf
    share: float = 1.0

    def __post_init__(self) -> None:
        self._check("retention", at_least=0)
        self._check("limit", above=0, infinite=True)
        self._check("share", at_least=0, at_most=1)
        super().__post_init__()

    @cached_property
    def terms(self) -> Terms:
        return Terms(per_claim=False, share=self.share, annual_deductible=self.retention, annual_limit=self.limit)

    def wording(self, amount: Any) -> str:
        return f"{_layer_wording(self.share, self.limit, self.retention, amount)} on the year"


TREATIES: dict[str, type[Treaty]] = {treaty.type: treaty for treaty in (QuotaShare, ExcessOfLoss, StopLoss)}
#: The keys that a treaty may have outside a company.
ONE_LINE_KEYS = ("name", "retention", "limit", "cession", "loading")
