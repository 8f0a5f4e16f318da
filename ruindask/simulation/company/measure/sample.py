"""Estimate: what one programme's counts say, with intervals."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import (
    AT_LEVELS,
    LARGEST,
    MEANS,
    NEEDS,
    TAIL_BY_PART,
    TREATIES,
    Counter,
    Exceedances,
    Needs,
)
from ruindask.simulation.company.measure.edges import quantile, tie_at
from ruindask.simulation.company.measure.ruin_years import means_given_ruin
from ruindask.simulation.company.measure.shares import Shares
from ruindask.simulation.company.measure.study import Study
from ruindask.simulation.company.measure.tail_means import means_in_the_tail
from ruindask.simulation.company.pricing import loaded_premiums, margins, narrower, sampled_figures
from ruindask.solvers.company.treaty_figures import CHARGES, RECOVERIES

ROUNDING = 1e-12


class Sample:
    """Counts are by replicate. An estimate has the value and its two ends along its first axis, or else its error."""

    def __init__(
        self, study: Study, edges: Mapping[Counter, Floats], counts: Mapping[Counter, Floats], points: np.ndarray
    ) -> None:
        self.study, self.edges, self.counts, self.points = study, edges, counts, points
        self.company, self.programme, self.grid = study.company, study.programme, study.grid
        self.sampling = study.sampling
        #: The largest error of a probability at which a capital or VaR was read, which a tolerance is held against.
        self.error_at_quantiles = 0.0

    def curve(self, hits: np.ndarray, years: int = 1) -> Floats:
        """Chances. Along the second axis of `hits` are those as seen, and maybe the least and the most."""
        share, error = self.sampling.chance(hits, self.points, years)
        least, most = (1, 2) if len(share) > 1 else (0, 0)
        return np.clip([share[0], share[least] - error[least], share[most] + error[most]], 0, 1)

    def _quantiles(self, edges: Floats, curve: Floats, tails: Floats, judged: bool, least: float = 0.0) -> Floats:
        found = np.array([quantile(edges, curve, tail, self.study.scale, least) for tail in tails]).T
        if judged:
            at = np.minimum(np.searchsorted(edges, found[0]), edges.size - 1)
            self.error_at_quantiles = max(self.error_at_quantiles, float((curve[2, at] - curve[1, at]).max()) / 2)
        return found

    def amounts(self, counter: Exceedances, with_slack: bool = True) -> Floats:
        curve, slack = self.curve(self.counts[counter][:, None]), self.study.slack(0) * with_slack
        least, tails = 0.0 if counter is LARGEST else self.company.book.least, counter.tails(self.grid)
        value, lower, upper = self._quantiles(self.edges[counter], curve, tails, counter is AT_LEVELS, least)
        return np.array([value, np.maximum(lower - slack, least), upper + slack])

    @cached_property
    def value_at_risk(self) -> Floats:
        return self.amounts(AT_LEVELS)

    def ruin_by(self, counter: Needs) -> tuple[Floats, Floats]:
        """ψ by loading, capital and horizon; and the required capital by loading, target and horizon."""
        capitals, targets = len(self.grid.get("capital", ())), self.grid.get("target", np.empty(0))
        loadings, horizons = self.study.loadings.size, counter.horizons(self.grid)
        psi, needed = (np.empty((3, loadings, size, horizons.size)) for size in (capitals, targets.size))
        for (row, column), edges in zip(np.ndindex(loadings, horizons.size), self.edges[counter], strict=True):
            curve = self.curve(self.counts[counter][:, row, column], int(horizons[column]))
            psi[:, row, :, column], edges = curve[:, :capitals], edges[edges < np.inf]
            if targets.size:
                at_edges = curve[:, capitals : capitals + edges.size]
                needed[:, row, :, column] = self._quantiles(edges, at_edges, targets, judged=counter is NEEDS)
        return psi, needed

    @cached_property
    def ruin(self) -> tuple[Floats, Floats]:
        return self.ruin_by(NEEDS)

    @property
    def replicate_ruins(self) -> Floats:
        """By loading, target, horizon and replicate: the paths that the required capital does not save."""
        needed, capitals = self.ruin[1][0], len(self.grid.get("capital", ()))
        # Paths that need just this capital, as those within a stop loss do, survive.
        needed = needed + 2 * tie_at(needed, self.study.scale)
        found = np.empty((*needed.shape, self.points.size))
        for (row, column), edges in zip(np.ndindex(needed[:, 0].shape), self.edges[NEEDS], strict=True):
            edges = edges[edges < np.inf]
            for replicate, counts in enumerate(self.counts[NEEDS][:, row, column, 0, capitals:]):
                found[row, :, column, replicate] = np.interp(needed[row, :, column], edges, counts[: edges.size])
        return found

    @cached_property
    def tail(self) -> Floats:
        """By level and item of `TAIL_BY_PART`, with errors."""
        return means_in_the_tail(self, TAIL_BY_PART)

    @cached_property
    def figures(self) -> Floats:
        """By treaty and figure, with errors."""
        sampled = sampled_figures(self.sampling, self.study.giants, self.counts[TREATIES], self.points)
        return narrower(self.study.prices.figures, sampled) if self.company.is_as_planned else sampled

    @cached_property
    def _agreed(self) -> Floats:
        """By loading and treaty, since a commission is a share of the lines' premiums."""
        return self._agreed_at(self._loaded[0])

    def _agreed_at(self, loaded: Floats) -> Floats:
        return np.array([self.company.agreed_premiums(0, loading, loaded) for loading in self.study.loadings])

    @cached_property
    def _agreed_errors(self) -> Floats:
        """A premium may follow those that are net of a simulated price."""
        is_net = any(treaty.premium_basis == "net" for treaty in self.company.treaties)
        moved = np.abs(self._agreed_at(self._loaded.sum(axis=0)) - self._agreed) if is_net else 0.0
        return ROUNDING * np.abs(self._agreed) + moved

    @cached_property
    def _loaded(self) -> Floats:
        """By treaty, with their errors, the premiums that loadings set."""
        if self.company.is_as_planned:
            return loaded_premiums(self.programme, self.figures)
        return np.array([self.study.prices.premiums[0], self.study.prices.errors[0]])

    @property
    def treaty_premiums(self) -> tuple[Floats, Floats]:
        premiums, errors = self._loaded
        return self._agreed + premiums, self._agreed_errors + errors + ROUNDING * np.abs(premiums)

    @cached_property
    def _cost_weights(self) -> Floats:
        """What a treaty costs beyond its agreed premium is a constant, its error, and multiples of its recoveries and
        of its charges.
        """
        weights, beyond = np.empty((4, len(self.company.treaties))), margins(self.programme, self.figures)
        for index, (treaty, arriving) in enumerate(
            zip(self.company.treaties, self.programme.expected_arriving, strict=True)
        ):
            if treaty.loading is not None and self.company.is_as_planned:
                # Such a premium makes up for the recoveries and the charges, and leaves only its margins.
                weights[:, index] = *beyond[:, index], 1 - arriving + treaty.loading, 0
            else:
                premium, error = self._loaded[:, index]
                error *= 1 + self.figures[0, index, CHARGES]
                weights[:, index] = premium, error, -arriving, self.study.premiums[0, index]
        return weights

    @cached_property
    def _costs_beyond_agreed(self) -> Floats:
        """By treaty, with their errors: premiums by loading and charges, less recoveries."""
        constants, weights = self._cost_weights[:2], self._cost_weights[2:]
        values, errors = np.where(weights != 0, self.figures[:, :, [RECOVERIES, CHARGES]].swapaxes(1, 2), 0.0)
        return constants + np.array([weights * values, np.abs(weights) * errors]).sum(axis=1)

    @property
    def recoveries(self) -> Floats:
        """By treaty, with their errors, those that are expected to arrive."""
        arriving = self.programme.expected_arriving
        return arriving * np.where(arriving > 0, self.figures[:, :, RECOVERIES], 0.0)

    @property
    def treaty_costs(self) -> tuple[Floats, Floats]:
        return self._agreed + self._costs_beyond_agreed[0], self._agreed_errors + self._costs_beyond_agreed[1]

    @property
    def _net_totals(self) -> Floats:
        weights = np.array([1, *(-shares.kept for shares in self.study.giants.shares)])
        return (self.counts[MEANS] * weights).sum(axis=1) * self.study.scale

    @property
    def replicate_costs(self) -> Floats:
        """By replicate, the part of the expected cost that a sample has to give if no solver does."""
        if self.company.book.without_mean:
            return self._net_totals / self.points
        tallies, (*_, of_recoveries, of_charges) = self.counts[TREATIES], self._cost_weights
        totals = of_recoveries * self.study.scale * tallies[..., RECOVERIES] + of_charges * tallies[..., CHARGES]
        return totals.sum(axis=1) / self.points

    def _expected_cost(self) -> tuple[float, float]:
        """The expected net claims plus the premiums that loadings set, and their error."""
        study, sampling = self.study, self.sampling
        if self.programme.keeps_without_mean:
            return math.inf, 0.0
        if not self.company.book.without_mean:
            gross = sum(line.expected(0) for line in self.company.book.lines)
            cost, error = self._costs_beyond_agreed.sum(axis=1)
            return gross + cost, 1e-10 * study.scale + error
        # Where gross claims and recoveries both lack a mean, their difference has to be sampled.
        mean, error = sampling.sampled_mean(self._net_totals, self.points)
        missed = (
            sampling.unseen_probability(self.points) + sampling.design.ranking_bias(0.5)
        ) * study.giants.net_surprise(0)
        return float(mean + self._loaded[0].sum()), float(error + missed + study.slack(0, with_premiums=True))

    @cached_property
    def expected_loss(self) -> tuple[float, float]:
        """The expected net claims, and their error."""
        (cost, error), (premiums, their_error) = self._expected_cost(), self._loaded.sum(axis=1)
        return (cost - premiums, error + their_error) if math.isfinite(cost) else (cost, 0.0)

    @cached_property
    def shares(self) -> Shares:
        return Shares(self)

    @cached_property
    def ruin_years(self) -> Floats:
        return means_given_ruin(self)

    @property
    def profit(self) -> tuple[Floats, float]:
        cost, error = self._expected_cost()
        incomes = np.array([self.company.income(0, loading, self._loaded[0]) for loading in self.study.loadings])
        return incomes - cost, error + float(self._agreed_errors.sum(axis=1).max())
