"""One company's capital and profit by segment, and its years that ruin. Each takes the results of one scenario."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import capitalised, conditions, featured_cell, negated, values_with_ends
from ruindask.report.tables.walk import at_loading, capital_cell, one_year_capital, segments, walk_table, walks
from ruindask.simulation.company.measure.ends import over

MOST_ROWS, MOST_NAMED = 30, 3
#: A treaty that is overrun less often than this is not named.
SELDOM = 0.05
RETURNS = {
    "allocated capital": "allocated_capital",
    "expected profit": "line_profit",
    "return on capital": "return_on_capital",
}


def returns(cells: xr.Dataset) -> list[tuple[str, np.ndarray]]:
    """Each segment, by falling capital, and then the company; with each of `RETURNS` and its interval."""
    if "return_on_capital" not in cells or not (indices := segments(cells)).size:
        return []
    cell = capital_cell(cells)
    values = np.array([values_with_ends(cells, name, cell) for name in RETURNS.values()])
    capital, profit = one_year_capital(cells, cell), values_with_ends(cells, "expected_profit", cell)
    indices = indices[np.argsort(-values[0, 0, indices], kind="stable")]
    company = np.array([capital, profit, over(profit[:, None], capital[:, None])[:, 0]])
    return [*((str(cells.segment.values[i]), values[..., i]) for i in indices), ("The company", company)]


def returns_title(cells: xr.Dataset) -> str:
    given = conditions(cells, capital_cell(cells))
    return f"Return on the capital for ruin of {given['target']} within 1 year{at_loading(given)}"


def _rate(value: float, lower: float, upper: float) -> str:
    if not np.isfinite(value):
        return "–"
    return f"{numbers.brief(100 * value, 100 * lower, 100 * upper)}%" if np.isfinite(upper - lower) else "not known"


def by_segment(cells: xr.Dataset) -> Iterator[Block]:
    if not (found := returns(cells)):
        return
    *parts, company = found
    rows = [
        [name, numbers.compact(*capital), numbers.compact(*profit), _rate(*rate)]
        for name, (capital, profit, rate) in (*parts[:MOST_ROWS], company)
    ]
    rows[-1][1] = numbers.compact_capital(*company[1][0])
    yield from (Heading(returns_title(cells)), TextTable(["segment", *RETURNS], rows, left=1))
    yield (
        "Capital is shared by what each segment adds to the worst years. Profit is net of reinsurance, and before "
        "investment and tax."
        + " A return needs a capital that is clearly above 0." * any(not row[-1].endswith("%") for row in rows)
        + f" Shown: the {MOST_ROWS} largest of {len(parts)} segments." * (len(parts) > MOST_ROWS)
    )
    yield ""


def _claims_in_ruin(cells: xr.Dataset, cell: dict[str, int]) -> Iterator[str]:
    excess, indices = values_with_ends(cells, "ruin_contribution", cell), segments(cells)
    if not np.isfinite(excess[0, indices]).all():
        yield "A segment's claims have no mean, so its part in such a year cannot be measured."
    largest = [index for index in indices[np.argsort(-excess[0, indices])] if excess[1, index] > 0]
    if parts := [f"by {numbers.compact(*excess[:, i])} in “{cells.segment.values[i]}”" for i in largest[:MOST_NAMED]]:
        yield f"In such a year, net claims exceed their mean on average {numbers.listed(parts)}."
        if (others := np.setdiff1d(indices, largest[:MOST_NAMED])).size and np.isfinite(excess[0, others]).all():
            who = (
                f"The other segment, “{cells.segment.values[others[0]]}”, adds"
                if others.size == 1
                else f"The other {others.size} segments add"
            )
            yield f"{who} {numbers.compact(*excess[:, others].sum(axis=1))}."
    elif np.isfinite(excess[0, indices]).any():
        yield "The sample shows no segment whose claims are clearly above their mean in such a year."


def _investment_in_ruin(cells: xr.Dataset, cell: dict[str, int]) -> Iterator[str]:
    shortfall = values_with_ends(cells, "investment_contribution", cell)
    if shortfall[1] > 0 or shortfall[2] < 0:
        amount, side = (shortfall, "less") if shortfall[0] > 0 else (negated(shortfall), "more")
        yield f"Investments earn {numbers.compact(*amount)} {side} than expected."


def _treaties_in_ruin(cells: xr.Dataset, cell: dict[str, int]) -> Iterator[str]:
    if "overrun_given_ruin" not in cells:
        return
    chances = values_with_ends(cells, "overrun_given_ruin", cell)
    often = [index for index in np.argsort(-chances[0], kind="stable") if chances[0, index] >= SELDOM]
    if parts := [f"“{cells.treaty.values[i]}” in {numbers.brief_chance(*chances[:, i])}" for i in often]:
        beyond = " Another treaty may still pay the rest." if np.isfinite(chances[0]).sum() > 1 else ""
        yield f"A treaty is overrun when a claim passes its top or its annual limit is used up.{beyond}"
        yield f"That happens to {numbers.listed(parts)} of these years."
    others = [index for index in np.flatnonzero(chances[2] > 0) if index not in often]
    if others and (most := chances[2, others].max()) < 0.5:
        yield f"No {'other ' * bool(often)}treaty is overrun in more than {numbers.chance(most, np.ceil, 2)} of them."


def ruin_sentences(cells: xr.Dataset) -> Iterator[str]:
    """From the middle capital; or, if the sample saw no ruin from that, from the largest with some."""
    if "ruin_contribution" not in cells or not segments(cells).size:
        return
    cell = featured_cell(cells, "investment_contribution")
    by_capital = values_with_ends(
        cells, "investment_contribution", {axis: cell[axis] for axis in cell.keys() - {"capital"}}
    )
    if not (seen := np.flatnonzero(~np.isnan(by_capital[0]))).size:
        advice = " A lower capital in the grid may show what one looks like." * bool(cells.capital.values.min() > 0)
        yield f"The sample has no first year that ruins.{advice}"
        return
    if cell["capital"] not in seen:
        cell["capital"] = int(seen[cells.capital.values[seen].argmax()])
    given, first = conditions(cells, cell), np.flatnonzero(cells.horizon.values == 1)
    start = f"{given['premium']}from a capital of {given['capital']}, the first year"
    if first.size:
        chance = numbers.brief_chance(*values_with_ends(cells, "psi", cell | {"horizon": int(first[0])}))
        yield capitalised(f"{start} ruins with a chance of {chance}.")
    else:
        yield capitalised(f"{start} can ruin.")
    for part in (_claims_in_ruin, _investment_in_ruin, _treaties_in_ruin):
        yield from part(cells, cell)


def ruin_years(cells: xr.Dataset) -> Iterator[Block]:
    if sentences := list(ruin_sentences(cells)):
        yield from (Heading("The years that ruin"), *sentences, "")


def what_is_missing(cells: xr.Dataset) -> Iterator[str]:
    if "expected_loss" not in cells:
        yield (
            "These results lack the shares of risk and capital by segment. To get them, run the job again with "
            'extras = ["shares"].'
        )
        return
    if np.isinf(cells.expected_loss.values).any():
        yield "The net claims have no mean, so their risk cannot be shared out. A limit on the line gives them one."
    wanted = {
        "level": "a level gives the stand-alone risks",
        "target": "a target gives the return on capital",
        "capital": "a capital gives the years that ruin",
    }
    if parts := [text for axis, text in wanted.items() if axis not in cells.dims]:
        yield f"In the job's grid, {numbers.listed(parts)}."


def risk_tables(cells: xr.Dataset) -> Iterator[Block]:
    for walk in walks(cells):
        yield from walk_table(walk)
    yield from (*by_segment(cells), *ruin_years(cells))
    for sentence in what_is_missing(cells):
        yield from (sentence, "")
