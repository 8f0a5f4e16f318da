"""The result that a store is about, and the one cell of its grid that a sentence can speak of."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ruindask.engine.estimates import ANSWERS, featured_index
from ruindask.job.variables import with_ends
from ruindask.report import numbers
from ruindask.report.numbers import words
from ruindask.simulation.company.measure.results import RESULTS
from ruindask.store.status import open_results

Results = xr.Dataset | str | os.PathLike[str]
MOST_BYTES_AT_ONCE = 20e6
SHARES = ("loading", "target", "level", "required_loading")


def opened(results: Results) -> xr.Dataset:
    return results if isinstance(results, xr.Dataset) else open_results(results)


def at_hand(results: xr.Dataset) -> xr.Dataset:
    """A small store is read once and whole, since each later look at it would cost as much.

    Of a large one, its labels.
    """
    if results.nbytes <= MOST_BYTES_AT_ONCE:
        return results.compute(scheduler="synchronous")
    return results.assign_coords(results.coords.to_dataset().compute(scheduler="synchronous").coords)


def with_lone_axes(results: xr.Dataset) -> xr.Dataset:
    """A company's results, with the axes back that a selection of one value took away."""
    lone = {name for name, coordinate in results.coords.items() if not coordinate.ndim} - {"scenario"}
    restored = {}
    for result in RESULTS if results.attrs.get("kind") == "company" else ():
        if axes := [axis for axis in result.dimensions if axis in lone]:
            for name in filter(results.__contains__, with_ends(result.name)):
                variable = results[name].variable
                variable = variable.set_dims((*axes, *variable.dims))
                restored[name] = variable.transpose(..., *result.dimensions, missing_dims="ignore")
    used = lone & {axis for variable in restored.values() for axis in variable.dims}
    return results.drop_vars(used).assign(restored).assign_coords({axis: [results[axis].item()] for axis in used})


def answer_name(results: xr.Dataset) -> str:
    return next(name for name in ANSWERS if name in results)


def featured_cell(results: xr.Dataset, name: str) -> dict[str, int]:
    axes = (str(dimension) for dimension in results[name].dims if dimension != "scenario")
    return {axis: featured_index(axis, results[axis].values) for axis in axes}


def coordinate_text(axis: object, value: Any) -> str:
    return numbers.percent(value) if axis in SHARES else numbers.coordinate(value)


def conditions(results: xr.Dataset, cell: dict[str, int]) -> dict[str, str]:
    """The words for each axis of a cell, and for its `premium` and `when`. A lone value counts as an axis too."""
    given = {
        str(name): coordinate_text(name, coordinate.item())
        for name, coordinate in results.coords.items()
        if not coordinate.ndim
    }
    given |= {axis: coordinate_text(axis, results[axis].values[index]) for axis, index in cell.items()}
    premium = next((f"At a {words(d)} of {given[d]}, " for d in ("loading", "premium_rate") if d in given), "")
    unit = ("period" if results.attrs["kind"] == "discrete" else "year") + "s" * (given.get("horizon") != "1")
    when = f"within {given['horizon']} {unit}" if "horizon" in given else "at any time"
    return given | {"premium": premium, "when": when}


def values_with_ends(results: xr.Dataset, name: str, cell: dict[str, int]) -> np.ndarray:
    """A result and the two ends of its interval, at those axes of the cell that it has."""
    at = {axis: index for axis, index in cell.items() if axis in results[name].dims}
    arrays = (results.get(name + end, results[name]).isel(at) for end in ("", "_lower", "_upper"))
    return np.array([array.compute(scheduler="synchronous").values for array in arrays])


def negated(values: np.ndarray) -> np.ndarray:
    """Minus a result and its interval, whose ends change places."""
    return 0.0 - values[[0, 2, 1]]


def left_out(shown: xr.Dataset, results: xr.Dataset) -> Iterator[str]:
    sizes = {axis: size for axis, size in shown.sizes.items() if size < results.sizes[axis]}
    if parts := [f"{size} of {results.sizes[axis]:,} values of {axis}" for axis, size in sizes.items()]:
        yield f"Shown: {', '.join(parts)}. `ruindask show --format csv` gives all."


def capitalised(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]
