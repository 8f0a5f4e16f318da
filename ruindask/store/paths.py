"""Simulated paths as a dataset, a store, Parquet or CSV. They come a run at a time, and no more than that is held."""

import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ruindask.models.errors import InputError
from ruindask.models.value import Floats
from ruindask.simulation.company.paths import COLUMNS
from ruindask.store.outputs import replacing

Run = Mapping[str, Floats]
#: Tells a store of paths from one of results, which must never be replaced by it.
MARK = "simulated_paths"


class Layout(NamedTuple):
    paths: int
    #: The years, and the names of lines and treaties.
    coordinates: dict[str, np.ndarray]
    attributes: dict[str, Any]

    def dataset(self, first: Run, empty: Callable[[Floats], Any]) -> xr.Dataset:
        """With the variables of a run, each made by `empty` from its values there."""
        variables = {}
        for name, values in first.items():
            meaning, by = COLUMNS[name]
            variables[name] = ("path", "year", *filter(None, [by])), empty(values), {"long_name": meaning}
        return xr.Dataset(variables, self.coordinates, self.attributes)


def _positioned(runs: Iterator[Run]) -> Iterator[tuple[slice, Run]]:
    first = 0
    for run in runs:
        yield slice(first, first := first + len(run["net_claims"])), run


def in_memory(runs: Iterator[Run], layout: Layout) -> xr.Dataset:
    for rows, run in _positioned(runs):
        if not rows.start:
            dataset = layout.dataset(run, lambda values: np.empty((layout.paths, *values.shape[1:])))
        for name, values in run.items():
            dataset[name].values[rows] = values
    return dataset


def _write_store(runs: Iterator[Run], layout: Layout, path: Path) -> None:
    import dask.array
    import zarr

    def chunks_like(values: Floats) -> Any:
        return dask.array.empty((layout.paths, *values.shape[1:]), chunks=[max(size, 1) for size in values.shape])

    for rows, run in _positioned(runs):
        if not rows.start:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                layout.dataset(run, chunks_like).assign_attrs({MARK: True}).to_zarr(path, compute=False, zarr_format=3)
            arrays = {name: zarr.open_array(path / name, mode="r+") for name in run}
        for name, values in run.items():
            if values.size:
                arrays[name][rows] = values


def _flat(rows: slice, run: Run, layout: Layout) -> Any:
    """A row for each path and year, and a column for each line or treaty."""
    import pyarrow

    years = layout.coordinates["year"]
    columns = {"path": np.repeat(np.arange(rows.start, rows.stop), years.size)}
    columns["year"] = np.tile(years, rows.stop - rows.start)
    for name, values in run.items():
        if by := COLUMNS[name].by:
            columns |= {f"{name}_{part}": values[..., at].ravel() for at, part in enumerate(layout.coordinates[by])}
        else:
            columns[name] = values.ravel()
    return pyarrow.table(columns)


def _write_table(runs: Iterator[Run], layout: Layout, path: Path, ending: str) -> None:
    import pyarrow.csv
    import pyarrow.parquet

    tables = (_flat(rows, run, layout) for rows, run in _positioned(runs))
    first = next(tables)
    with path.open("wb") as file:
        if ending == ".csv":
            writer = pyarrow.csv.CSVWriter(file, first.schema)
        else:
            writer = pyarrow.parquet.ParquetWriter(file, first.schema, use_dictionary=["year"])
        with writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)


def checked_place(out: str | os.PathLike[str]) -> Path:
    if not isinstance(out, str | os.PathLike) or "://" in os.fspath(out):
        raise InputError(f"out must be a path on this machine, not {out!r}.")
    path = Path(out).expanduser()
    if path.suffix.lower() not in (".zarr", ".parquet", ".csv"):
        raise InputError(f"out must end in .zarr, .parquet or .csv, and {path.name!r} does not.")
    root = path / "zarr.json"
    if os.path.isdir(path) and not (root.is_file() and f'"{MARK}"'.encode() in root.read_bytes()):
        raise InputError(f"{path} holds something other than simulated paths. Name another place.")
    return path


def write(runs: Iterator[Run], layout: Layout, path: Path) -> xr.Dataset | None:
    """A store is also opened."""
    with replacing(path) as unfinished:
        if path.suffix.lower() != ".zarr":
            _write_table(runs, layout, unfinished, path.suffix.lower())
            return None
        _write_store(runs, layout, unfinished)
        if os.path.isdir(path):
            shutil.rmtree(path)
    return xr.open_zarr(path)
