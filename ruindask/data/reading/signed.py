"""A column of yearly totals that may be negative, such as the movements of reserves."""

import warnings
from typing import Any

from ruindask.data.reading.claims import open_table
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.loss_runs.questions import currencies, questions
from ruindask.data.reading.options import Options
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.value import Floats

SIGNED_OPTIONS = ("column", "multiply", "decimal", "sheet", "sheets", "skip_unreadable", "where", "add")


def parse_signed(content: Any, name: str, options: Options) -> Floats | None:
    """All the amounts, also those of 0. None if none is negative, or if rows are only parts of amounts."""
    if {"claim_id", "bands"} & set(options):
        return None
    table = open_table(content, name, options)
    with located(name):
        with warnings.catch_warnings(action="ignore", category=RuinWarning):
            ledger = Ledger(table, name, options)
        if not (ledger.amounts[ledger.kept] < 0).any():
            return None
        for option in (option for option in options if option not in SIGNED_OPTIONS):
            raise InputError(f"some totals are negative, and {option} applies only to amounts above 0. Leave it out.")
        ledger = Ledger(table, name, options)
        amounts = ledger.amounts[ledger.kept]
        asked = questions(table, options, ledger.index, ledger.kept, abs(amounts))
        for question in (*asked, *currencies(table, options, ledger.index, ledger.kept)):
            ledger.warn(question)
        ledger.report()
    return amounts * (options.get("multiply") or 1.0)
