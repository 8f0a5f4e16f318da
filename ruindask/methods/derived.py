"""Methods that are built on other methods, and keep their blocks."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from ruindask.methods.method import Answer, Grid, Method, Summary


class Derived(Method[Any]):
    """Does whatever `inner` does. A subclass changes `finish`."""

    def __init__(self, inner: Method[Any], grid: Grid) -> None:
        super().__init__(inner.model, grid, inner.settings)
        self.inner, self.name, self.interval, self.judged = inner, inner.name, inner.interval, inner.judged
        self.companion, self.sampled = inner.companion, inner.sampled

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return self.inner.largest_piece

    @property
    def stages(self) -> tuple[int, ...]:
        return self.inner.stages

    @property
    def seconds(self) -> float:
        return self.inner.seconds

    @property
    def memory(self) -> float:
        return self.inner.memory

    def compute(self, block: int) -> Summary:
        return self.inner.compute(block)

    def can_finish(self, total: Summary) -> bool:
        return self.inner.can_finish(total)

    def finish(self, total: Summary) -> Answer:
        return self.inner.finish(total)


class Pair(Derived):
    """Runs `second` to its end, then `inner`, and joins their answers."""

    PREFIX = "second "

    def __init__(self, inner: Method[Any], second: Method[Any]) -> None:
        super().__init__(inner, inner.grid)
        self.second = self.companion = second
        self.sampled |= second.sampled

    @abstractmethod
    def join(self, first: Answer, second: Answer) -> Answer:
        """One answer from those of `inner` and of `second`."""

    @property
    def largest_piece(self) -> Mapping[str, int]:
        first, second = self.inner.largest_piece, self.second.largest_piece
        return {axis: min(first.get(axis, size), size) for axis, size in {**first, **second}.items()}

    @property
    def stages(self) -> tuple[int, ...]:
        return tuple(self.second.stages[-1] + blocks for blocks in self.inner.stages)

    @property
    def seconds(self) -> float:
        return self.inner.seconds + self.second.seconds

    @property
    def memory(self) -> float:
        return max(self.inner.memory, self.second.memory)

    def compute(self, block: int) -> Summary:
        if block >= self.second.stages[-1]:
            return self.inner.compute(block - self.second.stages[-1])
        return {self.PREFIX + name: array for name, array in self.second.compute(block).items()}

    def _of_inner(self, total: Summary) -> Summary:
        return {name: array for name, array in total.items() if not name.startswith(self.PREFIX)}

    def can_finish(self, total: Summary) -> bool:
        return self.inner.can_finish(self._of_inner(total))

    def finish(self, total: Summary) -> Answer:
        other = {name.removeprefix(self.PREFIX): array for name, array in total.items() if name.startswith(self.PREFIX)}
        return self.join(self.inner.finish(self._of_inner(total)), self.second.finish(other))
