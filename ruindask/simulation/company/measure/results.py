"""A company's results. Each is declared here alone: its name, dimensions and meaning, its counts and its interval."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ruindask.methods.method import Grid
from ruindask.models.company.company import Company
from ruindask.models.value import Floats
from ruindask.simulation.company.measure import counters, projection
from ruindask.simulation.company.measure.counters import Counter
from ruindask.simulation.company.measure.ends import around
from ruindask.simulation.company.measure.ruin_years import RUIN_YEARS
from ruindask.simulation.company.measure.shares import SEGMENT_SUMS, SEGMENTS_ALONE, SEGMENTS_IN_THE_TAIL
from ruindask.simulation.company.measure.tail_means import means_in_the_tail
from ruindask.simulation.company.measure.variance import SQUARES, variance
from ruindask.solvers.company.treaty_figures import ATTACHMENT, EXHAUSTION

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.sample import Sample

Condition = Callable[[Sequence[Company], Grid], bool]


class Result(NamedTuple):
    name: str
    #: A job gives it if it has these axes. It need have no loading.
    dimensions: tuple[str, ...]
    meaning: str
    counters: tuple[Counter, ...]
    #: The values, and their lower and upper ends. Those by replicate have no ends.
    estimate: Callable[["Sample"], Any]
    #: Whether it is of the claims without any treaty.
    gross: bool = False
    #: Whether it explains one company's risk. A large sweep is spared those.
    explains: bool = False
    #: What else a job needs to give it, and to give it by loading.
    given: Condition = lambda companies, grid: True
    by_loading: Condition = lambda companies, grid: True


def _tail_value_at_risk(sample: "Sample", found: Floats) -> Floats:
    """It is never below the VaR."""
    return np.maximum(around(found[..., 0]), sample.value_at_risk)


def _occurrence(sample: "Sample") -> Floats:
    has_claims = len(sample.company.book.totals) < len(sample.company.lines)
    return sample.amounts(counters.LARGEST, with_slack=False) * (1 if has_claims else np.nan)


def _treaty_contributions(sample: "Sample") -> Floats:
    most = [math.inf if terms.charges or sample.company.book.signed else 0.0 for terms in sample.programme.terms]
    return np.minimum(around(sample.tail[..., 1 + len(sample.company.lines) :]), most)


def _cdf(sample: "Sample") -> Floats:
    return 1 - sample.curve(sample.counts[counters.AT_AMOUNTS])[[0, 2, 1]]


def _attachment(sample: "Sample") -> Floats:
    programme = sample.programme
    pays = np.array([terms.share * programme.arriving.get(index, 1) > 0 for index, terms in enumerate(programme.terms)])
    pays = pays * np.where(
        [bool(one.failure and not one.failure.recovery) for one in programme.treaties], programme.expected_arriving, 1
    )
    return around(sample.figures[:, :, ATTACHMENT], 0, 1) * pays


def _exhaustion(sample: "Sample") -> Floats:
    has_limit = [terms.annual_limit < math.inf for terms in sample.programme.terms]
    return np.where(has_limit, around(sample.figures[:, :, EXHAUSTION], 0, 1), np.nan)


def _has_premiums(companies: Sequence[Company], grid: Grid) -> bool:
    return "loading" in grid or not any(company.unpriced() for company in companies)


def _prices_follow_loading(companies: Sequence[Company], grid: Grid) -> bool:
    return grid["loading"].size > 1 and any(company.unpriced(only_for_treaties=True) for company in companies)


def _is_projected(companies: Sequence[Company], grid: Grid) -> bool:
    has_requirement = "target" in grid or all(company.requirement is not None for company in companies)
    return has_requirement and bool({"quantile", "solvency"} & set(grid))


def _given_ruin(sample: "Sample", part: int) -> Floats:
    """Investment, the segments or the treaties."""
    return np.split(sample.ruin_years, [1, 1 + len(sample.company.segments)], axis=-1)[part]


OF_THE_MEAN = counters.TREATIES, counters.MEANS
OF_SEGMENTS = *OF_THE_MEAN, SEGMENT_SUMS
OF_THE_CAPITAL = *OF_SEGMENTS, SEGMENTS_IN_THE_TAIL, counters.FIRST_NEEDS
OF_THE_TAIL = counters.TAIL_BY_PART, counters.AT_LEVELS, counters.MEANS, counters.TREATIES
RESULTS = (
    Result(
        "psi",
        ("loading", "capital", "horizon"),
        "ruin probability",
        (counters.NEEDS,),
        lambda sample: sample.ruin[0],
    ),
    Result(
        "required_capital",
        ("loading", "target", "horizon"),
        "least capital that holds ruin to the target",
        (counters.NEEDS,),
        lambda sample: sample.ruin[1],
    ),
    Result(
        "gross_required_capital",
        ("loading", "target", "horizon"),
        "required capital without any treaty",
        (counters.NEEDS,),
        lambda sample: sample.ruin[1],
        gross=True,
    ),
    Result(
        "value_at_risk",
        ("level",),
        "least amount that the first year's net claims exceed with probability at most 1 - level",
        (counters.AT_LEVELS,),
        lambda sample: sample.value_at_risk,
    ),
    Result(
        "tail_value_at_risk",
        ("level",),
        "value at risk plus the expected excess over it, divided by 1 - level",
        OF_THE_TAIL,
        lambda sample: _tail_value_at_risk(sample, sample.tail),
    ),
    Result(
        "gross_value_at_risk",
        ("level",),
        "value at risk of the first year's claims before reinsurance",
        (counters.AT_LEVELS,),
        lambda sample: sample.value_at_risk,
        gross=True,
    ),
    Result(
        "gross_tail_value_at_risk",
        ("level",),
        "tail value at risk of the first year's claims before reinsurance",
        (counters.TAIL, counters.AT_LEVELS, counters.MEANS),
        lambda sample: _tail_value_at_risk(sample, means_in_the_tail(sample, counters.TAIL)),
        gross=True,
    ),
    Result(
        "occurrence_value_at_risk",
        ("level",),
        "value at risk of the first year's largest gross claim or event",
        (counters.LARGEST,),
        _occurrence,
        gross=True,
    ),
    Result(
        "line_contribution",
        ("level", "line"),
        "the line's gross claims, averaged over the years that make the net tail value at risk",
        OF_THE_TAIL,
        lambda sample: around(sample.tail[..., 1 : 1 + len(sample.company.lines)], least=sample.company.book.least),
    ),
    Result(
        "treaty_contribution",
        ("level", "treaty"),
        "what the treaty costs beyond its premium less its recoveries, averaged over those years",
        OF_THE_TAIL,
        _treaty_contributions,
    ),
    Result("cdf", ("amount",), "probability that the net claims are at most the amount", (counters.AT_AMOUNTS,), _cdf),
    Result(
        "expected_recoveries",
        ("treaty",),
        "what the treaty is expected to pay in the first year",
        (counters.TREATIES,),
        lambda sample: around(sample.recoveries, least=sample.company.book.least),
    ),
    Result(
        "treaty_premium",
        ("loading", "treaty"),
        "the treaty's premium in the first year: the least that it can cost",
        (counters.TREATIES,),
        lambda sample: around(sample.treaty_premiums, least=sample.company.book.least),
        by_loading=_prices_follow_loading,
    ),
    Result(
        "treaty_cost",
        ("loading", "treaty"),
        "the treaty's premium and what it is expected to cost beyond that, less its expected recoveries",
        (counters.TREATIES,),
        lambda sample: around(sample.treaty_costs),
        by_loading=_prices_follow_loading,
    ),
    Result(
        "attachment_probability",
        ("treaty",),
        "probability that the treaty pays something in the first year",
        (counters.TREATIES,),
        _attachment,
    ),
    Result(
        "exhaustion_probability",
        ("treaty",),
        "probability that the first year uses up the treaty's annual limit; NaN without one",
        (counters.TREATIES,),
        _exhaustion,
    ),
    Result(
        "expected_profit",
        ("loading",),
        "premiums less expenses, reinsurance and expected claims; before investment and tax",
        (counters.TREATIES, counters.MEANS),
        lambda sample: around(sample.profit),
        given=_has_premiums,
    ),
    Result(
        "expected_loss",
        (),
        "mean of the first year's net claims",
        OF_THE_MEAN,
        lambda sample: around(sample.expected_loss),
        explains=True,
    ),
    Result(
        "gross_expected_loss",
        (),
        "mean of the first year's claims before reinsurance",
        OF_THE_MEAN,
        lambda sample: around(sample.expected_loss),
        gross=True,
        explains=True,
    ),
    Result("loss_variance", (), "variance of the first year's net claims", (SQUARES,), variance, explains=True),
    Result(
        "gross_loss_variance",
        (),
        "variance of the first year's claims before reinsurance",
        (SQUARES,),
        variance,
        gross=True,
        explains=True,
    ),
    Result(
        "risk_contribution",
        ("level", "segment"),
        "the segment's net claims in the years that make the net tail value at risk, less their mean",
        (*OF_SEGMENTS, SEGMENTS_IN_THE_TAIL),
        lambda sample: sample.shares.contributions,
        explains=True,
    ),
    Result(
        "standalone_risk",
        ("level", "segment"),
        "tail value at risk of the segment's own net claims, less their mean",
        (*OF_SEGMENTS, SEGMENTS_IN_THE_TAIL, SEGMENTS_ALONE),
        lambda sample: sample.shares.standalone,
        explains=True,
    ),
    Result(
        "diversification",
        ("level",),
        "1 less the sum of the risk contributions over that of the stand-alone risks",
        (*OF_SEGMENTS, SEGMENTS_IN_THE_TAIL, SEGMENTS_ALONE),
        lambda sample: sample.shares.diversification,
        explains=True,
    ),
    Result(
        "allocated_capital",
        ("loading", "target", "segment"),
        "the one-year required capital, in proportion to the risk contributions at 1 - target",
        OF_THE_CAPITAL,
        lambda sample: sample.shares.allocated_capital,
        explains=True,
    ),
    Result(
        "line_profit",
        ("loading", "segment"),
        "the segment's expected profit, net of treaties; before investment and tax",
        OF_SEGMENTS,
        lambda sample: sample.shares.profits,
        explains=True,
        given=_has_premiums,
    ),
    Result(
        "return_on_capital",
        ("loading", "target", "segment"),
        "the segment's expected profit over its allocated capital; NaN unless that is above 0",
        OF_THE_CAPITAL,
        lambda sample: sample.shares.returns,
        explains=True,
    ),
    Result(
        "ruin_contribution",
        ("loading", "capital", "segment"),
        "the segment's net claims in a first year that ruins, less their mean; NaN if the sample has no such year",
        (*OF_SEGMENTS, RUIN_YEARS),
        lambda sample: _given_ruin(sample, 1),
        explains=True,
    ),
    Result(
        "investment_contribution",
        ("loading", "capital"),
        "the mean return less that of a first year that ruins, in money",
        (*OF_SEGMENTS, RUIN_YEARS),
        lambda sample: _given_ruin(sample, 0)[..., 0],
        explains=True,
    ),
    Result(
        "overrun_given_ruin",
        ("loading", "capital", "treaty"),
        "probability that in a first year that ruins a claim passed the treaty's top, or its annual limit was used up",
        (*OF_SEGMENTS, RUIN_YEARS),
        lambda sample: _given_ruin(sample, 2),
        explains=True,
    ),
    Result(
        "surplus_quantile",
        ("loading", "capital", "horizon", "quantile"),
        "quantile of the surplus at the end of that year; a path goes on after ruin",
        (projection.SURPLUSES,),
        projection.surplus_quantiles,
    ),
    Result(
        "breach_probability",
        ("loading", "capital", "horizon", "solvency"),
        "probability that the surplus has been below solvency times the requirement at the end of a year",
        (projection.BREACHES,),
        projection.breach_probabilities,
    ),
    Result(
        "solvency_requirement",
        ("loading", "horizon"),
        "capital that the surplus is measured against at the end of that year",
        (),
        projection.requirements,
        given=_is_projected,
    ),
    Result(
        "net_exceedance",
        ("return_period",),
        "net claims of the first year that are exceeded once in the return period",
        (counters.CURVE,),
        lambda sample: sample.amounts(counters.CURVE),
    ),
    Result(
        "gross_exceedance",
        ("return_period",),
        "gross claims of the first year that are exceeded once in the return period",
        (counters.CURVE,),
        lambda sample: sample.amounts(counters.CURVE),
        gross=True,
    ),
    Result(
        "replicate_ruins",
        ("loading", "target", "horizon", "replicate"),
        "the replicate's paths that are ruined from the required capital",
        (counters.NEEDS,),
        lambda sample: sample.replicate_ruins,
    ),
    Result(
        "replicate_cost",
        ("replicate",),
        "the replicate's mean of the costs that are left to chance in the expected profit",
        (counters.TREATIES, counters.MEANS),
        lambda sample: sample.replicate_costs,
    ),
)


#: For each result, its change from the scenario's base, and what that means. `changes.py` estimates them.
CHANGES = {
    "psi": ("psi_change", "ruin probability less that of the base, with the interval of the difference"),
    "required_capital": (
        "capital_change",
        "required capital less that of the base, with the interval of the difference",
    ),
    "expected_profit": ("profit_change", "expected profit less that of the base, with the interval of the difference"),
}
MEANINGS = (
    {result.name: result.meaning for result in RESULTS}
    | dict(CHANGES.values())
    | {"capital_sensitivity": "change of the required capital if one assumption moves in all years; NaN under a stress"}
)


def results_given(companies: Sequence[Company], grid: Grid, explained: bool) -> dict[str, tuple[str, ...]]:
    """The dimensions of each result that a job gives. `grid` has all its axes, also those of names."""
    given = {}
    for result in (result for result in RESULTS if explained or not result.explains):
        axes = tuple(axis for axis in result.dimensions if axis != "loading")
        if all(len(grid.get(axis, ())) for axis in axes) and result.given(companies, grid):
            by_loading = "loading" in grid and result.by_loading(companies, grid)
            given[result.name] = result.dimensions if by_loading else axes
    return given
