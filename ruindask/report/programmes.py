"""The choice between programmes: scenarios that differ only in their treaties, by capital and expected profit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ruindask.models.checks import number
from ruindask.models.value import Floats
from ruindask.report.featured import featured_cell, negated, values_with_ends
from ruindask.report.stored_job import StoredJob

#: What stands for the risk, the first that a store holds. With only a VaR, it is that plus the price of the treaties.
MEASURES = ("required_capital", "psi", "value_at_risk")
# Closed forms that agree to this many digits are equal.
ROUNDING = 1e-10


def _best_below(risks: Floats, profits: Floats, limits: Floats, side: str) -> Floats:
    """For each limit, the highest profit among the risks below it; with the side "right", also at it."""
    order = np.argsort(risks)
    best = np.append(-np.inf, np.maximum.accumulate(profits[order]))
    return best[np.searchsorted(risks[order], limits, side)]  # type: ignore[call-overload]


def _dominated(risk: tuple[Floats, Floats], profit: tuple[Floats, Floats]) -> np.ndarray:
    """Where another is as good in both, and better in one. Each pair is a programme at its best, and at its worst."""
    tie = ROUNDING * np.abs(profit[0][np.isfinite(profit[0])]).max(initial=0)
    less_risk, no_more_risk = (_best_below(risk[1], profit[1], risk[0], side) for side in ("left", "right"))
    return ((less_risk >= profit[0] - tie) & (risk[1].min() < risk[0])) | (no_more_risk > profit[0] + tie)


@dataclass(frozen=True)
class Choice:
    """Arrays are by programme. `risk` and `profit` have a row for the value, and one for each end of its interval."""

    #: Names the group of scenarios, where a store has several.
    subject: str
    scenarios: np.ndarray
    labels: list[str]
    measure: str
    cell: dict[str, int]
    risk: Floats
    profit: Floats
    #: Empty if `profit` is a profit. Otherwise that is minus an expected cost, and this says of what.
    cost_of: str
    #: Whether profits are for a unit of time, and not for one claim.
    is_timed: bool
    cost_of_capital: float | None
    #: The values of the one term that is swept, if it is only one.
    term: Floats | None

    @property
    def has_premiums(self) -> bool:
        return not self.cost_of

    @cached_property
    def viable(self) -> np.ndarray:
        return self.risk[0] < (1 if self.measure == "psi" else np.inf)

    @cached_property
    def least(self) -> int:
        """Of those with the least risk, the one with the most profit."""
        return int(np.lexsort([-self.profit[0], self.risk[0]])[0])

    @property
    def near_least(self) -> np.ndarray:
        return (self.risk[1] <= self.risk[2, self.least]) & (np.arange(self.scenarios.size) != self.least) & self.viable

    @cached_property
    def frontier(self) -> np.ndarray:
        return self.viable & ~_dominated((self.risk[0], self.risk[0]), (self.profit[0], self.profit[0]))

    @cached_property
    def beaten(self) -> np.ndarray:
        """Off the frontier, whatever the true values in their intervals are."""
        return self.viable & _dominated((self.risk[1], self.risk[2]), (self.profit[2], self.profit[1]))

    @property
    def near_frontier(self) -> np.ndarray:
        return self.viable & ~self.frontier & ~self.beaten

    @cached_property
    def value(self) -> Floats | None:
        """The expected profit less the cost of the capital."""
        if self.cost_of_capital is None or self.measure == "psi" or not self.is_timed or not self.viable.any():
            return None
        charge = negated(self.risk)
        return self.profit + np.where(np.isinf(charge), -np.inf, self.cost_of_capital * np.nan_to_num(charge))

    @cached_property
    def best(self) -> int | None:
        return None if self.value is None else int(np.lexsort([self.risk[0], -self.value[0]])[0])

    @property
    def near_best(self) -> np.ndarray:
        assert self.value is not None
        return (self.value[2] >= self.value[1, self.best]) & (np.arange(self.scenarios.size) != self.best) & self.viable

    @property
    def chosen(self) -> int:
        return self.least if self.best is None else self.best

    def end_of_range(self, programme: int) -> str | None:
        """ "lowest" or "highest", if the sweep of one term stops at this programme, and could go on."""
        if (
            self.term is None
            or self.term.size < 3
            or self.term[programme] in (0, 1, np.inf)
            or not self.risk[0, programme]
        ):
            return None
        return {self.term.min(): "lowest", self.term.max(): "highest"}.get(self.term[programme])


def _treaty_prices(results: xr.Dataset, cell: dict[str, int]) -> Floats:
    if "treaty_premium" in results:
        return np.nansum(values_with_ends(results, "treaty_premium", cell), axis=-1)
    return values_with_ends(results, "reinsurance_premium", cell)


def _profits(results: xr.Dataset, cell: dict[str, int], group: np.ndarray) -> tuple[Floats, str]:
    """With their `cost_of`. Claims without a mean make every profit infinite, and leave only costs to compare."""
    if (
        "expected_profit" in results
        and np.isfinite(profits := values_with_ends(results, "expected_profit", cell)[:, group]).any()
    ):
        return profits, ""
    if "treaty_cost" in results:
        return negated(np.nansum(values_with_ends(results, "treaty_cost", cell), axis=-1))[:, group], "the treaties"
    loss, price = (values_with_ends(results, name, cell)[:, group] for name in ("expected_loss", "reinsurance_premium"))
    if "long_run_premium" in results:
        return values_with_ends(results, "long_run_premium", cell)[:, group] - price - loss, ""
    if "net_loading" in results and loss[0].any():
        # The gross premium is the same in the whole group, and a treaty that leaves no claims hides it.
        kept = int(loss[0].argmax())
        net_loading = values_with_ends(results, "net_loading", cell)[0, group[kept]]
        return (1 + net_loading) * loss[0, kept] + price[0, kept] - price - loss, ""
    return (-price - loss, "claims and treaty") if np.isfinite(loss).any() else (-price, "the treaty")


class Programmes:
    """The groups of a store's scenarios that differ only in their treaties. There may be none."""

    def __init__(self, results: xr.Dataset, cost_of_capital: float | None = None) -> None:
        self.results, self.job = results, StoredJob(results)
        self.measure = next((name for name in MEASURES if name in results), "")
        given = results.attrs["job"].get("cost_of_capital") if cost_of_capital is None else cost_of_capital
        self.cost_of_capital = None if given is None else number("cost_of_capital", given, at_least=0, at_most=1)
        groups = self.job.alike_but_for_treaties() if self.measure and results.attrs["complete"] else []
        self.groups = [group for group in groups if self._table(group).get("side", "net") == "net"]

    def _table(self, group: np.ndarray) -> dict:
        return self.job.tables[self.job.table_name(group[0])]

    def choice(self, group: np.ndarray, **at: int) -> Choice:
        """At the featured cell, apart from the axes given."""
        results, measure = self.results, self.measure
        cell = (
            featured_cell(results, measure)
            | (featured_cell(results, "expected_profit") if "expected_profit" in results else {})
            | at
        )
        risk = values_with_ends(results, measure, cell)[:, group]
        if measure == "value_at_risk":
            risk = risk + _treaty_prices(results, cell)[:, group]
        # Unscrambled points give no interval.
        risk = np.where(np.isnan(risk), risk[0], risk)
        profit, cost_of = _profits(results, cell, group)
        terms = [self.job.treaty_values(index) for index in group]
        swept = {name for programme_terms in terms for name in programme_terms}
        values = np.array([value for programme_terms in terms for value in programme_terms.values()])
        table = self._table(group)
        timed = {"claim_rate", "waiting"} & set(table) or (
            isinstance(table.get("severity"), dict) and "date" in table["severity"]
        )
        return Choice(
            subject=self.job.group_label(group) if len(self.groups) > 1 else "",
            scenarios=group,
            labels=self.job.programme_labels(group),
            measure=measure,
            cell=cell,
            risk=risk,
            profit=np.where(np.isnan(profit), -np.inf, profit),
            cost_of=cost_of,
            is_timed=results.attrs["kind"] != "ruin" or bool(timed),
            cost_of_capital=self.cost_of_capital,
            term=values if len(swept) == 1 and values.size == group.size and values.dtype.kind == "f" else None,
        )

    @cached_property
    def first(self) -> Choice:
        return self.choice(self.groups[0])

    @property
    def featured_scenario(self) -> int:
        return int(self.first.scenarios[self.first.chosen]) if self.groups else 0
