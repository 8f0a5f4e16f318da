"""The time of ruin, given that ruin comes."""

from collections.abc import Callable

import numpy as np

from ruindask.methods.derived import Pair
from ruindask.methods.method import Answer, Grid, Method, conditional, probability_within, with_interval
from ruindask.models.process import RiskProcess
from ruindask.solvers.ruin.classical import NO_MARGIN

MakeMethod = Callable[[RiskProcess, Grid], Method[RiskProcess]]


class RuinTime(Pair):
    """P(T ≤ horizon | T < ∞) = ψ(u, horizon) / ψ(u), each by a method of its own."""

    def __init__(self, in_time: MakeMethod, ultimate: MakeMethod, process: RiskProcess, grid: Grid) -> None:
        #: The loadings at which ultimate ruin is not certain.
        self.uncertain = grid["loading"] > (-np.inf if process.interest else NO_MARGIN)
        # If there are none, any loading keeps the method well defined, and its result is not read.
        loading = grid["loading"][self.uncertain] if self.uncertain.any() else np.ones(1)
        super().__init__(in_time(process, grid), ultimate(process, {"loading": loading, "capital": grid["capital"]}))
        self.interval = "The interval of ψ within the horizon, divided by that of ultimate ruin."

    def join(self, first: Answer, second: Answer) -> Answer:
        ever = probability_within("psi", np.ones((self.uncertain.size, self.grid["capital"].size)), 0.0)
        for name in ever if self.uncertain.any() else ():
            ever[name][self.uncertain] = second.values[name]
        return Answer(with_interval("ruin_time_cdf", *conditional(first.values, ever)), first.tolerance_met)
