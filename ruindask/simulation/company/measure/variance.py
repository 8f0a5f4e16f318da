"""The variance of the first year's claims. The squares of giant claims are evened out, as their sizes are in a mean."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.company.lines import Line
from ruindask.models.company.sources import Summarised, Total
from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import Counter
from ruindask.simulation.company.measure.ends import around

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.sample import Sample
    from ruindask.simulation.company.measure.study import Paths, Study


def _kept_lines(study: "Study") -> dict[int, float]:
    """The share of each line's giants that is kept, where some is."""
    return {line: shares.kept for line, shares in enumerate(study.giants.shares) if shares.kept}


@lru_cache(maxsize=1024)
def _squares_above(line: Line, start: float) -> float:
    return line.squares_above(0, start)


def _has_variance(study: "Study") -> bool:
    """And one that a float can hold."""
    return study.scale < 1e140 and all(
        study.company.book.lines[line].claims(0).severity.tail_index > 2 for line in _kept_lines(study)
    )


class Squares(Counter):
    """The sums of the claims' deviations from a centre, and of their squares. Its edges are that centre, and a unit."""

    def watch(self, paths: "Paths") -> Floats:
        return paths.first.claims

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        low, centre, high = pilot[[pilot.size // 1000, pilot.size // 2, -1 - pilot.size // 1000]]
        return np.array([centre, max(high - low, 1e-6 * study.scale)])

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return (2,)

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        study, book, (centre, unit) = paths.study, paths.study.company.book, edges
        if not _has_variance(study):
            return np.zeros(2)
        deviations = paths.first.claims - centre
        squares = (deviations * deviations).sum()
        for line, kept in _kept_lines(study).items():
            if not isinstance(book.lines[line].source, Summarised):
                start, (_, sizes, factors) = study.giants.starts[line], paths.first.gross.rare[line]
                larger = math.prod(1 + book.factors[index].variation ** 2 for index in book.factors_on("amount", line))
                expected = deviations.size * larger * _squares_above(book.lines[line], start)
                squares -= kept**2 * ((np.maximum(sizes**2 - start**2, 0) * factors**2).sum() - expected)
        return np.array([deviations.sum() / unit, squares / unit**2])


SQUARES = Squares()


def _missed_releases(line: Line, unseen: float) -> float:
    """What a signed total's lowest amounts, which a sample may miss, add to a variance."""
    if not isinstance(line.source, Total) or not line.source.is_signed:
        return 0.0
    amount, levels = line.source.amount, unseen * 2.0 ** -np.arange(40)
    return float(((amount.law.quantile(levels / 2) + amount.shift) ** 2 * levels / 2).sum())


def variance(sample: "Sample") -> Floats:
    study, sampling, giants = sample.study, sample.sampling, sample.study.giants
    if not _has_variance(study):
        return np.full(3, math.inf)
    unit, unseen = sample.edges[SQUARES][1], sampling.unseen_probability(sample.points)
    mean, square = (sample.counts[SQUARES] / sample.points[:, None] * [unit, unit**2]).T
    value = max(square.mean() - mean.mean() ** 2, 0)
    error = sampling.sampling_error((square - 2 * mean.mean() * mean).std(ddof=1), len(mean))
    # What is left of a missed giant's square is its product with the rest of its year. A table's are not evened out.
    near, far, rest = giants.net_surprise(0), giants.net_surprise(math.inf), abs(mean.mean()) + 2 * math.sqrt(value)
    has_table = any(isinstance(line.source, Summarised) for line in giants.book.lines)
    error += unseen * ((far if has_table else near) ** 2 + 2 * far * rest)
    error += sum(_missed_releases(line, unseen) for line in giants.book.lines)
    error += 4 * value * (sampling.design.ranking_bias(0.5) + sampling.design.table_error(0))
    return around((value, error + 2 * math.sqrt(value) * study.slack(0)), least=0)
