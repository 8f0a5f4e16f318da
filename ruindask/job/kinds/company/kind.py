"""The grid of a company's job, and its one calculation."""

import math
import warnings
from collections.abc import Mapping, Sequence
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
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.simulation.company.measure.counters import RETURN_PERIODS
from ruindask.simulation.company.measure.results import RESULTS, results_given

MOST_YEARS = 1000
#: The losses of a year that one path may have to draw one by one.
MOST_SINGLE_CLAIMS = 10**7
MOST_CLAIMS = 10**11
#: A job with more scenarios says where their risk comes from only if it is asked to.
MOST_EXPLAINED = 32
#: What one part holds at most: programmes, different books, and counts.
MOST_PROGRAMMES, MOST_BOOKS, MOST_COUNTS = 128, 16, 2**22


def _names(companies: Sequence[Company]) -> dict[str, np.ndarray]:
    """Those of all companies, by axis."""
    every = [company.names for company in companies]
    found = {axis: dict.fromkeys(name for names in every for name in names[axis]) for axis in every[0]}
    return {axis: np.array(list(names), dtype=object) for axis, names in found.items()}


def require_years(company: Company, horizon: int) -> None:
    """That so many years of it can be drawn."""
    from ruindask.simulation.company.passes import single_claims

    limits.require(horizon, MOST_YEARS, "years", "Use a shorter horizon.")
    for line in company.book.lines:
        with located(f"line {line.name!r}"):
            if (horizon - 1) * (abs(math.log1p(line.growth)) + abs(math.log1p(line.inflation))) > 100:
                raise InputError(f"its growth and inflation compound past all bounds in {horizon} years.")
            limits.require(line.claims(horizon - 1).frequency.mean, MOST_CLAIMS, "claims a year", "Give it as a total.")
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
    return 300 + of_ruin + 3 * size("amount") + of_levels + of_shares


def _scenarios_in_a_part(scenarios: int, pools: int, grid: Grid, replicates: int) -> int:
    counts = counts_of_a_scenario(grid)
    most = max(min(MOST_PROGRAMMES, MOST_BOOKS * scenarios // pools, MOST_COUNTS // (replicates * counts)), 1)
    return math.ceil(scenarios / math.ceil(scenarios / most))


class CompanyKind(Kind):
    scenario_keys = SCENARIO_KEYS
    axes = ("loading", "capital", "horizon", "target", "level", "amount")
    extras = ("shares",)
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
            if asks_ruin and np.any(broken := grid["horizon"] % 1 > 0):
                raise InputError(f"a horizon is a whole number of years, not {grid['horizon'][broken][0]:g}.")
        limits.require(grid["horizon"].max() if asks_ruin else 1, MOST_YEARS, "years", "Use a shorter horizon.")

    def cells(self, grid: Grid) -> int:
        size = {axis: len(grid.get(axis, ())) for axis in self.axes}
        of_ruin = max(size["loading"], 1) * size["horizon"] * (size["capital"] + size["target"])
        return of_ruin + size["level"] + size["amount"]

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> Company:
        company, grid = company_of(scenario, builder), request.grid
        only_for_treaties = not {"horizon", "loading"} & set(grid)
        require_premiums(company, company.unpriced(only_for_treaties), "loading" in grid)
        if "loading" in grid and not company.unpriced():
            warnings.warn("where every line has its premium, the grid's loading changes nothing.", RuinWarning, 2)
        require_years(company, int(max(grid.get("horizon", [1]))))
        return company

    def outline(self, scenarios: Sequence[tuple[str, Company]], request: Request) -> Outline:
        # These load numba, which a job of another kind may not need.
        from ruindask.simulation.company.method import CompanySobol
        from ruindask.simulation.company.passes import Group, Pool, horizon_of, pools

        companies = [company for _, company in scenarios]
        axes = _names(companies) | {"return_period": RETURN_PERIODS}
        if not (explained := len(companies) <= MOST_EXPLAINED or "shares" in request.extras):
            del axes["segment"]
        if len(companies) > 1 and "target" in request.grid:
            axes["replicate"] = np.arange(float(request.settings.replicates))
        grid, pool_of = {**request.grid, **axes}, pools(companies, horizon_of(request.grid))
        results = results_given(companies, grid, explained)
        together = _scenarios_in_a_part(len(companies), len(set(pool_of)), grid, request.settings.replicates)

        def method(first: int, piece: Grid) -> Together:
            places: dict[Pool, list[int]] = {}
            for place, pool in enumerate(pool_of[first : first + together]):
                places.setdefault(pool, []).append(place)
            groups = (Group.of(pool, [companies[first + at] for at in ats], piece) for pool, ats in places.items())
            return Together(
                [CompanySobol(group, piece, request.settings, results) for group in groups], [*places.values()]
            )

        variables = {
            end: dimensions
            for name, dimensions in results.items()
            for end in ([name] if "replicate" in dimensions else with_ends(name))
        }
        meanings = {result.name: result.meaning for result in RESULTS}
        books = {book: "; ".join(f"{line.name}: {line.source}" for line in book.lines) for book, _, _ in set(pool_of)}
        labels = {"severity": [books[company.book] for company in companies], "method": ["sobol"] * len(companies)}
        return Outline([Calculation("company", variables, method, together, meanings)], labels, axes)
