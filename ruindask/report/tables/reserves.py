"""The results on a triangle, as sentences and tables."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import coordinate_text, featured_cell, left_out, values_with_ends

MOST_SCENARIOS, MOST_ROWS = 24, 11
#: The beginning of the names of each law's results.
PERIODS = {"one_year_": "in one year", "": "to the end"}
DEVELOPMENT = "Development is a later estimate of the final cost less today's, so a loss is positive."


def of_scenario(results: xr.Dataset, index: int) -> xr.Dataset:
    """Without the origins, lags and years that only other scenarios have."""
    cells = results.isel(scenario=index).compute(scheduler="synchronous")
    marks = {"origin": cells.reserve, "lag": cells.projected_claims, "year": cells.payments}
    return cells.isel({axis: mark.notnull().any(set(mark.dims) - {axis}).values for axis, mark in marks.items()})


def _figure(cells: xr.Dataset, name: str, **at: int) -> str:
    return numbers.brief(*values_with_ends(cells, name, at).tolist())


def _compact(cells: xr.Dataset, name: str, at: dict[str, int]) -> str:
    return numbers.compact(*values_with_ends(cells, name, at).tolist())


def _said(results: xr.Dataset, name: str, cell: dict[str, int]) -> str:
    """A figure, or its range over the scenarios."""
    values = [numbers.tabled(*ends) for ends in values_with_ends(results, name, cell).T.tolist()]
    text = numbers.chance if name.endswith("cdf") else numbers.in_words
    return " to ".join(dict.fromkeys(text(end(values), digits=numbers.DIGITS) for end in (np.nanmin, np.nanmax)))


def reserve_sentences(results: xr.Dataset) -> Iterator[str]:
    if results.total_reserve.isnull().all():
        yield "There is no answer yet."
        return
    yield (
        f"The reserve is {_said(results, 'total_reserve', {})}, with a standard error of "
        f"{_said(results, 'total_standard_error', {})}{', by scenario' * (results.sizes['scenario'] > 1)}."
    )
    name, axis = ("value_at_risk", "level") if "value_at_risk" in results else ("cdf", "amount")
    cell = featured_cell(results, name)
    given = coordinate_text(axis, results[axis].isel(cell).item())
    first, last = (_said(results, prefix + name, cell) for prefix in PERIODS)
    if axis == "level":
        yield (
            f"With a probability of {given}, the estimate of the final cost rises by at most {first} in one year, "
            f"and by at most {last} until all is paid."
        )
    else:
        yield (
            f"The chance that the estimate of the final cost rises by at most {given} is {first} in one year, and "
            f"{last} until all is paid."
        )
    if narrow := [model for model in ("mack", "odp") if model in results.method.values]:
        yield f"The errors of {' and '.join(narrow)} are too small for capital, which needs the recommended model."


def origins_table(cells: xr.Dataset) -> TextTable:
    latest = [row[np.isfinite(row)][-1:].sum() for row in cells.cumulative_claims.values]
    rows = [
        [str(origin), numbers.in_a_table(latest[i], round, numbers.DIGITS)]
        + [_figure(cells, name, origin=i) for name in ("reserve", "standard_error")]
        for i, origin in enumerate(cells.origin.values)
    ]
    total = ["total", numbers.in_a_table(sum(latest), round, numbers.DIGITS)]
    total += [_figure(cells, name) for name in ("total_reserve", "total_standard_error")]
    return TextTable(["origin", "claims to date", "reserve", "standard error"], [*rows, total], left=1)


def years_table(cells: xr.Dataset) -> TextTable:
    rows = [
        [numbers.coordinate(year), *(_figure(cells, name, year=i) for name in ("payments", "yearly_standard_error"))]
        for i, year in enumerate(cells.year.values)
    ]
    return TextTable(["coming year", "expected payments", "standard error of its development"], rows)


def risk_tables(cells: xr.Dataset) -> Iterator[Block]:
    for axis, names in (("level", ("value_at_risk", "tail_value_at_risk")), ("amount", ("cdf",))):
        if axis in cells.dims:
            shown = cells.isel({axis: numbers.spread_out(cells.sizes[axis], MOST_ROWS)})
            columns = {
                prefix + name: f"{'chance of no more' if name == 'cdf' else numbers.words(name)} {period}"
                for prefix, period in PERIODS.items()
                for name in names
            }
            rows = [
                [coordinate_text(axis, value), *(_compact(shown, name, {axis: i}) for name in columns)]
                for i, value in enumerate(shown[axis].values)
            ]
            yield TextTable([axis, *columns.values()], rows)
            yield from (*left_out(shown, cells), "")


def scenarios_table(results: xr.Dataset) -> Iterator[Block]:
    name, axis = ("value_at_risk", "level") if "value_at_risk" in results else ("cdf", "amount")
    cell = featured_cell(results, name)
    given = coordinate_text(axis, results[axis].isel(cell).item())
    measure = f"VaR {given}" if axis == "level" else f"chance of at most {given}"
    columns = {"total_reserve": "reserve", "total_standard_error": "standard error"}
    columns |= {prefix + name: f"{measure} {period}" for prefix, period in PERIODS.items()}
    shown = results.isel(scenario=numbers.spread_out(results.sizes["scenario"], MOST_SCENARIOS))
    rows = [
        [str(scenario), *(_compact(shown, column, cell | {"scenario": i}) for column in columns)]
        for i, scenario in enumerate(shown.scenario.values)
    ]
    yield TextTable(["scenario", *columns.values()], rows, left=1)
    yield from left_out(shown, results)


def scenario_title(cells: xr.Dataset) -> str:
    name = str(cells.scenario.item()).removesuffix(f"[model={cells.method.item()}]")
    return f"{name}, by the {cells.method.item()} model"


def reserve_tables(results: xr.Dataset, apart: bool) -> Iterator[Block]:
    """What the terminal shows. With `apart`, each scenario has its own tables."""
    first, *others = reserve_sentences(results)
    yield from (Heading(first), *others, "")
    if results.sizes["scenario"] > 1:
        yield from (*scenarios_table(results), "")
    for index in range(results.sizes["scenario"] * apart):
        cells = of_scenario(results, index)
        yield from (Heading(scenario_title(cells)), "", origins_table(cells), "", years_table(cells), "")
        yield from (Heading("Development"), *risk_tables(cells))
    yield DEVELOPMENT
