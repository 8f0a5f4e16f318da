"""Horizons so long that ruin after them hardly counts, as in a large book with a margin."""

import dataclasses

import numpy as np

from ruindask.methods.method import Method, Settings
from ruindask.models.process import RiskProcess
from ruindask.models.value import NEGLIGIBLE, Floats
from ruindask.solvers.ruin.interest import InterestVolterra
from ruindask.solvers.ruin.volterra import Volterra
from ruindask.solvers.scale.discounted import DiffusionVolterra

# With fewer expected claims than this over the squared loading, late ruin is not rare under any law.
FEWEST_CLAIMS = 30


def by_ultimate_ruin(method: Method[RiskProcess], loading: float, expected: float) -> tuple[Floats, Floats]:
    """ψ within `expected` claims and its error, at the method's capitals; 1/2 ± 1/2 where this tells nothing.

    It lies below ultimate ruin by at most the chance of ruin after the horizon. For that, an insurer with half the
    margin must be ruined although it starts with the other half in hand. Interest only helps.
    """
    process, capital = method.model, method.grid["capital"]
    value, error = np.full((2, capital.size), 0.5)
    if loading <= 0 or expected * min(loading, 1) ** 2 < FEWEST_CLAIMS:
        return value, error
    absolute, relative = method.tolerances
    head_start = capital + loading / 2 * expected * process.claims.mean
    # The bound falls with the capital, so that a few values of it serve all.
    knots = head_start[np.unique(np.linspace(0, capital.size - 1, 32).astype(int))]
    rough = Settings(tolerance=max(absolute / 100, NEGLIGIBLE), relative_tolerance=0.05)
    ultimate = DiffusionVolterra if process.diffusion else Volterra
    halved = {"loading": np.array([loading / 2]), "capital": knots}
    late = ultimate(dataclasses.replace(process, interest=0.0), halved, rough).solve()["psi_upper"][0]
    late = late[knots.searchsorted(head_start, side="right") - 1]
    near = late < 1e3 * max(absolute, relative, 1e-8)
    if near.any():
        grid = {"loading": np.array([loading]), "capital": capital[near]}
        settings = Settings(tolerance=absolute / 4, relative_tolerance=relative / 4)
        ever = (InterestVolterra if process.interest else ultimate)(process, grid, settings).solve()
        lower, upper = np.maximum(ever["psi_lower"][0] - late[near], 0), ever["psi_upper"][0]
        value[near], error[near] = (lower + upper) / 2, (upper - lower) / 2 * (1 + 1e-9) + 1e-15 * upper
    return value, error
