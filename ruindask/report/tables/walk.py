"""Walks to one company's capital. Each function takes the results of one scenario."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import conditions, featured_cell, negated, values_with_ends

MOST_SEGMENTS = 12
CAPITAL, GROSS_CAPITAL = "Required capital", "Capital without reinsurance"
OLD_CAPITAL, NEW_CAPITAL = "Old capital", "New capital"


class Step(NamedTuple):
    name: str
    #: The amount, and the two ends of its interval.
    amount: np.ndarray
    #: A total is the sum of what stands above it, unless it comes first.
    is_total: bool = False


class Walk(NamedTuple):
    title: str
    steps: Sequence[Step]
    note: str


def segments(cells: xr.Dataset) -> np.ndarray:
    """The indices of those that this scenario has."""
    known = [cells[name].notnull() for name in cells if "segment" in cells[name].dims]
    return np.flatnonzero(np.any([found.any(set(found.dims) - {"segment"}) for found in known], axis=0))


def capital_cell(cells: xr.Dataset) -> dict[str, int]:
    """The middle premium, the shortest horizon, and the strictest target, if possible with 1 - target as its level."""
    cell: dict[str, int] = {}
    for name in ("expected_profit", "tail_value_at_risk", "required_capital"):
        cell |= featured_cell(cells, name) if name in cells else {}
    if "target" in cell:
        cell["horizon"] = int(cells.horizon.values.argmin())
    if {"target", "level"} <= cell.keys():
        for target in np.argsort(-cells.target.values):
            for level in np.flatnonzero(_are_alike(cells.level.values, cells.target.values[target])):
                cell |= {"target": int(target), "level": int(level)}
    return cell


def _are_alike(level: np.ndarray, target: float) -> np.ndarray:
    return np.isclose(1 - level, target, rtol=1e-6, atol=0)


def one_year_capital(cells: xr.Dataset, cell: dict[str, int]) -> np.ndarray:
    if cells.horizon.values[cell["horizon"]] == 1:
        return values_with_ends(cells, "required_capital", cell)
    return np.maximum(values_with_ends(cells, "allocated_capital", cell)[:, segments(cells)].sum(axis=1), 0)


def at_loading(given: dict[str, str]) -> str:
    return f", at a loading of {given['loading']}" if "loading" in given else ""


def _standalone_steps(cells: xr.Dataset, cell: dict[str, int]) -> list[Step]:
    alone, indices = values_with_ends(cells, "standalone_risk", cell), segments(cells)
    indices = indices[np.argsort(-alone[0, indices], kind="stable")]
    named, others = np.split(indices, [MOST_SEGMENTS - (indices.size > MOST_SEGMENTS)])
    steps = [Step(str(cells.segment.values[index]), alone[:, index]) for index in named]
    steps += [Step(f"{others.size} other segments", alone[:, others].sum(axis=1))] * bool(others.size)
    return [*steps, Step("Stand-alone risks", alone[:, indices].sum(axis=1), True)]


def _steps_to_capital(cells: xr.Dataset, cell: dict[str, int], risk: np.ndarray) -> list[Step]:
    def read(name: str) -> np.ndarray:
        return values_with_ends(cells, name, cell)

    capital, target = one_year_capital(cells, cell), cells.target.values[cell["target"]]
    steps = [Step("expected profit", negated(read("expected_profit")))]
    if _are_alike(cells.level.values[cell["level"]], target):
        steps.insert(
            0, Step("from TVaR to VaR", np.minimum(read("value_at_risk") + negated(read("tail_value_at_risk")), 0))
        )
        reached, rest = read("value_at_risk") + negated(read("expected_loss")), "investment, floor and the rest"
    else:
        reached, rest = risk, f"to the {numbers.percent(1 - target)} VaR, investment and the rest"
    left = capital + negated(reached) + read("expected_profit")
    if abs(left[0]) > 1e-6 * risk[0]:
        steps.append(Step(rest if capital[0] else "the rest, as capital is never below 0", left))
    return [*steps, Step(CAPITAL, capital, True)]


@np.errstate(invalid="ignore")
def _from_the_segments(cells: xr.Dataset, cell: dict[str, int]) -> Walk:
    given, steps = conditions(cells, cell), _standalone_steps(cells, cell)
    mean, tail = (values_with_ends(cells, name, cell) for name in ("expected_loss", "tail_value_at_risk"))
    risk = np.maximum(tail + negated(mean), 0)
    diversification = risk + negated(steps[-1].amount)
    # TVaR is subadditive, so only the sample's noise can make this step add risk.
    diversification[2] = min(diversification[2], max(diversification[0], 0))
    steps = [*steps, Step("diversification", diversification)] if len(steps) > 2 else []
    steps.append(Step("Risk of the company", risk, True))
    note = f"A risk is the {given['level']} TVaR of the first year's claims less their mean, net of reinsurance."
    if "target" not in cell:
        return Walk("From the stand-alone risks to the company's", steps, note)
    note += " Capital has to meet only the VaR, and the expected profit meets a part of that."
    title = f"From the stand-alone risks to the capital for ruin of {given['target']} within 1 year{at_loading(given)}"
    return Walk(title, steps + _steps_to_capital(cells, cell, risk), note)


@np.errstate(invalid="ignore")
def _through_reinsurance(cells: xr.Dataset, cell: dict[str, int]) -> Walk:
    gross, net = (values_with_ends(cells, name, cell) for name in ("gross_required_capital", "required_capital"))
    given = conditions(cells, cell)
    return Walk(
        f"What reinsurance does to the capital for ruin of {given['target']} {given['when']}{at_loading(given)}",
        [
            Step(GROSS_CAPITAL, gross, True),
            Step("reinsurance, after its cost", net + negated(gross)),
            Step(CAPITAL, net, True),
        ],
        "Both capitals are after diversification and expected profit.",
    )


def walks(cells: xr.Dataset) -> list[Walk]:
    """Reinsurance has a walk of its own, since the stand-alone risks are net of it already.

    An interval is that of the step's parts at their worst together, which errs on the wide side.
    """
    cell, found = capital_cell(cells), []
    if "standalone_risk" in cells and segments(cells).size:
        found.append(_from_the_segments(cells, cell))
    if "gross_required_capital" in cells and "treaty_premium" in cells and cells.treaty_premium.notnull().any():
        found.append(_through_reinsurance(cells, cell))
    return [walk for walk in found if all(np.isfinite(step.amount[0]) for step in walk.steps)]


def walk_table(walk: Walk) -> Iterator[Block]:
    def row(step: Step) -> list[str]:
        is_capital = step.name in (CAPITAL, GROSS_CAPITAL, OLD_CAPITAL, NEW_CAPITAL)
        text = (numbers.compact_capital if is_capital else numbers.compact)(*step.amount)
        return ["= " * (step.is_total and step is not walk.steps[0]) + step.name, text]

    yield from (
        Heading(walk.title),
        TextTable(["step", "amount"], list(map(row, walk.steps)), left=1),
        walk.note,
        "",
    )
