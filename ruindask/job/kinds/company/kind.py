"""The grid of a company's job, and its one calculation."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ruindask.job import limits
from ruindask.job.builder import Builder
from ruindask.job.kinds.choice import PUBLISHED_SETTING
from ruindask.job.kinds.company.scenario import SCENARIO_KEYS, company_of, require_premiums
from ruindask.job.kinds.kind import Calculation, Kind, Outline, Request
from ruindask.job.variables import with_ends
from ruindask.methods.briefed import Together
from ruindask.methods.method import Grid
from ruindask.models.company.company import Company
from ruindask.models.company.stressed import DIRECTIONS, assumptions, sensitivities
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.simulation.company.measure.counters import RETURN_PERIODS
from ruindask.simulation.company.measure.results import CHANGES, MEANINGS, results_given

MOST_YEARS = 1000
#: The losses of a year that one path may have to draw one by one.
MOST_SINGLE_CLAIMS = 10**7
MOST_CLAIMS = 10**11
#: A job with more scenarios says where their risk comes from only if it is asked to.
MOST_EXPLAINED = 32
#: What one part holds at most: programmes, different books, and counts.
MOST_PROGRAMMES, MOST_BOOKS, MOST_COUNTS = 128, 16, 2**22


def _names(lists: Iterable[Iterable[str]]) -> np.ndarray:
    return np.array(list(dict.fromkeys(name for names in lists for name in names)), dtype=object)


def _axes(companies: Sequence[Company], request: Request) -> dict[str, np.ndarray]:
    """Those beyond the grid's."""
    bases = [company for company in companies if company.base is company]
    every = [company.names for company in bases]
    axes = {axis: _names(names[axis] for names in every) for axis in every[0]} | {"return_period": RETURN_PERIODS}
    if len(bases) > MOST_EXPLAINED and "shares" not in request.extras:
        del axes["segment"]
    if len(bases) > 1 and "target" in request.grid:
        axes["replicate"] = np.arange(float(request.settings.replicates))
    if "sensitivity" in request.extras:
        axes |= {"assumption": _names(map(assumptions, bases)), "direction": _names([DIRECTIONS])}
    return axes


def require_years(company: Company, horizon: int) -> None:
    """That so many years of it can be drawn."""
    from ruindask.simulation.company.passes import single_claims

    limits.require(horizon, MOST_YEARS, "years", "Use a shorter horizon.")
    for line in company.book.lines:
        with located(f"line {line.name!r}"):
            if (horizon - 1) * (abs(math.log1p(line.growth)) + abs(math.log1p(line.inflation))) > 100:
                raise InputError(f"its growth and inflation compound past all bounds in {horizon} years.")
            most = max(line.claims(year).frequency.mean for year in company.book.telling_years(horizon))
            limits.require(most, MOST_CLAIMS, "claims a year", "Give it as a total.")
    for year in range(1, horizon if company.terms_change else 1):
        with located(f"in year {year + 1}"):
            company.programme_in(year).check()
    singly = single_claims(company.book, company.programme.thresholds, horizon)
    way_out = "Raise the lowest retention, or put no stop loss before a treaty that tells its claims apart."
    limits.require(singly, MOST_SINGLE_CLAIMS, "claims a year to draw one by one", way_out)


def counts_of_a_scenario(grid: Grid) -> int:
    """About how many one replicate holds."""

    def size(axis: str) -> int:
        return len(grid.get(axis, ()))

    of_ruin = 3 * max(size("loading"), 1) * size("horizon") * (size("capital") + 128 * size("target"))
    of_shares = size("segment") * (48 * (3 * size("level") + size("target")) + size("capital"))
    of_levels = size("level") * (128 + 48 * (size("line") + size("treaty") + 2))
    of_ruin += 3 * size("horizon") * size("capital") * (size("solvency") + 64 * size("quantile"))
    return 300 + of_ruin + 3 * size("amount") + of_levels + of_shares


def _scenarios_in_a_part(scenarios: int, pools: int, grid: Grid, replicates: int) -> int:
    counts = counts_of_a_scenario(grid)
    most = max(min(MOST_PROGRAMMES, MOST_BOOKS * scenarios // pools, MOST_COUNTS // (replicates * counts)), 1)
    return math.ceil(scenarios / math.ceil(scenarios / most))


class CompanyKind(Kind):
    scenario_keys = SCENARIO_KEYS
    axes = ("loading", "capital", "horizon", "target", "level", "amount", "quantile", "solvency")
    extras = ("shares", "sensitivity")
    signed_axes = ("amount",)

    def check(self, request: Request) -> None:
        grid = request.grid
        with request.at("method"):
            if request.settings.name not in ("auto", "sobol"):
                raise InputError(f"name {request.settings.name!r} is no method for a company. Use 'sobol' or 'auto'.")
            if request.check:
                raise InputError("check needs a second method, and only 'sobol' fits a company. Leave it out.")
            if published := sorted(request.options & PUBLISHED_SETTING):
                raise InputError(f"{published[0]} applies only to classical ultimate ruin. Leave it out.")
        with request.at("grid"):
            asks_ruin = bool({"capital", "target"} & set(grid))
            if asks_ruin and "horizon" not in grid:
                raise InputError("horizon is missing. Add the years within which ruin counts, such as [1, 5].")
            if not asks_ruin and ("horizon" in grid or not {"level", "amount"} & set(grid)):
                raise InputError(
                    f"capital is missing. Add it, or {'target' if 'horizon' in grid else 'target, level or amount'}."
                )
            for axis in (axis for axis in ("quantile", "solvency") if axis in grid and "capital" not in grid):
                raise InputError(f"{axis} follows the surplus from a capital. Add capital and horizon.")
            if "sensitivity" in request.extras and "target" not in grid:
                raise InputError('the extra "sensitivity" is that of the required capital. Add target and horizon.')
            if asks_ruin and np.any(broken := grid["horizon"] % 1 > 0):
                raise InputError(f"a horizon is a whole number of years, not {grid['horizon'][broken][0]:g}.")
        limits.require(grid["horizon"].max() if asks_ruin else 1, MOST_YEARS, "years", "Use a shorter horizon.")

    def cells(self, grid: Grid) -> int:
        size = {axis: len(grid.get(axis, ())) for axis in self.axes}
        of_ruin = max(size["loading"], 1) * size["horizon"] * (size["capital"] + size["target"])
        of_ruin *= 1 + size["quantile"] + size["solvency"]
        return of_ruin + size["level"] + size["amount"]

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> Company:
        company, grid = company_of(scenario, builder), request.grid
        only_for_treaties = not {"horizon", "loading"} & set(grid)
        require_premiums(company, company.unpriced(only_for_treaties), "loading" in grid)
        if "loading" in grid and not company.unpriced():
            warnings.warn("where every line has its premium, the grid's loading changes nothing.", RuinWarning, 2)
        require_years(company, horizon := int(max(grid.get("horizon", [1]))))
        if isinstance(company.requirement, tuple) and len(company.requirement) < horizon:
            raise InputError(
                f"requirement has {len(company.requirement)} amounts for {horizon} years. Give one for each year's "
                "end, or one number."
            )
        if "solvency" in grid and "target" not in grid and company.requirement is None:
            raise InputError("solvency is a multiple of a requirement. Give requirement, or a target in the grid.")
        return company

    def families(self, companies: Sequence[Company]) -> tuple[list[int], int]:
        """For each scenario, the one with which it is compared; and how many must stay together for that."""
        size = len(companies) // sum(company.base is company for company in companies)
        return [index - index % size for index in range(len(companies))], size

    def outline(self, scenarios: Sequence[tuple[str, Company]], request: Request) -> Outline:
        # These load numba, which a job of another kind may not need.
        from ruindask.simulation.company.changes import Changes
        from ruindask.simulation.company.method import CAPITAL_ONLY, CompanySobol
        from ruindask.simulation.company.passes import groups, horizon_of, pools

        companies, horizon = [company for _, company in scenarios], horizon_of(request.grid)
        (references, family), settings = self.families(companies), request.settings
        axes = _axes(companies, request)
        grid, pool_of = {**request.grid, **axes}, pools(companies, horizon)
        results = results_given(companies, grid, explained="segment" in axes)
        changes = {CHANGES[name][0]: results[name] for name in CHANGES if name in results and family > 1}
        if is_sensitive := "assumption" in axes:
            changes["capital_sensitivity"] = (*results["required_capital"], "assumption", "direction")
        together = _scenarios_in_a_part(len(companies), len(set(pool_of)), grid, settings.replicates)
        together = family * (1 if is_sensitive else math.ceil(together / family))

        def method(first: int, piece: Grid) -> Together:
            served = slice(first, first + together)
            found = groups(companies[served], pool_of[served], piece)
            methods, places = (
                [CompanySobol(group, piece, settings, results) for group, _ in found],
                [at for _, at in found],
            )
            if not changes:
                return Together(methods, places)
            count, varied = len(companies[served]), sensitivities(companies[first], horizon) if is_sensitive else {}
            # They take the thresholds of their base, and so its years.
            their_pools = [pool_of[first]._replace(book=company.book) for company in varied.values()]
            for group, its_places in groups(list(varied.values()), their_pools, piece):
                methods.append(CompanySobol(group, piece, settings, CAPITAL_ONLY))
                places.append([count + place for place in its_places])
            their_places = [{key: count + place for place, key in enumerate(varied)}, *[{}] * (count - 1)]
            return Changes(methods, places, [index - first for index in references[served]], their_places, changes)

        variables = {
            end: dimensions
            for name, dimensions in (results | changes).items()
            for end in ([name] if "replicate" in dimensions else with_ends(name))
        }
        bases = [company.base.book for company in companies]
        books = {book: "; ".join(f"{line.name}: {line.source}" for line in book.lines) for book in set(bases)}
        labels = {"severity": [books[book] for book in bases], "method": ["sobol"] * len(companies)}
        return Outline([Calculation("company", variables, method, together, MEANINGS)], labels, axes)
