"""The Dask graphs of a part.

A run never builds one graph of the whole job. Each part hands out small graphs as the cluster has room for them,
so the memory of driver and scheduler does not grow with the job. Work passes from graph to graph through the
sink, and so the death of a worker loses only the tasks that it was running.
"""

import itertools
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from dask.task_spec import DataNode, Task, TaskRef

from ruindask.engine import tasks
from ruindask.engine.plan import CLUSTER_SECONDS, Part
from ruindask.engine.receipts import Receipt
from ruindask.engine.shipping import Parcel, checked_call, worker_code
from ruindask.engine.sinks import Sink
from ruindask.engine.tasks import Folded, Preview, Saved
from ruindask.methods.briefed import Together
from ruindask.methods.method import Method

FAN_IN, FIRST_FAN_IN = 16, 4
Key = tuple[str, int]


@dataclass
class Graph:
    nodes: dict[Key, Any]
    #: What all its tasks take first.
    parcel: Parcel
    #: The key of the result, which goes to `then`.
    key: Key
    then: Callable[[Any], None]
    #: Keys of blocks, each of which calls `tick` as it finishes.
    blocks: list[Key] = field(default_factory=list)
    tick: Callable[[], None] = lambda: None
    #: Short tasks that others wait for go ahead of the queue.
    urgent: bool = False


class Keys:
    """Keys that no other run has. The words before the token name the dashboard's bars."""

    def __init__(self) -> None:
        self.token, self._numbers = f"0{uuid.uuid4().hex}", itertools.count()

    def __call__(self, label: str) -> Key:
        return f"{label}-{self.token}", next(self._numbers)


class Listener(Protocol):
    """Told how a part is getting on."""

    def advanced(self, share: float, computed: bool) -> None: ...

    def previewed(self, previews: dict[int, Preview]) -> None: ...

    def delivered(self, receipt: Receipt, computed: bool) -> None: ...

    def starting_work(self) -> None: ...


def keeps_its_counts(method: Method[Any]) -> bool:
    """Whether a part's last total stays, so that a damaged chunk can be written again without sampling.

    Those of a company's scenarios are a hundred times the size of their results.
    """
    return not isinstance(method, Together)


class PartRun:
    """Hands out a part's graphs, one at a time, and takes their results.

    Blocks go out `FAN_IN` to a graph, with a task that merges them. Whatever has finished next to the running
    total is folded into it, by a tree if there is much. The fold at the end of a stage decides whether to go on.
    """

    def __init__(
        self, part: Part, sink: Sink, keys: Keys, listener: Listener, delivered: bool, saved: list[str]
    ) -> None:
        self.part, self.sink, self.keys, self.listener = part, sink, keys, listener
        self.method = part.methods[0]
        self.stem = f"{part.key}~{self.method.settings.block_size or 0}"
        if isinstance(self.method, Together) and self.method.lead:
            # Its blocks are numbered in another order.
            self.stem += "-led"
        self._parcel = Parcel(part, sink, reused=part.spread)
        self.finished = False
        self._queue: list[Graph] = []
        self._saved_names = saved
        self._sampling = self._folding = False
        self._next_block = self._blocks_done = 0
        self._total: Saved | None = None
        #: Whether a fold has said that the total does not end the part. One recovered from the store may.
        self._total_judged = True
        self._briefing: Parcel | None = None
        #: Finished ranges that are not yet in the total, by their first block.
        self._ranges: dict[int, Saved] = {}
        if delivered:
            self._enqueue("verify-saved", tasks.verify, self._parcel, self._verified)
        else:
            self._begin()

    def _node(self, nodes: dict[Key, Any], label: str, function: Callable[..., Any], *inputs: Any) -> Key:
        """A task that calls `function(part, sink, *inputs)`."""
        key = self.keys(label)
        nodes[key] = Task(key, checked_call, worker_code(), function, DataNode(None, self._parcel), *inputs)
        return key

    def _enqueue(
        self,
        label: str,
        function: Callable[..., Any],
        parcel: Parcel,
        then: Callable[[Any], None],
        urgent: bool = False,
    ) -> None:
        key = self.keys(label)
        task = Task(key, checked_call, worker_code(), function, DataNode(None, parcel))
        self._queue.append(Graph({key: task}, parcel, key, then, urgent=urgent))

    def _verified(self, receipt: Receipt | None) -> None:
        if receipt is None:
            self._begin()
        else:
            self._deliver(receipt, computed=False)

    def _deliver(self, receipt: Receipt, computed: bool = True) -> None:
        self.finished = True
        self.listener.delivered(receipt, computed)
        if not keeps_its_counts(self.method):
            # What an earlier run saved may be there still, if that was killed just as it delivered.
            self._remove([*self._saved_names, *([self._total.name] if self._total and not self._total.kept else [])])

    def _begin(self) -> None:
        self.listener.starting_work()
        ranges = {name.removesuffix(".copy") for name in self._saved_names if name.startswith(f"{self.stem}@")}
        candidates = [Saved(self.stem, *map(int, name.rpartition("@")[2].split("-"))) for name in ranges]  # type: ignore[arg-type]
        if not self.part.spread:
            self._enqueue(self.part.label, tasks.solve, self._parcel, self._deliver)
        elif candidates:
            self._enqueue("recover-saved", tasks.recover, Parcel(candidates, self.sink), self._recovered, urgent=True)
        else:
            self._sampling = True

    def _recovered(self, ranges: list[Saved]) -> None:
        self._ranges, self._sampling = {saved.first: saved for saved in ranges}, True
        if 0 in self._ranges:
            self._total, self._total_judged = self._ranges.pop(0), False
            self._next_block = self._total.stop
        self._advance(sum(saved.stop - saved.first for saved in ranges), computed=False)

    def _advance(self, blocks: int = 1, computed: bool = True) -> None:
        self._blocks_done += blocks
        self.listener.advanced(self._blocks_done / self.method.stages[-1], computed)

    @property
    def _in_total(self) -> int:
        return self._total.stop if self._total else 0

    @property
    def _stage_end(self) -> int:
        first_open = self._in_total + 1 if self._total_judged else self._in_total
        return next(end for end in self.method.stages if end >= first_open)

    def next_graph(self, room: bool) -> Graph | None:
        """The next graph, if one can run now. Without `room` on the cluster, only those that finish work go out."""
        if self._queue:
            return self._queue.pop()
        if self.finished or not self._sampling:
            return None
        # A recovered total may end the part, or hold the briefing that further blocks need.
        return self._fold() or (self._blocks() if room and self._total_judged else None)

    def _fan_in(self, first: int) -> int:
        """A long run's first scenarios begin each stage with small graphs, so that an estimate comes early."""
        if self.part.scenarios.start or not self.part.featured or self.method.seconds < CLUSTER_SECONDS:
            return FAN_IN
        done = first - max(end for end in (0, *self.method.stages) if end <= first)
        return min(max(done, FIRST_FAN_IN), FAN_IN)

    def _blocks(self) -> Graph | None:
        self._next_block = max(self._next_block, self._in_total)
        while self._next_block in self._ranges:
            self._next_block = self._ranges[self._next_block].stop
        first = self._next_block
        stop = min([first + self._fan_in(first), self._stage_end, *(start for start in self._ranges if start > first)])
        if stop <= first:
            return None
        self._next_block = stop
        nodes: dict[Key, Any] = {}
        blocks = [
            self._node(nodes, f"{self.part.label}-block", tasks.compute_block, self.stem, block, self._briefing)
            for block in range(first, stop)
        ]
        key = self._node(nodes, "merge-counts", tasks.merge, *map(TaskRef, blocks))
        singles = [Saved(self.stem, block, block + 1) for block in range(first, stop)]
        return Graph(nodes, self._parcel, key, partial(self._merged, singles), blocks, self._advance)

    def _merged(self, singles: list[Saved], merged: Saved) -> None:
        self._ranges[merged.first] = merged
        self._discard(singles, merged)

    def _discard(self, pieces: list[Saved], merged: Saved) -> None:
        # Only now that the merged work is known to be saved.
        if merged.kept is None:
            self._remove([piece.name for piece in pieces if piece.name != merged.name])

    def _remove(self, names: list[str]) -> None:
        if names:
            self._enqueue("discard-merged", tasks.discard, Parcel(names, self.sink), lambda _: None, urgent=True)

    def _fold(self) -> Graph | None:
        if self._folding:
            return None
        pieces, end = [self._total] if self._total else [], self._stage_end
        while (stop := pieces[-1].stop if pieces else 0) < end and stop in self._ranges:
            pieces.append(self._ranges.pop(stop))
        nothing_new = not pieces or pieces[-1] is self._total
        if self._total_judged and nothing_new:
            return None
        self._folding, self._next_block = True, max(self._next_block, pieces[-1].stop)
        nodes: dict[Key, Any] = {}
        level, spent = [(piece, DataNode(None, piece)) for piece in pieces], list(pieces)
        while len(level) > FAN_IN:
            groups, level = [level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN)], []
            for group in groups:
                key = self._node(nodes, "merge-counts", tasks.merge, *(node for _, node in group))
                spent.append(Saved(self.stem, group[0][0].first, group[-1][0].stop))
                level.append((spent[-1], TaskRef(key)))  # type: ignore[arg-type]
        key = self._node(nodes, f"{self.part.label}-finish", tasks.fold, *(node for _, node in level))
        return Graph(nodes, self._parcel, key, partial(self._folded, spent), urgent=True)

    def _folded(self, pieces: list[Saved], folded: Folded) -> None:
        self._total, self._total_judged, self._folding = folded.total, True, False
        self._briefing = None if folded.briefing is None else Parcel(folded.briefing)
        self.listener.previewed(folded.previews)
        self._discard(pieces + (list(self._ranges.values()) if folded.receipt else []), folded.total)
        if folded.receipt:
            self._deliver(folded.receipt)
