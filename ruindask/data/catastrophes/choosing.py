"""Columns that say which rows belong together, which are alternatives, and which must not be added up."""

import re

import numpy as np
import pandas as pd

from ruindask.data.catastrophes.cells import Cells, combined
from ruindask.data.reading.tables import plain_name
from ruindask.data.reading.text import folded, listed
from ruindask.models.errors import InputError

SAMPLED_TYPE = 2
STOCHASTIC = re.compile(r"\W*(stc\b|stoc)")


def refuse_curves(cells: Cells) -> None:
    """An event table may well show each event's return period, so that column alone tells nothing."""
    has_rows = any(cells.heading(key) for key in ("event", "year")) or cells.find("rate", "simulation")
    if (heading := cells.find("curve")) and not has_rows and not isinstance(cells.keys.get("rate"), str):
        raise InputError(
            f"{cells.columns.name}: with {heading}, its rows are points of an exceedance curve, and no events or "
            "years. Give the model's table of those."
        )


def _choose_sample_type(cells: Cells) -> None:
    """Oasis gives each event twice, once by numerical integration and once from its samples."""
    if not (heading := cells.find("sample type")):
        return
    if plain_name(heading) == "type" and not (
        cells.find("part", "mean") and {label.removesuffix(".0") for label in cells.labels(heading)[1]} <= {"1", "2"}
    ):
        return
    if np.unique(types := cells.numbers(heading)).size > 1:
        if cells.is_picked(heading) or SAMPLED_TYPE not in types:
            raise InputError(f"{cells.columns.name}: each {heading} gives the same events again. Pick one with where.")
        cells.keep(types == SAMPLED_TYPE)
        cells.warn(
            f"each event stands once for each {heading}, and the sampled rows are used. Say which with "
            f"where = {{ {heading} = 2 }}, or 1 for the analytical means."
        )


def _choose_catalog(cells: Cells) -> None:
    """Historical events and scenarios are listed with the simulated ones, but have no probability."""
    for heading in cells.find_all("catalog"):
        if cells.is_picked(heading):
            continue
        codes, labels = cells.labels(heading)
        simulated = np.array([bool(STOCHASTIC.match(folded(label))) for label in labels])
        if simulated.any() and not simulated.all():
            cells.refuse(np.array([not label for label in labels])[codes], f"{heading} is blank", "Fill it in.")
            others = listed([labels[code] for code in np.flatnonzero(~simulated)])
            cells.warn(
                f"only the rows whose {heading} is {labels[simulated.argmax()]} are simulated, so those of {others} "
                f"are left out. To choose, give {heading} in where."
            )
            cells.keep(simulated[codes])
        elif not simulated.any() and plain_name(heading).startswith("catalog"):
            if len(labels) > 1:
                raise cells.ask_to_pick(heading, f"it is not clear which {heading} holds the simulated events")
            if "type" in plain_name(heading):
                cells.warn(f"no {heading} is STC, yet all rows count as simulated. If so, give {heading} in where.")


def _leave_out_statistics(cells: Cells) -> None:
    """To Oasis, a negative sample is a statistic of the others, such as their mean."""
    if not (heading := cells.find("sample")):
        return
    samples = cells.identifiers(heading)
    if np.abs(samples).max() >= 2**53:
        return
    if (samples > 0).any():
        # Oasis keeps 0 too for itself, but others count from there.
        cells.keep(samples > 0 if (samples < 0).any() else samples >= 0)
    elif (samples < 0).any() and (not cells.is_picked(heading) or np.unique(samples).size > 1):
        raise InputError(
            f"{cells.columns.name}: every {heading} is negative, and so a statistic and no sample. To take the "
            f"mean losses as they are: where = {{ {heading} = -1 }}."
        )


def _gives_events_again(cells: Cells, heading: str) -> bool:
    """Else the column says at which level each loss was drawn."""
    codes, labels = cells.labels(heading)
    names = [cells.heading("event"), cells.heading("year"), *cells.find_all("simulation", "sample", "part")]
    if len(labels) == 1 or not names[0]:
        return 1 < len(labels) <= codes.size / 2
    return 2 * pd.unique(combined(*(cells.labels(name)[0] for name in filter(None, names)))).size <= codes.size


def choose_rows(cells: Cells) -> None:
    _choose_sample_type(cells)
    _choose_catalog(cells)
    _leave_out_statistics(cells)
    if (heading := cells.find("quantile")) and _gives_events_again(cells, heading):
        raise InputError(
            f"{cells.columns.name} is a table of quantiles, such as Oasis's QELT or QPLT: each {heading} gives the "
            "same losses again, and none has a probability. Give the table of moments or of samples."
        )
    for heading in cells.find_all("view", "currency", "part"):
        count = len({label.casefold() for label in cells.labels(heading)[1]})
        if count > 1 and heading in cells.find_all("part"):
            cells.warn(
                f"the losses of {count:,} values of {heading} are added up. If they overlap, or one is their total, "
                f"pick with where = {{ {heading} = ... }}."
            )
        elif count > 1 and not cells.is_picked(heading):
            raise cells.ask_to_pick(heading, f"losses that differ in their {heading} cannot be added up")
