"""Results as lines and tables of plain text, which a terminal or a page then lays out."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import answer_name, at_hand, featured_cell, left_out, values_with_ends
from ruindask.report.programmes import Programmes
from ruindask.report.tables.choice import choice_details, choice_sentences, choice_tables
from ruindask.report.tables.company import company_tables
from ruindask.report.tables.outlook import Outlook, outlook_tables
from ruindask.report.tables.reserves import PERIODS, reserve_tables
from ruindask.report.tables.summary import summary

MOST_SCENARIOS, MOST_ROWS, MOST_COLUMNS = 8, 11, 4
# More scenarios than this share one table, with a few rows each.
MOST_APART, ROWS_IN_A_SWEEP = 4, 3
#: The results that are shown, each with its title and the dimension along its rows.
SECTIONS = {
    "psi": ("Ruin probability", "capital"),
    "psi_fit_lower": ("Band of the ruin probability, from the uncertainty of the fit", "capital"),
    "psi_predictive": ("Ruin probability, averaged over the uncertainty of the fit", "capital"),
    "required_capital": ("Required capital", "target"),
    "required_capital_fit_lower": ("Band of the required capital, from the uncertainty of the fit", "target"),
    "required_capital_predictive": ("Capital that holds that average to the target", "target"),
    "required_loading": ("Required loading", "capital"),
    "psi_by_oscillation": ("Ruin by the diffusion", "capital"),
    "discounted_ruin": ("Discounted chance of ruin", "capital"),
    "discounted_deficit": ("Discounted deficit at ruin", "capital"),
    "dividends": ("Expected discounted dividends", "barrier"),
    "best_barrier": ("Best barrier", "capital"),
    "best_dividends": ("Dividends under the best barrier", "capital"),
    "ruin_time_cdf": ("Share of all ruin that comes within the horizon", "horizon"),
    "deficit_cdf": ("Distribution of the deficit at ruin", "deficit"),
}
SIDE_BY_SIDE = {
    "level": ("value_at_risk", "value_at_risk_fit_lower", "tail_value_at_risk", "tail_value_at_risk_fit_lower"),
    "amount": ("cdf", "stop_loss_premium"),
}
AXES = ("loading", "premium_rate", "horizon", "discount", "target", "capital", "barrier", "deficit", *SIDE_BY_SIDE)
FACTS = (
    *("expected_loss", "loss_variance", "reinsurance_premium", "long_run_premium", "net_loading"),
    *("adjustment_coefficient", "approximate_adjustment_coefficient", "premium_stationary", "interest_stationary"),
    *("quantile_rmse", "mean_error", "variance_error"),
)


def _cell(cells: xr.Dataset, name: str, at: dict[str, int]) -> str:
    def read(variable_name: str) -> float:
        # Indexing the bare array is a hundred times as quick.
        variable = cells.variables[variable_name]
        return variable.values[tuple(at[str(axis)] for axis in variable.dims)].item()

    if name.endswith("_fit_lower"):
        return numbers.band(read(name), read(name.replace("_lower", "_upper")))
    if f"{name}_lower" not in cells:
        return numbers.rounded(read(name), 4)
    value, lower, upper = (read(name + end) for end in ("", "_lower", "_upper"))
    return numbers.brief(value, lower, upper, math.ceil if name.startswith("required") else round)


def _rows(cells: xr.Dataset, down: list[str]) -> Iterator[tuple[list[str], dict[str, int]]]:
    """The labels and the place of each row."""
    for indices in itertools.product(*(range(cells.sizes[d]) for d in down)):
        at = dict(zip(down, indices, strict=True))
        yield [numbers.coordinate(cells[d].values[i]) for d, i in at.items()], at


def _results(cells: xr.Dataset) -> Iterator[Block]:
    scenario = ["scenario"] if "scenario" in cells.dims else []
    # An axis of which one value was selected still labels a row or a column.
    lone = [axis for axis in AXES if axis in cells.coords and axis not in cells.dims]
    cells = cells.assign_coords({axis: [cells[axis].item()] for axis in lone})
    for name, (title, inner) in SECTIONS.items():
        if name in cells:
            others = [str(d) for d in cells[name].dims if d not in ("scenario", inner)]
            across, *outer = others or [axis for axis in lone if axis != inner][:1]
            down = [*scenario, *outer, inner]
            shown = cells.isel({d: numbers.spread_out(cells.sizes[d], MOST_COLUMNS) for d in others})
            headings = [f"{across.replace('_', ' ')} {numbers.coordinate(value)}" for value in shown[across].values]
            rows = [
                [*labels, *(_cell(shown, name, at | {across: i}) for i in range(len(headings)))]
                for labels, at in _rows(shown, down)
            ]
            yield from ("", Heading(title))
            yield TextTable([*down, *headings], rows, left=len(scenario))
            if fewer := [f"{shown.sizes[d]} values of {d}" for d in others if shown.sizes[d] < cells.sizes[d]]:
                yield f"This table has room for only {' and '.join(fewer)}."
    for axis, possible in SIDE_BY_SIDE.items():
        if names := [name for name in possible if name in cells]:
            rows = [
                [*labels, *(_cell(cells, name, at) for name in names)] for labels, at in _rows(cells, [*scenario, axis])
            ]
            yield ""
            yield TextTable(
                [
                    *scenario,
                    axis,
                    *("band from the fit" if "_fit_" in name else name.replace("_", " ") for name in names),
                ],
                rows,
                left=len(scenario),
            )
    yield ""


def _scenario(cells: xr.Dataset) -> Iterator[Block]:
    yield Heading(f"{cells.scenario.item()}: {cells.severity.item()}, by {cells.method.item()}")
    yield from _results(cells)
    hidden = {"reinsurance_premium"} | ({"net_loading"} if "loading" in cells.coords else set())
    for name in FACTS:
        if name in cells and not (name in hidden and cells.reinsurance_premium == 0):
            places = [{str(cells[name].dims[0]): i} for i in range(cells[name].size)] if cells[name].dims else [{}]
            shown = ", ".join(_cell(cells, name, at) for at in places)
            yield f"{name.replace('_', ' ')}: {'none' if np.isnan(cells[name]).all() else shown}"
    yield ""


def _check_line(cells: xr.Dataset) -> Iterator[Block]:
    for name in (str(name) for name in cells if f"check_{name}_lower" in cells):
        check = ", ".join(dict.fromkeys(cells.check_method.values))
        gap = abs(cells[name] - cells[f"check_{name}"]).max().item()
        yield f"Check by {check}: {name} differs by at most {gap:.1e} in the cells above."


def _companies(results: xr.Dataset) -> Iterator[Block]:
    for index in range(results.sizes["scenario"]):
        yield from (Heading(str(results.scenario.values[index])), "", *company_tables(results.isel(scenario=index)))


def _sample(cells: xr.Dataset, rows: int, kept: Sequence[int]) -> dict[str, np.ndarray]:
    """An axis that no table has along its rows gets only as many values as there are columns."""
    along_rows = {inner for name, (_, inner) in SECTIONS.items() if name in cells} | set(SIDE_BY_SIDE)
    chosen = {
        str(axis): numbers.spread_out(size, rows if axis in along_rows else MOST_COLUMNS)
        for axis, size in cells.sizes.items()
    }
    return chosen | {"scenario": np.union1d(numbers.spread_out(cells.sizes["scenario"], MOST_SCENARIOS), [0, *kept])}


def sampled_results(results: xr.Dataset, kept: Sequence[int] = ()) -> Iterator[Block]:
    """A sample of the surface that fits a screen or a few, with the `kept` scenarios. Only its chunks are read."""
    apart = results.sizes["scenario"] <= MOST_APART
    if apart and results.attrs["kind"] == "company":
        yield from _companies(results)
        return
    if results.attrs["kind"] == "reserves":
        yield from reserve_tables(results, apart)
        return
    rows = MOST_ROWS if apart else ROWS_IN_A_SWEEP
    wanted = (*SECTIONS, *FACTS, *itertools.chain(*SIDE_BY_SIDE.values()))
    cells = results[[name for name in results if str(name).removeprefix("check_").startswith(wanted)]]
    cells = cells.isel(_sample(cells, rows, kept)).compute(scheduler="synchronous")
    if apart:
        for index in range(cells.sizes["scenario"]):
            yield from _scenario(cells.isel(scenario=index))
    else:
        yield f"{results.sizes['scenario']:,} scenarios, by {', '.join(dict.fromkeys(cells.method.values))}"
        yield from _results(cells)
    yield from _check_line(cells)
    yield from left_out(cells, results)


def named_scenarios(programmes: Programmes) -> list[int]:
    """The best programme and the one with the least risk, at each premium that the tables show."""
    if not programmes.groups:
        return []
    axes = [axis for axis in ("loading", "premium_rate") if axis in programmes.first.cell]
    others = (
        programmes.choice(programmes.groups[0], **{axis: int(index)})
        for axis in axes
        for index in numbers.spread_out(programmes.results.sizes[axis], MOST_COLUMNS)
    )
    return [int(choice.scenarios[i]) for choice in (programmes.first, *others) for i in (choice.chosen, choice.least)]


def headline_interval(programmes: Programmes) -> Iterator[str]:
    """The numerical interval of the figures that a page opens with, however narrow it is."""
    results, index = programmes.results, programmes.featured_scenario
    name = programmes.first.measure if programmes.groups else answer_name(results)
    names = {name: numbers.words(name)}
    if results.attrs["kind"] == "reserves":
        names = {prefix + name: f"{numbers.words(name)} {period}" for prefix, period in PERIODS.items()}
    cell, parts = featured_cell(results, name) | {"scenario": index}, []
    for variable, label in names.items():
        value, lower, upper = values_with_ends(results, variable, cell).tolist()
        if np.isfinite([value, lower, upper]).all():
            text = numbers.chance if name in ("psi", "cdf", "required_loading") else numbers.in_words
            ends = text(lower, math.floor, numbers.DIGITS), text(upper, math.ceil, numbers.DIGITS)
            parts.append(f"{label} {' to '.join(dict.fromkeys(ends))}" if lower < upper else f"{label} is exact")
    if parts:
        scenario = programmes.first.labels[programmes.first.chosen] if programmes.groups else programmes.job.names[0]
        about = f", for {scenario}" * (results.sizes["scenario"] > 1)
        yield f"Numerical interval{about}: {'; '.join(parts)}."


def _outlooks(programmes: Programmes) -> Iterator[Block]:
    """Of the scenarios that are shown apart, and else of the featured one."""
    names, attributes = programmes.job.names, programmes.results.attrs
    if attributes["kind"] != "company" or not attributes["complete"]:
        return
    for name in names[[programmes.featured_scenario]] if programmes.groups or names.size > MOST_APART else names:
        if blocks := list(outlook_tables(Outlook(programmes.with_stresses, name))):
            yield from (Heading("What could break us" + f": {name}" * (names.size > 1)), "", *blocks)


def results_table(results: xr.Dataset, cost_of_capital: float | None = None) -> Iterator[Block]:
    """What the terminal shows. Of programmes to choose between, it is the choice and then the chosen one."""
    programmes = Programmes(at_hand(results), cost_of_capital)
    results = programmes.results
    if results.attrs["kind"] == "company" and results.attrs["complete"]:
        first, *others = summary(programmes)
        yield from (Heading(first), *others, "", *choice_details(programmes))
    elif programmes.groups:
        first, *others = choice_sentences(programmes)
        yield from (Heading(first), *others)
    if programmes.groups:
        yield from ("", *choice_tables(programmes), "")
        yield from sampled_results(results.isel(scenario=[programmes.featured_scenario]))
        yield from _outlooks(programmes)
        yield f"Shown in detail: 1 of {results.sizes['scenario']:,} scenarios. `ruindask show --format csv` gives all."
    else:
        yield from (*sampled_results(results), *_outlooks(programmes))
    for note in results.attrs.get("notes", ()):
        yield f"Note: {note}"
    yield " ".join([*rounding_line(results), *interval_lines(results)])


def rounding_line(results: xr.Dataset) -> Iterator[str]:
    if results.attrs["job"]["method"]["scramble"]:
        yield "The numerical error is below the last digit shown, unless it is given."


def interval_lines(results: xr.Dataset) -> Iterator[str]:
    method = results.attrs["job"]["method"]
    if not method["scramble"]:
        yield "Unscrambled points give no interval."
    elif any("stated confidence" in meaning for meaning in results.attrs["intervals"].values()):
        yield f"Sampled intervals hold with {numbers.percent(method['confidence'])} confidence."
    if "resamples" in results:
        yield (
            f"A band holds the middle {numbers.percent(method['fit_confidence'])} of the results from "
            f"{int(results.resamples.values.max()):,} resamples of the claims, all at one premium."
        )
