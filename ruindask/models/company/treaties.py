"""The treaties of a programme. All three types are one layer on each claim, and then one on the year's sum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ruindask.models.checks import number, numbers
from ruindask.models.errors import InputError
from ruindask.models.value import Value


@dataclass(frozen=True, eq=False)
class Terms(Value):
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
    #: The price of each reinstatement of the limit, as a share of the premium.
    reinstatements: tuple[float, ...] = ()

    @property
    def are_annual(self) -> bool:
        return self.annual_deductible > 0 or self.annual_limit < math.inf

    @property
    def are_proportional(self) -> bool:
        return not self.are_annual and self.retention == 0 and self.limit == math.inf

    @property
    def are_unlimited(self) -> bool:
        return self.limit == self.annual_limit == math.inf and self.retention + self.annual_deductible < math.inf


def _share(name: str, share: float) -> float:
    return number(name, share, at_least=0, at_most=1)


def excess_of_loss(
    retention: float,
    limit: float = math.inf,
    share: float = 1.0,
    annual_deductible: float = 0.0,
    annual_limit: float | None = None,
    reinstatements: Sequence[float] | None = None,
) -> Terms:
    limit, rates = number("limit", limit, above=0, infinite=True), ()
    if reinstatements is not None:
        if annual_limit is not None:
            raise InputError("give annual_limit or reinstatements, not both: the reinstatements set the annual limit.")
        if math.isinf(limit):
            raise InputError("reinstatements need a limit to reinstate. Add it.")
        if not hasattr(reinstatements, "__len__"):
            raise InputError(
                "reinstatements must be a list of the price of each: [1, 1] for two at 100% of the premium, [0] for "
                f"one that is free, and [] for none; not {reinstatements!r}."
            )
        rates = tuple(numbers("reinstatements", reinstatements, at_least=0).tolist()) if len(reinstatements) else ()
        annual_limit = (len(rates) + 1) * limit
    return Terms(
        per_claim=True,
        share=_share("share", share),
        retention=number("retention", retention, at_least=0, infinite=True),
        limit=limit,
        annual_deductible=number("annual_deductible", annual_deductible, at_least=0),
        annual_limit=number("annual_limit", math.inf if annual_limit is None else annual_limit, above=0, infinite=True),
        reinstatements=rates,
    )


def quota_share(cession: float) -> Terms:
    return Terms(per_claim=False, share=_share("cession", cession))


def stop_loss(retention: float, limit: float = math.inf, share: float = 1.0) -> Terms:
    return Terms(
        per_claim=False,
        share=_share("share", share),
        annual_deductible=number("retention", retention, at_least=0),
        annual_limit=number("limit", limit, above=0, infinite=True),
    )


TYPES: dict[str, Callable[..., Terms]] = {
    "excess_of_loss": excess_of_loss,
    "quota_share": quota_share,
    "stop_loss": stop_loss,
}
PRICES = ("premium", "loading", "commission")


@dataclass(frozen=True, eq=False)
class CompanyTreaty(Value):
    """Terms on some lines, by their indices, at one of the three `PRICES`."""

    name: str
    type: str
    terms: Terms
    lines: tuple[int, ...]
    stage: int = 1
    premium: float | None = None
    loading: float | None = None
    commission: float | None = None

    def __post_init__(self) -> None:
        if not (stage := number("stage", self.stage, at_least=1)).is_integer():
            raise InputError(f"stage must be a whole number, not {stage:g}.")
        self._set("stage", int(stage))
        possible = PRICES if self.type == "quota_share" else PRICES[:2]
        given = [price for price in PRICES if getattr(self, price) is not None]
        if not set(given) <= set(possible):
            raise InputError("only a quota share is priced by commission. Give a premium or a loading.")
        if len(given) != 1:
            problem = f"it has a {' and a '.join(given)}" if given else "it has no price"
            raise InputError(f"{problem}. Give exactly one of {', '.join(possible)}.")
        bounds = {"premium": {"at_least": 0}, "loading": {"at_least": -1}, "commission": {"at_least": 0, "at_most": 1}}
        self._check(given[0], **bounds[given[0]])
