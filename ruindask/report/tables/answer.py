"""The main answer in a store: one sentence and a short table."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import TextTable
from ruindask.report.featured import (
    answer_name,
    capitalised,
    conditions,
    coordinate_text,
    featured_cell,
    left_out,
    values_with_ends,
)
from ruindask.report.numbers import words
from ruindask.report.programmes import Programmes
from ruindask.report.tables.choice import choice_sentences
from ruindask.report.tables.reserves import reserve_sentences
from ruindask.report.tables.summary import summary

MOST_ROWS, MOST_SCENARIOS = 24, 12


def _sample(results: xr.Dataset) -> xr.Dataset:
    """The answer's variables on an even sample of the cells, which holds the featured one."""
    name = answer_name(results)
    cells = results[[variable for variable in results if str(variable).removeprefix("tail_").startswith(name)]]
    sizes = {d: min(size, MOST_SCENARIOS if d == "scenario" else 8) for d, size in cells.sizes.items()}
    while math.prod(sizes.values()) > MOST_ROWS:
        sizes[max(sizes, key=lambda d: sizes[d] * (d != "scenario"))] -= 1
    chosen = {d: numbers.spread_out(cells.sizes[d], size) for d, size in sizes.items()}
    for axis, index in featured_cell(results, name).items():
        chosen[axis][np.abs(chosen[axis] - index).argmin()] = index
    return cells.isel(chosen).compute(scheduler="synchronous")


def answer_left_out(results: xr.Dataset) -> Iterator[str]:
    yield from left_out(_sample(results), results)


def _value(cell: xr.Dataset, name: str) -> str:
    text = numbers.brief_capital if name.startswith("required") else numbers.brief
    return text(*(cell[name + end].item() for end in ("", "_lower", "_upper")))


def _band(cell: xr.Dataset, name: str) -> str:
    return numbers.band(cell[f"{name}_fit_lower"].item(), cell[f"{name}_fit_upper"].item())


def answer_table(results: xr.Dataset) -> TextTable:
    cells, name = _sample(results), answer_name(results)
    names = [variable for variable in (name, f"tail_{name}") if variable in cells]
    axes = [str(d) for d in cells[name].dims if d != "scenario"]
    headings = ["scenario", *map(words, axes)]
    for variable in names:
        headings += [words(variable)] + ["band from the fit"] * (f"{variable}_fit_lower" in cells)
    rows = []
    for *at, scenario in itertools.product(*(range(cells.sizes[d]) for d in (*axes, "scenario"))):
        cell = cells.isel(dict(zip(axes, at, strict=True), scenario=scenario))
        rows.append([str(cell.scenario.item()), *(coordinate_text(d, cell[d].item()) for d in axes)])
        for variable in names:
            rows[-1] += [_value(cell, variable)] + ([_band(cell, variable)] if f"{variable}_fit_lower" in cells else [])
    return TextTable(headings, rows, left=1)


SENTENCES = {
    "required_capital": "{premium}holding the chance of ruin {when} to {target} takes a capital of {value}.",
    "required_loading": "From a capital of {capital}, holding ruin {when} to {target} takes a loading of {value}.",
    "psi": "{premium}the chance of ruin {when} from a capital of {capital} is {value}.",
    "value_at_risk": "With a probability of {level}, the total loss of a period is at most {value}.",
    "cdf": "The chance that the total loss of a period is at most {amount} is {value}.",
}


def headline(results: xr.Dataset) -> Iterator[str]:
    """The answer, and then what qualifies it. That of an assessment never rests on a law that the claims refute."""
    assessed, refuted = [record for record in results.attrs["data"] if "compared" in record], []
    for record in assessed:
        families = {fit["family"] for fit in record["fits"] if fit.get("refuted")}
        refuted += [law["scenario"] for law in record["compared"] if law["family"] in families]
        if (leader := record["compared"][0]["scenario"]) in refuted:
            yield f"No capital can be stated: the claims refute the {words(leader)} law, which sets the premium."
            return
    for record in assessed:
        if limit := record.get("assumed_limit"):
            yield (
                f"No capital is enough without a limit: the {words(record['compared'][0]['scenario'])} law has no "
                f"mean. The figures here are under a limit of {numbers.in_words(limit)} on each claim."
            )
    yield from _answer_sentences(results.drop_sel(scenario=refuted) if len(assessed) > 1 else results)


def _answer_sentences(results: xr.Dataset) -> Iterator[str]:
    name = answer_name(results)
    cell = featured_cell(results, name)
    cells = (
        results[[variable for variable in results if str(variable).startswith(name)]]
        .isel(cell)
        .compute(scheduler="synchronous")
    )
    # What is needed is rounded up, so that it is enough.
    usual_direction = math.ceil if name.startswith("required") else round
    by_scenario = values_with_ends(cells, name, {}).T
    figures = np.array([numbers.tabled(value, lower, upper, usual_direction) for value, lower, upper in by_scenario])
    known = figures[~np.isnan(figures)]
    if not known.size:
        yield "There is no answer yet."
        return

    def said(value: float, direction: Callable[[float], int] = round, digits: int = numbers.DIGITS) -> str:
        if math.isinf(value):
            return "more than any amount"
        if name in ("required_capital", "value_at_risk"):
            return numbers.in_words(value, direction, digits)
        return numbers.chance(value, direction, digits)

    first, compared = cells.isel(scenario=0), _compares_laws(results) and known.size == cells[name].size
    ends = dict.fromkeys(map(said, known[:1] if compared else (known.min(), known.max())))
    value = " to ".join(ends) + (
        f" under the {words(first.scenario.item())} law" if compared else ", by scenario" * (len(ends) > 1)
    )
    sentence = SENTENCES[name].format(**conditions(results, cell), value=value)
    yield capitalised(sentence)
    about = f"For {first.scenario.item()}, the" if known.size > 1 and not compared else "The"
    for kind, cause in (("", "numerical error"), ("_fit", "uncertainty of the fit")):
        lower, upper = (first.get(f"{name}{kind}_{end}", first[name]).item() for end in ("lower", "upper"))
        if upper - lower > 5e-3 * abs(first[name].item()):
            between = f"between {said(lower, math.floor, 3)} and {said(upper, math.ceil, 3)}"
            at_least = f"at {said(lower, math.floor, 3)} or more"
            yield f"{about} {cause} puts it {between if upper < math.inf else at_least}."
    if not math.isnan(averaged := first.get(f"{name}_predictive", np.float64("nan")).item()):
        lower, upper = (first.get(f"{name}_predictive_{end}", np.float64("nan")).item() for end in ("lower", "upper"))
        figure = said(numbers.tabled(averaged, lower, upper, usual_direction))
        yield f"Averaged over the uncertainty of the fit, it is {figure}."
        if lower < upper:
            between = f"between {said(lower, math.floor, 3)} and {said(upper, math.ceil, 3)}"
            at_least = f"at {said(lower, math.floor, 3)} or more"
            yield f"The error of resampling puts that average {between if upper < math.inf else at_least}."
    if compared:
        refuted = {fit["family"] for fit in results.attrs["data"][0]["fits"] if fit.get("refuted")}
        standing = {law: value for law, value in zip(cells.scenario.values, known, strict=True) if law not in refuted}
        if len(standing) > 1:
            low, high = (
                f"{said(standing[law])} ({words(law)})"
                for law in (end(standing, key=standing.__getitem__) for end in (min, max))
            )
            yield f"Across the {len(standing)} laws that the claims do not refute, it runs from {low} to {high}."
    if "empirical" in results.scenario.values:
        yield "The empirical law has no claim above the largest seen, so it understates the tail."


def leading_sentences(programmes: Programmes) -> Iterator[str]:
    """A company's summary; or the choice between programmes, if there is one to make; and else the answer."""
    results = programmes.results
    if results.attrs["kind"] == "reserves":
        yield from reserve_sentences(results)
        return
    if results.attrs["kind"] == "company" and results.attrs["complete"]:
        yield from summary(programmes)
        return
    yield from choice_sentences(programmes) if programmes.groups else headline(results)
    if "best_barrier" in results and results.attrs["complete"]:
        yield _best_barrier(results)


def _best_barrier(results: xr.Dataset) -> str:
    cell = featured_cell(results, "best_barrier")
    barriers, given = values_with_ends(results, "best_barrier", cell)[0], conditions(results, cell)
    ends = dict.fromkeys(map(numbers.in_words, (barriers.min(), barriers.max())))
    value = " to ".join(ends) + (", by scenario" if len(ends) > 1 else "")
    return f"At a discount rate of {given['discount']}, dividends are worth most under a barrier of {value}."


def _compares_laws(results: xr.Dataset) -> bool:
    """Whether the scenarios are laws for the same claims, and are named after them."""
    data = results.attrs["data"]
    return len(data) == 1 and results.sizes["scenario"] > 1 and data[0]["used"] == results.scenario.values.tolist()
