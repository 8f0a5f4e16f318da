"""Numbers of claims, or totals of periods, from a table. Here 0 is a value like any other."""

import warnings
from typing import Any

import numpy as np

from ruindask.data.reading.claims import open_table, parse_claims
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.loss_runs.questions import COUNT_HEADING, count_questions
from ruindask.data.reading.options import Options
from ruindask.data.reading.tables import InputTable, plain_name
from ruindask.data.sample import Counts
from ruindask.models.errors import InputError, RuinWarning, located

FOR_CLAIMS_ONLY = ("truncation", "upper_truncation", "censoring", "basis", "open", "bands", "claim_id", "row_amount")


def _with_counts_as_weights(table: InputTable, name: str, options: Options) -> Options:
    """A dated column of counts gives the claims of its period, where any other row is one claim."""
    if {"weight", "bands", "claim_id", "exposure", "truncation", "censoring"} & set(options):
        return options
    with located(name), warnings.catch_warnings(action="ignore", category=RuinWarning):
        ledger = Ledger(table, name, options, counts=True)
        values, days = ledger.amounts[ledger.kept], ledger.dates().days
    one_each = np.unique(days[~np.isnat(days)]).size == values.size
    if (
        (values % 1).any()
        or not COUNT_HEADING.fullmatch(plain_name(table.name(ledger.index)))
        or not (one_each or np.median(values) < 10)
    ):
        return options
    return options | {"column": ledger.index + 1, "weight": ledger.index + 1}


def _of_periods(content: Any, name: str, options: Options) -> Counts:
    claims = parse_claims(content, name, options, counting=True)
    periods, period = claims.periods, options.get("period", "year")
    assert periods is not None
    if periods.whole.sum() < 2:
        raise InputError(f"{name}: the dates cover fewer than two whole periods. Choose a shorter period.")
    if not periods.whole.all():
        message = f"{name}: the dates cover the first or last {period} only in part, so its count is left out."
        warnings.warn(message, RuinWarning, stacklevel=4)
    origin = claims.origin | {
        "column": claims.column,
        "steps": [*claims.origin["steps"], f"Claims are counted by {period}."],
    }
    return Counts(periods.counts[periods.whole].astype(float), origin=origin, counted=claims.sample)


def parse_counts(content: Any, name: str, options: Options) -> Counts:
    """A column's values; or with dates, the claims of each whole period."""
    if "date" in options:
        table = open_table(content, name, options)
        return _of_periods(table, name, _with_counts_as_weights(table, name, options))
    for option in FOR_CLAIMS_ONLY:
        if option in options:
            raise InputError(
                f"{option} applies to claims, not to counts or totals. Leave it out, or count claims by date."
            )
    table = open_table(content, name, options)
    with located(name):
        ledger = Ledger(table, name, options, counts=True)
        for question in count_questions(table, options, ledger.index):
            ledger.warn(question)
        weights, exposures = (ledger.sizes(key) if key in options else None for key in ("weight", "exposure"))
        ledger.leave_out("negative", ledger.amounts < 0)
        if (
            exposures is not None
            and (wrong := np.flatnonzero(ledger.kept & (exposures == 0) & (ledger.amounts > 0))).size
        ):
            raise InputError(f"{table.places(wrong)}: there are claims, but no exposure. Correct one or the other.")
        for sizes in (weights, exposures):
            if sizes is not None:
                ledger.kept &= sizes > 0
        if not ledger.kept.any():
            raise InputError("no row is left that holds a count. Check the columns that are named.")
        ledger.report()
        values, factor = ledger.amounts[ledger.kept], options.get("multiply") or 1.0
        if float(values.max()) * factor > 1e250:
            raise InputError(f"the amount {values.max():g} is too large to compute with.")
        weights = None if weights is None else weights[ledger.kept]
        origin = ledger.origin() | {"column": table.name(ledger.index), "steps": ledger.steps}
        if exposures is None:
            return Counts(values * factor, weights, origin=origin)
        return Counts(values, weights, exposures[ledger.kept] / factor, origin)
