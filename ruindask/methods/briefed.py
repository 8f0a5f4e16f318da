"""Methods whose later blocks need something that the earlier ones found."""

from abc import abstractmethod

from ruindask.methods.method import Answer, Method, Model, Summary


class Briefed(Method[Model]):
    """Each block is told a little of the stages before its own, such as a price that had to be simulated first.

    A stage after which `can_finish` is false only prepares, and the run goes on.
    """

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
