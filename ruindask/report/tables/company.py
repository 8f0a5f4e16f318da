"""One company's results as tables. Each function takes the results of one scenario."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ruindask.models.company.treaties import Treaty
from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import capitalised, conditions, coordinate_text, featured_cell, negated, values_with_ends
from ruindask.report.tables.segments import risk_tables

MOST_YEARS, MOST_COLUMNS, MOST_LEVELS, MOST_NAMES = 10, 4, 6, 30


def _shown(cells: xr.Dataset, axis: str, most: int, featured: int | None = None) -> np.ndarray:
    order = np.argsort(cells[axis].values)
    wanted = {*order[numbers.spread_out(order.size, most)], order[-1] if featured is None else featured}
    return order[np.isin(order, list(wanted))]


def _left_out(cells: xr.Dataset, **shown: int) -> Iterator[str]:
    parts = [
        f"{size} of {cells.sizes[axis]:,} values of {axis}" for axis, size in shown.items() if size < cells.sizes[axis]
    ]
    if parts:
        yield f"Shown: {', '.join(parts)}."


def present(cells: xr.Dataset, axis: str) -> np.ndarray:
    """The indices of the lines or treaties that this scenario has."""
    values = cells.treaty_premium if axis == "treaty" else cells.line_contribution
    return np.flatnonzero(values.notnull().any([dimension for dimension in values.dims if dimension != axis]).values)


def by_year(cells: xr.Dataset) -> Iterator[Block]:
    for name, across, title, prefix in (
        ("required_capital", "target", "Required capital", "for ruin of"),
        ("psi", "capital", "Ruin probability", "from"),
    ):
        if name not in cells:
            continue
        cell = featured_cell(cells, name)
        years, columns = _shown(cells, "horizon", MOST_YEARS), _shown(cells, across, MOST_COLUMNS, cell[across])
        values = values_with_ends(cells, name, {axis: cell[axis] for axis in cell.keys() & {"loading"}})
        text = numbers.brief_chance if name == "psi" else numbers.compact_capital
        rows = [
            [numbers.coordinate(cells.horizon.values[y]), *(text(*values[:, c, y]) for c in columns)] for y in years
        ]
        headings = [f"{prefix} {coordinate_text(across, value)}" for value in cells[across].values[columns]]
        loading = f", at a loading of {conditions(cells, cell)['loading']}" if "loading" in cell else ""
        yield from (Heading(f"{title} by year{loading}"), TextTable(["within years", *headings], rows))
        yield from _left_out(cells, horizon=years.size, **{across: columns.size}, **{"loading": 1} if loading else {})
        yield ""


def horizon_lines(cells: xr.Dataset) -> Iterator[str]:
    """A sentence for every horizon, at the featured target and capital."""
    names = [name for name in ("required_capital", "psi") if name in cells]
    cell = {axis: index for name in names for axis, index in featured_cell(cells, name).items()}
    for year in np.argsort(cells.horizon.values) if names else ():
        at, parts = cell | {"horizon": int(year)}, []
        given = conditions(cells, at)
        if "required_capital" in names:
            capital = numbers.compact_capital(*values_with_ends(cells, "required_capital", at))
            parts.append(f"the capital for ruin of {given['target']} is {capital}")
        if "psi" in names:
            chance = numbers.brief_chance(*values_with_ends(cells, "psi", at))
            parts.append(f"the chance of ruin from {given['capital']} is {chance}")
        yield capitalised(f"{given['premium']}{given['when']}, {', and '.join(parts)}.")


def first_year(cells: xr.Dataset) -> Iterator[Block]:
    if "level" in cells.dims:
        names = {
            "gross VaR": "gross_value_at_risk",
            "gross TVaR": "gross_tail_value_at_risk",
            "net VaR": "value_at_risk",
            "net TVaR": "tail_value_at_risk",
            "largest claim or event": "occurrence_value_at_risk",
        }
        columns = {heading: values_with_ends(cells, name, {}) for heading, name in names.items()}
        columns = {heading: column for heading, column in columns.items() if not np.isnan(column).all()}
        levels = _shown(cells, "level", MOST_LEVELS)
        rows = [
            [numbers.percent(cells.level.values[i]), *(numbers.compact(*column[:, i]) for column in columns.values())]
            for i in levels
        ]
        yield from (Heading("The first year's claims"), TextTable(["level", *columns], rows))
        yield from (*_left_out(cells, level=levels.size), "")
    if "amount" in cells.dims:
        amounts, values = _shown(cells, "amount", MOST_YEARS), values_with_ends(cells, "cdf", {})
        rows = [[numbers.coordinate(cells.amount.values[i]), numbers.brief(*values[:, i])] for i in amounts]
        yield TextTable(["amount", "P(net claims ≤ amount)"], rows)
        yield from (*_left_out(cells, amount=amounts.size), "")


def _largest(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Of these indices, those with the largest sizes, in their own order."""
    return np.sort(indices[np.argsort(-np.abs(values[indices]), kind="stable")[:MOST_NAMES]])


def by_line(cells: xr.Dataset) -> Iterator[Block]:
    if "line_contribution" not in cells:
        return
    cell = featured_cell(cells, "tail_value_at_risk")
    values, lines = values_with_ends(cells, "line_contribution", cell), present(cells, "line")
    shown = _largest(values[0], lines)
    rows = [[str(cells.line.values[i]), numbers.compact(*values[:, i])] for i in shown]
    if "treaty_contribution" in cells and present(cells, "treaty").size:
        rows.append(
            [
                "less the treaties' relief",
                numbers.compact(*np.nansum(values_with_ends(cells, "treaty_contribution", cell), axis=1)),
            ]
        )
    rows.append(["net TVaR", numbers.compact(*values_with_ends(cells, "tail_value_at_risk", cell))])
    yield Heading(f"The claims that make the {conditions(cells, cell)['level']} TVaR")
    yield TextTable(["line", "gross claims in the worst years"], rows, left=1)
    yield "These include the claims that any year brings, so they are no shares of the capital."
    yield from [f"Shown: the {shown.size} largest of {lines.size} lines."] * (shown.size < lines.size)
    yield ""


def relief(cells: xr.Dataset) -> np.ndarray:
    """By treaty, with its interval: recoveries less reinstatement premiums, in the years of the highest TVaR."""
    return negated(values_with_ends(cells, "treaty_contribution", featured_cell(cells, "tail_value_at_risk")))


def treaty_figure(cells: xr.Dataset, name: str) -> np.ndarray:
    return values_with_ends(cells, name, featured_cell(cells, "expected_profit") if "expected_profit" in cells else {})


def by_treaty(cells: xr.Dataset) -> Iterator[Block]:
    if "treaty" not in cells.dims or not (treaties := present(cells, "treaty")).size:
        return
    amounts = {
        "premium": "treaty_premium",
        "expected recoveries": "expected_recoveries",
        "expected cost": "treaty_cost",
    }
    columns = {heading: (treaty_figure(cells, name), numbers.compact) for heading, name in amounts.items()}
    if "treaty_contribution" in cells:
        columns["relief of the TVaR"] = relief(cells), numbers.compact
    for heading, name in (
        ("chance that it pays", "attachment_probability"),
        ("that it is used up", "exhaustion_probability"),
    ):
        columns[heading] = treaty_figure(cells, name), numbers.brief_chance  # type: ignore[assignment]
    shown = _largest(columns["expected recoveries"][0][0], treaties)
    yield Heading("The treaties in the first year")
    # Two tables, since a page has no room for six intervals in a row.
    for headings in (list(amounts), [heading for heading in columns if heading not in amounts]):
        rows = [
            [str(cells.treaty.values[i]), *(text(*values[:, i]) for values, text in map(columns.__getitem__, headings))]
            for i in shown
        ]
        yield TextTable(["treaty", *headings], rows, left=1)
    yield from [f"Shown: the {shown.size} of {treaties.size} treaties that recover the most."] * (
        shown.size < treaties.size
    )
    yield ""


def slips(treaties: Sequence[Treaty], has_reserves: bool) -> Iterator[Block]:
    """Each treaty in a broker's words, with every digit, so that its slip can be held against it."""
    every = "all but reserves" if has_reserves else "all"
    rows = [
        [str(treaty.name), ", ".join(treaty.lines or [every]), treaty.slip("{:,.12g}".format), str(treaty.stage)]
        for treaty in treaties
    ]
    yield TextTable(["treaty", "lines", "terms", "stage"], rows, left=3)


def profit_line(cells: xr.Dataset) -> Iterator[str]:
    if "expected_profit" in cells:
        cell = featured_cell(cells, "expected_profit")
        ends = values_with_ends(cells, "expected_profit", cell)
        premium, profit = conditions(cells, cell)["premium"], numbers.stated(*ends)
        yield capitalised(f"{premium}the first year's expected profit is {profit}, before investment and tax.")


def company_tables(cells: xr.Dataset) -> Iterator[Block]:
    for part in (by_year, risk_tables, first_year, by_line, by_treaty, profit_line):
        yield from part(cells)
    yield ""
