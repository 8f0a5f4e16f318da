"""Whole results as CSV and JSON."""

import csv
import json
import math
from typing import Any, TextIO

import xarray as xr

from ruindask.models.errors import InputError, suggestion

MAIN_VARIABLES = ("psi", "value_at_risk", "cdf", "required_capital", "required_loading")
ROWS_AT_ONCE = 2**18
MOST_JSON_VALUES = 2 * 10**7


def main_variable(results: xr.Dataset, name: str | None = None) -> str:
    if name is not None and name not in results.data_vars:
        raise InputError(f"there is no variable {name!r}. {suggestion(name, map(str, results.data_vars))}")
    if not (name := name or next((name for name in MAIN_VARIABLES if name in results), None)):
        raise InputError("these are not the results of a job. Simulated years plot as any xarray.Dataset does.")
    return name


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a name that starts like a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠"))
        else value
    )


def write_csv(results: xr.Dataset, file: TextIO, variable: str | None = None) -> None:
    """One row for each cell of a variable, with every other variable that has the same dimensions."""
    name = main_variable(results, variable)
    dimensions = results[name].dims
    names = [str(other) for other in results.data_vars if results[other].dims == dimensions]
    table = results[sorted(names, key=lambda other: (not other.startswith(name), other))]
    columns = [*dimensions, *table.data_vars, *sorted(map(str, set(table.coords) - set(dimensions)))]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)

    def write(part: xr.Dataset, depth: int) -> None:
        if part[name].size <= ROWS_AT_ONCE:
            frame = part.compute(scheduler="synchronous").to_dataframe(dimensions).reset_index()[columns]
            writer.writerows(map(_as_text, row) for row in frame.itertuples(index=False))
            return
        length = part.sizes[dimensions[depth]]
        step = max(ROWS_AT_ONCE * length // part[name].size, 1)
        for start in range(0, length, step):
            write(part.isel({dimensions[depth]: slice(start, start + step)}), depth + 1)

    write(table, 0)


def _strict(content: Any) -> Any:
    """JSON has neither NaN nor infinity: they become null and "inf"."""
    if isinstance(content, dict):
        return {key: _strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_strict(item) for item in content]
    if isinstance(content, float) and not math.isfinite(content):
        return None if math.isnan(content) else str(content)
    return content


def write_json(results: xr.Dataset, file: TextIO, variable: str | None = None) -> None:
    """In the form of `xarray.Dataset.to_dict`."""
    results = results.drop_dims("replicate", errors="ignore")
    if variable:
        name = main_variable(results, variable)
        results = results[[name + end for end in ("", "_lower", "_upper") if name + end in results]]
    if sum(array.size for array in results.data_vars.values()) > MOST_JSON_VALUES:
        raise InputError(f"the store has over {MOST_JSON_VALUES:,} values, too many for JSON. Use --format csv.")
    json.dump(_strict(results.compute(scheduler="synchronous").to_dict()), file)
    file.write("\n")
