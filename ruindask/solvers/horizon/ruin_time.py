"""The time of ruin, given that ruin comes: P(T ≤ horizon | T < ∞) = ψ(u, horizon) / ψ(u)."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ruindask.methods.derived import Pair
from ruindask.methods.method import (
    Answer,
    Method,
    Solver,
    Values,
    conditional,
    error_of,
    probability_within,
    with_interval,
)
from ruindask.models.process import RiskProcess

INTERVAL = "The interval of ψ within the horizon, divided by that of ultimate ruin."


def _shares(in_time: Method[RiskProcess], within: Values, ultimate: Values) -> Values:
    """`ultimate` has the loadings at which ruin is not certain."""
    uncertain = in_time.model.may_survive(in_time.grid["loading"])
    ever = probability_within("psi", np.ones((uncertain.size, in_time.grid["capital"].size)), 0.0)
    for name in ever if uncertain.any() else ():
        ever[name][uncertain] = ultimate[name]
    return with_interval("ruin_time_cdf", *conditional(within, ever))


class SampledRuinTime(Pair):
    def __init__(self, in_time: Method[RiskProcess], ultimate: Method[RiskProcess]) -> None:
        super().__init__(in_time, ultimate)
        self.interval, self.judged = INTERVAL, ("ruin_time_cdf",)

    def join(self, first: Answer, second: Answer) -> Answer:
        values = _shares(self.inner, first.values, second.values)
        if self.settings.has_tolerance:
            return Answer(values, self.meets_tolerance(values))
        warning = (
            "ruin is too rare at some capitals for this sample to show its time: see the interval of ruin_time_cdf."
        )
        return Answer(values, warnings=(warning,) if np.any(error_of(values, "ruin_time_cdf") > 0.1) else ())


class RuinTime(Solver[RiskProcess]):
    """Ultimate ruin comes first, since its size says how many digits ruin within the horizon needs."""

    interval = INTERVAL
    judged = ("ruin_time_cdf",)
    default_tolerances = (1e-4, 0.0)

    def __init__(self, in_time: Method[RiskProcess], ultimate: Method[RiskProcess]) -> None:
        super().__init__(in_time.model, in_time.grid, in_time.settings)
        self.in_time, self.ultimate, self.name, self.companion = in_time, ultimate, in_time.name, ultimate

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return self.in_time.largest_piece

    @property
    def seconds(self) -> float:
        return self.in_time.seconds + self.ultimate.seconds

    @property
    def memory(self) -> float:
        return max(self.in_time.memory, self.ultimate.memory)

    def solve(self) -> Values:
        absolute, relative = self.tolerances
        share = max(absolute, relative) / 4 if self.settings.has_tolerance else self.in_time.tolerances[0]
        settings = dataclasses.replace(self.settings, tolerance=None, relative_tolerance=share)
        ever = type(self.ultimate)(self.model, self.ultimate.grid, settings).run().values
        smallest = float(ever["psi"].min()) if self.model.may_survive(self.grid["loading"]).any() else 1.0
        settings = dataclasses.replace(settings, tolerance=min(absolute / 2 * smallest, share))
        return _shares(self.in_time, type(self.in_time)(self.model, self.grid, settings).run().values, ever)


def ruin_time(in_time: Method[RiskProcess], ultimate: Method[RiskProcess]) -> Method[RiskProcess]:
    return (SampledRuinTime if in_time.sampled or ultimate.sampled else RuinTime)(in_time, ultimate)
