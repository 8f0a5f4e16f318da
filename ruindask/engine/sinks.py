"""Where tasks put their work. A sink travels with each task."""

import dataclasses
from abc import ABC, abstractmethod

from ruindask.engine.plan import Part
from ruindask.engine.receipts import Receipt
from ruindask.methods.method import Summary, Values


class Sink(ABC):
    @abstractmethod
    def save(self, name: str, summary: Summary, twice: bool = False) -> Summary | None:
        """Keep partial work. Returns what `load` will need beside the name. `twice` is for work too long to redo."""

    @abstractmethod
    def load(self, name: str, kept: Summary | None = None) -> Summary | None:
        """Partial work, or None if it is missing or damaged."""

    @abstractmethod
    def discard(self, names: list[str]) -> None: ...

    @abstractmethod
    def deliver(self, part: Part, chunks: Values, receipt: Receipt) -> Receipt: ...

    @abstractmethod
    def verify(self, part: Part) -> Receipt | None:
        """The receipt of a part that was delivered before and is still whole."""


class MemorySink(Sink):
    """Everything goes back to the driver as the tasks' results."""

    def save(self, name: str, summary: Summary, twice: bool = False) -> Summary:
        return summary

    def load(self, name: str, kept: Summary | None = None) -> Summary | None:
        return kept

    def discard(self, names: list[str]) -> None:
        """There is nothing to remove."""

    def deliver(self, part: Part, chunks: Values, receipt: Receipt) -> Receipt:
        return dataclasses.replace(receipt, chunks=chunks)

    def verify(self, part: Part) -> None:
        return None
