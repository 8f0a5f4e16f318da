"""The job that explains a change of capital: its scenarios are the old company, and the company after each step."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ruindask.job.job import Job, Scenario, request_of
from ruindask.job.kinds.company.change_steps import Side, steps
from ruindask.job.kinds.company.kind import CompanyKind
from ruindask.job.kinds.kind import Calculation, Outline, Request
from ruindask.job.renewal import BOUNDS
from ruindask.job.variables import with_ends
from ruindask.methods.method import Grid
from ruindask.models.checks import number
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError, located
from ruindask.simulation.company.changes import Changes
from ruindask.simulation.company.method import CompanySobol
from ruindask.simulation.company.passes import FREE_CLAIMS, Pool, groups, horizon_of, pools, single_claims

CELL = ("target", "horizon")


def _pools(companies: Sequence[Company], horizon: int) -> list[Pool]:
    """A line has its lowest threshold in every step, and so the same claims, unless that costs many more of them."""
    separate, lowest = pools(companies, horizon), dict[str, float]()
    for pool in separate:
        for line, threshold in zip(pool.book.lines, pool.thresholds, strict=True):
            lowest[line.name] = min(threshold, lowest.get(line.name, threshold))

    def shared(pool: Pool) -> Pool:
        book = pool.book
        lower = tuple(
            pool.thresholds[at] if at in book.totals else lowest[one.name] for at, one in enumerate(book.lines)
        )
        most = 4 * max(single_claims(book, pool.thresholds, horizon), FREE_CLAIMS)
        return pool._replace(thresholds=lower) if single_claims(book, lower, horizon) <= most else pool

    return list(map(shared, separate))


class _Changing(CompanyKind):
    def families(self, companies: Sequence[Company]) -> tuple[list[int], int]:
        """Each is compared with the one before. The first is compared with the last, which undoes the whole change."""
        return [(index - 1) % len(companies) for index in range(len(companies))], len(companies)

    def outline(self, scenarios: Sequence[tuple[str, Company]], request: Request) -> Outline:
        companies = [company for _, company in scenarios]
        (references, together), pool_of = self.families(companies), _pools(companies, horizon_of(request.grid))

        def method(_: int, piece: Grid) -> Changes:
            found = groups(companies, pool_of, piece)
            methods = [CompanySobol(group, piece, request.settings, {"required_capital": CELL}) for group, _ in found]
            return Changes(methods, [at for _, at in found], references, [], {"capital_change": CELL})

        variables = dict.fromkeys([*with_ends("required_capital"), *with_ends("capital_change")], CELL)
        return Outline([Calculation("company", variables, method, together)], {})


def _side(job: Job, loading: float | None) -> Side:
    if job.resolved["kind"] != "company":
        raise InputError(f'a change is explained between companies, and this job is of kind "{job.resolved["kind"]}".')
    if job.settled:
        raise InputError("a term is still to be searched. Give it a number.")
    if len(job.unstressed) > 1:
        raise InputError(f"it has {len(job.unstressed):,} scenarios, and a change needs one. Keep one, with no sweep.")
    company, loadings = job.unstressed[0].model, list(job.request.grid.get("loading", []))
    if loading is None and company.unpriced() and len(loadings) > 1:
        raise InputError("its grid has several loadings. Give the one to compare at as loading.")
    return Side(company, float(loadings[0]) if loading is None and len(loadings) else loading)


def change_job(
    old: Job, new: Job, target: float | None, horizon: int | None, loading: float | None, method: Mapping[str, Any]
) -> Job:
    """What is not given is the new job's: its strictest target, its shortest horizon and its method."""
    sides = []
    for name, job in (("old", old), ("new", new)):
        with located(name):
            sides.append(_side(job, loading))
    asked, kind = new.request, _Changing()
    if target is None and "target" not in asked.grid:
        raise InputError("target is missing. Give the chance of ruin that sets the capital, such as 0.005.")
    grid = {
        "target": min(asked.grid["target"]) if target is None else number("target", target),
        "horizon": min(asked.grid.get("horizon", [1])) if horizon is None else number("horizon", horizon),
    }
    written = {key: getattr(asked.settings, key) for key in asked.options}
    request = request_of(kind, grid, written | dict(method), (), has_tables=False)
    found = steps(sides[0], sides[1], horizon_of(request.grid))
    scenarios = [Scenario(name, company, None, f"step {name!r}") for name, company in found]
    said = [f"{name}: {warning}" for name, job in (("old", old), ("new", new)) for warning in job.warnings]
    return dataclasses.replace(
        new,
        kind=kind,
        scenarios=scenarios,
        swept={},
        request=request,
        warnings=said,
        resolved={key: value for key, value in new.resolved.items() if key not in BOUNDS},
    )
