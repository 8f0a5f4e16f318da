"""The bands or policies of a risk profile, read with the tolerance that claims are."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.loss_runs.questions import currencies
from ruindask.data.reading.loss_runs.totals import find_totals
from ruindask.data.reading.options import Options
from ruindask.data.reading.tables import InputTable
from ruindask.models.company.lines import MOST_LOSS_RATIO
from ruindask.models.errors import InputError, located
from ruindask.models.families.mbbefd import LARGEST_C
from ruindask.models.value import Floats

#: The least and the most of each column, and how that is said.
RANGES = {
    "premium": (0, 1e100, "a premium must be at least 0"),
    "sum_insured": (1e-100, 1e100, "a row with a premium needs a sum insured above 0"),
    "loss_ratio": (1e-100, MOST_LOSS_RATIO, "a loss ratio must be a share above 0, such as 0.55 for 55%"),
    "curve": (0, LARGEST_C, f"a curve must be an MBBEFD c from 0 to {LARGEST_C:g}"),
}


def _leave_out_bare_totals(ledger: Ledger, index: int, sums_insured: Floats) -> None:
    """Among a few round numbers one is often the sum of others, so both columns must show it."""
    table, premiums = ledger.table, np.where(ledger.kept, ledger.amounts, np.nan)
    if (rows := np.concatenate(find_totals(table, ledger.index, premiums, True))).size:
        also = np.concatenate(find_totals(table, index, np.where(ledger.kept, sums_insured, np.nan), True))
        ledger.leave_out("total", rows[np.isin(rows, also) | np.isnan(sums_insured[rows])])
    whole = ledger.amounts[ledger.kept].sum()
    rows = np.flatnonzero(ledger.kept & (abs(2 * premiums - whole) < 1e-4 * whole))
    if rows.size and ledger.kept.sum() > 2:
        ledger.warn(f"{table.places(rows)} has the premium of all other rows. If it is a total, delete it.")


def parse_profile(table: InputTable, name: str, options: Options, headings: Mapping[str, Any]) -> dict[str, Floats]:
    """The columns with these headings, by their keys in `RANGES`. The `column` of the options is the premiums'."""
    with located(name):
        places = {key: table.find(heading) for key, heading in headings.items()}
        if len(set(places.values())) < len(places):
            raise InputError(f"{', '.join(places)} each need a column of their own.")
        ledger = Ledger(table, name, options, counts=True)
        ledger.leave_out("zero", ledger.amounts == 0)
        columns = {key: ledger.amounts if key == "premium" else ledger.numbers(index) for key, index in places.items()}
        _leave_out_bare_totals(ledger, places["sum_insured"], columns["sum_insured"])
        if not ledger.kept.any():
            raise InputError("no row has a premium above 0.")
        for key, values in columns.items():
            least, most, rule = RANGES[key]
            if (wrong := np.flatnonzero(ledger.kept & ~((values >= least) & (values <= most)))).size:
                raise InputError(f"{table.places(wrong)}, column {table.name(places[key])!r}: {rule}. Correct it.")
        for question in currencies(table, options, ledger.index, ledger.kept):
            ledger.warn(question)
        ledger.report()
    factors = dict.fromkeys(("premium", "sum_insured"), options.get("multiply") or 1.0)
    return {key: values[ledger.kept] * factors.get(key, 1.0) for key, values in columns.items()}
