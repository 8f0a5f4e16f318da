"""The main answer in a store: one sentence and a short table."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Table
from ruindask.report.numbers import words

#: The first of these that a store holds is its answer.
ANSWERS = ("required_capital", "required_loading", "psi", "value_at_risk", "cdf")
SHARES = ("loading", "target", "level", "required_loading")
MOST_ROWS, MOST_SCENARIOS = 24, 12


def _name(results: xr.Dataset) -> str:
    return next(name for name in ANSWERS if name in results)


def _sample(results: xr.Dataset) -> xr.Dataset:
    """The answer's variables on an even sample of the cells."""
    name = _name(results)
    cells = results[[own for own in results if str(own).removeprefix("tail_").startswith(name)]]
    sizes = {d: min(size, MOST_SCENARIOS if d == "scenario" else 8) for d, size in cells.sizes.items()}
    while math.prod(sizes.values()) > MOST_ROWS:
        sizes[max(sizes, key=lambda d: sizes[d] * (d != "scenario"))] -= 1
    # Where there is room for one value, it is the last: the largest capital, or the longest horizon.
    chosen = {d: numbers.spread_out(cells.sizes[d], size) if size > 1 else [-1] for d, size in sizes.items()}
    return cells.isel(chosen).compute(scheduler="synchronous")


def _coordinate(name: object, value: Any) -> str:
    return numbers.percent(value) if name in SHARES else numbers.coordinate(value)


def _value(cell: xr.Dataset, name: str) -> str:
    """To four digits, with the numerical interval wherever it shows in them."""
    value, lower, upper = (cell[name + end].item() for end in ("", "_lower", "_upper"))
    if max(upper - value, value - lower) > 2e-4 * abs(value):
        return numbers.with_interval(value, lower, upper)
    text = numbers.in_a_table(value, math.ceil if name.startswith("required") else round, 4)
    return "no amount is enough" if math.isinf(value) and name.startswith("required") else text


def _band(cell: xr.Dataset, name: str) -> str:
    text = numbers.band(cell[f"{name}_fit_lower"].item(), cell[f"{name}_fit_upper"].item())
    return text.replace("inf", "no limit")


def answer_table(results: xr.Dataset) -> Table:
    cells, name = _sample(results), _name(results)
    names = [own for own in (name, f"tail_{name}") if own in cells]
    axes = [str(d) for d in cells[name].dims if d != "scenario"]
    headings = ["scenario", *map(words, axes)]
    for own in names:
        headings += [words(own)] + ["band from the fit"] * (f"{own}_fit_lower" in cells)
    rows = []
    for *at, scenario in itertools.product(*(range(cells.sizes[d]) for d in (*axes, "scenario"))):
        cell = cells.isel(dict(zip(axes, at, strict=True), scenario=scenario))
        rows.append([str(cell.scenario.item()), *(_coordinate(d, cell[d].item()) for d in axes)])
        for own in names:
            rows[-1] += [_value(cell, own)] + ([_band(cell, own)] if f"{own}_fit_lower" in cells else [])
    return Table(headings, rows, left=1)


def _featured(results: xr.Dataset) -> xr.Dataset:
    """All scenarios at the middle premium and capital, the strictest target or level, and the longest horizon."""
    name, at = _name(results), {}
    for axis in map(str, results[name].dims[1:]):
        order = np.argsort(results[axis].values)
        at[axis] = order[0 if axis == "target" else -1 if axis in ("horizon", "level") else (order.size - 1) // 2]
    return results[[own for own in results if str(own).startswith(name)]].isel(at).compute(scheduler="synchronous")


def _conditions(cell: xr.Dataset, kind: str) -> dict[str, str]:
    given = {str(d): _coordinate(d, own.item()) for d, own in cell.coords.items() if not own.ndim}
    premium = next((f"At a {words(d)} of {given[d]}, " for d in ("loading", "premium_rate") if d in given), "")
    unit = ("period" if kind == "discrete" else "year") + "s" * (given.get("horizon") != "1")
    return given | {
        "premium": premium,
        "when": f"within {given['horizon']} {unit}" if "horizon" in given else "at any time",
    }


SENTENCES = {
    "required_capital": "{premium}holding the chance of ruin {when} to {target} takes a capital of {value}.",
    "required_loading": "From a capital of {capital}, holding ruin {when} to {target} takes a loading of {value}.",
    "psi": "{premium}the chance of ruin {when} from a capital of {capital} is {value}.",
    "value_at_risk": "With a probability of {level}, the total loss of a period is at most {value}.",
    "cdf": "The chance that the total loss of a period is at most {amount} is {value}.",
}


def headline(results: xr.Dataset) -> Iterator[str]:
    """The answer, and then what qualifies it."""
    cells, name = _featured(results), _name(results)
    known = cells[name].values[~np.isnan(cells[name].values)]
    if not known.size:
        yield "There is no answer yet."
        return

    def said(value: float, direction: Callable[[float], int] = math.ceil) -> str:
        if math.isinf(value):
            return "more than any amount"
        if name in ("required_capital", "value_at_risk"):
            return numbers.in_words(value, direction)
        return f"{numbers.rounded(100 * value)}%" if abs(value) >= 1e-6 or not value else f"{value:.1e}"

    first, compared = cells.isel(scenario=0), _compares_laws(results) and known.size == cells[name].size
    ends = dict.fromkeys(map(said, [first[name].item()] if compared else (known.min(), known.max())))
    value = " to ".join(ends) + (
        f" under the {words(first.scenario.item())} law" if compared else ", by scenario" * (len(ends) > 1)
    )
    sentence = SENTENCES[name].format(**_conditions(cells, results.attrs["kind"]), value=value)
    yield sentence[0].upper() + sentence[1:]
    about = f"For {first.scenario.item()}, the" if known.size > 1 and not compared else "The"
    for kind, cause in (("", "numerical error"), ("_fit", "uncertainty of the fit")):
        lower, upper = (first.get(f"{name}{kind}_{end}", first[name]).item() for end in ("lower", "upper"))
        if upper - lower > 5e-3 * abs(first[name].item()):
            between = f"between {said(lower, math.floor)} and {said(upper)}"
            yield f"{about} {cause} puts it {between if upper < math.inf else f'at {said(lower, math.floor)} or more'}."
    if compared:
        low, high = (f"{said(known[i])} ({words(cells.scenario.values[i])})" for i in (known.argmin(), known.argmax()))
        yield f"Across the {known.size} laws compared, it runs from {low} to {high}."
    if "empirical" in results.scenario.values:
        yield "The empirical law has no claim above the largest seen, so it understates the tail."


def _compares_laws(results: xr.Dataset) -> bool:
    """Whether the scenarios are laws for the same claims, and are named after them."""
    data = results.attrs["data"]
    return len(data) == 1 and results.sizes["scenario"] > 1 and data[0]["used"] == results.scenario.values.tolist()
