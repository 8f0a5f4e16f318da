"""The loop that keeps a cluster fed with a plan's parts, and gathers what they report."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ruindask.engine import results
from ruindask.engine.graphs import Graph, PartRun
from ruindask.engine.plan import Part, Plan
from ruindask.engine.progress import Progress, Snapshot, Ticker
from ruindask.engine.receipts import Receipt, Remarks
from ruindask.engine.runners import Runner
from ruindask.engine.sinks import MemorySink, Sink
from ruindask.engine.tasks import Preview
from ruindask.job import limits
from ruindask.models.errors import RunError
from ruindask.models.value import Floats


class Destination(ABC):
    """The driver's side of a sink."""

    sink: Sink

    def earlier_work(self, part: Part) -> tuple[bool, list[str]]:
        """Whether an earlier run delivered the part, and the names of the partial work that it saved."""
        return False, []

    def reopen(self) -> None:  # noqa: B027
        """Called before any part is computed."""

    def receive(self, part: Part, receipt: Receipt) -> None:  # noqa: B027
        """Called as each part is delivered."""

    @property
    def watchers(self) -> list[Callable[[Snapshot], None]]:
        return []

    def hindrance(self) -> str | None:
        """Why results cannot be saved at the moment."""
        return None

    @abstractmethod
    def complete(self, attributes: dict[str, Any]) -> None: ...


class InMemory(Destination):
    def __init__(self, plan: Plan) -> None:
        limits.require(plan.cells, limits.CELLS_IN_MEMORY, "values to hold in memory", "Run it with a store as `out`.")
        self.plan, self.sink = plan, MemorySink()
        self._arrays = {name: np.full(plan.shape(name), np.nan) for name in plan.dimensions}
        self._attributes = results.attributes(plan)

    def receive(self, part: Part, receipt: Receipt) -> None:
        for name, chunk in (receipt.chunks or {}).items():
            self._arrays[name][part.region(name)] = chunk

    def complete(self, attributes: dict[str, Any]) -> None:
        self._attributes |= attributes

    def dataset(self, lone: bool = False) -> Any:
        """With `lone`, the one scenario has no dimension."""
        described = results.variable_attributes(self.plan)
        variables: dict[str, Any] = {
            name: (("scenario", *self.plan.dimensions[name]), array, described[name])
            for name, array in self._arrays.items()
        }
        coordinates: dict[str, Any] = {
            name: ((along,), *rest) for name, (along, *rest) in results.coordinates(self.plan).items()
        }
        coordinates |= {name: variables.pop(name) for name in results.computed_coordinates(self.plan)}
        if lone:
            del coordinates["scenario"]
            for declared in (variables, coordinates):
                declared |= {
                    name: (d[1:], np.asarray(values[0]), a)
                    for name, (d, values, a) in declared.items()
                    if "scenario" in d
                }
        return results.assembled(variables, coordinates, self._attributes)


class _PartReporter:
    """Passes one part's news on to the run's progress, remarks and destination."""

    def __init__(self, driver: "Driver", part: Part, seconds: Floats) -> None:
        self.driver, self.part, self.seconds, self.share = driver, part, seconds, 0.0
        self.is_headline = driver.plan.headline in part.variables

    def starting_work(self) -> None:
        self.driver.destination.reopen()

    def advanced(self, share: float, computed: bool) -> None:
        if share > self.share:
            self.driver.progress.add(self.part.scenarios, (share - self.share) * self.seconds, computed)
            self.share = share

    def previewed(self, previews: dict[int, Preview]) -> None:
        for scenario, (widest, estimate) in previews.items():
            if self.is_headline and widest is not None:
                self.driver.progress.preview(self.part.key, scenario, widest)
            if estimate:
                self.driver.progress.estimate(scenario, estimate)

    def delivered(self, receipt: Receipt, computed: bool) -> None:
        self.advanced(1.0, computed)
        if self.is_headline:
            self.driver.progress.settle(self.part.key, self.part.scenarios, receipt.widest)
        for scenario, estimate in zip(self.part.scenarios, receipt.estimates, strict=False):
            self.driver.progress.estimate(scenario, estimate)
        self.driver.remarks.add(receipt)
        self.driver.destination.receive(self.part, receipt)


class Driver:
    def __init__(self, plan: Plan, destination: Destination, runner: Runner) -> None:
        self.plan, self.destination, self.runner = plan, destination, runner
        self.progress, self.remarks = Progress(plan, self._hindrance), Remarks(plan)
        self._parts = plan.parts()
        #: Runs that may have a graph to hand out, oldest first.
        self._ready: dict[PartRun, None] = {}
        self._owners: dict[int, PartRun] = {}

    def _submit(self, run: PartRun, graph: Graph) -> None:
        self._owners[id(graph)] = run
        self.runner.submit(graph)

    def _drain(self, run: PartRun) -> None:
        while graph := run.next_graph(self.runner.has_room):
            self._submit(run, graph)
        if self.runner.has_room or run.finished:
            self._ready.pop(run, None)
        else:
            self._ready[run] = None

    def _feed(self) -> None:
        while self.runner.has_room:
            run = next(iter(self._ready), None)
            if run is None:
                if (following := next(self._parts, None)) is None:
                    return
                part, seconds = following
                reporter = _PartReporter(self, part, seconds)
                run = PartRun(
                    part, self.destination.sink, self.runner.keys, reporter, *self.destination.earlier_work(part)
                )
            self._drain(run)

    def _hindrance(self) -> str | None:
        return self.destination.hindrance() or self.runner.hindrance

    def _survey(self, snapshot: Snapshot) -> None:
        if snapshot["state"] == "running":
            self.runner.survey()
            self.progress.workers = self.runner.workers

    def run(self, watchers: list[Callable[[Snapshot], None]]) -> None:
        self.progress.workers = self.runner.workers
        watchers = self.destination.watchers + watchers + [self._survey] * (self.runner.workers is not None)
        with Ticker(self.progress, watchers), self.runner.driving():
            try:
                self._feed()
                while self._owners:
                    for graph, result in self.runner.wait():
                        graph.then(result)
                        self._drain(self._owners.pop(id(graph)))
                    self._feed()
                self.destination.complete(self.remarks.attributes)
            except OSError as error:
                raise RunError(f"reading or writing failed, and kept failing: {str(error).rstrip('.')}.") from error
