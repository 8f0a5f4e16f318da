"""The dataset of a job: its coordinates and its attributes."""

import contextlib
import importlib.metadata
import platform
from functools import cache
from typing import Any

import numpy as np

import ruindask
from ruindask.engine.plan import Plan
from ruindask.job.variables import meaning

FORMAT_VERSION = 1


@cache
def library_versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")
    versions = {"ruindask": ruindask.__version__, "python": platform.python_version()}
    return versions | {name: importlib.metadata.version(name) for name in libraries}


def _interval_meaning(intervals: dict[str, str]) -> str:
    stated = {name: text for name, text in intervals.items() if name != "formula"} or intervals
    return " ".join(f"{name}: {text}" for name, text in stated.items())


def variable_attributes(plan: Plan) -> dict[str, dict[str, str]]:
    attributes = {}
    for chunking in plan.chunkings:
        for name in chunking.calculation.variables:
            attributes[name] = {"long_name": chunking.calculation.meanings.get(name) or meaning(name)}
            if f"{name}_lower" in chunking.calculation.variables:
                check = name.startswith("check_")
                attributes[name]["interval"] = _interval_meaning(
                    chunking.check_intervals if check else chunking.intervals
                )
            elif "_fit_" in name:
                attributes[name]["interval"] = _interval_meaning(chunking.intervals)
            elif "approximat" in name:
                attributes[name]["interval"] = "None: this is an approximation, and can be far from the true value."
    return attributes


def attributes(plan: Plan) -> dict[str, Any]:
    """The attributes of a dataset whose run has not finished."""
    described = variable_attributes(plan)
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "kind": plan.job.resolved["kind"],
        "job": plan.job.resolved,
        "input_files": plan.job.file_hashes,
        "data": plan.job.data,
        "versions": library_versions(),
        "intervals": {name: labels["interval"] for name, labels in described.items() if "interval" in labels},
    }


def coordinates(plan: Plan) -> dict[str, tuple[str, np.ndarray, dict[str, str]]]:
    """Each coordinate's dimension, values and attributes."""
    text = {"scenario": [scenario.name for scenario in plan.job.scenarios], **plan.labels}
    along = {name: np.array(values, dtype=object) for name, values in text.items()} | plan.job.swept
    used = {axis for dimensions in plan.dimensions.values() for axis in dimensions}
    found = {name: ("scenario", values) for name, values in along.items()}
    found |= {axis: (axis, values) for axis, values in plan.axes.items() if axis in used}
    return {name: (dimension, values, {"long_name": meaning(name)}) for name, (dimension, values) in found.items()}


def computed_coordinates(plan: Plan) -> list[str]:
    """What each replicate found serves to compare scenarios, and is no result. Readers see it as a coordinate."""
    return [name for name, dimensions in plan.dimensions.items() if "replicate" in dimensions]


def assembled(variables: dict[str, Any], coordinates: dict[str, Any], attributes: dict[str, Any]) -> Any:
    """A dataset from triples of dimensions, values and attributes, which are known to agree in their sizes."""
    import pandas as pd
    import xarray as xr

    # Xarray's constructor merges and aligns, which takes as long as a small job. Its way around that is internal.
    with contextlib.suppress(AttributeError, TypeError):
        content = {
            name: xr.Variable(d, values, labels, fastpath=True)
            for name, (d, values, labels) in (coordinates | variables).items()
        }
        indexes = {
            name: xr.indexes.PandasIndex(pd.Index(values, name=name), name, values.dtype, fastpath=True)
            for name, (dimensions, values, _) in coordinates.items()
            if dimensions == (name,)
        }
        for name, index in indexes.items():
            content |= index.create_variables({name: content[name]})  # type: ignore[arg-type]
        return xr.Dataset._construct_direct(content, set(coordinates), attrs=attributes, indexes=indexes)  # type: ignore[arg-type]
    return xr.Dataset(variables, coordinates, attributes)
