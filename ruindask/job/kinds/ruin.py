"""Jobs on ruin in continuous time."""

from collections.abc import Mapping, Sequence
from typing import Any

from ruindask.job.builder import Builder
from ruindask.job.kinds.kind import Kind, Outline, Request
from ruindask.job.kinds.net import Insurer
from ruindask.job.kinds.ruin_calculations import METHODS, RuinCalculations
from ruindask.models.checks import require_table
from ruindask.models.errors import InputError
from ruindask.models.process import RiskProcess


class RuinKind(Kind):
    scenario_keys = ("severity", "coverage", "reinsurance", "claim_rate", "waiting", "interest", "diffusion")
    axes = ("loading", "premium_rate", "capital", "horizon", "target", "deficit", "discount", "barrier")
    extras = ("approximations", "best_barrier", "required_loading", "ruin_time")

    def check(self, request: Request) -> None:
        grid, extras = request.grid, request.extras
        has_premium = bool({"loading", "premium_rate"} & set(grid))
        METHODS.check_request(request)
        with request.at("grid"):
            if "loading" in grid and "premium_rate" in grid:
                raise InputError("give loading or premium_rate, not both: each sets the other.")
            if not has_premium and extras != ("required_loading",):
                raise InputError("loading is missing. Add it, or premium_rate.")
            if "capital" not in grid and ("target" not in grid or extras or {"deficit", "discount"} & set(grid)):
                raise InputError("capital is missing. Add it.")
            if "barrier" in grid and "discount" not in grid:
                raise InputError("barrier needs discount, the force of interest on the dividends. Add it; it may be 0.")
            for axis in ("deficit", "discount"):
                if axis in grid and not has_premium:
                    raise InputError(f"{axis} needs loading or premium_rate. Add one.")
        with request.at("method"):
            if request.check and not ("capital" in grid and has_premium):
                raise InputError("check compares ruin probabilities, and needs capital and loading in the grid.")
        for extra, needed in (("required_loading", "target"), ("ruin_time", "horizon"), ("best_barrier", "discount")):
            if extra in extras and needed not in grid:
                raise InputError(f"extras: {extra} needs {needed} in the grid. Add it.")
        if "best_barrier" in extras and grid["discount"].min() == 0:
            raise InputError("extras: best_barrier needs a discount above 0. Without one, no barrier is high enough.")

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> Insurer:
        portfolio = builder.portfolio(require_table(scenario, scenario, ["severity"]))
        portfolio.require_premium()
        waiting = builder.part(scenario, "waiting")
        interest, diffusion = (scenario.get(key, 0.0) for key in ("interest", "diffusion"))
        process = RiskProcess(portfolio.net, scenario.get("claim_rate"), waiting, interest, diffusion)
        if diffusion and waiting is not None and ("horizon" not in request.grid or "ruin_time" in request.extras):
            raise InputError(
                "no method gives ultimate ruin for diffusion with renewal arrivals, only ruin within a horizon."
            )
        for name in ("horizon", "premium_rate", "discount"):
            if name in request.grid:
                process.require_rate(name)
        return Insurer(portfolio, process)

    def outline(self, scenarios: Sequence[tuple[str, Insurer]], request: Request) -> Outline:
        return RuinCalculations(scenarios, request).outline()
