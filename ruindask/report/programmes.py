"""The choice between programmes: scenarios that differ only in their treaties, by capital and expected profit."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ruindask.methods.method import Settings
from ruindask.models.checks import number
from ruindask.models.errors import RuinWarning
from ruindask.models.value import Floats
from ruindask.report.differences import Pairing, least_difference, overpriced, swings
from ruindask.report.featured import featured_cell, negated, values_with_ends
from ruindask.report.stored_job import TREATY_KEYS, StoredJob
from ruindask.report.stresses import has_stresses, unstressed

#: What stands for the risk, the first that a store holds. With only a VaR, it is that plus the price of the treaties.
MEASURES = ("required_capital", "psi", "value_at_risk")
BY_REPLICATE = ("replicate_ruins", "replicate_cost")
# Closed forms that agree to this many digits are equal.
ROUNDING = 1e-10
#: In profit after the cost of capital: the value, and the two ends of its interval.
Lead = tuple[float, float, float]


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
    #: None where the store keeps no replicates.
    pairing: Pairing | None
    #: Where another buys the same treaties for less.
    overpriced: np.ndarray
    #: Those of `most_capital` and `most_premium` that apply, and where one of them is passed.
    bounds: dict[str, float]
    over_a_bound: np.ndarray
    #: The programme that buys nothing, if there is one.
    bare: int | None
    #: Beside each programme, the capital with no treaty and the profit that the treaties cost, if the store has them.
    gross: tuple[Floats, Floats] | None

    @property
    def has_premiums(self) -> bool:
        return not self.cost_of

    @cached_property
    def viable(self) -> np.ndarray:
        return self.risk[0] < (1 if self.measure == "psi" else np.inf)

    @cached_property
    def allowed(self) -> np.ndarray:
        return self.viable & ~self.over_a_bound

    @cached_property
    def _contenders(self) -> np.ndarray:
        return self.allowed & ~self.overpriced

    def _undominated(self, risk: tuple[int, int], profit: tuple[int, int]) -> np.ndarray:
        """Among the contenders. Each pair names the rows of a programme at its best, and at its worst."""
        found = self._contenders.copy()
        if found.any():
            risks, profits = self.risk[:, found], self.profit[:, found]
            found[self._contenders] = ~_dominated(
                (risks[risk[0]], risks[risk[1]]), (profits[profit[0]], profits[profit[1]])
            )
        return found

    @cached_property
    def frontier(self) -> np.ndarray:
        return self._undominated(risk=(0, 0), profit=(0, 0))

    @cached_property
    def _widening(self) -> float:
        return self.pairing.widening(int(self.frontier.sum())) if self.pairing else 1.0

    def _least_gains(self, first: Any, second: Any) -> tuple[Floats, Floats]:
        """The lower ends of the risk that the first saves against the second, and of the profit that it adds."""
        risk, profit = self.pairing[:2] if self.pairing else (None, None)
        return (
            least_difference(self.risk, second, first, risk, self._widening),
            least_difference(self.profit, first, second, profit, self._widening),
        )

    @cached_property
    def beaten(self) -> np.ndarray:
        """Off the frontier, wherever the true differences lie in their intervals."""
        in_doubt = np.flatnonzero(self._undominated(risk=(1, 2), profit=(2, 1)) & ~self.frontier)
        for rival in np.flatnonzero(self.frontier) if self.pairing else ():
            saved, added = self._least_gains(rival, in_doubt)
            in_doubt = in_doubt[~((saved >= 0) & (added >= 0) & (saved + added > 0))]
        found = self.allowed & ~self.frontier
        found[in_doubt] = False
        return found

    @property
    def near_frontier(self) -> np.ndarray:
        return self.allowed & ~self.frontier & ~self.beaten

    def _others_unbeaten(self, programme: int | None) -> np.ndarray:
        return self.allowed & ~self.beaten & (np.arange(self.scenarios.size) != programme)

    @cached_property
    def least(self) -> int:
        """Of those with the least risk, the one with the most profit. It means nothing unless one is allowed."""
        return int(np.lexsort([-self.profit[0], self.risk[0], ~self._contenders])[0])

    @property
    def near_least(self) -> np.ndarray:
        return self._others_unbeaten(self.least) & ~(self._least_gains(self.least, slice(None))[0] > 0)

    @cached_property
    def value(self) -> Floats | None:
        """The expected profit less the cost of the capital."""
        if self.cost_of_capital is None or self.measure == "psi" or not self.is_timed or not self.viable.any():
            return None
        charge = negated(self.risk)
        return self.profit + np.where(np.isinf(charge), -np.inf, self.cost_of_capital * np.nan_to_num(charge))

    @cached_property
    def best(self) -> int | None:
        if self.value is None or not self.allowed.any():
            return None
        return int(np.lexsort([self.risk[0], -self.value[0], ~self._contenders])[0])

    def _least_lead(self, first: Any, second: Any) -> Floats:
        saved, added = self._least_gains(first, second)
        return added + self.cost_of_capital * saved if self.cost_of_capital else added

    @property
    def near_best(self) -> np.ndarray:
        return self._others_unbeaten(self.best) & ~(self._least_lead(self.best, slice(None)) > 0)

    @cached_property
    def next_best(self) -> int | None:
        if self.value is None or self.allowed.sum() < 2:
            return None
        return next(int(i) for i in np.argsort(-self.value[0], kind="stable") if self.allowed[i] and i != self.best)

    def _lead_over(self, other: int) -> Lead | None:
        assert self.value is not None
        assert self.best is not None
        if other == self.best:
            return 0.0, 0.0, 0.0
        if not np.isfinite(self.value[0, [self.best, other]]).all():
            return None
        value = float(self.value[0, self.best] - self.value[0, other])
        lower, upper = float(self._least_lead(self.best, other)), -float(self._least_lead(other, self.best))
        if self.overpriced[other]:
            # It comes next only to its cheaper copy, which needs no more capital.
            lower = max(lower, min(float(self._least_gains(self.best, other)[1]), value))
        return value, lower, upper

    @property
    def lead(self) -> Lead | None:
        """Of the best over the next best."""
        return None if self.next_best is None else self._lead_over(self.next_best)

    @property
    def lead_over_no_treaty(self) -> Lead | None:
        if self.best is None or self.cost_of_capital is None:
            return None
        if self.bare is not None:
            return self._lead_over(self.bare)
        if self.gross is None:
            return None
        capital, cost = (ends[:, self.best] for ends in self.gross)
        if not np.isfinite([capital[0], cost[0]]).all():
            return None
        saved = capital + negated(self.risk[:, self.best]) if self.cost_of_capital else 0.0
        value, lower, upper = (self.cost_of_capital * saved + negated(cost)).tolist()
        return value, lower, upper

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
    """The groups of a store's scenarios that differ only in their treaties. There may be none. A stress is in none."""

    def __init__(self, results: xr.Dataset, cost_of_capital: float | None = None) -> None:
        self.with_stresses, self.results = results, unstressed(results)
        self.job = StoredJob(self.results)
        self.measure = next((name for name in MEASURES if name in results), "")
        given = results.attrs["job"].get("cost_of_capital") if cost_of_capital is None else cost_of_capital
        self.cost_of_capital = None if given is None else number("cost_of_capital", given, at_least=0, at_most=1)
        can_choose = self.measure and results.attrs["complete"] and not has_stresses(self.results)
        groups = self.job.alike_but_for_treaties() if can_choose else []
        self.groups = [group for group in groups if self._table(group).get("side", "net") == "net"]
        if cost_of_capital is not None and not (self.groups and self.first.value is not None):
            warnings.warn(
                f"the cost of capital changes nothing here: {self._why_no_cost()}.", RuinWarning, stacklevel=3
            )

    def _why_no_cost(self) -> str:
        if not self.results.attrs["complete"]:
            return "the run is unfinished"
        if not self.groups:
            return "it chooses between programmes, and there are none to compare. Sweep a term of a treaty"
        if self.measure == "psi":
            return "it needs a capital to charge. Give the grid a target"
        return "no capital is enough" if self.first.is_timed else "it is a yearly cost, and the job has no claim_rate"

    def _table(self, group: np.ndarray) -> dict:
        return self.job.tables[self.job.table_name(group[0])]

    @cached_property
    def _recoveries(self) -> Floats:
        """By scenario and treaty; NaN for a treaty that it lacks."""
        return values_with_ends(self.results, "expected_recoveries", {})[0].reshape(self.job.names.size, -1)

    @cached_property
    def _overpriced(self) -> np.ndarray:
        """By scenario. Treaties are slow to build, so only programmes that recover just as much are looked at."""
        found = np.zeros(self.job.names.size, bool)
        for group in self.groups if "expected_recoveries" in self.results else ():
            totals = [f"{total:.9g}" for total in np.nansum(self._recoveries[group], axis=1)]
            _, which, counts = np.unique(totals, return_inverse=True, return_counts=True)
            alike = group[counts[which] > 1]
            found[alike] = overpriced(list(map(self.job.treaties, alike)))
        return found

    def _bare(self, group: np.ndarray) -> int | None:
        if "expected_recoveries" in self.results:
            buys = (~np.isnan(self._recoveries[group])).any(axis=1).tolist()
        else:
            buys = [any(map(self.job.tables[self.job.table_name(index)].get, TREATY_KEYS)) for index in group]
        return None if all(buys) else buys.index(False)

    def _pairing(self, group: np.ndarray, cell: dict[str, int]) -> Pairing | None:
        if self.measure != "required_capital" or "replicate" not in self.results.dims:
            return None
        ruins, costs = (values_with_ends(self.results, name, cell)[0, group] for name in BY_REPLICATE)
        confidence = self.results.attrs["job"].get("method", {}).get("confidence", Settings.confidence)
        # Two programmes that the same paths ruin might yet differ in the next path.
        return Pairing(swings(ruins, unseen=1.0), swings(costs), confidence)

    def _bounds(self, group: np.ndarray, cell: dict[str, int], risk: Floats) -> tuple[dict[str, float], np.ndarray]:
        job, amounts = self.results.attrs["job"], {}
        if job.get("most_capital") is not None and self.measure == "required_capital":
            amounts["most_capital"] = risk[0]
        if job.get("most_premium") is not None:
            amounts["most_premium"] = _treaty_prices(self.results, cell)[0, group]
        bounds, over = {key: float(job[key]) for key in amounts}, np.zeros(group.size, bool)
        for key, bound in bounds.items():
            over |= amounts[key] > bound + ROUNDING * bound
        return bounds, over

    def _gross(self, group: np.ndarray, cell: dict[str, int]) -> tuple[Floats, Floats] | None:
        if not {"gross_required_capital", "treaty_cost"} <= set(self.results) or self.measure != "required_capital":
            return None
        capital, costs = (values_with_ends(self.results, n, cell) for n in ("gross_required_capital", "treaty_cost"))
        return capital[:, group], np.nansum(costs, axis=-1)[:, group]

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
        # Quotes have no order, and a search speaks of its ranges itself.
        is_range = len(swept) == 1 and not min(swept).endswith("_quote") and "search" not in results.attrs["job"]
        table = self._table(group)
        timed = {"claim_rate", "waiting"} & set(table) or (
            isinstance(table.get("severity"), dict) and "date" in table["severity"]
        )
        bounds, over_a_bound = self._bounds(group, cell, risk)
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
            term=values if is_range and values.size == group.size and values.dtype.kind == "f" else None,
            pairing=self._pairing(group, cell),
            overpriced=self._overpriced[group],
            bounds=bounds,
            over_a_bound=over_a_bound,
            bare=self._bare(group),
            gross=self._gross(group, cell),
        )

    @cached_property
    def first(self) -> Choice:
        return self.choice(self.groups[0])

    @property
    def featured_scenario(self) -> int:
        return int(self.first.scenarios[self.first.chosen]) if self.groups else 0
