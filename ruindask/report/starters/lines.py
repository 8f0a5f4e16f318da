"""The lines that a new job starts with: made-up ones, or those of a claims file."""

import itertools
import math
import re
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ruindask.job.builder import Builder
from ruindask.models.aggregate import Collective
from ruindask.models.checks import number
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.report import numbers
from ruindask.report.blocks import printable

#: A count is fitted to the file's years if it has this many whole ones, and else taken as Poisson.
YEARS_FOR_A_FIT = 3
#: The options that only a law of amounts takes.
NOT_FOR_COUNTS = ("fit", "index", "index_to", "censoring", "open", "period")


class StartingLine(NamedTuple):
    name: str
    #: Its source of claims, as tables of a job.
    tables: dict[str, Any]
    #: The count of losses and the payment for each, by which the job's amounts are chosen. Reserves have none.
    claims: Collective | None
    #: The expected claims of a year.
    mean: float
    remarks: list[str]


def _counted(name: str, tables: dict[str, Any], remarks: list[str], builder: Builder) -> StartingLine:
    claims = builder.line(tables)[0]
    return StartingLine(name, tables, claims, claims.mean, remarks)


def made_up_lines() -> list[StartingLine]:
    laws = {
        "motor": (2000, {"family": "lognormal", "meanlog": 7.2, "sdlog": 1.3}),
        "property": (300, {"family": "lomax", "shape": 1.9, "scale": 8000}),
    }
    remarks = ['Made up. For a law from your own claims: severity = { file = "claims.csv", column = "amount" }']
    tables = {
        name: {"frequency": {"family": "poisson", "mean": mean}, "severity": law} for name, (mean, law) in laws.items()
    }
    return [_counted(name, table, remarks, Builder(Path())) for name, table in tables.items()]


def _line(name: str, source: Mapping[str, Any], years: float | None, builder: Builder) -> StartingLine:
    severity = {**source, "fit": "recommended"}
    claims, fitted = builder.sources.claims(severity), builder.sources.severity(severity)
    advice = builder.sources.advice(source)
    observed, floor = claims.years or years or 1.0, claims.sample.floor
    length = "one year" if observed == 1 else f"{observed:.3g} years"
    remarks = [f"{claims.sample.count:,.0f} claims in {length}. {advice.reason}", *advice.cautions]
    if not (claims.years or years):
        remarks.append("The file has no dates, and is taken as one year's claims. If it is not, correct the mean.")

    frequency: dict[str, Any] = {key: value for key, value in source.items() if key not in NOT_FOR_COUNTS}
    if claims.periods is None or source.get("period", "year") != "year" or claims.periods.whole.sum() < YEARS_FOR_A_FIT:
        losses = claims.sample.count * fitted.losses_per_claim / observed
        frequency = {"family": "poisson", "mean": float(f"{losses:.5g}")}
    coverage: dict[str, Any] = {}
    if floor:
        coverage |= {"deductible": floor} | ({} if source.get("basis") == "payment" else {"franchise": True})
        remarks.append("The law is that of all losses, and the coverage pays those that the file would record.")
    if math.isinf(fitted.law.mean):
        coverage["limit"] = float(f"{10 * claims.sample.amounts.max():.1g}")
        limit = numbers.amount(coverage["limit"])
        remarks.append(f"The law has no mean, so claims are capped at {limit}. Put in the policies' own limit.")
        warnings.warn(f"{name}: {remarks[-1]}", RuinWarning, stacklevel=2)
    tables = {"frequency": frequency, "severity": severity} | ({"coverage": coverage} if coverage else {})
    return _counted(name, tables, remarks, builder)


def _on_one_line(text: str) -> str:
    return printable(re.sub(r"\s*[\t-\r\x85\u2028\u2029]\s*", " ", text)).strip()


def name_of(path: Path) -> str:
    return _on_one_line(path.name.partition(".")[0]) or "claims"


def distinct(name: str, taken: Collection[str]) -> str:
    choices = itertools.chain([name], (f"{name} {count}" for count in itertools.count(2)))
    return next(choice for choice in choices if choice and choice not in taken)


def _names(groups: list[str], path: Path, options: Any) -> dict[str, str]:
    """A distinct name for each group's line: its cell, with the quotes that the reader passes over."""
    from ruindask.data.reading.claims import open_table
    from ruindask.data.reading.tables import PADDING
    from ruindask.data.reading.text import read_bytes

    with warnings.catch_warnings(action="ignore", category=RuinWarning):
        table = open_table(read_bytes(path), str(path), options)
    cells = [cell for cell in table.columns[table.find(options["by"])].unique().to_pylist() if isinstance(cell, str)]
    spellings = {cell.strip(PADDING): cell.strip(PADDING.replace('"', "")) for cell in reversed(cells)}
    names: dict[str, str] = {}
    for group in groups:
        names[group] = distinct(_on_one_line(spellings.get(group, group)), names.values())
    return names


def lines_of_claims(path: Path, source: Mapping[str, Any], years: float | None, builder: Builder) -> list[StartingLine]:
    """One for each value of `by`, or else one."""
    from ruindask.data.reading.groups import of_group

    if years is not None and "date" in source:
        raise InputError("the dates give the years observed. Leave --years out, or give --since and --until.")
    if years is None and "date" not in source:
        message = f"{path} is taken as one year's claims. If it is not, give --date or --years."
        warnings.warn(message, RuinWarning, stacklevel=2)
    years = None if years is None else number("years", years, above=0)
    if "by" not in source:
        return [_line(name_of(path), source, years, builder)]
    lines, options = [], {key: value for key, value in source.items() if key != "file"}
    for group, name in _names(builder.sources.groups(source), path, options).items():
        with located(f"{source['by']} {group!r}"):
            lines.append(_line(name, of_group(source, source["by"], group), years, builder))
    return lines
