"""Jobs on ruin checked once a period."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruindask.job import limits
from ruindask.job.builder import Builder
from ruindask.job.kinds.choice import Registry, checked, method_labels
from ruindask.job.kinds.kind import Calculation, Dimensions, Formulas, Kind, Outline, Request
from ruindask.job.variables import with_ends
from ruindask.methods.invariants import Guarded
from ruindask.methods.method import Grid, Method, Settings, Solver
from ruindask.models.aggregate import EXACTLY_ONE, AggregateLoss
from ruindask.models.checks import require_table
from ruindask.models.discrete_time import DiscreteProcess, MarkovChain
from ruindask.models.errors import InputError, located
from ruindask.models.value import label
from ruindask.simulation.discrete_sobol import DiscreteSobol
from ruindask.simulation.ruin.capital import SampledCapital
from ruindask.solvers.periods.lundberg_bounds import PeriodLundberg
from ruindask.solvers.periods.recursion import Recursion
from ruindask.solvers.ruin.required_capital import RequiredCapital

METHODS = Registry([Recursion, DiscreteSobol])


class PeriodInsurer(NamedTuple):
    #: On the net claims and the premiums that the treaty leaves.
    process: DiscreteProcess
    reinsurance_premium: float
    severity: str


class DiscreteKind(Kind):
    scenario_keys = (
        *("severity", "frequency", "coverage", "reinsurance"),
        *("premium", "interest", "premium_timing", "ruin_at_zero"),
    )
    axes = ("capital", "horizon", "target")

    def check(self, request: Request) -> None:
        METHODS.check_request(request)
        needed = ["horizon"] if "target" in request.grid and not request.check else ["capital", "horizon"]
        with request.at("grid"):
            horizon = require_table(request.grid, self.axes, needed)["horizon"]
            if np.any(horizon != np.round(horizon)):
                raise InputError(f"a horizon is a whole number of periods, not {horizon[horizon % 1 > 0][0]:g}.")
        limits.require(horizon.max(), limits.PERIODS, "periods", "Use longer periods, or continuous time.")

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> PeriodInsurer:
        line, portfolio = builder.line(require_table(scenario, scenario, ["severity", "premium"]), EXACTLY_ONE)
        premium, price = builder.part(scenario, "premium"), line.frequency.mean * portfolio.reinsurance_premium
        if price > max(premium.states.min(), 0):
            raise InputError(
                f"the treaty costs {price:.7g} a period, more than the premium {premium.states.min():.7g}. Cede less."
            )
        process = DiscreteProcess(
            AggregateLoss((line,)),
            dataclasses.replace(premium, states=premium.states - price),
            builder.part(scenario, "interest", MarkovChain.of(0.0)),
            scenario.get("premium_timing", "end"),
            scenario.get("ruin_at_zero", False),
        )
        return PeriodInsurer(process, price, label(portfolio.severity))

    def outline(self, scenarios: Sequence[tuple[str, PeriodInsurer]], request: Request) -> Outline:
        insurers, choices = [insurer for _, insurer in scenarios], []
        for place, insurer in scenarios:
            with located(place):
                choices.append(METHODS.choose_for(request, insurer.process, request.ascending))
        states = {
            chain: max(getattr(insurer.process, chain).states.size for insurer in insurers)
            for chain in ("premium", "interest")
        }

        of_ruin = checked(request, {"psi": ("capital", "horizon")})
        of_capital = dict.fromkeys(with_ends("required_capital"), ("target", "horizon"))

        def facts(index: int, grid: Grid) -> Method[Any]:
            process, price = insurers[index].process, insurers[index].reinsurance_premium
            values: dict[str, Any] = {
                "expected_loss": process.claims.mean,
                "loss_variance": process.claims.variance,
                "reinsurance_premium": price,
                "long_run_premium": process.premium.long_run_mean + price,
            }
            for chain, size in states.items():
                shares = getattr(process, chain).stationary
                values[f"{chain}_stationary"] = np.pad(shares, (0, size - shares.size))
            return Formulas(values)

        def ruin(index: int, grid: Grid) -> Method[Any]:
            process = insurers[index].process
            return Guarded(choices[index](process, grid), of_ruin, [process.claims.lines[0].severity])

        def capital(index: int, grid: Grid) -> Method[Any]:
            process, method = insurers[index].process, choices[index].main
            if issubclass(method, Solver):
                inverse: Method[Any] = RequiredCapital(method(process, grid, request.settings), grid)
            else:
                inverse = SampledCapital(method, process, grid, request.settings)
            return Guarded(inverse, of_capital, [process.claims.lines[0].severity])

        def lundberg(index: int, grid: Grid) -> Method[Any]:
            return PeriodLundberg(insurers[index].process, grid, Settings())

        bounds: dict[str, Dimensions] = {}
        for prefix in ("", "approximate_"):
            bounds[f"{prefix}adjustment_coefficient"] = ()
            bounds |= {f"{prefix}lundberg_bound": ("capital",)} if "capital" in request.grid else {}
        moments: dict[str, Dimensions] = {f"{chain}_stationary": (f"{chain}_state",) for chain in states}
        moments |= dict.fromkeys(("expected_loss", "loss_variance", "reinsurance_premium", "long_run_premium"), ())
        calculations = [Calculation("ruin", of_ruin, ruin)] if "capital" in request.grid else []
        calculations += [Calculation("capital", of_capital, capital)] if "target" in request.grid else []
        return Outline(
            [*calculations, Calculation("lundberg", bounds, lundberg), Calculation("moments", moments, facts)],
            {"severity": [insurer.severity for insurer in insurers]} | method_labels(request, choices),
            {f"{chain}_state": np.arange(size) for chain, size in states.items()},
        )
