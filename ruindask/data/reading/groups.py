"""The groups of rows that `by` asks for, each as the options that select it."""

import warnings
from typing import Any

import numpy as np

from ruindask.data.reading.claims import MOST_GROUPS
from ruindask.data.reading.labels import conditions, labels
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.options import Options
from ruindask.data.reading.tables import Table
from ruindask.data.reading.text import folded, listed
from ruindask.models.errors import InputError, RuinWarning, located

#: How the group of rows with an empty cell is called.
BLANK = "(blank)"


def of_group(options: Any, by: Any, group: str) -> Any:
    """These options for one group only."""
    where = dict(options["where"]) if options.get("where") is not None and conditions("where", options["where"]) else {}
    return {key: own for key, own in options.items() if key != "by"} | {
        "where": where | {by: "" if group == BLANK else group}
    }


def find_groups(table: Table, name: str, options: Options, counts: bool) -> list[str]:
    """In the order of the file. A group with fewer than two different amounts cannot be fitted, and is left out."""
    with located(name):
        # Each group's own reading warns of its rows.
        with warnings.catch_warnings(action="ignore", category=RuinWarning):
            ledger = Ledger(table, name, options, counts)
        codes, distinct = labels(table.columns[table.find(options["by"])].filter(ledger.kept))
        if len(distinct) > MOST_GROUPS:
            raise InputError(
                f"by gives {len(distinct):,} groups, and the limit is {MOST_GROUPS:,}. Choose another column."
            )
        if options.get("combine") == "last" and "claim_id" in options:
            claims = labels(table.columns[table.find(options["claim_id"])].filter(ledger.kept)).codes.astype(np.int64)
            if np.unique(claims * len(distinct) + codes).size > np.unique(claims).size:
                raise InputError(
                    f"{options['by']!r} changes between the valuations of a claim, which would then count in two "
                    "groups. Choose another column for by."
                )
        spellings: dict[Any, str] = {}
        names = np.array([spellings.setdefault(folded(own), own or BLANK) for own in distinct.to_pylist()], object)
        amounts, fitted = ledger.amounts[ledger.kept], []
        for group in spellings.values():
            own = amounts[(names == group)[codes] & (amounts > 0)]
            fitted += [group] * bool(own.size and (counts or "bands" in options or own.min() < own.max()))
        if not fitted:
            raise InputError(f"no value of {options['by']!r} has two different claims. Choose another column for by.")
        if small := [own for own in spellings.values() if own not in fitted]:
            ledger.warn(f"left out, with too few claims for a fit: {listed(small)}.")
        return fitted
