"""A year's losses through the treaties, stage by stage."""

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.company.treaties import Terms
from ruindask.models.value import Floats
from ruindask.simulation.company.drawing.points import Losses
from ruindask.simulation.kernels.company_claims import stable_order
from ruindask.simulation.kernels.company_results import TermNumbers, claims_above, use_on_claims, use_on_events

NOT_NEEDED = np.empty(0)


def layers_of(terms: Terms) -> TermNumbers:
    numbers = terms.retention, terms.limit, terms.annual_deductible, terms.annual_limit, terms.share
    return TermNumbers(*numbers, np.array(terms.reinstatements, float))


def _in_order_of_time(lots: list[Losses]) -> Losses:
    """An event's entries have one time, and a stable sort keeps them together."""
    order = stable_order(np.concatenate([own.times for own in lots if own.times is not None]), 0.0)
    owners = [np.full(own.rows.size, min(own.lines), np.int32) if own.owners is None else own.owners for own in lots]
    continues = [np.zeros(own.rows.size, bool) if own.continues is None else own.continues for own in lots]
    return Losses(
        frozenset().union(*(own.lines for own in lots)),
        np.concatenate([own.rows for own in lots])[order],
        np.concatenate([own.amounts for own in lots])[order],
        owners=np.concatenate(owners)[order],
        continues=np.concatenate(continues)[order],
    )


class Programme:
    def __init__(self, company: Company) -> None:
        self.company, self.layers = company, [layers_of(treaty.terms) for treaty in company.treaties]
        self._seen = [company.lines_seen(treaty) for treaty in company.treaties]
        self._covers = [np.isin(np.arange(len(company.book.lines)), list(own)) for own in self._seen]
        #: The lines whose claims must be taken in their order.
        self.timed = frozenset[int]().union(*map(company.lines_seen, company.order_dependent))

    def _use(self, treaty: int, losses: Losses, used: Floats, ceded: Floats) -> None:
        if losses.owners is None or losses.continues is None:
            use_on_claims(self.layers[treaty], losses.rows, losses.amounts, used, ceded)
            return
        covered = self._covers[treaty].take(losses.owners)
        use_on_events(self.layers[treaty], losses.rows, losses.amounts, covered, losses.continues, used, ceded)

    def use(self, losses: Losses, used: Floats) -> None:
        """Add to `used`, by treaty and row, these losses to each layer before its annual terms."""
        treaties = self.company.treaties
        stages = [
            [i for i in stage if self._seen[i] & losses.lines and (losses.single or not treaties[i].terms.per_claim)]
            for stage in self.company.stages
        ]
        stages = list(filter(None, stages))
        for stage in stages[:-1]:
            ceded = np.zeros(losses.amounts.size)
            for treaty in stage:
                self._use(treaty, losses, used[treaty], ceded)
            losses.amounts = np.maximum(losses.amounts - ceded, 0)
        # The last stage goes up its towers, and each layer leaves the next only the claims that reach it.
        tower = sorted(stages[-1], key=lambda treaty: self.layers[treaty].retention) if stages else []
        for height, treaty in enumerate(tower):
            if 0 < height < len(tower) - 1 and losses.owners is None:
                losses.rows, losses.amounts = claims_above(losses.rows, losses.amounts, self.layers[treaty].retention)
            self._use(treaty, losses, used[treaty], NOT_NEEDED)

    def use_in_order(self, lots: list[Losses], used: Floats) -> None:
        """For the losses of the `timed` lines: single claims by their times, and then sums and totals."""
        if singles := [own for own in lots if own.single]:
            self.use(_in_order_of_time(singles), used)
        for losses in lots:
            if not losses.single:
                self.use(losses, used)
