"""The differences between companies on the same random numbers, with intervals of their own.

Stresses, sensitivities and the steps of a change are all such pairs.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ruindask.methods.briefed import Together, section
from ruindask.methods.method import Answer, Summary, Values, with_interval
from ruindask.models.company.stressed import StressedCompany
from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import NEEDS
from ruindask.simulation.company.measure.edges import tie_at
from ruindask.simulation.company.measure.ends import around, minus
from ruindask.simulation.company.measure.sample import Sample
from ruindask.simulation.company.method import CompanySobol

#: A curve of ψ is read between its edges if its density there varies by less than this ratio.
SMOOTH = 3.0


class _Curve(NamedTuple):
    """ψ at the edges around the required capitals of one loading and horizon."""

    edges: Floats
    #: By replicate, as seen.
    shares: Floats
    #: As seen, at the least and at the most; and half the interval's width without those shifts.
    chances: Floats
    errors: Floats

    @classmethod
    def of(cls, sample: Sample, row: int, column: int) -> "_Curve":
        horizons, first = sample.grid["horizon"], len(sample.grid.get("capital", ()))
        edges = sample.edges[NEEDS][row * horizons.size + column]
        edges = edges[edges < np.inf]
        hits = sample.counts[NEEDS][:, row, column, :, first : first + edges.size]
        chances, errors = sample.sampling.chance(hits, sample.points, int(horizons[column]))
        return cls(edges, hits[:, 0] / sample.points[:, None], chances[np.arange(3) % len(chances)], errors[0])

    def is_smooth(self, low: float, high: float, scale: float) -> bool:
        """Whether it falls evenly from the chance `high` to `low`, under any shift."""
        first, last = np.searchsorted(-self.chances[1], -high) - 1, np.searchsorted(-self.chances[2], -low)
        if first < 1 or last >= self.edges.size - 1:
            return False
        edges, masses = self.edges[first - 1 : last + 2], -np.diff(self.chances[0, first - 1 : last + 2])
        if (np.diff(edges) <= 3 * tie_at(edges[1:], scale)).any():
            return False
        densities = masses / np.diff(edges)
        return bool(masses.max() < (high - low) / 16 or densities.max() < SMOOTH * densities.min())

    def capitals(self, chances: Floats, end: int, share: float) -> Floats:
        """Under this share of a shift."""
        return np.interp(-chances, -(share * self.chances[end] + (1 - share) * self.chances[0]), self.edges)


def _share_not_cancelled(new: Sample) -> float:
    """Of the doubt about the income. A stress pays the premiums of its base, whatever their error."""
    whole = new.study.slack(0, with_premiums=True)
    return max(new.study.slack(0) / whole, 0.25) if whole and new.company.base is not new.company else 1.0


def _paired_error(
    new: Sample, old: Sample, differences: Floats, chances: Floats | float, years: Floats | int
) -> Floats:
    """Of a difference of two probabilities, from that of each replicate."""
    first, second = new.sampling.design, old.sampling.design
    biases = np.maximum(first.ranking_bias(chances), second.ranking_bias(chances))
    biases += first.table_error(0) + second.table_error(0)
    unseen = max(sample.sampling.unseen_probability(sample.points) for sample in (new, old))
    return new.sampling.sampling_error(differences.std(axis=0, ddof=1), len(differences)) + unseen + years * biases


def _within(ends: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.array([ends[0], np.clip(low, ends[1], ends[0]), np.clip(high, ends[0], ends[2])])


def _as_base(new: Sample, old: Sample, change: Floats) -> Floats:
    """Along the last axis, horizons that end before a stress begins have no change."""
    if new.company == old.company:
        return np.zeros_like(change)
    same = new.company.years_as_base if isinstance(new.company, StressedCompany) else 0
    return np.where(new.grid["horizon"] <= same, 0.0, change)


def psi_change(new: Sample, old: Sample) -> Floats:
    """By loading, capital and horizon."""
    size = new.grid["capital"].size
    after, before = (
        np.moveaxis(sample.counts[NEEDS][..., :size] / sample.points.reshape(-1, 1, 1, 1, 1), (3, 4), (0, 3))
        for sample in (new, old)
    )
    apart = minus(new.ruin[0], old.ruin[0])
    chances = np.minimum(np.maximum(new.ruin[0][0], old.ruin[0][0]), 0.5)
    error = _paired_error(new, old, after[0] - before[0], chances, new.grid["horizon"])
    after, before = after.mean(axis=1), before.mean(axis=1)
    low, high = after.min(axis=0) - before.max(axis=0) - error, after.max(axis=0) - before.min(axis=0) + error
    return _as_base(new, old, _within(apart, low, high))


def capital_change(new: Sample, old: Sample) -> Floats:
    """By loading, target and horizon.

    Both curves of ψ are off by about the same probability, and the replicates tell by how much that can differ. Where
    a curve has steps, the two intervals are added instead.
    """
    change, scale = minus(new.ruin[1], old.ruin[1]), max(new.study.scale, old.study.scale)
    for row, column in np.ndindex(change.shape[1], change.shape[3]):
        after, before = (_Curve.of(sample, row, column) for sample in (new, old))
        for index, target in enumerate(new.grid["target"]):
            capitals, cell = [sample.ruin[1][0, row, index, column] for sample in (new, old)], (row, index, column)
            if not np.isfinite(change[:, *cell]).all():
                continue
            pairs = list(zip(capitals, (after, before), strict=True))
            shares = [np.array([np.interp(at, curve.edges, one) for one in curve.shares]) for at, curve in pairs]
            common = max(np.interp(at, curve.edges, curve.errors) for at, curve in pairs)
            apart = _paired_error(new, old, shares[0] - shares[1], target, new.grid["horizon"][column]) / 2
            if all(curve.is_smooth(target - common - apart, target + common + apart, scale) for _, curve in pairs):
                chances, share = target + np.linspace(-common, common, 9), _share_not_cancelled(new)
                low = after.capitals(chances + apart, 1, share) - before.capitals(chances - apart, 2, share)
                high = after.capitals(chances - apart, 2, share) - before.capitals(chances + apart, 1, share)
                change[:, *cell] = _within(change[:, *cell], low.min(), high.max())
    return _as_base(new, old, change)


def profit_change(new: Sample, old: Sample) -> Floats:
    """By loading."""
    change = minus(around(new.profit), around(old.profit))
    is_same = new.company == old.company or (isinstance(new.company, StressedCompany) and new.company.claims_as_base)
    return np.zeros_like(change) if is_same else change


ESTIMATES = {"psi_change": psi_change, "capital_change": capital_change, "profit_change": profit_change}


class Changes(Together):
    """Answers for the scenarios that have a `reference`, the place of the one with which each is compared.

    The companies at later places serve the `sensitivities`: by scenario, their places by assumption and direction.
    """

    methods: Sequence[CompanySobol]

    def __init__(
        self,
        methods: Sequence[CompanySobol],
        places: Sequence[Sequence[int]],
        references: Sequence[int],
        sensitivities: Sequence[Mapping[tuple[str, str], int]],
        results: Mapping[str, tuple[str, ...]],
    ) -> None:
        super().__init__(methods, places)
        self.references, self.sensitivities, self.results = references, sensitivities, results

    def _sensitivity(self, scenario: int, samples: Mapping[int, Sample]) -> Floats:
        base, places = samples[scenario], self.sensitivities[scenario]
        found = np.full((*base.ruin[1].shape, self.grid["assumption"].size, self.grid["direction"].size), np.nan)
        for row, column in np.ndindex(found.shape[-2:]):
            if (key := (str(self.grid["assumption"][row]), str(self.grid["direction"][column]))) in places:
                found[..., row, column] = capital_change(samples[places[key]], base)
        return found

    def _changes(self, scenario: int, samples: Mapping[int, Sample]) -> Values:
        values: Values = {}
        for name, dimensions in self.results.items():
            if name in ESTIMATES:
                ends = ESTIMATES[name](samples[scenario], samples[self.references[scenario]])
            else:
                ends = self._sensitivity(scenario, samples)
            values |= with_interval(name, *(ends if "loading" in dimensions else ends[:, 0]))
        return values

    def preview(self, total: Summary, names: Sequence[str]) -> dict[int, Values]:
        """Without the changes, which need both companies at the same points."""
        answering = sum(places[0] < len(self.references) for places in self.places)
        return Together(self.methods[:answering], self.places[:answering]).preview(total, names)

    def finish(self, total: Summary) -> Answer:
        samples: dict[int, Sample] = {}
        answers: dict[int, Answer] = {}
        for index, (method, places) in enumerate(zip(self.methods, self.places, strict=True)):
            found = method.samples(section(total, str(index)))
            samples |= {place: sample for place, (_, sample) in zip(places, found, strict=True)}
            if places[0] < len(self.references):
                answers |= zip(places, method.answers(found), strict=True)
        return Answer.of_several(
            [
                dataclasses.replace(answer, values=answer.values | self._changes(place, samples))
                for place, answer in sorted(answers.items())
            ]
        )
