"""The stresses in a job's results: which scenarios they are, and what each says in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ruindask.models.company.company import parts
from ruindask.models.company.stress import BASE, ON_LINES, Stress
from ruindask.report import numbers


def has_stresses(results: xr.Dataset) -> bool:
    return "stress" in results.coords and results.stress.dims == ("scenario",)


def unstressed(results: xr.Dataset) -> xr.Dataset:
    """As the job would be without its stresses. A selection of stressed scenarios alone stays as it is."""
    if not has_stresses(results) or not (is_base := results.stress.values == BASE).any():
        return results
    return results.isel(scenario=np.flatnonzero(is_base)).drop_vars("stress")


def with_its_stresses(results: xr.Dataset, scenario: str) -> xr.Dataset:
    """One scenario, and then its stresses."""
    names = results.scenario.values.tolist()
    stresses = dict.fromkeys(results.stress.values) if has_stresses(results) else ()
    stressed = {f"{scenario}[stress={stress}]" for stress in stresses}
    return results.isel(scenario=[names.index(scenario), *(i for i, name in enumerate(names) if name in stressed)])


def _years(years: Sequence[int]) -> str:
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"each of years {years[0]} to {years[-1]}"
    return f"{'each of years' if len(years) > 1 else 'year'} {numbers.listed(years)}"


def _effects(stress: Stress) -> Iterator[str]:
    on_lines = []
    for factor, subject, less, more in (
        (stress.frequency, "claims", "fewer", "more frequent"),
        (stress.severity, "losses", "smaller", "larger"),
    ):
        if factor is not None:
            on_lines.append(f"{subject} are {numbers.percent(abs(factor - 1))} {less if factor < 1 else more}")
    if stress.inflation is not None:
        moves = "fall" if stress.inflation < 0 else "rise"
        on_lines.append(
            f"losses and unpaid reserves {moves} by {numbers.percent(abs(stress.inflation))}, and stay there"
        )
    if stress.table.keys() & set(ON_LINES):
        yield (f"in {numbers.listed(stress.lines)}, " if stress.lines else "") + numbers.listed(on_lines)
    if stress.event_losses:
        losses = [f"{numbers.in_words(loss, digits=7)} in {line}" for line, loss in stress.event_losses.items()]
        yield f"one more event costs {numbers.listed(losses)}, gross"
    if stress.failing:
        share = min(stress.failing.values())
        arrives = f"only {numbers.percent(share)}" if share else "none"
        yield f"{arrives} of the recoveries from {numbers.listed(list(stress.failing))} arrives"
    if stress.investment is not None:
        yield f"investments return {numbers.percent(stress.investment)}"


def stress_wordings(job: Mapping[str, Any]) -> dict[str, str]:
    """By name, from the job as its results keep it."""
    return {
        str(stress.name): f"In {_years(stress.years)}, {'; '.join(_effects(stress))}."
        for stress in parts("stresses", job.get("stress", []))
    }
