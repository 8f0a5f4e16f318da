"""How a job is cut into parts. The cut depends on the job alone, so any cluster gives the same bits."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ruindask.engine.estimates import Featured
from ruindask.job import limits
from ruindask.job.axes import ascending
from ruindask.job.bootstrap import band_calculations
from ruindask.job.job import Job
from ruindask.job.kinds.kind import Calculation, Dimensions
from ruindask.methods.method import Grid, Method, Values
from ruindask.models.value import Floats

TASK_SECONDS = 1.5
#: Parts whose scenarios share their work are not cut into blocks if they are this short, and this many.
WHOLE_SECONDS, FEWEST_WHOLE_PARTS = 8, 4
# Below this, a task's work is not worth its own writes.
SMALL_SECONDS = 0.2
CLUSTER_SECONDS = 15
# What Python, NumPy, numba and Dask take in a worker before any task.
WORKER_BYTES = 350e6
CHUNK_CELLS = 2**20
MOST_SCENARIOS_IN_A_PART = 256


@dataclass(frozen=True)
class Part:
    """One chunk of each of a calculation's variables: some scenarios on one piece of the axes."""

    key: str
    #: Names the tasks.
    label: str
    scenarios: range
    methods: list[Method[Any]]
    #: Where the piece lies on each axis.
    piece: Mapping[str, slice]
    #: For each axis, where each of the user's values lies among the ascending ones that the methods saw.
    positions: Mapping[str, np.ndarray]
    #: The variables that this part writes.
    variables: Mapping[str, Dimensions]
    #: Whether the blocks become tasks of their own. Otherwise one task does the whole part.
    spread: bool
    #: Set if the part has the cell whose estimate the run shows.
    featured: Featured | None = None

    def region(self, name: str) -> tuple[slice, ...]:
        scenarios = slice(self.scenarios.start, self.scenarios.stop)
        return (scenarios, *(self.piece[axis] for axis in self.variables[name]))

    def chunks(self, values: list[Values]) -> Values:
        """Each scenario's values, stacked and put in the user's order."""
        chunks = {}
        for name, dimensions in self.variables.items():
            chunk = np.stack([scenario[name] for scenario in values]).astype(float, copy=False)
            for index, axis in enumerate(dimensions, 1):
                chunk = chunk.take(self.positions[axis], axis=index) if axis in self.positions else chunk
            chunks[name] = chunk
        return chunks


class Chunking:
    """One calculation's chunk sizes, and the work and memory of its parts."""

    def __init__(
        self, calculation: Calculation, axes: Mapping[str, Floats], scenarios: int, block_size_given: bool
    ) -> None:
        self.calculation, self.scenarios = calculation, scenarios
        used = dict.fromkeys(axis for dimensions in calculation.variables.values() for axis in dimensions)
        self.axes = {axis: axes[axis] for axis in used}
        self.sizes = {axis: values.size for axis, values in self.axes.items()}
        whole = {axis: ascending(values) for axis, values in self.axes.items()}
        splittable: set[str] = set()
        #: What the intervals mean, for each method that runs.
        self.intervals: dict[str, str] = {}
        self.check_intervals: dict[str, str] = {}
        self.sampled = False
        costs = np.empty((scenarios, 3))
        firsts = range(0, scenarios, calculation.together)

        def cost(first: int, method: Method[Any]) -> None:
            served = costs[first : first + calculation.together]
            served[:] = method.seconds / len(served), method.memory, method.stages[-1] / len(served)

        for first in firsts:
            method = calculation.method(first, whole)
            self.intervals[method.name] = method.interval
            self.sampled |= method.sampled
            if check := method.companion:
                self.check_intervals[check.name] = check.interval
            cost(first, method)
            for axis, size in method.largest_piece.items():
                if axis in self.sizes:
                    self.sizes[axis] = min(self.sizes[axis], size)
                    splittable.add(axis)
        for axis in sorted(splittable):
            self.sizes[axis] = min(self.sizes[axis], max(self.sizes[axis] * CHUNK_CELLS // self._cells, 16))
        self.counts = {axis: math.ceil(values.size / self.sizes[axis]) for axis, values in self.axes.items()}
        self.pieces = math.prod(self.counts.values())
        if self.pieces > 1:
            # Small loadings and large amounts cost the most.
            dearest = {
                axis: values[: self.sizes[axis]] if axis in ("loading", "premium_rate") else values[-self.sizes[axis] :]
                for axis, values in whole.items()
            }
            for first in firsts:
                cost(first, calculation.method(first, dearest))
        #: For one piece of each scenario.
        self.seconds, self.blocks = costs[:, 0], costs[:, 2]
        dearest_seconds = max(float(self.seconds.max()), 1e-6)
        enough_parts = max(scenarios * self.pieces / 16, SMALL_SECONDS / dearest_seconds)
        together = min(
            TASK_SECONDS / dearest_seconds, enough_parts, CHUNK_CELLS / self._cells, MOST_SCENARIOS_IN_A_PART, scenarios
        )
        self.scenarios_per_part = 1 if block_size_given and self.blocks.max() > 1 else max(int(together), 1)
        #: Whether the blocks of a part with one method become tasks.
        self.spreads = self.scenarios_per_part == 1
        if calculation.together > 1:
            self.scenarios_per_part = calculation.together
            # The counts of many scenarios are slow to save, and short parts keep the workers busy without that.
            is_long = max(self.seconds[first : first + calculation.together].sum() for first in firsts) > WHOLE_SECONDS
            self.spreads = bool(is_long or block_size_given or len(firsts) < FEWEST_WHOLE_PARTS)
        self.memory = float(costs[:, 1].max()) + 24 * self.scenarios_per_part * self._cells * len(calculation.variables)

    @property
    def _cells(self) -> int:
        return max(math.prod(self.sizes[axis] for axis in dims) for dims in self.calculation.variables.values())

    @property
    def tasks(self) -> float:
        return self.pieces * (
            float(self.blocks.sum()) if self.spreads else math.ceil(self.scenarios / self.scenarios_per_part)
        )

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        return (self.scenarios_per_part, *(self.sizes[axis] for axis in self.calculation.variables[name]))

    def parts(self) -> Iterator[Part]:
        for first in range(0, self.scenarios, self.scenarios_per_part):
            scenarios = range(first, min(first + self.scenarios_per_part, self.scenarios))
            for indices in itertools.product(*map(range, self.counts.values())):
                yield self._part(scenarios, dict(zip(self.axes, indices, strict=True)))

    def _part(self, scenarios: range, indices: dict[str, int]) -> Part:
        piece, positions = {}, {}
        grid: dict[str, Floats] = {}
        for axis, index in indices.items():
            piece[axis] = slice(index * self.sizes[axis], min((index + 1) * self.sizes[axis], self.axes[axis].size))
            values = self.axes[axis][piece[axis]]
            grid[axis] = ascending(values)
            if grid[axis] is not values:
                positions[axis] = grid[axis].searchsorted(values)
        # A variable that lacks an axis is the same in every piece of it, and the first piece writes it.
        variables = {
            name: dimensions
            for name, dimensions in self.calculation.variables.items()
            if not any(index for axis, index in indices.items() if axis not in dimensions)
        }
        methods = [self.calculation.method(index, grid) for index in scenarios[:: self.calculation.together]]
        key = ".".join([self.calculation.name, str(scenarios.start), *map(str, indices.values())])
        label = f"{methods[0].name}-{self.calculation.name}"
        return Part(
            key,
            label,
            scenarios,
            methods,
            piece,
            positions,
            variables,
            self.spreads and methods[0].stages[-1] > 1,
        )


class Plan:
    def __init__(self, job: Job) -> None:
        self.job = job
        outline = job.kind.outline([(scenario.place, scenario.model) for scenario in job.scenarios], job.request)
        resamplings = [scenario.resampling for scenario in job.scenarios]
        calculations = outline.calculations + band_calculations(outline.calculations, resamplings, job.request.settings)
        self.axes: Grid = {**job.request.grid, **outline.axes}
        self.labels = outline.labels
        scenarios = len(job.scenarios)
        self.dimensions = {name: dims for c in calculations for name, dims in c.variables.items()}
        self.cells = sum(math.prod(self.shape(name)) for name in self.dimensions)
        limits.require(self.cells / 10, limits.CELLS, "cells", "Use a coarser grid, or split the job.")
        block_size_given = job.request.settings.block_size is not None
        self.chunkings = [Chunking(calculation, self.axes, scenarios, block_size_given) for calculation in calculations]
        #: Of the first calculation, since the others may start late.
        self.featured = Featured.among(calculations[0].variables, self.axes)
        #: The rough CPU time of each scenario.
        self.seconds: Floats = np.sum([chunking.seconds * chunking.pieces for chunking in self.chunkings], axis=0)
        self.tasks = sum(chunking.tasks for chunking in self.chunkings)
        self.task_memory = max(chunking.memory for chunking in self.chunkings)
        smaller = "Ask for fewer samples, scenarios or cells."
        limits.require(self.seconds.sum() / 3.156e7, limits.CPU_YEARS, "years of CPU time ahead of it", smaller)
        limits.require(self.tasks, limits.TASKS, "tasks", f"{smaller[:-1]}, or for larger blocks.")
        limits.require(self.task_memory, limits.TASK_BYTES, "bytes in one task", "Use fewer replicates or orders.")

    def shape(self, name: str) -> tuple[int, ...]:
        return (len(self.job.scenarios), *(self.axes[axis].size for axis in self.dimensions[name]))

    def worker_memory(self, threads: int = 1) -> float:
        """A rough peak of the bytes in a worker's process."""
        return WORKER_BYTES + threads * self.task_memory

    @property
    def longest_step(self) -> float:
        """The rough seconds of the longest stretch of work that cannot be saved half done."""
        return max(float((chunking.seconds / chunking.blocks).max()) for chunking in self.chunkings)

    @property
    def is_small(self) -> bool:
        """Whether threads finish the job sooner than a cluster would, which takes seconds to start."""
        searches = sum(bool(scenario.ranges) for scenario in self.job.scenarios)
        return self.seconds.sum() < CLUSTER_SECONDS and searches < 2

    @property
    def headline(self) -> str:
        """The variable whose interval a run reports as it goes."""
        return next(iter(self.dimensions))

    @property
    def layout(self) -> dict[str, list[int]]:
        """The chunk shape of every variable."""
        return {
            name: list(chunking.chunk_shape(name))
            for chunking in self.chunkings
            for name in chunking.calculation.variables
        }

    def parts(self) -> Iterator[tuple[Part, Floats]]:
        """Each part with the rough seconds of its scenarios, made only as it is asked for."""
        for chunking in self.chunkings:
            for part in chunking.parts():
                shown = self.featured if self.featured and self.featured.name in part.variables else None
                seconds = chunking.seconds[part.scenarios.start : part.scenarios.stop]
                yield replace(part, featured=shown.within(part.piece, part.positions)) if shown else part, seconds
