"""Methods whose later blocks need something that the earlier ones found."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ruindask.methods.method import Answer, Method, Model, Summary, Values

#: In work of so many seconds, the first of several methods goes ahead, so that there is an estimate to show.
LEAD_FROM_SECONDS = 30


class Briefed(Method[Model]):
    """Each block is told a little of the stages before its own, such as a price that had to be simulated first.

    A stage after which `can_finish` is false only prepares, and the run goes on.
    """

    #: How many of the first stages only prepare.
    preparing = 0

    @abstractmethod
    def briefing(self, total: Summary) -> Summary:
        """The small part of a total that later blocks read.

        Blocks of their own stage must not change what they read.
        """

    @abstractmethod
    def compute_briefed(self, block: int, briefing: Summary) -> Summary:
        """`briefing` is of a total that holds every earlier stage. It may be empty in the first."""

    def compute(self, block: int) -> Summary:
        return self.compute_briefed(block, {})

    def run(self) -> Answer:
        total: Summary = {}
        for first, stop in zip((0, *self.stages), self.stages, strict=False):
            briefing = self.briefing(total)
            for block in range(first, stop):
                total = self.merge([total, self.compute_briefed(block, briefing)])
            if self.can_finish(total) and (answer := self.finish(total)).tolerance_met:
                break
        return answer


def section(total: Summary, name: str) -> Summary:
    return {key.removeprefix(f"{name} "): array for key, array in total.items() if key.startswith(f"{name} ")}


def as_section(summary: Summary, name: str) -> Summary:
    return {f"{name} {key}": array for key, array in summary.items()}


class Together(Briefed[None]):
    """Several methods as one, stage by stage. Each answers for the scenarios at its `places` among those of all."""

    def __init__(self, methods: Sequence[Briefed[Any]], places: Sequence[Sequence[int]]) -> None:
        first = methods[0]
        super().__init__(None, first.grid, first.settings)
        self.methods, self.places = methods, places
        self.name, self.interval, self.sampled = first.name, first.interval, first.sampled

    @cached_property
    def lead(self) -> int:
        """The stages that the first method runs before the others begin."""
        return self.methods[0].preparing if len(self.methods) > 1 and self.seconds > LEAD_FROM_SECONDS else 0

    @cached_property
    def _spans(self) -> list[list[tuple[int, range]]]:
        """For each stage, the index of each method that has it, with its blocks."""
        first, *others = (
            list(itertools.starmap(range, itertools.pairwise((0, *method.stages)))) for method in self.methods
        )
        # It waits for them after its first sample, so that a tolerance is judged at the same sizes.
        wait = [range(0)] * self.lead
        blocks = [first[: self.lead + 1] + wait + first[self.lead + 1 :], *(wait + other for other in others)]
        return [[span for span in enumerate(stage) if span[1]] for stage in itertools.zip_longest(*blocks)]

    @cached_property
    def stages(self) -> tuple[int, ...]:
        return tuple(itertools.accumulate(sum(len(blocks) for _, blocks in stage) for stage in self._spans))

    @property
    def seconds(self) -> float:
        return sum(method.seconds for method in self.methods)

    @property
    def memory(self) -> float:
        return max(method.memory for method in self.methods)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return self.methods[0].largest_piece

    def briefing(self, total: Summary) -> Summary:
        briefings = (method.briefing(section(total, str(index))) for index, method in enumerate(self.methods))
        return self.merge(as_section(briefing, str(index)) for index, briefing in enumerate(briefings))

    def compute_briefed(self, block: int, briefing: Summary) -> Summary:
        for index, blocks in itertools.chain(*self._spans):
            if block < len(blocks):
                summary = self.methods[index].compute_briefed(blocks[block], section(briefing, str(index)))
                return as_section(summary, str(index))
            block -= len(blocks)
        raise IndexError(block)

    def can_finish(self, total: Summary) -> bool:
        return all(method.can_finish(section(total, str(index))) for index, method in enumerate(self.methods))

    def preview(self, total: Summary, names: Sequence[str]) -> dict[int, Values]:
        return {
            places[place]: values
            for index, (method, places) in enumerate(zip(self.methods, self.places, strict=True))
            for place, values in method.preview(section(total, str(index)), names).items()
        }

    def finish(self, total: Summary) -> Answer:
        answers: dict[int, Answer] = {}
        for index, (method, places) in enumerate(zip(self.methods, self.places, strict=True)):
            answers |= zip(places, method.finish(section(total, str(index))).by_scenario, strict=True)
        return Answer.of_several([answers[place] for place in sorted(answers)])
