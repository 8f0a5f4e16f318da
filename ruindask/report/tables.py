"""Results, fits, plans and progress as text for a terminal. The user's words are never read as markup."""

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from ruindask.data.ranking import Ranking
from ruindask.engine.plan import Plan
from ruindask.report import numbers

MOST_SCENARIOS, MOST_ROWS, MOST_COLUMNS = 16, 11, 4
# More scenarios than this share one table, with a few rows each.
MOST_APART, ROWS_IN_A_SWEEP = 4, 3
#: The results that are shown, each with its title and the dimension along its rows.
SECTIONS = {
    "psi": ("Ruin probability", "capital"),
    "required_capital": ("Required capital", "target"),
    "required_loading": ("Required loading", "capital"),
    "ruin_time_cdf": ("Share of all ruin that comes within the horizon", "horizon"),
    "deficit_cdf": ("Distribution of the deficit at ruin", "deficit"),
}
SIDE_BY_SIDE = {"level": ("value_at_risk", "tail_value_at_risk"), "amount": ("cdf", "stop_loss_premium")}
FACTS = (
    *("expected_loss", "loss_variance", "reinsurance_premium", "long_run_premium", "net_loading"),
    *("adjustment_coefficient", "approximate_adjustment_coefficient", "premium_stationary", "interest_stationary"),
    *("quantile_rmse", "mean_error", "variance_error"),
)
# What Python, NumPy, numba and Dask take in a worker before any task.
WORKER_BYTES = 300e6


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]], left: int = 0) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if position < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _cell(cells: xr.Dataset, name: str, at: dict[str, int]) -> str:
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


def _results(cells: xr.Dataset) -> Iterator[RenderableType]:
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
            yield Text(f"\n{title}")
            yield _table([*down, *headings], rows, left=len(scenario))
    for axis, names in SIDE_BY_SIDE.items():
        if names[0] in cells:
            rows = [
                [*labels, *(_cell(cells, name, at) for name in names)] for labels, at in _rows(cells, [*scenario, axis])
            ]
            yield Text()
            yield _table([*scenario, axis, *(name.replace("_", " ") for name in names)], rows, left=len(scenario))
    yield Text()


def _scenario(cells: xr.Dataset) -> Iterator[RenderableType]:
    yield Text.assemble((str(cells.scenario.item()), "bold"), f": {cells.severity.item()}, by {cells.method.item()}")
    yield from _results(cells)
    hidden = {"reinsurance_premium"} | ({"net_loading"} if "loading" in cells.dims else set())
    for name in FACTS:
        if name in cells and not (name in hidden and cells.reinsurance_premium == 0):
            places = [{str(cells[name].dims[0]): i} for i in range(cells[name].size)] if cells[name].dims else [{}]
            shown = ", ".join(_cell(cells, name, at) for at in places)
            yield Text(f"{name.replace('_', ' ')}: {'none' if np.isnan(cells[name]).all() else shown}")
    yield Text()


def _check_line(cells: xr.Dataset) -> Iterator[RenderableType]:
    for name in (str(name) for name in cells if f"check_{name}_lower" in cells):
        check = ", ".join(dict.fromkeys(cells.check_method.values))
        gap = abs(cells[name] - cells[f"check_{name}"]).max().item()
        yield Text(f"Check by {check}: {name} differs by at most {gap:.1e} in the cells above.")


def results_table(results: xr.Dataset) -> Iterator[RenderableType]:
    """A sample of the surface that fits a screen or a few. Only the chunks that hold it are read."""
    most = {"scenario": MOST_SCENARIOS, "loading": MOST_COLUMNS, "premium_rate": MOST_COLUMNS}
    apart = results.sizes["scenario"] <= MOST_APART
    rows = MOST_ROWS if apart else ROWS_IN_A_SWEEP
    wanted = [*SECTIONS, *FACTS, *itertools.chain(*SIDE_BY_SIDE.values())]
    cells = results[[name for name in results if str(name).removeprefix("check_").startswith(tuple(wanted))]]
    chosen = {d: numbers.spread_out(size, most.get(str(d), rows)) for d, size in cells.sizes.items()}
    cells = cells.isel(chosen).compute(scheduler="synchronous")
    if apart:
        for index in range(cells.sizes["scenario"]):
            yield from _scenario(cells.isel(scenario=index))
    else:
        yield Text(f"{results.sizes['scenario']:,} scenarios, by {', '.join(dict.fromkeys(cells.method.values))}")
        yield from _results(cells)
    yield from _check_line(cells)
    for note in results.attrs.get("notes", ()):
        yield Text(f"Note: {note}")
    left_out = [
        f"{size} of {results.sizes[d]:,} values of {d}" for d, size in cells.sizes.items() if size < results.sizes[d]
    ]
    if left_out:
        yield Text(f"Shown: {', '.join(left_out)}. `ruindask show --format csv` gives all.")
    method = results.attrs["job"]["method"]
    if not method["scramble"]:
        yield Text("Unscrambled points give no interval.")
    elif {"sobol", "monte_carlo", "rare_event"} & set(cells.method.values):
        yield Text(f"Sampled intervals hold with {100 * method['confidence']:g}% confidence.")


def fits_table(ranking: Ranking, counts: bool) -> Iterator[RenderableType]:
    yield Text(f"{ranking.observations:,} {'counts' if counts else 'claims'}, mean {numbers.amount(ranking.mean)}\n")
    rows = [
        [
            fit.family + (" *" if fit is ranking.best else ""),
            ", ".join(f"{name}={value:.7g}" for name, value in fit.parameters.items()),
            *(f"{value:.2f}" for value in (fit.log_likelihood, fit.aic, fit.bic)),
            f"{fit.ks:.4f}",
        ]
        for fit in ranking.fits
    ]
    yield _table(["family", "parameters", "log-likelihood", "AIC", "BIC", "KS"], rows, left=2)
    yield Text(
        "\n* best: the lowest AIC among the laws with a finite mean" if ranking.best else "\nNo fit has a finite mean."
    )
    for note in ranking.notes:
        yield Text(f"Note: {note}")


def _pairs(pairs: dict[str, str]) -> Iterator[RenderableType]:
    width = max(map(len, pairs)) + 2
    return (Text(f"{name + ':':<{width}}{value}") for name, value in pairs.items())


def plan_table(plan: Plan) -> Iterator[RenderableType]:
    adaptive = plan.job.request.settings.has_tolerance and any(cut.blocks.max() > 1 for cut in plan.cuts)
    bound = "at most " if adaptive else ""
    surface = " × ".join(f"{values.size:,} {axis}" for axis, values in plan.job.request.grid.items())
    yield from _pairs(
        {
            "scenarios": f"{len(plan.job.scenarios):,}",
            "grid": surface,
            "method": ", ".join(dict.fromkeys(plan.labels["method"])),
            "work": f"{bound}{plan.tasks:,.0f} tasks, and roughly {numbers.duration(plan.seconds.sum())} of CPU time",
            "memory": f"up to about {numbers.size(WORKER_BYTES + plan.task_memory)} for each worker",
            "store": f"{plan.cells:,} values; {numbers.size(8 * plan.cells)} before compression",
        }
    )


def progress_line(progress: dict[str, Any]) -> str:
    parts = []
    if progress.get("seconds_left") is not None and progress["state"] == "running":
        parts.append(f"{numbers.duration(progress['seconds_left'])} left")
    if progress.get("widest") is not None:
        parts.append(f"widest interval {progress['widest']:.1e}")
    if progress.get("workers") == 0 and progress["state"] == "running":
        parts.append("waiting for workers")
    return ", ".join(parts)


def status_table(status: dict[str, Any]) -> Iterator[RenderableType]:
    state, resume = status["state"], "Run the same command again to resume."
    words = {
        "submitted": f"submitted as batch job {status.get('job_id')}, which has not reported yet",
        "stopped": f"unfinished: the run has stopped. {resume}",
        "failed": f"unfinished: the run has failed. {resume}",
    }
    pairs = {"state": words.get(state, state), "done": f"{int(1000 * status['share']) / 10:.1f}%"}
    if status.get("rate"):
        pairs["rate"] = f"{6000 * status['rate']:,.3g}% a minute"
    if state != "complete":
        left = status.get("seconds_left")
        pairs["time left"] = "not yet known" if left is None else numbers.duration(left)
    widest = status.get("widest")
    pairs["widest interval"] = "none yet" if widest is None else f"{widest:.2e} ({status['variable']})"
    if state == "running":
        pairs["workers"] = (
            f"{status['workers'] if status['workers'] is not None else 'threads'}, driven from {status['host']}"
        )
        if status.get("dashboard"):
            pairs["dashboard"] = status["dashboard"]
    if "updated" in status:
        pairs["last report"] = f"{numbers.duration(max(time.time() - status['updated'], 0))} ago"
    if "log" in status:
        pairs["logs"] = status["log"]
    yield from _pairs(pairs)
