"""What all treaties have: their lines, their price, an index, and a reinsurer that may fail."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from ruindask.models.checks import given, keys_of, number, require_name, require_table, whole_number
from ruindask.models.company.treaties.offers import CHOICE_KEYS, Offer, is_open, is_range
from ruindask.models.company.treaties.terms import Terms, kept_layers
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.families import as_severity
from ruindask.models.keyed import Keyed, keyed, line_names
from ruindask.models.payment import Layer, payment, reaching_probability
from ruindask.models.severity import Severity

#: Writes one amount of money.
Money = Callable[[float], str]
#: The keys that an index raises, where a treaty has them.
AMOUNTS = ("retention", "limit", "top", "annual_deductible", "annual_limit", "premium")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


class Failure(NamedTuple):
    """In a year with this probability, only the share `recovery` of the recoveries arrives."""

    reinsurer: str
    probability: float
    recovery: float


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
    prices: ClassVar[dict[str, dict[str, float]]] = {
        "premium": {"at_least": 0},
        "loading": {"at_least": -1},
        "rate": {"at_least": 0, "at_most": 1},
    }

    _: KW_ONLY
    name: str | None = None
    lines: Sequence[str] | None = None
    stage: int = 1
    premium: _Premium = _Premium()
    rate: float | None = None
    deviation_loading: float = 0.0
    premium_basis: str | None = None
    index: float = 0.0
    default: Mapping[str, float] | None = None
    reinsurer: str | None = None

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
        if not isinstance(vars(self)[prices[0]], Mapping) or prices[0] != "commission":
            self._check(prices[0], **self.prices[prices[0]])
        self._check("deviation_loading", "index", at_least=0, at_most=100)
        if self.deviation_loading and self.loading is None:
            raise InputError("deviation_loading stands beside a loading, which may be 0. Give that as the price.")
        if self.premium_basis not in (None, "gross", "net"):
            raise InputError(
                f"premium_basis is {self.premium_basis!r}. {suggestion(self.premium_basis, ['gross', 'net'])}"
            )
        if self.premium_basis and not self.follows_premiums:
            raise InputError(
                "premium_basis says which premiums a treaty follows, and this one follows none. Leave it out."
            )
        with located("reinsurer"):
            require_name(self.reinsurer if self.reinsurer is not None else "none")
        _ = self.failure

    @abstractmethod
    def terms_on(self, subject: float) -> Terms:
        """`subject` is the premium of the business that it covers."""

    @cached_property
    def terms(self) -> Terms:
        """Those that follow a premium are shares of it here."""
        return self.terms_on(1.0)

    @abstractmethod
    def wording(self, amount: Money) -> str:
        """The cover as the market writes it."""

    def _price_wording(self, amount: Money) -> str:
        if self.loading is not None:
            spread = f" and {self.deviation_loading:g} standard deviations" * bool(self.deviation_loading)
            return f"priced at the expected recoveries plus {percent(self.loading)}{spread}"
        if self.rate is not None:
            return f"at a rate of {percent(self.rate)} on the {self.premium_basis or 'gross'} premium"
        return f"for a premium of {amount(self.fixed_premium or 0.0)}"

    def slip(self, amount: Money) -> str:
        """The cover, its price and all else that was agreed."""
        parts = [self.wording(amount), self._price_wording(amount)]
        parts += [f"all amounts indexed at {percent(self.index)} a year"] * bool(self.index)
        parts += [f"placed with {self.reinsurer}"] * bool(self.reinsurer)
        if self.failure:
            often, paid = map(percent, self.failure[1:])
            parts.append(f"the reinsurer fails in {often} of years, and then pays {paid}")
        return "; ".join(parts)

    @cached_property
    def failure(self) -> Failure | None:
        if self.default is None:
            return None
        with located("default"):
            table = require_table(self.default, Failure._fields[1:], Failure._fields[1:])
            shares = (number(key, table[key], at_least=0, at_most=1) for key in Failure._fields[1:])
            return Failure(self.reinsurer or f"of treaty {self.name}", *shares)

    def in_year(self, year: int) -> Self:
        """With its amounts indexed. Years are counted from 0."""
        if not year or not self.index:
            return self
        return self.replace(**{key: self.table[key] * (1 + self.index) ** year for key in AMOUNTS if key in self.table})

    @property
    def fixed_premium(self) -> float | None:
        return vars(self)["premium"]

    @property
    def follows_premiums(self) -> bool:
        """Whether its price or its terms are shares of its lines' premiums."""
        return self.rate is not None or self.terms_follow_premiums

    @property
    def terms_follow_premiums(self) -> bool:
        """Whether what it pays or charges in a year does."""
        return False

    def agreed_premium(self, subject: float) -> float:
        """The least that it can cost; 0 if a loading sets the price."""
        return self.rate * subject if self.rate is not None else self.fixed_premium or 0.0

    def charged_on(self, subject: float) -> float:
        """Its premium before any commission. Its charges are multiples of that."""
        return self.agreed_premium(subject)

    @property
    def _claim_terms(self) -> Terms:
        if self.terms.are_annual or self.terms.surplus:
            raise InputError(
                "a treaty with annual terms, or on sums insured, has no law for one claim. Put it in a company."
            )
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
        if self.deviation_loading:
            raise InputError("deviation_loading needs the law of a year's recoveries. Put the treaty in a company.")
        if self.loading is None:
            raise InputError("this treaty has no loading, so that its price does not follow from the claims.")
        return (1 + self.loading) * expected_claims * self.ceded(claims).mean
