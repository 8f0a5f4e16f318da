"""Jobs on ruin in continuous time."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ruindask.engine.builder import Builder, label
from ruindask.engine.kinds.choice import Choice, Registry, checked, method_labels, own_defaults
from ruindask.engine.kinds.kind import Calculation, Dimensions, Formulas, Kind, Outline, Request
from ruindask.engine.kinds.net import Insurer, Net
from ruindask.engine.schema import require_table
from ruindask.engine.variables import with_ends
from ruindask.models.errors import InputError, located
from ruindask.models.process import RiskProcess
from ruindask.simulation.array_sobol import ArraySobol
from ruindask.simulation.monte_carlo import MonteCarlo
from ruindask.simulation.paths import FiniteHorizonSobol, UltimateSobol
from ruindask.simulation.quantiles import SampledCapital
from ruindask.simulation.rare_event import RareEvent
from ruindask.simulation.sobol import LadderSobol
from ruindask.solvers.approximations import APPROXIMATIONS, Approximations, Lundberg
from ruindask.solvers.deficit import Deficit
from ruindask.solvers.exact import Exact
from ruindask.solvers.interest import InterestVolterra
from ruindask.solvers.inverse import RequiredCapital, RequiredLoading
from ruindask.solvers.lattice import Lattice
from ruindask.solvers.method import Answer, Grid, Method, Settings, Solver, Summary, conditional, with_interval
from ruindask.solvers.seal import Seal
from ruindask.solvers.volterra import Volterra
from ruindask.solvers.wiener_hopf import WienerHopf
from ruindask.solvers.wrapper import Pair, Wrapper

METHODS = Registry(
    [
        Exact,
        Volterra,
        InterestVolterra,
        WienerHopf,
        Seal,
        Lattice,
        LadderSobol,
        ArraySobol,
        FiniteHorizonSobol,
        UltimateSobol,
        RareEvent,
        MonteCarlo,
    ]
)
STORED_ORDERS = 100
Make = Callable[[RiskProcess, Grid], Method[RiskProcess]]


class RuinKind(Kind):
    scenario_keys = ("severity", "coverage", "reinsurance", "claim_rate", "waiting", "interest")
    axes = ("loading", "premium_rate", "capital", "horizon", "target", "deficit")
    extras = ("approximations", "required_loading", "ruin_time")

    def check(self, request: Request) -> None:
        grid, extras = request.grid, request.extras
        METHODS.check_request(request)
        if "loading" in grid and "premium_rate" in grid:
            raise InputError("grid: give loading or premium_rate, not both: each sets the other.")
        if "loading" not in grid and "premium_rate" not in grid and extras != ("required_loading",):
            raise InputError("grid: loading is missing. Add it, or premium_rate.")
        if "capital" not in grid and ("target" not in grid or extras or "deficit" in grid):
            raise InputError("grid: capital is missing. Add it.")
        if request.check and not ("capital" in grid and {"loading", "premium_rate"} & set(grid)):
            raise InputError("method: check compares ruin probabilities, and needs capital and loading in the grid.")
        for extra, needed in (("required_loading", "target"), ("ruin_time", "horizon")):
            if extra in extras and needed not in grid:
                raise InputError(f"extras: {extra} needs {needed} in the grid. Add it.")

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> Insurer:
        portfolio = builder.portfolio(require_table(scenario, scenario, ["severity"]))
        portfolio.require_premium()
        waiting = builder.part(scenario, "waiting")
        process = RiskProcess(portfolio.net, scenario.get("claim_rate"), waiting, scenario.get("interest", 0.0))
        for name in ("horizon", "premium_rate"):
            if name in request.grid:
                process.require_rate(name)
        return Insurer(portfolio, process)

    def outline(self, scenarios: Sequence[tuple[str, Insurer]], request: Request) -> Outline:
        return _Outliner(scenarios, request).outline()


class _Outliner:
    def __init__(self, scenarios: Sequence[tuple[str, Insurer]], request: Request) -> None:
        self.names, self.insurers = [name for name, _ in scenarios], [insurer for _, insurer in scenarios]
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
        with located(f"scenario {self.names[index]!r}"):
            return METHODS.choose_for(self.request, process, self._whole_grid(index)) if process.claims.mean else None

    def _inverted(self, index: int) -> tuple[type[Method[RiskProcess]], Settings]:
        """The method whose ψ is inverted. For classical ultimate ruin a solver is faster and tighter than a sample."""
        choice = self.choices[index]
        assert choice is not None
        if issubclass(choice.main, LadderSobol | RareEvent | MonteCarlo):
            return Volterra, Settings()
        return choice.main, choice.settings

    def _net(self, name: str, variables: dict[str, Dimensions], make: Callable[[int], Make]) -> Calculation:
        def method(index: int, grid: Grid) -> Method[Any]:
            return Net(self.insurers[index], grid, variables, make(index) if self.choices[index] else None)

        return Calculation(name, variables, method)

    def _plain(self, method: type[Method[RiskProcess]], settings: Settings, purpose: str) -> Callable[[int], Make]:
        for index, name in enumerate(self.names):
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

    def _loading(self, index: int, grid: Grid) -> Method[Any]:
        insurer = self.insurers[index]
        with located(f"scenario {self.names[index]!r}"):
            if self.choices[index] is None:
                raise InputError("required_loading needs some claims to be kept, and the treaty cedes them all.")
            method, settings = self._inverted(index)
            if not issubclass(method, Solver):
                raise InputError("required_loading needs a deterministic method. Use 'auto', or sweep the loading.")
        ruin = method(insurer.process, {**grid, "loading": np.array([0.1])}, settings)
        return _GrossLoading(RequiredLoading(ruin, grid), insurer)

    def _ruin_time(self, index: int) -> Make:
        choice, settings = self.choices[index], own_defaults(self.request.settings)
        assert choice is not None
        ultimate = METHODS.choose(
            "auto", self.insurers[index].process, self._whole_grid(index, ultimate=True), settings
        )
        variables = dict.fromkeys(with_ends("psi"), ("loading", "capital"))

        def make(process: RiskProcess, grid: Grid) -> Method[RiskProcess]:
            bare = Insurer(dataclasses.replace(self.insurers[index].portfolio, reinsurance=None), process)
            timeless = {"loading": grid["loading"], "capital": grid["capital"]}
            ever = Net(bare, timeless, variables, partial(ultimate, settings=settings))
            pair = Pair(choice.main(process, grid, choice.settings), ever, _given_ruin)
            pair.interval = "The interval of ψ within the horizon, divided by that of ultimate ruin."
            return pair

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
            if all(choice is None or issubclass(choice.main, LadderSobol) for choice in self.choices) and any(
                self.choices
            ):
                axes["order"] = np.arange(1, self._stored_orders() + 1)
                variables |= dict.fromkeys(with_ends("convolution"), ("order", "capital"))
            calculations.append(self._net("ruin", variables, self.choices.__getitem__))  # type: ignore[arg-type]
        if premium and "target" in self.grid:
            variables = dict.fromkeys(with_ends("required_capital"), (*premium, "target", *time))
            calculations.append(self._net("capital", variables, self._capital))
        if "required_loading" in request.extras:
            variables = dict.fromkeys(with_ends("required_loading"), ("capital", "target", *time))
            calculations.append(Calculation("loading", variables, self._loading))
        if "ruin_time" in request.extras:
            variables = dict.fromkeys(with_ends("ruin_time_cdf"), premium + capital + time)
            calculations.append(self._net("time", variables, self._ruin_time))
        if "deficit" in self.grid:
            variables = dict.fromkeys(with_ends("deficit_cdf"), (*premium, "capital", "deficit"))
            calculations.append(self._net("deficit", variables, self._plain(Deficit, Settings(), "the deficit")))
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


def _given_ruin(in_time: Answer, ever: Answer) -> Answer:
    return Answer(with_interval("ruin_time_cdf", *conditional(in_time.values, ever.values)), in_time.tolerance_met)


class _GrossLoading(Wrapper):
    def __init__(self, inner: RequiredLoading, insurer: Insurer) -> None:
        super().__init__(inner, inner.grid)
        self.portfolio = insurer.portfolio

    def finish(self, total: Summary) -> Answer:
        answer = self.inner.finish(total)
        return dataclasses.replace(
            answer, values={name: self.portfolio.gross_loading(net) for name, net in answer.values.items()}
        )
