"""What the first years that ruin look like."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import Counter, clear_of
from ruindask.simulation.company.measure.edges import count_above
from ruindask.simulation.company.measure.ends import around

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.sample import Sample
    from ruindask.simulation.company.measure.study import Paths, Study


class RuinYears(Counter):
    """By loading, item and capital, sums over the first years that ruin.

    The items are their number; how many more or fewer a shift of the income makes; the mean return less the year's;
    each segment's net claims; and whether each treaty is overrun.
    """

    def shape(self, study: "Study", edges: Floats) -> tuple[int, ...]:
        items = 3 + len(study.company.segments) + len(study.company.treaties)
        return study.loadings.size, items, study.grid["capital"].size

    def count(self, paths: "Paths", edges: Floats) -> Floats:
        study, returns = paths.study, paths.study.company.returns
        capitals, found = clear_of(study.grid["capital"]), np.zeros(self.shape(study, edges))
        order = np.argsort(capitals)
        for income, sums in zip(study.incomes, found, strict=True):
            most = paths.needs(income + study.shifts[-1], 1)
            rows = np.flatnonzero(most > capitals.min())
            items = [
                np.ones(rows.size),
                np.zeros(rows.size),
                1 + returns.mean - paths.gross.growth(returns, study.sampling.horizon)[0, rows],
                *paths.segments[:, rows] / study.scale,
                *(cession.is_overrun(rows) for cession in paths.first.cessions),
            ]
            buckets = np.searchsorted(capitals[order], paths.needs(income, 1, rows))
            by_bucket = np.array([np.bincount(buckets, item, capitals.size + 1) for item in items])
            sums[:, order] = np.cumsum(by_bucket[:, :0:-1], axis=1)[:, ::-1]
            if len(study.shifts) > 1:
                least = paths.needs(income + study.shifts[1], 1, rows)
                sums[1] = count_above(most[rows], capitals) - count_above(least, capitals)
        return found


RUIN_YEARS = RuinYears()


def means_given_ruin(sample: "Sample") -> Floats:
    """By loading, capital and item: investment, the segments and the treaties. NaN where the sample saw no ruin."""
    study, sampling, company, shares = sample.study, sample.sampling, sample.company, sample.shares
    counts, segments = np.moveaxis(sample.counts[RUIN_YEARS], 2, 3), slice(1, 1 + len(company.segments))
    whole, unseen = counts.sum(axis=0), sampling.unseen_probability(sample.points)
    ruins, in_doubt = np.where(whole[..., :1] > 0, whole[..., :1], np.nan), whole[..., 1:2]
    psi, means = ruins / sample.points.sum(), whole[..., 2:] / ruins
    errors = (
        sampling.sampling_error((counts[..., 2:] - means * counts[..., :1]).std(axis=0, ddof=1), len(counts))
        * len(counts)
        / ruins
    )

    invested = sample.grid["capital"] + sum(run_off.expected_unpaid(0) for run_off in company.book.run_offs.values())
    for values in (means, errors):
        values[..., 0] *= invested
        values[..., segments] *= study.scale
    has_mean = np.isfinite(shares.means[0])
    means[..., segments] -= np.where(has_mean, shares.means[0], 0)

    # What a year can change an item by, if it is missed; and if it is taken for another that ruins, or nearly does.
    surprises, moves = np.ones_like(means), np.ones_like(means)
    fall = 1 + company.returns.mean - company.returns.growth.quantile(unseen) if company.returns.volatility else 0.0
    surprises[..., 0] = moves[..., 0] = fall * invested
    surprises[..., segments] = [shares.surprise(index, math.inf if has else 0.0) for index, has in enumerate(has_mean)]
    surprises[..., segments] += np.abs(means[..., segments])
    moves[..., segments] = np.abs(means[..., segments] * has_mean).sum(axis=-1, keepdims=True)
    misplaced = in_doubt / ruins + (sampling.design.ranking_bias(psi) + sampling.design.table_error(0)) / psi
    errors += unseen / psi * surprises + misplaced * moves
    errors[..., segments] += shares.means[1] + study.slack(0)

    found = around((means, errors))
    found[..., segments] = np.where(has_mean, found[..., segments], np.nan)
    can_be = [min(terms.limit, terms.annual_limit) < math.inf for terms in sample.programme.terms]
    found[..., segments.stop :] = np.clip(found[..., segments.stop :], 0, can_be)
    return found
