"""What finished parts report, and the warnings and notes of a whole run."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ruindask.engine.estimates import Estimate
from ruindask.engine.plan import Plan
from ruindask.methods.method import Answer, Values

# Sentences that differ only in their figures can be as many as the scenarios.
MOST_OF_A_KIND = 10
MISSED_TOLERANCE = (
    "the tolerance was not met in some cells, within the finest mesh or the budget of samples (max_samples). "
    "Their intervals are wider."
)


@dataclass
class Receipt:
    """What a finished part reports. In a store it also proves that the part's chunks are whole."""

    #: Each sentence, with the indices of the scenarios that it is about.
    warnings: dict[str, list[int]] = field(default_factory=dict)
    notes: dict[str, list[int]] = field(default_factory=dict)
    #: The widest interval of the first variable, for each scenario.
    widest: list[float | None] = field(default_factory=list)
    #: For each scenario, if the part has the featured cell.
    estimates: list[Estimate] = field(default_factory=list)
    checksums: dict[str, int] = field(default_factory=dict)
    #: The chunks themselves, in a run without a store.
    chunks: Values | None = None

    def add(self, scenario: int, answer: Answer, headline: str) -> None:
        for sentence in answer.warnings + (() if answer.tolerance_met else (MISSED_TOLERANCE,)):
            self.warnings.setdefault(sentence, []).append(scenario)
        for sentence in answer.notes:
            self.notes.setdefault(sentence, []).append(scenario)
        self.widest.append(widest_interval(answer.values, headline))


def widest_interval(values: Values, name: str) -> float | None:
    if f"{name}_lower" not in values:
        return None
    lower, upper = values[f"{name}_lower"], values[f"{name}_upper"]
    known = np.isfinite(lower) & np.isfinite(upper)
    return float((upper[known] - lower[known]).max()) if known.any() else None


class _Sentences:
    """Each sentence once, with the scenarios that it is about. No kind of sentence is ever left out."""

    def __init__(self, scenarios: Sequence[Any]) -> None:
        self.scenarios = scenarios
        self._kinds: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        #: For each kind, the scenarios whose sentences are not kept.
        self._left_out: dict[str, np.ndarray] = {}

    def add(self, sentence: str, scenarios: list[int]) -> None:
        kind = re.sub(r"[-+]?\d[\d,.]*(e[-+]?\d+)?", "", sentence)
        about = self._kinds[kind]
        about.setdefault(sentence, np.zeros(len(self.scenarios), bool))[scenarios] = True
        if len(about) > MOST_OF_A_KIND:
            # Which ones stay must not depend on the order in which parts finish.
            self._left_out[kind] = about.pop(max(about)) | self._left_out.get(kind, False)

    def _placed(self, sentence: str, about: np.ndarray) -> str:
        first, others = self.scenarios[int(about.argmax())].name, int(about.sum()) - 1
        more = f" and {others:,} more" if others else ""
        return f"scenario {first!r}{more}: {sentence}" if about.size > 1 else sentence

    def listed(self) -> list[str]:
        lines = []
        for kind, about in sorted(self._kinds.items(), key=lambda item: min(item[1])):
            lines += [self._placed(sentence, about[sentence]) for sentence in sorted(about)]
            if kind in self._left_out:
                lines.append(self._placed("the same with other figures, which are left out.", self._left_out[kind]))
        return lines


class Remarks:
    """The warnings and notes of all parts."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self._tolerance_met = plan, True
        self._warnings, self._notes = _Sentences(plan.job.scenarios), _Sentences(plan.job.scenarios)

    def add(self, receipt: Receipt) -> None:
        self._tolerance_met &= MISSED_TOLERANCE not in receipt.warnings
        for sentence, scenarios in receipt.warnings.items():
            self._warnings.add(sentence, scenarios)
        for sentence, scenarios in receipt.notes.items():
            self._notes.add(sentence, scenarios)

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            "complete": True,
            "tolerance_met": self._tolerance_met,
            "warnings": self.plan.job.warnings + self._warnings.listed(),
            "notes": self.plan.job.notes + self._notes.listed(),
        }
