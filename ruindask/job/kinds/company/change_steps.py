"""The companies on the way from one to another, each valid and priced by itself."""

import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruindask.job.kinds.company.kind import require_years
from ruindask.job.kinds.company.scenario import SCENARIO_KEYS, require_premiums
from ruindask.models.company.company import Company
from ruindask.models.company.dependence import Copula
from ruindask.models.company.lines import Line
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.value import digest

#: The steps that follow the lines, with their keys. A requirement does not move the capital.
LATER_STEPS: dict[str, tuple[str, ...]] = {
    "dependence and factors": ("dependence", "factors"),
    "treaties": ("treaties",),
}
LATER_STEPS["the rest"] = (
    *(key for key in SCENARIO_KEYS if key not in ("lines", "requirement", *sum(LATER_STEPS.values(), ()))),
    "loading",
)


class Side(NamedTuple):
    company: Company
    #: For its lines without a premium.
    loading: float | None

    @property
    def keys(self) -> dict[str, Any]:
        """The factors and copulas name their lines, so that a new line does not join them of itself."""
        company, every = self.company, self.company.names["line"]
        return {key: getattr(company, key) for key in LATER_STEPS["the rest"] if key != "loading"} | {
            "loading": self.loading,
            "treaties": company.treaties,
            "factors": [factor.replace(lines=factor.lines or every) for factor in company.factors],
            "dependence": company.copulas,
        }


def _copula_among(copula: Copula, names: Sequence[str]) -> Copula:
    rows = [list(copula.lines or ()).index(name) for name in names]
    matrix = {"correlation": copula.matrix[np.ix_(rows, rows)].tolist()} if np.ndim(copula.correlation) else {}
    return copula.replace(lines=names, **matrix)


def _table(lines: Sequence[Line], keys: Mapping[str, Any]) -> dict[str, Any]:
    """With the names of these lines only, in their order. What is left without lines is dropped."""

    def kept(part: Any) -> list[str]:
        return [line.name for line in lines if not part.lines or line.name in part.lines]

    table = {**keys, "lines": list(lines)}
    for key in ("treaties", "factors"):
        table[key] = [part.replace(lines=kept(part)) if part.lines else part for part in keys[key] if kept(part)]
    table["dependence"] = [_copula_among(one, kept(one)) for one in keys["dependence"] if len(kept(one)) > 1]
    return table


def _priced(table: Mapping[str, Any], horizon: int) -> Company:
    """With premiums in place of the loading, which may differ from step to step."""
    company, loading = Company(**{key: value for key, value in table.items() if key != "loading"}), table["loading"]
    company.check()
    require_premiums(company, unpriced := company.unpriced(), loading is not None)
    require_years(company, horizon)
    return company.replace(
        lines=[
            line.replace(premium=line.planned.premium_in(0, loading)) if line.name in unpriced else line
            for line in company.lines
        ]
    )


def _ties(old: Company, new: Company) -> list[set[str]]:
    """Lines that cannot change one by one: those of a catastrophe table, and those that begin or cease to share a
    premium.
    """
    tables = [{one.lines[line].name for line in lines} for one in (old, new) for lines in one.book.sharing]
    before, after = (
        {frozenset(one.lines[line].name for line in pair) for pair in one.served.items()} for one in (old, new)
    )
    return tables + list(map(set, before ^ after))


def _tables(old: Side, new: Side) -> Iterator[tuple[str, dict[str, Any]]]:
    """The old company's, and that after each step. Lines keep one order, and with it most of their random numbers."""
    before, after = ({line.name: line for line in side.company.lines} for side in (old, new))
    lines: dict[str, Line | None] = {name: before.get(name) for name in before | after}
    keys, new_keys, ties = old.keys, new.keys, _ties(old.company, new.company)

    def table() -> dict[str, Any]:
        return _table([line for line in lines.values() if line], keys)

    def label(name: str) -> str:
        return name + " (added)" * (name not in before) + " (removed)" * (name not in after)

    yield "old", table()
    for first in sorted(lines, key=lambda name: name not in after):
        tied = {first}
        while more := {name for tie in ties if tie & tied for name in tie} - tied:
            tied |= more
        if moving := [name for name in lines if name in tied and lines[name] != after.get(name)]:
            lines |= {name: after.get(name) for name in moving}
            yield " + ".join(map(label, moving)), table()
    for name, its_keys in LATER_STEPS.items():
        keys |= {key: new_keys[key] for key in its_keys}
        yield name, table()


def steps(old: Side, new: Side, horizon: int) -> list[tuple[str, Company]]:
    """The old company, and the company after each step. A step that leaves no valid one is joined to the next."""
    for name, side in (("old", old), ("new", new)):
        with located(name):
            require_premiums(side.company, side.company.unpriced(), side.loading is not None)
            require_years(side.company, horizon)
    old = old if old.company.unpriced() else old._replace(loading=new.loading)
    new = new if new.company.unpriced() else new._replace(loading=old.loading)
    tables = list(_tables(old, new))
    tables = tables[:1] + [now for was, now in itertools.pairwise(tables) if digest(was[1]) != digest(now[1])]
    found: list[tuple[str, Company]] = []
    names = []
    for position, (name, table) in enumerate(tables):
        names.append(name)
        try:
            with warnings.catch_warnings(action="ignore", category=RuinWarning):
                found.append((" + ".join(names), _priced(table, horizon)))
        except InputError:
            if position in (0, len(tables) - 1):
                raise
        else:
            names.clear()
    return found
