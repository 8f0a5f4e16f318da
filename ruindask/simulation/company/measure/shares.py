"""Each segment's share of the risk, the capital and the profit."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ruindask.methods.method import Grid
from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import (
    FIRST_NEEDS,
    MEANS,
    TAIL_EDGES,
    Counter,
    bucket_sums,
    level_tails,
)
from ruindask.simulation.company.measure.edges import edges_near, in_rows
from ruindask.simulation.company.measure.ends import around, minus, over, times
from ruindask.simulation.company.measure.tail_means import Tail, tail_means

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.sample import Sample
    from ruindask.simulation.company.measure.study import Paths, Study


def _tails(grid: Grid) -> Floats:
    """Those of the levels, and then of the targets."""
    return np.append(1 - np.asarray(grid.get("level", ())), grid.get("target", ()))


def _shared_treaties(study: "Study") -> list[int]:
    """Those that cover more than one segment."""
    segments = study.company.segments.values()
    covers = enumerate(study.programme.covers)
    return [treaty for treaty, cover in covers if not any(cover.lines.issubset(lines) for lines in segments)]


class SegmentSums(Counter):
    """By segment: the sum of its net claims, and then of its recoveries from each treaty that it may share."""

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return 1 + len(study.company.treaties), len(study.company.segments)

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        year, company = paths.first, paths.study.company
        sums = np.zeros((1 + len(company.treaties), len(company.lines)))
        sums[0] = year.lines.sum(axis=1)
        for treaty in _shared_treaties(paths.study):
            cession = year.cessions[treaty]
            for line, recoveries in cession.by_line(cession.recoveries()).items():
                sums[1 + treaty, line] = recoveries.sum()
        return np.transpose([sums[:, lines].sum(axis=1) for lines in company.segments.values()]) / paths.study.scale


class SegmentsInTheTail(Counter):
    """`bucket_sums` of the net claims, with the segments as their parts."""

    def watch(self, paths: "Paths") -> Floats:
        return paths.first.claims

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        return edges_near(pilot, _tails(study.grid), TAIL_EDGES, study.scale, study.company.book.least)

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return 2 + len(study.company.segments), edges.size + 1

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        return bucket_sums(paths.first.claims, edges, lambda rows: paths.segments[:, rows], paths.study.scale)


class SegmentsAlone(Counter):
    """By segment, `bucket_sums` of its own net claims."""

    def watch(self, paths: "Paths") -> Floats:
        return paths.segments

    def edges(self, study: "Study", pilot: Floats) -> Floats:
        tails = level_tails(study.grid)
        # A segment's part of a recovery can pass its own claims, where a treaty has counted them twice over stages.
        return in_rows([edges_near(claims, tails, TAIL_EDGES, study.scale, -np.inf) for claims in pilot])

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        return len(edges), 2, edges.shape[1] + 1

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        pairs = zip(paths.segments, edges, strict=True)
        return np.array([bucket_sums(*pair, lambda rows: [], paths.study.scale) for pair in pairs])


SEGMENT_SUMS, SEGMENTS_IN_THE_TAIL, SEGMENTS_ALONE = SegmentSums(), SegmentsInTheTail(), SegmentsAlone()


class Shares:
    """Segments lie along the last axis of all its estimates."""

    def __init__(self, sample: "Sample") -> None:
        self.sample, self.study, self.giants = sample, sample.study, sample.study.giants
        self.segments = list(sample.company.segments.values())
        #: By segment and line; and by segment and treaty, whether that covers some of it.
        self._members = np.array([np.isin(self.giants.lines, lines) for lines in self.segments])
        covers = sample.programme.covers
        self._covered = np.array(
            [[not cover.lines.isdisjoint(lines) for cover in covers] for lines in self.segments], bool
        )
        self._kept = self._members * [shares.kept for shares in self.giants.shares]

    def surprise(self, segment: int, depth: float) -> float:
        """What a year that the sample missed would add to its net claims."""
        charged = self.study.premiums[0] * [terms.most_charged for terms in self.sample.programme.terms]
        return self.giants.net_surprise(depth, self.segments[segment]) + charged[self._covered[segment]].sum()

    @cached_property
    def _missed(self) -> float:
        sampling = self.sample.sampling
        return sampling.unseen_probability(self.sample.points) + float(sampling.design.ranking_bias(0.5))

    def _adding_up(self, row: int, slopes: Floats, among: Any, whole: Any, surprises: Floats) -> Floats:
        """Means and errors from a row of the sums, for the segments `among` which a known whole is shared."""
        if among.sum() < 2:
            return np.where(among, np.reshape(whole, (2, 1)), 0.0)
        counts = self.sample.counts
        evened = counts[SEGMENT_SUMS][:, row] - np.einsum("sl,rl->rs", slopes, counts[MEANS][:, 1:])
        totals = evened * among * self.study.scale
        # Those that are least sure take most of what the sample's sum misses the whole by.
        weights = (totals.std(axis=0) + 1e-12 * self.study.scale) * among
        weights /= weights.sum()
        value, error = self.sample.sampling.sampled_mean(
            totals - np.outer(totals.sum(axis=1), weights), self.sample.points
        )
        biases = self._missed * surprises * among + self.study.slack(0) * among
        biases = (1 - weights) * biases + weights * (biases.sum() - biases)
        return np.array([value + weights * whole[0], error + biases + weights * whole[1]])

    @cached_property
    def means(self) -> Floats:
        """Of the net claims, with their errors."""
        gross = np.array([sum(self.giants.book.lines[line].expected(0) for line in lines) for lines in self.segments])
        among, (whole, error) = self._covered.any(axis=1), self.sample.expected_loss
        surprises = np.array([self.surprise(segment, 0.0) for segment in range(among.size)])
        if np.isfinite(whole):
            found = self._adding_up(0, self._kept, among, (whole - gross[~among].sum(), error), surprises)
        else:
            counts = self.sample.counts
            totals = counts[SEGMENT_SUMS][:, 0] - np.einsum("sl,rl->rs", self._kept, counts[MEANS][:, 1:])
            found = np.array(self.sample.sampling.sampled_mean(totals * self.study.scale, self.sample.points))
            found[1] += self._missed * surprises + self.study.slack(0)
            found[:, self._kept[:, sorted(self.giants.book.without_mean)].any(axis=1)] = [[np.inf], [0.0]]
        return np.where(among, found, [gross, 1e-10 * np.abs(np.nan_to_num(gross, posinf=0.0))])

    @cached_property
    def _contributions(self) -> tuple[Floats, Floats]:
        """By tail: of the segments, and of all together."""
        counter, segments = SEGMENTS_IN_THE_TAIL, range(len(self.segments))

        def surprises(depth: float, reach: float) -> list[float]:
            return [reach + self.giants.net_surprise(depth), *(self.surprise(segment, depth) for segment in segments)]

        slopes, tails = np.vstack([self._kept.sum(axis=0), self._kept]), _tails(self.sample.grid)
        tail = Tail(self.sample.counts[counter], self.sample.edges[counter], tails, slopes, surprises, self.means[0])
        in_the_tail = around(tail_means(self.sample, tail))
        whole = minus(in_the_tail[..., :1], around(self.sample.expected_loss)[:, None, None])
        return minus(in_the_tail[..., 1:], around(self.means)[:, None]) if segments[1:] else whole, whole

    @property
    def contributions(self) -> Floats:
        return self._contributions[0][:, : self.sample.grid["level"].size]

    @cached_property
    def standalone(self) -> Floats:
        if len(self.segments) == 1:
            return self.contributions

        def surprises(segment: int, depth: float, reach: float) -> list[float]:
            return [reach + self.surprise(segment, depth)]

        found, tails = [], level_tails(self.sample.grid)
        for segment, edges in enumerate(self.sample.edges[SEGMENTS_ALONE]):
            edges = edges[edges < np.inf]
            tallies = self.sample.counts[SEGMENTS_ALONE][:, segment, :, : edges.size + 1]
            tail = Tail(tallies, edges, tails, self._kept[[segment]], partial(surprises, segment), np.empty(0))
            found.append(around(tail_means(self.sample, tail)))
        return np.maximum(minus(np.concatenate(found, axis=-1), around(self.means)[:, None]), 0)

    @property
    def diversification(self) -> Floats:
        levels = self.sample.grid["level"].size
        if len(self.segments) == 1:
            return np.zeros((3, levels))
        left = over(self._contributions[1][:, :levels, 0], self.standalone.sum(axis=-1))
        return np.clip(1 - left[[0, 2, 1]], 0, 1)

    @cached_property
    def allocated_capital(self) -> Floats:
        """By loading and target."""
        capital = self.sample.ruin_by(FIRST_NEEDS)[1]
        parts, whole = (found[:, -self.sample.grid["target"].size :] for found in self._contributions)
        return times(capital, over(parts, whole)[:, None]) if len(self.segments) > 1 else capital

    def _premium_shares(self, treaty: int) -> Floats:
        """In proportion to the expected recoveries; and equal where none are expected."""
        among, whole = self._covered[:, treaty], self.sample.recoveries[:, treaty]
        if among.sum() == 1:
            return np.array([among] * 3, float)
        if not np.isfinite(whole[0]):
            return np.where(among, np.nan, np.zeros((3, 1)))
        ceded = self._members * [shares.ceded[treaty] for shares in self.giants.shares]
        surprises = np.full(among.size, self.giants.treaty_surprise(treaty))
        shares = over(around(self._adding_up(1 + treaty, ceded, among, whole, surprises)), around(whole)[:, None])
        shares = np.where(np.isnan(shares), [[1 / among.sum()], [0], [1]], shares)
        is_signed = not self.giants.book.signed.isdisjoint(self.sample.programme.covers[treaty].lines)
        return np.where(among, shares if is_signed else np.clip(shares, 0, 1), 0.0)

    @cached_property
    def profits(self) -> Floats:
        """By loading."""
        company, premiums = self.sample.company, around(np.broadcast_arrays(*self.sample.treaty_premiums))
        earned = [[company.earned(lines, 0, loading) for lines in self.segments] for loading in self.study.loadings]
        profits = minus(np.array([earned] * 3), around(self.means)[:, None])
        for treaty in range(len(company.treaties)):
            profits = minus(profits, times(premiums[..., treaty, None], self._premium_shares(treaty)[:, None]))
        return profits

    @property
    def returns(self) -> Floats:
        """By loading and target. NaN for a segment that is allocated no capital, or less."""
        capital = self.allocated_capital
        return np.where(capital[0] > 0, over(self.profits[:, :, None], capital), np.nan)
