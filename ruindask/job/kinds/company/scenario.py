"""A company from the tables of a scenario."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.job.builder import Builder, construct
from ruindask.job.kinds.company.tables import table_columns
from ruindask.job.schema import given, require_table
from ruindask.job.text import is_one_line
from ruindask.models.company.book import Book
from ruindask.models.company.company import Company, Finances, Investment
from ruindask.models.company.dependence import COPULAS, Dependence, Factor
from ruindask.models.company.lines import CompanyLine, CountedClaims, Source, TableColumn, Total
from ruindask.models.company.treaties import PRICES, TYPES, CompanyTreaty
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.reinsurance import Treaty

FINANCE_KEYS = ("tax", "dividend_barrier", "floor")
SCENARIO_KEYS = ("lines", "treaties", "factors", "dependence", "investment", *FINANCE_KEYS)
BUSINESS_KEYS = ("premium", "expenses", "growth", "inflation")
SOURCES = "frequency and severity, total, events or years"
MOST_TABLES = 1000


def _named(scenario: Mapping[str, Any], key: str, noun: str) -> dict[str, dict[str, Any]]:
    """The tables of a list by their names, which are taken out of them."""
    tables, named = scenario.get(key, ()), {}
    if not isinstance(tables, list | tuple) or len(tables) > MOST_TABLES:
        raise InputError(f"{key} must be a list of up to {MOST_TABLES:,} tables, each written as [[scenario.{key}]].")
    for position, table in enumerate(tables, 1):
        if isinstance(table, Treaty) and key == "treaties":
            table = {"type": table.type, **table.parameters}
        if not isinstance(table, Mapping):
            raise InputError(f"{noun} {position} must be a table, not {table!r}.")
        table = given(table)
        name = table.pop("name", f"{noun}_{position}")
        if not isinstance(name, str) or not name.strip() or not is_one_line(name):
            raise InputError(f"{noun} {position}: name must be printable text on one line, not {name!r}.")
        if name in named:
            raise InputError(f"two {key} are named {name!r}. Rename one.")
        named[name] = table
    return named


def _lines_of(table: Mapping[str, Any], names: list[str]) -> tuple[int, ...]:
    """The indices of the lines that a table names, in its order; all of them by default."""
    chosen = table.get("lines", names)
    chosen = [chosen] if isinstance(chosen, str) else chosen
    if not isinstance(chosen, list | tuple | np.ndarray) or not len(chosen):
        raise InputError(f"lines must be a list of the names of some lines, not {chosen!r}. Leave it out for all.")
    for position, name in enumerate(chosen):
        if not isinstance(name, str) or name not in names:
            raise InputError(f"lines: there is no line {name!r}. {suggestion(name, names)}")
        if name in list(chosen[:position]):
            raise InputError(f"lines: {name!r} is named twice.")
    return tuple(map(names.index, chosen))


def _check_line(table: Mapping[str, Any]) -> None:
    require_table(table, ["name", "frequency", "severity", "coverage", "total", "events", "years", *BUSINESS_KEYS])
    found = [key for key in ("total", "events", "years") if key in table]
    if counted := [key for key in ("frequency", "severity") if key in table]:
        found.append(counted[0])
    if len(found) != 1:
        problem = f"it has both {found[0]} and {found[1]}" if found else "it has no claims"
        raise InputError(f"{problem}. Give it one source: {SOURCES}.")
    if found[0] in ("frequency", "severity"):
        require_table(table, table, ["frequency", "severity"])
    elif "coverage" in table:
        raise InputError(f"coverage applies to a severity, and not to {found[0]}. Leave it out.")


def _source(table: Mapping[str, Any], builder: Builder, column: TableColumn | None) -> Source:
    if column is not None:
        return column
    if "total" in table:
        with located("total"):
            return Total(builder.severity(table["total"]))
    counted, portfolio = builder.line(table)
    return CountedClaims(counted.frequency, portfolio.severity, portfolio.coverage)


def _lines(scenario: Mapping[str, Any], builder: Builder) -> tuple[CompanyLine, ...]:
    tables = _named(scenario, "lines", "line")
    if not tables:
        raise InputError("a company needs a line. Add a [[scenario.lines]] table.")
    for name, table in tables.items():
        with located(f"line {name!r}"):
            _check_line(table)
    columns, lines = table_columns(tables, builder), []
    for name, table in tables.items():
        with located(f"line {name!r}"):
            business = {key: table[key] for key in BUSINESS_KEYS if key in table}
            lines.append(CompanyLine(name, _source(table, builder, columns.get(name)), **business))
    return tuple(lines)


def _choice(table: Any, key: str, choices: Mapping[str, Any]) -> Any:
    name = require_table(table, table if isinstance(table, Mapping) else [key, "lines"]).get(key)
    if not isinstance(name, str) or name not in choices:
        problem = f"{key} is missing" if name is None else f"unknown {key} {name!r}"
        raise InputError(f"{problem}. {suggestion(name or '', choices)}")
    return choices[name]


def _treaty(name: str, table: Mapping[str, Any], lines: list[str]) -> CompanyTreaty:
    make_terms = _choice(table, "type", TYPES)
    keys = inspect.signature(make_terms).parameters
    required = [key for key, own in keys.items() if own.default is own.empty]
    require_table(table, ["name", "type", "lines", "stage", *keys, *PRICES], required)
    terms = make_terms(**{key: table[key] for key in keys if key in table})
    rest = {key: table[key] for key in ("stage", *PRICES) if key in table}
    return CompanyTreaty(name, table["type"], terms, tuple(sorted(_lines_of(table, lines))), **rest)


def _factor(name: str, table: Mapping[str, Any], lines: list[str]) -> Factor:
    require_table(table, ["name", "lines", "variation", "on", "persistent"], ["variation"])
    return Factor(**{**table, "name": name, "lines": _lines_of(table, lines)})


def _dependence(table: Any, lines: list[str]) -> Dependence:
    parameters = _choice(table, "copula", COPULAS)
    table = require_table(given(table), ["copula", "lines", "survival", *parameters], parameters)
    return Dependence(**{**table, "lines": _lines_of(table, lines)})


def company_of(scenario: Mapping[str, Any], builder: Builder) -> Company:
    lines = _lines(scenario, builder)
    names, factors, treaties, dependence = [line.name for line in lines], [], [], None
    for name, table in _named(scenario, "factors", "factor").items():
        with located(f"factor {name!r}"):
            factors.append(_factor(name, table, names))
    for name, table in _named(scenario, "treaties", "treaty").items():
        with located(f"treaty {name!r}"):
            treaties.append(_treaty(name, table, names))
    if "dependence" in scenario:
        with located("dependence"):
            dependence = _dependence(scenario["dependence"], names)
    with located("investment"):
        returns = scenario.get("investment", 0.0)
        investment = construct(Investment, returns) if isinstance(returns, Mapping) else Investment(returns)
    finances = Finances(investment, **{key: scenario[key] for key in FINANCE_KEYS if key in scenario})
    return Company(Book(lines, tuple(factors), dependence), tuple(treaties), finances)
