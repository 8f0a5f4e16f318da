"""The types of the verbs' arguments and shared keywords. Each means what the job's key of that name does."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ruindask.models.company.stress import Stress
from ruindask.models.company.treaties import Treaty
from ruindask.models.coverage import Coverage

if TYPE_CHECKING:
    from distributed import Client

#: A table of a job file.
Table: TypeAlias = Mapping[str, Any]
#: A number, a list of numbers, or a range as a table.
Axis: TypeAlias = ArrayLike | Table
#: A severity, its table, a frozen scipy.stats law, an array of claims or what `read_claims` returns.
Law: TypeAlias = Any


class MethodKeywords(TypedDict, total=False):
    """The `[method]` table, less its name; and where to run."""

    check: str | None
    tolerance: float | None
    relative_tolerance: float | None
    confidence: float | None
    fit_confidence: float | None
    samples: float | None
    max_samples: float | None
    replicates: int | None
    seed: int | None
    block_size: int | None
    scramble: bool | None
    orders: int | None
    start: float | None
    reflect: bool | None
    client: "Client | None"


class BookKeywords(TypedDict, total=False):
    """The keys of a scenario in continuous time, less its claims and its treaty."""

    coverage: Coverage | Table | None
    claim_rate: Axis | None
    waiting: Law
    interest: Axis | None
    diffusion: Axis | None


class CompanyKeywords(TypedDict, total=False):
    extras: str | Sequence[str]
    stresses: Sequence[Stress | Table] | None


class RuinKeywords(MethodKeywords, BookKeywords, CompanyKeywords, total=False):
    reinsurance: Treaty | Table | None
    quantile: Axis | None
    solvency: Axis | None


class RetentionKeywords(MethodKeywords, BookKeywords, total=False):
    horizon: float | None
    method: str


class AggregateKeywords(MethodKeywords, CompanyKeywords, total=False):
    coverage: Coverage | Table | None
    reinsurance: Treaty | Table | None
    side: str | Sequence[str] | None
    observed: ArrayLike | Table | None
