"""The dataset of a job: its coordinates, its attributes, and what its parts report."""

import contextlib
import importlib.metadata
import platform
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

import ruindask
from ruindask.engine.plan import Plan
from ruindask.job.variables import meaning
from ruindask.methods.method import Answer, Values

FORMAT_VERSION = 1
# Only failed checks, whose sentences are the longest and hold figures, come in such numbers.
MOST_REMARKS = 30
MISSED_TOLERANCE = (
    "the tolerance was not met in some cells, within the finest mesh or the budget of samples (max_samples). "
    "Their intervals are wider."
)


@dataclass
class Receipt:
    """What a finished part reports. In a store it also proves that the part's chunks are whole."""

    #: Each sentence, with the indices of the scenarios that it is about.
    warnings: dict[str, list[int]] = field(default_factory=dict)
    notes: dict[str, list[int]] = field(default_factory=dict)
    #: The widest interval of the first variable, for each scenario.
    widest: list[float | None] = field(default_factory=list)
    checksums: dict[str, int] = field(default_factory=dict)
    #: The chunks themselves, in a run without a store.
    chunks: Values | None = None

    def add(self, scenario: int, answer: Answer, headline: str) -> None:
        for sentence in answer.warnings + (() if answer.tolerance_met else (MISSED_TOLERANCE,)):
            self.warnings.setdefault(sentence, []).append(scenario)
        for sentence in answer.notes:
            self.notes.setdefault(sentence, []).append(scenario)
        self.widest.append(widest_interval(answer.values, headline))


def widest_interval(values: Values, name: str) -> float | None:
    if f"{name}_lower" not in values:
        return None
    lower, upper = values[f"{name}_lower"], values[f"{name}_upper"]
    known = np.isfinite(lower) & np.isfinite(upper)
    return float((upper[known] - lower[known]).max()) if known.any() else None


class Remarks:
    """The warnings and notes of all parts, one sentence for each kind however many scenarios share it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._about: dict[str, dict[str, np.ndarray]] = {"warnings": {}, "notes": {}}

    def add(self, receipt: Receipt) -> None:
        for kind, about in self._about.items():
            for sentence, scenarios in getattr(receipt, kind).items():
                about.setdefault(sentence, np.zeros(len(self.plan.job.scenarios), bool))[scenarios] = True
            while len(about) > MOST_REMARKS:
                # Which ones stay must not depend on the order in which parts finish.
                del about[max(about, key=lambda sentence: (len(sentence), sentence))]

    def _sentences(self, kind: str) -> list[str]:
        sentences = []
        for sentence, about in sorted(self._about[kind].items()):
            first, others = self.plan.job.scenarios[int(about.argmax())].name, int(about.sum()) - 1
            place = f"scenario {first!r}{f' and {others:,} more' if others else ''}: "
            sentences.append((place if about.size > 1 else "") + sentence)
        return sentences

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            "complete": True,
            "tolerance_met": MISSED_TOLERANCE not in self._about["warnings"],
            "warnings": self.plan.job.warnings + self._sentences("warnings"),
            "notes": self._sentences("notes"),
        }


@cache
def library_versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")
    own = {"ruindask": ruindask.__version__, "python": platform.python_version()}
    return own | {name: importlib.metadata.version(name) for name in libraries}


def _interval_meaning(intervals: dict[str, str]) -> str:
    stated = {name: text for name, text in intervals.items() if name != "formula"} or intervals
    return " ".join(f"{name}: {text}" for name, text in stated.items())


def variable_attributes(plan: Plan) -> dict[str, dict[str, str]]:
    attributes = {}
    for chunking in plan.chunkings:
        for name in chunking.calculation.variables:
            attributes[name] = {"long_name": meaning(name)}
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
        "intervals": {name: own["interval"] for name, own in described.items() if "interval" in own},
    }


def coordinates(plan: Plan) -> dict[str, tuple[str, np.ndarray, dict[str, str]]]:
    """Each coordinate's dimension, values and attributes."""
    text = {"scenario": [scenario.name for scenario in plan.job.scenarios], **plan.labels}
    along = {name: np.array(values, dtype=object) for name, values in text.items()} | plan.job.swept
    used = {axis for dimensions in plan.dimensions.values() for axis in dimensions}
    found = {name: ("scenario", values) for name, values in along.items()}
    found |= {axis: (axis, values) for axis, values in plan.axes.items() if axis in used}
    return {name: (dimension, values, {"long_name": meaning(name)}) for name, (dimension, values) in found.items()}


def assembled(variables: dict[str, Any], coordinates: dict[str, Any], attributes: dict[str, Any]) -> Any:
    """A dataset from triples of dimensions, values and attributes, which are known to agree in their sizes."""
    import pandas as pd
    import xarray as xr

    # Xarray's constructor merges and aligns, which takes as long as a small job. Its way around that is internal.
    with contextlib.suppress(AttributeError, TypeError):
        content = {
            name: xr.Variable(d, values, own, fastpath=True)
            for name, (d, values, own) in (coordinates | variables).items()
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
