"""The calculations of a ruin job that come from the scale function. Certain ruin is an ordinary case for them."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ruindask.job.kinds.kind import Calculation, Dimensions, Formulas, Request
from ruindask.job.kinds.net import Insurer
from ruindask.job.variables import with_ends
from ruindask.methods.invariants import Guarded
from ruindask.methods.method import Grid, Method, Settings
from ruindask.models.errors import InputError
from ruindask.solvers.scale.discounted import Discounted, Oscillation, ScaleMethod
from ruindask.solvers.scale.dividends import BestBarrier, Dividends


def _solver(insurer: Insurer, kind: type[ScaleMethod], grid: Grid, settings: Settings) -> ScaleMethod:
    return kind(insurer.process, insurer.net_grid(grid, np.ones(insurer.gross_loading(grid).size, bool)), settings)


def scale_calculations(names: Sequence[str], insurers: Sequence[Insurer], request: Request) -> list[Calculation]:
    whole = request.ascending
    axes = tuple(axis for axis in ("loading", "premium_rate", "capital") if axis in whole)
    # A tolerance that was meant for a simulation or for certain bounds would be far looser than need be.
    own_accuracy = request.settings.name in ("auto", "volterra")
    settings = (
        request.settings
        if own_accuracy
        else dataclasses.replace(request.settings, tolerance=None, relative_tolerance=None)
    )

    def method(kind: type[ScaleMethod], variables: dict[str, Dimensions], index: int, grid: Grid) -> Method[Any]:
        process = insurers[index].process
        if kind is Oscillation and not process.diffusion:
            return Formulas(dict.fromkeys(variables, np.zeros([grid[axis].size for axis in axes])))
        return Guarded(_solver(insurers[index], kind, grid, settings), variables, [process.claims])

    def calculation(name: str, kind: type[ScaleMethod], results: Sequence[str], *more: str) -> Calculation:
        variables = dict.fromkeys(with_ends(*results), axes + more)
        return Calculation(name, variables, partial(method, kind, variables))

    calculations = []
    if len(axes) == 2 and "horizon" not in whole and any(insurer.process.diffusion for insurer in insurers):
        calculations.append(calculation("oscillation", Oscillation, Oscillation.judged))
    if "discount" not in whole:
        return calculations
    for name, insurer in zip(names, insurers, strict=True):
        if objection := _solver(insurer, Discounted, whole, settings).objection():
            raise InputError(
                f"scenario {name!r}: the discounted results cannot be computed: {objection}. Leave discount out."
            )
    calculations.append(calculation("discounted", Discounted, Discounted.judged, "discount"))
    if "barrier" in whole:
        calculations.append(calculation("dividends", Dividends, Dividends.judged, "discount", "barrier"))
    if "best_barrier" in request.extras:
        calculations.append(calculation("barrier", BestBarrier, ("best_barrier", "best_dividends"), "discount"))
    return calculations
