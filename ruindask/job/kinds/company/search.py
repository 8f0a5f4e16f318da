"""The job that comes before a search's sweep: it finds the terms, and is run like any other."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ruindask.job.describing import describe
from ruindask.job.kinds.company.kind import CompanyKind
from ruindask.job.kinds.kind import Calculation, Outline, Request
from ruindask.job.renewal import named_by_terms
from ruindask.methods.method import Grid
from ruindask.models.errors import InputError
from ruindask.simulation.company.passes import Pool, horizon_of, pools
from ruindask.simulation.company.search.method import POINTS, ROUGH_TAIL, STEPS, Search
from ruindask.simulation.company.search.question import Goal, Question, Term
from ruindask.simulation.company.search.trial import Trial, decisive_cell

if TYPE_CHECKING:
    from ruindask.job.job import Job, Scenario

VARIABLES = dict.fromkeys(["required_capital", "treaty_premium"], ()) | {
    "terms": ("point", "term"),
    "within": ("point",),
    "moved": ("term", "step"),
    "losses": ("term", "step"),
}


class _Searching(CompanyKind):
    def outline(self, scenarios: Sequence[tuple[str, Any]], request: Request) -> Outline:
        most_terms = max(1, *(len(question.terms) for _, question in scenarios))
        sizes = {"point": POINTS, "term": most_terms, "step": STEPS.size}

        def method(index: int, piece: Grid) -> Search:
            return Search(scenarios[index][1], {**request.grid, **piece}, request.settings)

        axes = {axis: np.arange(size, dtype=float) for axis, size in sizes.items()}
        return Outline([Calculation("terms", VARIABLES, method)], {}, axes)


def _goal(job: "Job") -> Goal:
    return Goal(
        job.resolved.get("cost_of_capital", 0.0), *(job.resolved.get(key, math.inf) for key in Goal._fields[1:])
    )


def search_job(job: "Job") -> "Job":
    """With a scenario for each combination of the choices beside the ranges."""

    def question(scenario: "Scenario") -> Question:
        usual = min(line.claims(0).severity.typical_amount for line in scenario.model.book.lines) or math.inf
        return Question(scenario.model, tuple(Term(*one[1:], usual) for one in scenario.ranges), _goal(job))

    questions = [scenario._replace(model=question(scenario)) for scenario in job.unstressed]
    return dataclasses.replace(job, kind=_Searching(), scenarios=questions, swept={}, settled=None)


def _none_within(job: "Job", capital: float, premium: float) -> InputError:
    bounds = [f"{key} = {job.resolved[key]:,.10g}" for key in Goal._fields[1:] if key in job.resolved]
    if not bounds:
        return InputError("no programme in the ranges holds ruin to the target, with any capital. Widen them.")
    capital, premium = (float(f"{amount:.3g}") for amount in (capital, premium))
    return InputError(
        f"no programme meets {' and '.join(bounds)}. The nearest needs a capital of about {capital:,.10g}, and "
        f"premiums of about {premium:,.10g}. Raise the bound, or offer more programmes."
    )


def found_terms(job: "Job", results: Any) -> dict[str, Any]:
    """From the results of `search_job`, as the stored job keeps them: by combination, its programmes and profiles."""
    values, within, moved, losses = (results[name].values for name in ("terms", "within", "moved", "losses"))
    if not within.any():
        figures = zip(results["required_capital"].values, results["treaty_premium"].values, strict=True)
        raise _none_within(job, *min(figures, key=lambda pair: _goal(job).excess(*pair)))
    found = {}
    for index, scenario in enumerate(job.unstressed):
        names = [one.coordinate for one in scenario.ranges]
        # The first is measured in any case, and the results then say whether it is over a bound.
        kept = [values[index, 0], *values[index][within[index] > 0]]
        points = dict.fromkeys(tuple(point[: len(names)]) for point in kept)
        programmes = [dict(zip(names, point, strict=True)) for point in points]
        found[scenario.name] = {
            "programmes": {named_by_terms(scenario.name, terms): terms for terms in programmes},
            "cell": {axis: values.item() for axis, values in decisive_cell(job.request.grid).items()},
            "profiles": {name: [moved[index, at], losses[index, at]] for at, name in enumerate(names)},
        }
    return describe(found)


def require_one_within_bounds(job: "Job") -> None:
    """For a sweep. The first programme that may meet them ends the check."""
    goal, grid, companies = _goal(job), job.request.grid, [scenario.model for scenario in job.unstressed]
    members: dict[Pool, list[Any]] = {}
    for pool, company in zip(pools(companies, horizon_of(grid)), companies, strict=True):
        members.setdefault(pool, []).append(company)
    missed = []
    for of_a_pool in members.values():
        trial = Trial(of_a_pool, grid, job.request.settings, ROUGH_TAIL)
        if trial.is_coarse or not trial.fits:
            return
        for found in map(trial.weigh, of_a_pool):
            if goal.may_allow(found):
                return
            missed.append((found.capital, found.premium))
    raise _none_within(job, *min(missed, key=lambda pair: goal.excess(*pair)))
