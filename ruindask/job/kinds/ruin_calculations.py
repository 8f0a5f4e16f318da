"""The calculations of a job on ruin in continuous time, and the method that each scenario takes for them."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ruindask.job.kinds.choice import Choice, Registry, checked, default_accuracy, method_labels
from ruindask.job.kinds.kind import Calculation, Dimensions, Formulas, Outline, Request
from ruindask.job.kinds.net import Insurer, Net
from ruindask.job.kinds.ruin_discounted import scale_calculations
from ruindask.job.variables import with_ends
from ruindask.methods.invariants import Guarded
from ruindask.methods.method import Grid, Method, Settings, Solver
from ruindask.models.errors import InputError, located
from ruindask.models.process import RiskProcess
from ruindask.models.value import label
from ruindask.simulation.ruin.array_sobol import ArraySobol
from ruindask.simulation.ruin.capital import SampledCapital
from ruindask.simulation.ruin.diffusion_sobol import DiffusionLadderSobol, DiffusionPathSobol
from ruindask.simulation.ruin.ladder_sobol import LadderSobol
from ruindask.simulation.ruin.monte_carlo import MonteCarlo
from ruindask.simulation.ruin.path_sobol import FiniteHorizonSobol, UltimateSobol
from ruindask.simulation.ruin.rare_event import RareEvent
from ruindask.solvers.horizon.ruin_time import ruin_time
from ruindask.solvers.horizon.seal import Seal
from ruindask.solvers.ruin.approximations import APPROXIMATIONS, Approximations, Lundberg
from ruindask.solvers.ruin.deficit import Deficit
from ruindask.solvers.ruin.exact import Exact
from ruindask.solvers.ruin.interest import InterestVolterra
from ruindask.solvers.ruin.lattice import Lattice
from ruindask.solvers.ruin.required_capital import RequiredCapital
from ruindask.solvers.ruin.required_loading import RequiredLoading
from ruindask.solvers.ruin.volterra import Volterra
from ruindask.solvers.ruin.wiener_hopf import WienerHopf
from ruindask.solvers.scale.discounted import DiffusionVolterra

METHODS = Registry(
    [
        Exact,
        Volterra,
        InterestVolterra,
        DiffusionVolterra,
        WienerHopf,
        Seal,
        Lattice,
        LadderSobol,
        ArraySobol,
        FiniteHorizonSobol,
        UltimateSobol,
        DiffusionLadderSobol,
        DiffusionPathSobol,
        RareEvent,
        MonteCarlo,
    ]
)
STORED_ORDERS = 100
Make = Callable[[RiskProcess, Grid], Method[RiskProcess]]


class RuinCalculations:
    def __init__(self, scenarios: Sequence[tuple[str, Insurer]], request: Request) -> None:
        self.places, self.insurers = [name for name, _ in scenarios], [insurer for _, insurer in scenarios]
        self.request, self.grid = request, request.ascending
        self.premium = self._present("loading", "premium_rate")
        self.choices = [self._choice(index) for index in range(len(scenarios))]

    def _present(self, *axes: str) -> Dimensions:
        return tuple(axis for axis in axes if axis in self.grid)

    def _whole_grid(self, index: int, ultimate: bool = False) -> Grid:
        """The grid on which a method is chosen, once for all pieces. A stand-in fills each axis that it lacks."""
        insurer = self.insurers[index]
        grid = {name: values for name, values in self.grid.items() if not (ultimate and name == "horizon")}
        if self.premium and (rows := insurer.open_rows(grid, "horizon" not in grid)).any():
            grid = dict(insurer.net_grid(grid, rows))
        else:
            grid["loading"] = np.array([0.1])
        return {"capital": np.array([100 * insurer.process.claims.mean]), **grid}

    def _choice(self, index: int) -> Choice | None:
        process = self.insurers[index].process
        with located(self.places[index]):
            return METHODS.choose_for(self.request, process, self._whole_grid(index)) if process.claims.mean else None

    def _inverted(self, index: int) -> tuple[type[Method[RiskProcess]], Settings]:
        """The method whose ψ is inverted. For classical ultimate ruin a solver is faster and tighter than a sample."""
        choice = self.choices[index]
        assert choice is not None
        if issubclass(choice.main, LadderSobol | RareEvent | MonteCarlo):
            return Volterra, Settings()
        if choice.main is DiffusionLadderSobol:
            return DiffusionVolterra, Settings()
        return choice.main, choice.settings

    def _net(self, name: str, variables: dict[str, Dimensions], make: Callable[[int], Make]) -> Calculation:
        def method(index: int, grid: Grid) -> Method[Any]:
            insurer = self.insurers[index]
            net = Net(insurer, grid, variables, make(index) if self.choices[index] else None)
            bounds = partial(insurer.known_bounds, grid) if "psi" in variables else dict
            return Guarded(net, variables, [insurer.process.claims], bounds)

        return Calculation(name, variables, method)

    def _plain(self, method: type[Method[RiskProcess]], settings: Settings, purpose: str) -> Callable[[int], Make]:
        for index, name in enumerate(self.places):
            grid = self._whole_grid(index)
            if objection := method(self.insurers[index].process, grid, settings).objection():
                raise InputError(f"scenario {name!r}: {purpose} cannot be computed: {objection}. Leave it out.")
        return lambda index: partial(method, settings=settings)

    def _stored_orders(self) -> int:
        if self.request.settings.orders:
            return self.request.settings.orders
        needed = 1
        for index, insurer in enumerate(self.insurers):
            if self.choices[index] and needed < STORED_ORDERS:
                needed = max(needed, LadderSobol(insurer.process, self._whole_grid(index), Settings()).needed_orders)
        return min(needed, STORED_ORDERS)

    def _capital(self, index: int) -> Make:
        method, settings = self._inverted(index)
        if not issubclass(method, Solver):
            return partial(SampledCapital, method, settings=settings)
        stand_in = {"capital": np.array([self.insurers[index].process.claims.mean])}
        return lambda process, grid: RequiredCapital(method(process, {**grid, **stand_in}, settings), grid)

    def _loading(self, variables: dict[str, Dimensions], index: int, grid: Grid) -> Method[Any]:
        insurer = self.insurers[index]
        if self.choices[index] is None:
            return Formulas(dict.fromkeys(variables, insurer.loading_without_claims(grid)))
        method, settings = self._inverted(index)
        ruin = method(insurer.process, {**grid, "loading": np.array([0.1])}, settings)
        return Guarded(
            RequiredLoading(ruin, grid, insurer.portfolio.gross_loading), variables, [insurer.process.claims]
        )

    def _ruin_time(self, index: int) -> Make:
        choice, settings = self.choices[index], default_accuracy(self.request.settings)
        assert choice is not None
        ultimate = METHODS.choose(
            "auto", self.insurers[index].process, self._whole_grid(index, ultimate=True), settings
        )

        def make(process: RiskProcess, grid: Grid) -> Method[RiskProcess]:
            uncertain = grid["loading"][process.may_survive(grid["loading"])]
            # If ruin is certain at every loading, any other keeps the method well defined, and its result is not read.
            ever = {"loading": uncertain if uncertain.size else np.ones(1), "capital": grid["capital"]}
            return ruin_time(choice.main(process, grid, choice.settings), ultimate(process, ever, settings))

        return make

    def _facts(self, index: int, grid: Grid) -> Method[Any]:
        insurer = self.insurers[index]
        process, rate = insurer.process, insurer.process.arrival_rate
        dispersion = 1.0 if process.waiting is None else process.waiting.variance * rate**2
        timed = process.claim_rate is not None or process.waiting is not None
        values = {
            "expected_loss": rate * process.claims.mean,
            "loss_variance": rate * (process.claims.variance + timed * dispersion * process.claims.mean**2),
            "reinsurance_premium": rate * insurer.portfolio.reinsurance_premium,
        }
        return Formulas(values | ({"net_loading": insurer.net_loading(grid)} if self.premium else {}))

    def outline(self) -> Outline:
        request, premium, calculations, axes = self.request, self.premium, [], {}
        capital, time = self._present("capital"), self._present("horizon")
        if premium and capital:
            variables = checked(request, {"psi": premium + capital + time})
            chosen = [choice.main for choice in self.choices if choice]
            stores_convolutions = chosen and all(issubclass(method, LadderSobol) for method in chosen)
            if stores_convolutions:
                axes["order"] = np.arange(1, self._stored_orders() + 1)
                variables |= dict.fromkeys(with_ends("convolution"), ("order", "capital"))
            calculations.append(self._net("ruin", variables, self.choices.__getitem__))  # type: ignore[arg-type]
        if premium and "target" in self.grid:
            variables = dict.fromkeys(with_ends("required_capital"), (*premium, "target", *time))
            calculations.append(self._net("capital", variables, self._capital))
        if "required_loading" in request.extras:
            variables = dict.fromkeys(with_ends("required_loading"), ("capital", "target", *time))
            calculations.append(Calculation("loading", variables, partial(self._loading, variables)))
        if "ruin_time" in request.extras:
            variables = dict.fromkeys(with_ends("ruin_time_cdf"), premium + capital + time)
            calculations.append(self._net("time", variables, self._ruin_time))
        if "deficit" in self.grid:
            variables = dict.fromkeys(with_ends("deficit_cdf"), (*premium, "capital", "deficit"))
            calculations.append(self._net("deficit", variables, self._plain(Deficit, Settings(), "the deficit")))
        calculations += scale_calculations(self.places, self.insurers, request)
        if "approximations" in request.extras:
            make = self._plain(Approximations, Settings(), "the extra 'approximations'")
            calculations.append(self._net("approximations", dict.fromkeys(APPROXIMATIONS, premium + capital), make))
        if premium:
            variables = {"adjustment_coefficient": premium} | ({"lundberg_bound": premium + capital} if capital else {})
            calculations.append(self._net("lundberg", variables, lambda index: partial(Lundberg, settings=Settings())))
        facts: dict[str, Dimensions] = dict.fromkeys(("expected_loss", "loss_variance", "reinsurance_premium"), ())
        calculations.append(Calculation("moments", facts | ({"net_loading": premium} if premium else {}), self._facts))

        # Without a surface of ψ, the method that runs is the one that is inverted.
        used = [
            choice
            if choice is None or (premium and capital)
            else dataclasses.replace(choice, main=self._inverted(i)[0])
            for i, choice in enumerate(self.choices)
        ]
        severities = [label(insurer.portfolio.severity) for insurer in self.insurers]
        return Outline(calculations, {"severity": severities} | method_labels(request, used), axes)
