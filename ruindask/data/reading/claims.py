"""Claims from a table. Whatever could be read in two ways is refused, and every row that is left out is reported."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ruindask.data.reading.dates.column import Dates
from ruindask.data.reading.labels import group_names, labels, matching, meaning
from ruindask.data.reading.loss_runs.bands import read_bands
from ruindask.data.reading.loss_runs.combining import combine
from ruindask.data.reading.loss_runs.indexing import index_factors
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.loss_runs.observing import observe
from ruindask.data.reading.loss_runs.periods import Observation, Periods
from ruindask.data.reading.loss_runs.questions import currencies, open_claims, questions, totals_question
from ruindask.data.reading.opening import read_table
from ruindask.data.reading.options import Options, other_columns, several
from ruindask.data.reading.tables import InputTable
from ruindask.data.reading.text import counted, listed
from ruindask.data.sample import FLAG_ADVICE, Sample, banded, observed, per_claim
from ruindask.models.checks import number
from ruindask.models.errors import InputError, located
from ruindask.models.value import Floats

#: Options that mean nothing without another.
NEEDS = {
    **dict.fromkeys(("since", "until", "index"), "date"),
    "index_to": "index",
    **dict.fromkeys(("combine", "order_by"), "claim_id"),
    "row_amount": "weight",
}
EXCLUDES = {"bands": ("claim_id", "censoring", "open", "basis", "weight"), "weight": ("claim_id",)}


@dataclass(frozen=True)
class Claims:
    sample: Sample
    column: str
    #: The number of rows for each of the ledger's `REASONS` that has some.
    left_out: dict[str, int]
    #: With a column of dates: each claim's day, the years observed, and the counts.
    days: np.ndarray | None = None
    years: float | None = None
    periods: Periods | None = None
    #: The sheets, rows and days that the claims come from, and the steps that made them, as plain data.
    origin: dict[str, Any] = field(default_factory=dict)
    #: With `by`, each claim's group.
    groups: np.ndarray | None = None

    @property
    def rate(self) -> float | None:
        """The claims that were kept, a year."""
        return self.sample.count / self.years if self.years else None


def check_options(options: Mapping[str, Any]) -> None:
    number("multiply", options.get("multiply", 1), above=0)
    for option, needed in (
        NEEDS | ({} if str(options.get("period", "year")) == "year" else {"period": "date"})
    ).items():
        if option in options and needed not in options:
            dated = "period, since, until and index need a column of dates. Name it with date, or --date."
            raise InputError(dated if needed == "date" else f"{option} needs {needed}. Give that too.")
    if {"date_order", "date_origin"} & set(options) and not {"date", "claim_id"} & set(options):
        raise InputError("date_order and date_origin need a column of dates. Name it with date, or --date.")
    for option, others in EXCLUDES.items():
        for other in others:
            if option in options and other in options:
                raise InputError(f"{option} and {other} do not go together. Leave one out.")
    for option, (usual, other) in {"combine": ("sum", "last"), "row_amount": ("average", "total")}.items():
        if str(options.get(option, usual)) not in (usual, other):
            raise InputError(f'{option} must be "{usual}" or "{other}", not {options[option]!r}.')
    if "parts" in options and options.get("combine") != "last":
        raise InputError('parts needs combine = "last". Give that too, or leave parts out.')
    if not isinstance(options.get("skip_unreadable", False), bool):
        raise InputError(f"skip_unreadable must be true or false, not {options['skip_unreadable']!r}.")


def columns_named(options: Options) -> list[str]:
    return [str(name) for name in (*several(options.get("column")), *other_columns(options))]


def open_table(content: Any, name: str, options: Options) -> InputTable:
    """`content` is the bytes of a file, a data frame, or a table that is open already."""
    check_options(options)
    if isinstance(content, InputTable):
        return content
    with located(name):
        return read_table(
            content,
            columns_named(options),
            options.get("decimal"),
            options.get("sheet"),
            options.get("sheets"),
            options.get("where"),
            other_columns({**options, "add": None, "weight": None, "exposure": None}),
        )


def _bound_column(ledger: Ledger, key: str) -> Floats | None:
    """Truncation or censoring for every row of the table; NaN where it is blank."""
    given, table = ledger.options.get(key), ledger.table
    if given is None:
        return None
    if not isinstance(given, str):
        bounds = (
            given
            if isinstance(given, list | tuple) or np.ndim(given)
            else number(key, given, at_least=0, infinite=True)
        )
        return per_claim(key, bounds, ledger.amounts)
    index = table.find(given)
    if key == "censoring":
        cells = {
            meaning(label) for label in labels(table.columns[index].filter(ledger.kept)[:5000]).distinct.to_pylist()
        } - {""}
        if cells == {0, 1} or (cells and not any(character.isdigit() for cell in cells for character in str(cell))):
            raise InputError(
                f"{table.name(index)!r} holds {listed(sorted(map(str, cells)), 4)}, and not limits. {FLAG_ADVICE}"
            )
    values = ledger.numbers(index)
    if (negative := np.flatnonzero(ledger.kept & (values < 0))).size:
        raise InputError(f"{table.place(negative[0], index)}: {key} cannot be negative. Correct it.")
    return values


def _bound(ledger: Ledger, key: str, column: Floats | None, none: float) -> Floats | None:
    """For the claims that are in. A blank or 0 in a column stands for `none`."""
    if column is None or not isinstance(name := ledger.options[key], str):
        return None if column is None else column[ledger.kept]
    values = ledger.of_claims(column)
    if absent := np.count_nonzero(np.isnan(values) | ((values == 0) & (none != 0))):
        ledger.warn(f"{name!r} is blank or 0 in {counted(absent)}, taken to have no {key}.")
    return np.where(values > 0, values, none)


def _of_each_claim(ledger: Ledger, amounts: Floats, weights: Floats) -> Floats:
    """Where a row stands for several claims."""
    index = ledger.table.find(ledger.options["weight"])
    heading, counting = ledger.table.name(ledger.index), ledger.table.name(index)
    given = ledger.options.get("row_amount")
    ledger.steps.append(
        f"Each row stands for as many claims as {counting} says." + " Its amount is their total." * (given == "total")
    )
    if index != ledger.index and (weights != 1).any():
        if given is None and (question := totals_question(heading, counting, amounts, weights)):
            raise InputError(question)
        ledger.warn(
            "the claims of a row are all taken to be alike, and averages hide the spread: the tail, and so the "
            "capital, comes out too low."
            + f' If {heading!r} is their total, give row_amount = "total" (--row-amount total).'
            * (given is None)
        )
    return amounts / weights if given == "total" else amounts


def _from_amounts(ledger: Ledger, bounds: list[Floats | None], weights: Floats | None) -> tuple[Sample, np.ndarray]:
    options, table = ledger.options, ledger.table
    ledger.leave_out("zero", ledger.amounts == 0)
    ledger.leave_out("negative", ledger.amounts < 0)
    if not ledger.kept.any():
        raise InputError("no amount is above 0. If claims are booked as negative amounts, change their sign.")
    truncation, censoring = _bound(ledger, "truncation", bounds[0], 0.0), _bound(ledger, "censoring", bounds[1], np.inf)
    still_open = (
        ledger.of_claims(matching(table, "open", options["open"], ledger.name))
        if options.get("open") is not None
        else None
    )
    if still_open is not None:
        ledger.steps.append(f"{counted(still_open.sum(), 'open claim')}: only known to be at least as large as now.")
    amounts = ledger.amounts[ledger.kept]
    if weights is not None:
        weights = weights[ledger.kept]
        amounts = _of_each_claim(ledger, amounts, weights)
    return observed(amounts, truncation, censoring, options.get("basis"), still_open, weights)


def _from_bands(ledger: Ledger, truncation: Floats | None) -> tuple[Sample, np.ndarray]:
    table, counts = ledger.table, ledger.amounts
    columns, rows = [table.find(heading) for heading in several(ledger.options["bands"])], np.flatnonzero(ledger.kept)
    if (negative := rows[counts[rows] < 0]).size:
        raise InputError(f"{table.place(negative[0], ledger.index)}: a band cannot hold fewer than 0 claims.")
    low, high = np.zeros((2, table.size))
    low[rows], high[rows] = read_bands(table, columns, rows, ledger.options.get("decimal"))
    if truncation is None and (lowest := low[rows].min()) > 0:
        ledger.warn(f"the bands begin at {lowest:,g}. If smaller claims were not recorded, give that as truncation.")
    ledger.leave_out("zero", high == 0)
    # An empty band is no fault, and adds nothing to a fit.
    ledger.kept &= counts > 0
    if not ledger.kept.any():
        raise InputError("no band holds a claim. Check the column of counts.")
    ledger.steps.append(f"Each row counts the claims in a band of {' to '.join(map(table.name, columns))}.")
    kept = ledger.kept
    return banded(low[kept], high[kept], counts[kept], _bound(ledger, "truncation", truncation, 0.0))


def _in_one_money(ledger: Ledger, sample: Sample, dates: Dates | None, observation: Observation | None) -> Sample:
    factors: Floats | float = 1.0
    if "index" in ledger.options and dates is not None and observation is not None:
        if (undated := np.flatnonzero(ledger.kept & np.isnat(dates.days))).size:
            raise InputError(f"index needs each claim's year, and no date is given in {ledger.table.places(undated)}.")
        index, index_to = ledger.options["index"], ledger.options.get("index_to")
        factors, step = index_factors(index, index_to, dates.days[ledger.kept], observation.latest)
        ledger.steps.append(step)
    with np.errstate(over="ignore"):
        scaled = sample.scaled(factors * ledger.options.get("multiply", 1.0))
    if not scaled.amounts.max() <= 1e250:
        raise InputError(f"the amount {sample.amounts.max():g} is too large to compute with.")
    return scaled.up_to(ledger.options.get("upper_truncation"), ledger.options.get("multiply", 1.0))


def _groups(ledger: Ledger) -> np.ndarray:
    """Each claim's value of `by`, in the spelling that comes first."""
    rows = ledger.of_claims(np.arange(ledger.table.size))
    return group_names(ledger.table.columns[ledger.table.find(ledger.options["by"])].take(rows))


def parse_claims(content: Any, name: str, options: Options, counting: bool = False) -> Claims:
    """With `counting`, only the claims' dates will be used."""
    table = open_table(content, name, options)
    with located(name):
        if "exposure" in options:
            raise InputError("exposure applies to a column of counts, not to amounts or dates. Leave it out.")
        if counting and "weight" in options:
            options = {"row_amount": "average", **options}
        ledger = Ledger(table, name, options)
        for question in questions(table, options, ledger.index, ledger.kept, ledger.amounts[ledger.kept]):
            ledger.warn(question)
        bounds = [_bound_column(ledger, key) for key in ("truncation", "censoring")]
        weights = ledger.sizes("weight") if "weight" in options else None
        dates = ledger.dates() if "date" in options else None
        if not ledger.kept.any():
            raise InputError("no row is left that holds a claim. Check the columns that are named.")
        valued = ledger.kept & (ledger.amounts != 0)
        if "claim_id" in options:
            combine(ledger, dates)
        observation = None if dates is None else observe(ledger, dates)
        if not counting:
            valued[ledger.left_out.get("outside", [])] = False
            for question in currencies(table, options, ledger.index, valued):
                ledger.warn(question)
        if weights is not None:
            ledger.leave_out("weightless", weights == 0)
        sample, seen = _from_bands(ledger, bounds[0]) if "bands" in options else _from_amounts(ledger, bounds, weights)
        ledger.leave_out("truncated", np.flatnonzero(ledger.kept)[~seen])
        final = sample.is_exact | sample.in_band
        for question in open_claims(table, options, ledger.of_claims(np.arange(table.size))[final]):
            ledger.warn(question)
        sample = _in_one_money(ledger, sample, dates, observation)
        groups, origin = _groups(ledger) if "by" in options else None, ledger.origin() | {"steps": ledger.steps}
        if dates is None or observation is None:
            return Claims(sample, table.name(ledger.index), ledger.report(), origin=origin, groups=groups)
        days = dates.days[ledger.kept]
        # Rows that stand for many claims say little of when those came.
        for doubt in observation.doubts(days) if sample.weights is None else ():
            ledger.warn(doubt)
        if undated := np.count_nonzero(np.isnat(days)):
            places = table.places(np.flatnonzero(ledger.kept)[np.isnat(days)])
            ledger.warn(
                f"no date is given in {counted(undated)} ({places}). They count in the amounts and the claim rate, "
                "but are left out of each period's count."
            )
        periods = observation.periods(options.get("period", "year"), days, sample.weights)
        origin |= {"observed": list(observation.ends)}
        return Claims(
            sample, table.name(ledger.index), ledger.report(), days, observation.years, periods, origin, groups
        )
