"""Results as lines and tables of plain text, which a terminal or a page then lays out."""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, Table

MOST_SCENARIOS, MOST_ROWS, MOST_COLUMNS = 16, 11, 4
# More scenarios than this share one table, with a few rows each.
MOST_APART, ROWS_IN_A_SWEEP = 4, 3
#: The results that are shown, each with its title and the dimension along its rows.
SECTIONS = {
    "psi": ("Ruin probability", "capital"),
    "psi_fit_lower": ("Band of the ruin probability, from the uncertainty of the fit", "capital"),
    "required_capital": ("Required capital", "target"),
    "required_capital_fit_lower": ("Band of the required capital, from the uncertainty of the fit", "target"),
    "required_loading": ("Required loading", "capital"),
    "ruin_time_cdf": ("Share of all ruin that comes within the horizon", "horizon"),
    "deficit_cdf": ("Distribution of the deficit at ruin", "deficit"),
}
SIDE_BY_SIDE = {
    "level": ("value_at_risk", "value_at_risk_fit_lower", "tail_value_at_risk", "tail_value_at_risk_fit_lower"),
    "amount": ("cdf", "stop_loss_premium"),
}
FACTS = (
    *("expected_loss", "loss_variance", "reinsurance_premium", "long_run_premium", "net_loading"),
    *("adjustment_coefficient", "approximate_adjustment_coefficient", "premium_stationary", "interest_stationary"),
    *("quantile_rmse", "mean_error", "variance_error"),
)


def _cell(cells: xr.Dataset, name: str, at: dict[str, int]) -> str:
    if name.endswith("_fit_lower"):
        return numbers.band(cells[name][at].item(), cells[name.replace("_lower", "_upper")][at].item())
    if f"{name}_lower" not in cells:
        return numbers.amount(cells[name][at].item())
    return numbers.with_interval(*(cells[name + end][at].item() for end in ("", "_lower", "_upper")))


def _rows(cells: xr.Dataset, down: list[str]) -> Iterator[tuple[list[str], dict[str, int]]]:
    """The labels and the place of each row. Only the innermost dimension and the scenarios are shown in full."""
    shown = [
        numbers.spread_out(cells.sizes[d], MOST_SCENARIOS if d in (down[-1], "scenario") else MOST_COLUMNS)
        for d in down
    ]
    for indices in itertools.product(*shown):
        at = dict(zip(down, indices, strict=True))
        yield [numbers.coordinate(cells[d].values[i]) for d, i in at.items()], at


def _results(cells: xr.Dataset) -> Iterator[Block]:
    scenario = ["scenario"] if "scenario" in cells.dims else []
    for name, (title, inner) in SECTIONS.items():
        if name in cells:
            across, *outer = (str(d) for d in cells[name].dims if d not in ("scenario", inner))
            down, columns = [*scenario, *outer, inner], numbers.spread_out(cells.sizes[across], MOST_COLUMNS)
            headings = [
                f"{across.replace('_', ' ')} {numbers.coordinate(value)}" for value in cells[across].values[columns]
            ]
            rows = [
                [*labels, *(_cell(cells, name, at | {across: i}) for i in columns)] for labels, at in _rows(cells, down)
            ]
            yield from ("", Heading(title))
            yield Table([*down, *headings], rows, left=len(scenario))
    for axis, possible in SIDE_BY_SIDE.items():
        if names := [name for name in possible if name in cells]:
            rows = [
                [*labels, *(_cell(cells, name, at) for name in names)] for labels, at in _rows(cells, [*scenario, axis])
            ]
            yield ""
            yield Table(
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
    hidden = {"reinsurance_premium"} | ({"net_loading"} if "loading" in cells.dims else set())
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


def results_table(results: xr.Dataset) -> Iterator[Block]:
    """A sample of the surface that fits a screen or a few. Only the chunks that hold it are read."""
    most = {"scenario": MOST_SCENARIOS, "loading": MOST_COLUMNS, "premium_rate": MOST_COLUMNS}
    apart = results.sizes["scenario"] <= MOST_APART
    rows = MOST_ROWS if apart else ROWS_IN_A_SWEEP
    wanted = (*SECTIONS, *FACTS, *itertools.chain(*SIDE_BY_SIDE.values()))
    cells = results[[name for name in results if str(name).removeprefix("check_").startswith(wanted)]]
    chosen = {d: numbers.spread_out(size, most.get(str(d), rows)) for d, size in cells.sizes.items()}
    cells = cells.isel(chosen).compute(scheduler="synchronous")
    if apart:
        for index in range(cells.sizes["scenario"]):
            yield from _scenario(cells.isel(scenario=index))
    else:
        yield f"{results.sizes['scenario']:,} scenarios, by {', '.join(dict.fromkeys(cells.method.values))}"
        yield from _results(cells)
    yield from _check_line(cells)
    for note in results.attrs.get("notes", ()):
        yield f"Note: {note}"
    left_out = [
        f"{size} of {results.sizes[d]:,} values of {d}" for d, size in cells.sizes.items() if size < results.sizes[d]
    ]
    if left_out:
        yield f"Shown: {', '.join(left_out)}. `ruindask show --format csv` gives all."
    yield from interval_lines(results)


def interval_lines(results: xr.Dataset) -> Iterator[str]:
    method = results.attrs["job"]["method"]
    if not method["scramble"]:
        yield "Unscrambled points give no interval."
    elif any("stated confidence" in meaning for meaning in results.attrs["intervals"].values()):
        yield f"Sampled intervals hold with {numbers.percent(method['confidence'])} confidence."
    if "resamples" in results:
        yield (
            f"A band holds the middle {numbers.percent(method['fit_confidence'])} of the results from "
            f"{int(results.resamples.values.max()):,} resamples of the claims, within one family of laws."
        )
