"""A company's summary: a board's questions, each answered in a sentence or two."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ruindask.report import numbers
from ruindask.report.featured import capitalised, conditions, featured_cell, values_with_ends
from ruindask.report.programmes import Programmes
from ruindask.report.tables.choice import choice_sentences, doubts
from ruindask.report.tables.company import present, profit_line
from ruindask.report.tables.outlook import Outlook
from ruindask.report.tables.walk import capital_cell, segments

MOST_NAMED = 2


def _needed(cells: xr.Dataset, name: str, cell: dict[str, int]) -> str:
    ends = values_with_ends(cells, name, cell)
    return "more than any capital" if math.isinf(ends[1]) else f"a capital of {numbers.stated_capital(*ends)}"


def _capital(cells: xr.Dataset) -> Iterator[str]:
    """The first sentence is the headline."""
    if "required_capital" in cells:
        given = conditions(cells, cell := featured_cell(cells, "required_capital"))
        needed = _needed(cells, "required_capital", cell)
        yield f"{given['premium']}holding the chance of ruin {given['when']} to {given['target']} takes {needed}."
        if (first := cell | {"horizon": int(cells.horizon.values.argmin())}) != cell:
            yield f"{conditions(cells, first)['when']}, it takes {_needed(cells, 'required_capital', first)}."
    if "psi" in cells:
        given = conditions(cells, cell := featured_cell(cells, "psi"))
        chance = numbers.stated_chance(*values_with_ends(cells, "psi", cell))
        yield f"{given['premium']}the chance of ruin {given['when']} from a capital of {given['capital']} is {chance}."
    if "required_capital" in cells or "psi" in cells:
        return
    if "value_at_risk" in cells:
        given = conditions(cells, cell := featured_cell(cells, "value_at_risk"))
        amount = numbers.stated(*values_with_ends(cells, "value_at_risk", cell))
        yield f"with a probability of {given['level']}, the first year's net claims are at most {amount}."
    else:
        given = conditions(cells, cell := featured_cell(cells, "cdf"))
        chance = numbers.stated_chance(*values_with_ends(cells, "cdf", cell))
        yield f"the chance that the first year's net claims are at most {given['amount']} is {chance}."
    yield "A target in the job's grid gives the capital."


def _programme(programmes: Programmes, cells: xr.Dataset) -> Iterator[str]:
    if programmes.groups:
        yield next(choice_sentences(programmes))
        return
    if not (count := present(cells, "treaty").size if "treaty" in cells.dims else 0):
        yield "The company buys no reinsurance, and no programme was compared."
        return
    yield f"The job has one programme, of {count} {'treaty' if count == 1 else 'treaties'}, so there is no choice."
    if "gross_required_capital" in cells:
        given = conditions(cells, cell := featured_cell(cells, "required_capital"))
        needed = _needed(cells, "gross_required_capital", cell)
        yield f"Without it, {given['target']} {given['when']} takes {needed}."


def _risk(cells: xr.Dataset) -> Iterator[str]:
    cell = capital_cell(cells)
    given = conditions(cells, cell)
    if "allocated_capital" in cells:
        name, subject = "allocated_capital", f"Of the capital for {given['target']} within 1 year, most is held for"
    elif "standalone_risk" in cells:
        name, subject = "standalone_risk", f"The first year's {given['level']} TVaR is furthest above the mean in"
    else:
        return
    values, indices = values_with_ends(cells, name, cell), segments(cells)
    if not np.isfinite(values[0, indices]).all():
        yield "Some claims have no mean, so the risk cannot be shared out."
    elif largest := [i for i in indices[np.argsort(-values[0, indices], kind="stable")] if values[0, i] > 0]:
        parts = [f"“{cells.segment.values[i]}”, {numbers.stated(*values[:, i])}" for i in largest[:MOST_NAMED]]
        yield f"{subject} {', and then '.join(parts)}."


def _threats(outlook: Outlook) -> Iterator[str]:
    name = next((name for name in ("required_capital", "psi") if name in outlook.by_stress), None)
    if name and not np.isnan((values := outlook.by_stress[name])[0, 1:]).all():
        worst = 1 + int(np.nanargmax(values[0, 1:]))
        ends = values[:, worst]
        figure = numbers.stated_chance(*ends) if name == "psi" else numbers.stated_capital(*ends)
        subject = "the chance of " * (name == "psi") + outlook.subject(name)
        which = "the hardest stress" if values.shape[1] > 2 else "the stress"
        yield f"Under {which}, “{outlook.stresses[worst]}”, {subject} is {figure}."
    if outlook.sensitivities:
        yield f"The assumption that moves the capital most is “{next(iter(outlook.sensitivities))}”."
    elif not outlook.stresses:
        yield "The job has no stress, so none was tried."


def _certainty(programmes: Programmes) -> Iterator[str]:
    method = programmes.results.attrs["job"]["method"]
    yield from doubts(programmes.first) if programmes.groups else ()
    if method["scramble"]:
        yield (
            f"The intervals hold with {numbers.percent(method['confidence'])} confidence. They cover the error of "
            "the calculation, and not that of the assumptions."
        )
    else:
        yield "Unscrambled points give no interval."


def featured_name(programmes: Programmes) -> str:
    if not programmes.groups:
        return str(programmes.job.names[programmes.featured_scenario])
    choice = programmes.first
    return ", ".join(filter(None, [choice.subject, choice.labels[choice.chosen]]))


def summary(programmes: Programmes) -> Iterator[str]:
    """The headline, and then a paragraph for each question that the results can answer."""
    cells, count = programmes.results.isel(scenario=programmes.featured_scenario), programmes.job.names.size
    headline, *capital = _capital(cells)
    if count > 1:
        name = featured_name(programmes)
        about = f"With {name}" if programmes.groups else f"For {name}, the first of {count:,} scenarios"
        headline = f"{about}: {headline[0].lower()}{headline[1:]}"
    yield capitalised(headline)
    answers = {
        "": [*capital, *profit_line(cells)],
        "Which programme?": _programme(programmes, cells),
        "Where does the risk come from?": _risk(cells),
        "What could break us?": _threats(Outlook(programmes.with_stresses, cells.scenario.item())),
        "How sure is this?": _certainty(programmes),
    }
    for question, sentences in answers.items():
        if answer := " ".join(map(capitalised, sentences)):
            yield f"{question} {answer}".lstrip()
