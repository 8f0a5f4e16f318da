"""The groups of rows that `by` asks for, each as the options that select it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ruindask.data.reading.labels import BLANK_GROUP, conditions, group_names, labels
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.options import Options
from ruindask.data.reading.tables import InputTable
from ruindask.data.reading.text import listed
from ruindask.models.errors import InputError, RuinWarning, located


def of_group(options: Any, by: Any, group: str) -> Any:
    """These options for one group only."""
    where = dict(options["where"]) if options.get("where") is not None and conditions("where", options["where"]) else {}
    return {key: value for key, value in options.items() if key != "by"} | {
        "where": where | {by: "" if group == BLANK_GROUP else group}
    }


def find_groups(table: InputTable, name: str, options: Options, counts: bool) -> list[str]:
    """In the order of the file. A group with fewer than two different amounts cannot be fitted, and is left out."""
    with located(name):
        # Each group's own reading warns of its rows.
        with warnings.catch_warnings(action="ignore", category=RuinWarning):
            ledger = Ledger(table, name, options, counts)
        names = group_names(table.columns[table.find(options["by"])].filter(ledger.kept))
        codes, groups = pd.factorize(names)
        if options.get("combine") == "last" and "claim_id" in options:
            claims = labels(table.columns[table.find(options["claim_id"])].filter(ledger.kept)).codes.astype(np.int64)
            if np.unique(claims * len(groups) + codes).size > np.unique(claims).size:
                raise InputError(
                    f"{options['by']!r} changes between the valuations of a claim, which would then count in two "
                    "groups. Choose another column for by."
                )
        amounts, fitted = ledger.amounts[ledger.kept], []
        for code, group in enumerate(groups):
            group_amounts = amounts[(codes == code) & (amounts > 0)]
            fitted += [group] * bool(
                group_amounts.size and (counts or "bands" in options or group_amounts.min() < group_amounts.max())
            )
        if not fitted:
            raise InputError(f"no value of {options['by']!r} has two different claims. Choose another column for by.")
        if small := [group for group in groups if group not in fitted]:
            ledger.warn(f"left out, with too few claims for a fit: {listed(small)}.")
        return fitted
