"""The grid of a company's job, and its one calculation."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ruindask.job import limits
from ruindask.job.builder import Builder, label
from ruindask.job.kinds.choice import PUBLISHED_SETTING
from ruindask.job.kinds.company.scenario import SCENARIO_KEYS, company_of
from ruindask.job.kinds.kind import Calculation, Dimensions, Kind, Outline, Request
from ruindask.job.variables import with_ends
from ruindask.methods.method import Grid
from ruindask.models.company.book import Book
from ruindask.models.company.company import Company
from ruindask.models.company.lines import CompanyLine, CountedClaims, TableColumn, Total
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.simulation.company.drawing.design import Design
from ruindask.simulation.company.method import CompanySobol
from ruindask.simulation.company.passes import Study
from ruindask.simulation.company.paths import RETURN_PERIODS

MOST_YEARS = 1000
#: The losses of a year that one path may have to draw one by one.
MOST_SINGLE_CLAIMS = 10**7
MOST_CLAIMS = 10**11


def _described(line: CompanyLine) -> str:
    if isinstance(line.source, TableColumn):
        return f"{line.name}: a table of {'years' if line.source.table.of_years else 'events'}"
    if isinstance(line.source, Total):
        return f"{line.name}: a total of {label(line.source.law)}"
    assert isinstance(line.source, CountedClaims)
    return f"{line.name}: {line.source.frequency.mean:,.4g} claims of {label(line.source.severity)}"


def _designs(companies: Sequence[Company]) -> list[Design]:
    """One for all scenarios with the same claims."""
    alike: dict[Book, list[Company]] = {}
    for company in companies:
        alike.setdefault(company.book.claims_only, []).append(company)
    designs = {book: Design.serving(group) for book, group in alike.items()}
    return [designs[company.book.claims_only] for company in companies]


def _names(lists: Sequence[Sequence[Any]]) -> np.ndarray:
    return np.array(list(dict.fromkeys(own.name for some in lists for own in some)), dtype=object)


def _variables(
    grid: Grid, has_treaties: bool, prices_follow_loading: bool, has_premiums: bool
) -> dict[str, Dimensions]:
    loading, variables = ("loading",) if "loading" in grid else (), {}
    if "capital" in grid:
        variables["psi"] = (*loading, "capital", "horizon")
    if "target" in grid:
        variables["required_capital"] = (*loading, "target", "horizon")
    if "level" in grid:
        measures = ("value_at_risk", "tail_value_at_risk")
        variables |= dict.fromkeys(
            [*measures, *(f"gross_{own}" for own in measures), "occurrence_value_at_risk"], ("level",)
        )
        variables["line_contribution"] = ("level", "line")
        variables |= {"treaty_contribution": ("level", "treaty")} if has_treaties else {}
    if "amount" in grid:
        variables["cdf"] = ("amount",)
    if has_treaties:
        variables["expected_recoveries"] = ("treaty",)
        of_prices = (*loading, "treaty") if prices_follow_loading else ("treaty",)
        variables |= dict.fromkeys(("treaty_premium", "treaty_cost"), of_prices)
        variables |= dict.fromkeys(("attachment_probability", "exhaustion_probability"), ("treaty",))
    variables |= {"expected_profit": loading} if has_premiums else {}
    variables |= dict.fromkeys(("net_exceedance", "gross_exceedance"), ("return_period",))
    return {end: dimensions for name, dimensions in variables.items() for end in with_ends(name)}


def _unpriced(company: Company, lines: Sequence[int]) -> list[str]:
    return [company.book.lines[line].name for line in lines if company.book.lines[line].premium is None]


def _commissioned(company: Company) -> list[int]:
    return [line for own in company.treaties if own.commission is not None for line in own.lines]


class CompanyKind(Kind):
    scenario_keys = SCENARIO_KEYS
    axes = ("loading", "capital", "horizon", "target", "level", "amount")

    def check(self, request: Request) -> None:
        grid = request.grid
        if request.settings.name not in ("auto", CompanySobol.name):
            raise InputError(
                f"method: name {request.settings.name!r} is no method for a company. Use 'sobol' or 'auto'."
            )
        if request.check:
            raise InputError("method: check needs a second method, and only 'sobol' fits a company. Leave it out.")
        if published := sorted(request.options & PUBLISHED_SETTING):
            raise InputError(f"method: {published[0]} applies only to classical ultimate ruin. Leave it out.")
        with located("grid"):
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
        return (
            max(size["loading"], 1) * size["horizon"] * (size["capital"] + size["target"])
            + size["level"]
            + size["amount"]
        )

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> Company:
        company, grid = company_of(scenario, builder), request.grid
        everyone = range(len(company.book.lines))
        unpriced = _unpriced(company, everyone if "horizon" in grid else _commissioned(company))
        if unpriced and "loading" not in grid:
            raise InputError(f"line {unpriced[0]!r} has no premium. Give it one, or add loading to the grid.")
        if "loading" in grid and not _unpriced(company, everyone):
            warnings.warn("where every line has its premium, the grid's loading changes nothing.", RuinWarning, 2)
        last_year = int(grid["horizon"].max()) - 1 if "horizon" in grid else 0
        for line in company.book.lines:
            with located(f"line {line.name!r}"):
                if abs(last_year * np.log1p(line.growth)) + abs(last_year * np.log1p(line.inflation)) > 100:
                    raise InputError(f"its growth and inflation compound past all bounds in {last_year + 1} years.")
                limits.require(
                    line.claims(last_year).frequency.mean, MOST_CLAIMS, "claims a year", "Give it as a total."
                )
        return company

    def outline(self, scenarios: Sequence[tuple[str, Company]], request: Request) -> Outline:
        companies, grid = [company for _, company in scenarios], request.grid
        studies = list(map(Study, companies, _designs(companies)))
        for (name, _), study in zip(scenarios, studies, strict=True):
            with located(f"scenario {name!r}"):
                singly = max(map(study.design.single_claims, (0, int(max(grid.get("horizon", [1]))) - 1)))
                way_out = (
                    "Raise the lowest retention of all scenarios with these claims, "
                    "or put no stop loss before a treaty that tells its claims apart."
                )
                limits.require(singly, MOST_SINGLE_CLAIMS, "claims a year to draw one by one", way_out)
        axes = {
            "line": _names([company.book.lines for company in companies]),
            "treaty": _names([company.treaties for company in companies]),
            "return_period": RETURN_PERIODS,
        }
        variables = _variables(
            grid,
            has_treaties=bool(axes["treaty"].size),
            prices_follow_loading=len(grid.get("loading", ())) > 1
            and any(_unpriced(own, _commissioned(own)) for own in companies),
            has_premiums="loading" in grid or not any(_unpriced(own, range(len(own.book.lines))) for own in companies),
        )

        def method(index: int, piece: Grid) -> CompanySobol:
            return CompanySobol(studies[index], piece, request.settings, variables)

        lines = ["; ".join(map(_described, company.book.lines)) for company in companies]
        return Outline(
            [Calculation("company", variables, method)], {"severity": lines, "method": ["sobol"] * len(lines)}, axes
        )
