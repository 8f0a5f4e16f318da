"""Jobs on the total of a period."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ruindask.job.builder import LINE_KEYS, Builder
from ruindask.job.kinds.choice import Registry, checked, method_labels
from ruindask.job.kinds.kind import Calculation, Dimensions, Formulas, Kind, Outline, Request
from ruindask.job.variables import with_ends
from ruindask.methods.invariants import Guarded
from ruindask.methods.method import Grid, Method, Settings
from ruindask.models.aggregate import AggregateLoss
from ruindask.models.checks import require_table
from ruindask.models.errors import InputError, located
from ruindask.models.value import Floats, label
from ruindask.simulation.aggregate_sobol import AggregateSobol
from ruindask.solvers.totals.distribution import Fft, Panjer
from ruindask.solvers.totals.self_checks import MomentCheck, QuantileFit

METHODS = Registry([Fft, Panjer, AggregateSobol])


class AggregateScenario(NamedTuple):
    total: AggregateLoss
    reinsurance_premium: float
    observed: Floats | None
    severities: str


class AggregateKind(Kind):
    scenario_keys = (*LINE_KEYS, "lines", "observed")
    axes = ("level", "amount")

    def check(self, request: Request) -> None:
        METHODS.check_request(request)
        with request.at("grid"):
            if not request.grid:
                raise InputError("level is missing. Add it, or amount.")

    def cells(self, grid: Grid) -> int:
        return sum(values.size for values in grid.values())

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> AggregateScenario:
        terms = {key: scenario[key] for key in LINE_KEYS if key in scenario}
        if "lines" not in scenario:
            built = [builder.line(require_table(terms, LINE_KEYS, ["frequency", "severity"]))]
        elif (
            {"frequency", "severity"} & set(terms)
            or not isinstance(scenario["lines"], list | tuple)
            or not scenario["lines"]
        ):
            raise InputError("lines must be a list of tables, which stands in place of frequency and severity.")
        else:
            built = []
            for position, table in enumerate(scenario["lines"], 1):
                with located(f"line {position}"):
                    # Terms beside `lines` apply to each line that has none of its own.
                    built.append(builder.line({**terms, **require_table(table, LINE_KEYS, ["frequency", "severity"])}))
        price = sum(line.frequency.mean * portfolio.reinsurance_premium for line, portfolio in built)
        severities = " + ".join(label(portfolio.severity) for _, portfolio in built)
        return AggregateScenario(
            AggregateLoss(tuple(line for line, _ in built)), price, builder.part(scenario, "observed"), severities
        )

    def outline(self, scenarios: Sequence[tuple[str, AggregateScenario]], request: Request) -> Outline:
        books, choices = [book for _, book in scenarios], []
        for place, book in scenarios:
            with located(place):
                choices.append(METHODS.choose_for(request, book.total, request.ascending))

        def main(variables: Mapping[str, Dimensions], index: int, grid: Grid) -> Method[Any]:
            total = books[index].total
            return Guarded(choices[index](total, grid), variables, (line.severity for line in total.lines))

        def moments(index: int, grid: Grid) -> Method[Any]:
            total, price = books[index].total, books[index].reinsurance_premium
            notes = ("the claims have no mean, so TVaR and stop-loss premiums are infinite.",) * bool(
                np.isinf(total.mean)
            )
            return Formulas(
                {"expected_loss": total.mean, "loss_variance": total.variance, "reinsurance_premium": price}, notes
            )

        def solver(index: int) -> Fft:
            method = choices[index].main
            settings = request.settings if issubclass(method, Fft) else Settings()
            return (method if issubclass(method, Fft) else Fft)(books[index].total, {}, settings)

        def quantile_fit(index: int, grid: Grid) -> Method[Any]:
            observed = books[index].observed
            if observed is None:
                return Formulas(dict.fromkeys(with_ends("quantile_rmse"), np.nan))
            return QuantileFit(solver(index), observed)

        calculations = []
        if "level" in request.grid:
            variables = checked(request, dict.fromkeys(("value_at_risk", "tail_value_at_risk"), ("level",)))
            calculations.append(Calculation("risk", variables, partial(main, variables)))
        if "amount" in request.grid:
            variables = checked(request, dict.fromkeys(("cdf", "stop_loss_premium"), ("amount",)))
            calculations.append(Calculation("distribution", variables, partial(main, variables)))
        scalar: Dimensions = ()
        if any(book.observed is not None for book in books):
            calculations.append(
                Calculation("observed", dict.fromkeys(with_ends("quantile_rmse"), scalar), quantile_fit)
            )
        if all(issubclass(choice.main, Fft) for choice in choices):
            errors = dict.fromkeys(("mean_error", "variance_error"), scalar)
            calculations.append(Calculation("selfcheck", errors, lambda index, grid: MomentCheck(solver(index))))
        facts = dict.fromkeys(("expected_loss", "loss_variance", "reinsurance_premium"), scalar)
        calculations.append(Calculation("moments", facts, moments))
        labels = {"severity": [book.severities for book in books]} | method_labels(request, choices)
        return Outline(calculations, labels)
