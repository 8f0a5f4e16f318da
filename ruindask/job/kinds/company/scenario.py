"""A company from the tables of a scenario, with the laws and files of its lines read."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from ruindask.job.builder import Builder
from ruindask.job.kinds.company.exposure import profile_from, with_frequency
from ruindask.job.kinds.company.predictive import plausible_models, without_predictive
from ruindask.job.kinds.company.signed import run_off_from, total_of
from ruindask.job.kinds.company.tables import table_columns
from ruindask.models.checks import keys_of
from ruindask.models.company.company import Company, parts
from ruindask.models.company.lines import Line
from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties import ONE_LINE_KEYS, TREATIES, Treaty
from ruindask.models.company.treaties.offers import CHOICE_KEYS, bought
from ruindask.models.errors import InputError, RuinWarning, located

SCENARIO_KEYS = tuple(key for key in keys_of(Company)[0] if key != "name")


def _read(line: Line, columns: Mapping[str, Any], builder: Builder) -> Line:
    with located(f"line {line.name!r}"):
        line, predictive = without_predictive(line)
        models: dict[str, Any] = {key: columns[line.name] for key in ("events", "years") if key in line.table}
        if line.profile is not None:
            if line.premium is not None:
                raise InputError("its premium is the sum of its profile's. Leave premium out.")
            with located("profile"):
                profile = profile_from(line.profile, builder)
            models |= {"profile": profile, "premium": float(profile.premiums.sum())}
        if line.loss_ratio is not None:
            line = with_frequency(line, builder)
        if "frequency" in line.table:
            # A count from a file can depend on the severity that is fitted beside it.
            counted, portfolio = builder.line(line.table)
            models |= {"frequency": counted.frequency, "severity": portfolio.severity, "coverage": portfolio.coverage}
        if line.total is not None:
            with located("total"):
                models["total"] = total_of(line.total, builder)
        if line.reserves is not None:
            with located("reserves"):
                models["reserves"] = run_off_from(line.reserves, line.name, builder)
        if predictive:
            models |= plausible_models(line, predictive, models, builder)
    return line.replace(**models)


def _doubts(programme: Programme) -> Iterator[str]:
    """Where a key is left out that a slip would have meant otherwise."""
    for index, (treaty, (name, terms, lines)) in enumerate(zip(programme.treaties, programme.covers, strict=True)):
        is_small = treaty.type == "stop_loss" and "unit" not in treaty.table and 0 < terms.annual_deductible <= 200
        if is_small and 20 * terms.annual_deductible < sum(programme.book.lines[line].expected(0) for line in lines):
            yield (
                f"treaty {name!r}: its retention of {terms.annual_deductible:g} is taken as money. If it is a loss "
                'ratio, give unit = "premium"; and else unit = "money".'
            )
        if (
            treaty.follows_premiums
            and not treaty.premium_basis
            and any(index in later for later in programme.followers)
        ):
            yield (
                f"treaty {name!r} follows the gross premium, though it sees claims net of an earlier stage. The usual "
                'account is net of that stage\'s premium too. Give premium_basis = "net", or "gross".'
            )


def company_of(scenario: Mapping[str, Any], builder: Builder) -> Company:
    def read_lines(contents: Any) -> tuple[Line, ...]:
        lines = parts("lines", contents)
        columns = table_columns(lines, builder)
        return tuple(_read(line, columns, builder) for line in lines)

    keys: dict[str, Any] = {key: scenario[key] for key in SCENARIO_KEYS if key in scenario}
    keys["lines"] = builder.once(scenario.get("lines", ()), read_lines)
    if isinstance(keys.get("treaties"), list | tuple):
        keys["treaties"] = list(bought(keys["treaties"]))
    company = Company(**keys)
    company.check()
    for doubt in _doubts(company.programme):
        warnings.warn(doubt, RuinWarning, stacklevel=2)
    return company


def require_premiums(company: Company, names: list[str], has_loading: bool) -> None:
    """Of these lines, which have none of their own."""
    for line in (line for line in company.planned.book.lines if line.name in names):
        if not line.has_mean:
            raise InputError(
                f"line {line.name!r}: its claims have an infinite mean, which no loading can be put on. "
                "Give it a premium."
            )
        if line.expected(0) < 0:
            raise InputError(
                f"line {line.name!r}: its claims have a negative mean, which no loading can be put on. "
                "Give it a premium, which may be 0."
            )
    if names and not has_loading:
        raise InputError(f"line {names[0]!r} has no premium. Give it one, or add loading to the grid.")


def refuse_company_terms(scenario: Any) -> None:
    """For the scenario, or a line, of a kind that has one treaty and no annual terms."""
    if not isinstance(scenario, Mapping):
        return
    treaty, found = (
        scenario.get("reinsurance"),
        [key for key in ("treaties", "dependence", "factors") if key in scenario],
    )
    if isinstance(treaty, Treaty):
        treaty = {"type": treaty.type} | treaty.table
    if isinstance(treaty, list | tuple):
        found.append("a list of treaties")
    elif isinstance(treaty, Mapping):
        known = {key for model in TREATIES.values() for key in (*keys_of(model)[0], *CHOICE_KEYS)}
        found += ["a stop loss"] * (str(treaty.get("type")) == "stop_loss")
        found += ["a surplus treaty"] * (str(treaty.get("type")) == "surplus")
        found += [key for key in treaty if key in known and key not in ONE_LINE_KEYS]
    if found:
        raise InputError(
            f'{found[0]} needs kind = "company", which takes stop losses, annual terms and several treaties.'
        )
    for line in scenario["lines"] if isinstance(scenario.get("lines"), list | tuple) else ():
        refuse_company_terms(line)
