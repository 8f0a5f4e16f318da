"""What the verbs share: each hands its model, or its companies, to a calculation that runs in memory."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ruindask.api.runs import run_plan
from ruindask.engine.plan import Plan
from ruindask.job.builder import Builder
from ruindask.job.job import job_of
from ruindask.job.kinds import KINDS
from ruindask.job.variables import with_ends
from ruindask.models.checks import given
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError
from ruindask.models.value import Floats


def are_companies(subject: Any) -> bool:
    """Whether it is a company, or a list of them."""
    if not isinstance(subject, list | tuple) or not any(isinstance(item, Company) for item in subject):
        return isinstance(subject, Company)
    if strays := [item for item in subject if not isinstance(item, Company)]:
        raise InputError(f"a list of companies holds nothing else, and this one has {strays[0]!r:.80}.")
    return True


def plan_of(
    kind: str,
    scenarios: Sequence[Mapping[str, Any]],
    grid: Mapping[str, Any],
    method: str,
    keywords: Mapping[str, Any],
    **goals: Any,
) -> Plan:
    """Each of the `keywords` joins the scenarios or the grid if the kind knows it there, and else the method."""
    options = {key: value for key, value in keywords.items() if key != "client"}
    extras, stresses = options.pop("extras", ()), options.pop("stresses", None)
    goals |= {} if stresses is None else {"stress": stresses}
    terms = {key: options.pop(key) for key in KINDS[kind].scenario_keys if key in options}
    grid = given(grid) | {key: options.pop(key) for key in KINDS[kind].axes if key in options}
    tables = [{**scenario, **given(terms)} for scenario in scenarios]
    return Plan(job_of(kind, tables, grid, Builder(Path()), False, {"name": method, **options}, extras, **goals))


def run_one(
    kind: str, scenario: Mapping[str, Any], grid: Mapping[str, Any], method: str, keywords: Mapping[str, Any]
) -> xr.Dataset:
    plan = plan_of(kind, [scenario], grid, method, keywords)
    return run_plan(plan, None, keywords.get("client"), overwrite=False, depth=2, lone=not plan.job.swept)


def run_companies(
    subject: Any, grid: Mapping[str, Any], method: str, keywords: Mapping[str, Any], **goals: Any
) -> xr.Dataset:
    """A list gives a scenario for each company. Copies that have kept one name are told apart by their positions."""
    companies = [subject] if isinstance(subject, Company) else subject
    uses = Counter(company.name for company in companies)
    tables = [
        company.table | ({"name": f"{company.name}_{position}"} if company.name and uses[company.name] > 1 else {})
        for position, company in enumerate(companies, 1)
    ]
    plan = plan_of("company", tables, grid, method, keywords, **goals)
    lone = isinstance(subject, Company) and not plan.job.swept and not goals
    return run_plan(plan, None, keywords.get("client"), overwrite=False, depth=2, lone=lone)


def headline_of(plan: Plan, client: Any) -> Floats:
    """The first result and the ends of its interval, as three rows, for a plan with one cell to a scenario.

    A search asks for many such. Where they are quick, it is spared the graphs, the dataset and the other results.
    """
    names = with_ends(plan.headline)
    if client is None and plan.is_small:
        answers = [method.run() for part in plan.chunkings[0].parts() for method in part.methods]
        return np.array([[answer.values[name].item() for answer in answers] for name in names])
    dataset = run_plan(plan, None, client, overwrite=False)
    return np.array([dataset[name].values.ravel() for name in names])
