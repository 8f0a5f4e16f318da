"""What workers run. Every task is safe to repeat."""

import json
import time
from typing import Any, NamedTuple

import numpy as np

from ruindask.engine.estimates import Estimate
from ruindask.engine.plan import Part
from ruindask.engine.receipts import Receipt, widest_interval
from ruindask.engine.shipping import Parcel
from ruindask.engine.sinks import Sink
from ruindask.methods.briefed import Briefed
from ruindask.methods.method import Answer, Method, Summary
from ruindask.models.errors import RunError

SECONDS_BETWEEN_SAVES = 3.0


class Saved(NamedTuple):
    """The merged summary of the blocks from `first` to `stop`."""

    #: Names the part, and the block size.
    stem: str
    first: int
    stop: int
    #: The summary itself, in a run without a store.
    kept: Summary | None = None

    @property
    def name(self) -> str:
        return f"{self.stem}@{self.first}-{self.stop}"


class Preview(NamedTuple):
    """What the blocks so far say of one scenario."""

    widest: float | None
    estimate: Estimate | None


class Folded(NamedTuple):
    total: Saved
    #: By the scenario's index in the job.
    previews: dict[int, Preview]
    #: Set once the part is delivered.
    receipt: Receipt | None
    #: What a `Briefed` method's next blocks must be told.
    briefing: Summary | None = None


def _receipt(part: Part, answers: list[Answer]) -> Receipt:
    receipt = Receipt()
    for scenario, answer in zip(part.scenarios, answers, strict=True):
        receipt.add(scenario, answer, next(iter(part.variables)))
    if part.featured:
        receipt.estimates = [part.featured.estimate(answer.values) for answer in answers]
    return receipt


def _previews(part: Part, total: Summary, answer: Answer | None) -> dict[int, Preview]:
    headline, featured = next(iter(part.variables)), part.featured
    found = (
        answer.values_by_place
        if answer
        else part.methods[0].preview(total, [headline, featured.name] if featured else [headline])
    )
    return {
        part.scenarios[place]: Preview(
            widest_interval(values, headline), featured.estimate(values) if featured else None
        )
        for place, values in found.items()
    }


def _deliver(part: Part, answers: list[Answer], sink: Sink) -> Receipt:
    return sink.deliver(part, part.chunks([answer.values for answer in answers]), _receipt(part, answers))


def _packed(answers: list[Answer]) -> Summary:
    remarks = [[bool(answer.tolerance_met), answer.warnings, answer.notes] for answer in answers]
    values = {f"{i} {name}": array for i, answer in enumerate(answers) for name, array in answer.values.items()}
    return values | {"remarks": np.array(json.dumps(remarks))}


def _unpacked(summary: Summary) -> list[Answer]:
    answers = [
        Answer({}, met, tuple(warnings), tuple(notes)) for met, warnings, notes in json.loads(str(summary["remarks"]))
    ]
    for key in summary.keys() - {"remarks"}:
        index, name = key.split(" ")
        answers[int(index)].values[name] = summary[key]
    return answers


def solve(part: Part, sink: Sink) -> Receipt:
    """A whole part. If it takes longer than planned, it saves its finished scenarios as it goes."""
    name = f"{part.key}@scenarios"
    earlier = sink.load(name) if len(part.methods) > 1 else None
    answers, saved_at, on_disk = _unpacked(earlier) if earlier else [], time.monotonic(), bool(earlier)
    for method in part.methods[len(answers) :]:
        if time.monotonic() - saved_at > SECONDS_BETWEEN_SAVES:
            sink.save(name, _packed(answers))
            saved_at, on_disk = time.monotonic(), True
        answers += method.run().by_scenario
    receipt = _deliver(part, answers, sink)
    if on_disk:
        sink.discard([name])
    return receipt


def compute_block(part: Part, sink: Sink, stem: str, block: int, briefing: Parcel | None = None) -> Saved:
    method, saved = part.methods[0], Saved(stem, block, block + 1)
    # Dask repeats a finished task whose worker has died; its work is then on disk already.
    if sink.load(saved.name) is not None:
        return saved
    if isinstance(method, Briefed):
        summary = method.compute_briefed(block, briefing.open()[0] if briefing else method.briefing({}))
    else:
        summary = method.compute(block)
    return saved._replace(kept=sink.save(saved.name, summary))


def _merged(method: Method[Any], pieces: tuple[Saved, ...], sink: Sink) -> tuple[Saved, Summary]:
    merged = Saved(pieces[0].stem, pieces[0].first, pieces[-1].stop)

    def loaded(piece: Saved) -> Summary:
        summary = sink.load(piece.name, piece.kept)
        if summary is None:
            raise RunError(f"the saved work {piece.name} was damaged or removed during the run.")
        return summary

    total = method.merge(map(loaded, pieces))
    if len(pieces) == 1 and merged.first:
        return pieces[0], total
    return merged._replace(kept=sink.save(merged.name, total, twice=merged.first == 0)), total


def merge(part: Part, sink: Sink, *pieces: Saved) -> Saved:
    """One node of the tree: neighbouring ranges of blocks become one."""
    return _merged(part.methods[0], pieces, sink)[0]


def fold(part: Part, sink: Sink, *pieces: Saved) -> Folded:
    """The root of the tree: all blocks from the first on. It shows the estimates so far, or ends the part."""
    method = part.methods[0]
    saved, total = _merged(method, pieces, sink)
    briefing = method.briefing(total) if isinstance(method, Briefed) else None
    answer = method.finish(total) if saved.stop in method.stages and method.can_finish(total) else None
    if answer and (saved.stop == method.stages[-1] or answer.tolerance_met):
        return Folded(saved, {}, _deliver(part, [*answer.by_scenario], sink))
    return Folded(saved, _previews(part, total, answer), None, briefing)


def recover(candidates: list[Saved], sink: Sink) -> list[Saved]:
    """Of the ranges that an earlier run saved, whole ones that do not overlap; longer ones first."""
    recovered: list[Saved] = []
    for saved in sorted(candidates, key=lambda saved: (saved.first, -saved.stop)):
        if saved.first >= (recovered[-1].stop if recovered else 0) and sink.load(saved.name) is not None:
            recovered.append(saved)
    sink.discard([saved.name for saved in candidates if saved not in recovered])
    return recovered


def verify(part: Part, sink: Sink) -> Receipt | None:
    return sink.verify(part)


def discard(names: list[str], sink: Sink) -> None:
    sink.discard(names)
