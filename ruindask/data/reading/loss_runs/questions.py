"""Tables that look like something other than one claim a row. Each gets a question that names the option."""

import re
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from ruindask.data.reading.amounts import is_amount, is_missing
from ruindask.data.reading.labels import labels
from ruindask.data.reading.loss_runs.bands import looks_like_band
from ruindask.data.reading.options import several
from ruindask.data.reading.tables import SAMPLE_ROWS, InputTable, plain_name
from ruindask.data.reading.text import counted, folded, listed
from ruindask.models.errors import InputError

COUNT_HEADING = re.compile(
    r"(n|k|count|counts|freq|frequency|policies|policyholders|drivers|risks|anzahl|nombre|accidents|claims)"
    r"|(n|no|nr|nb|num|number|count)(of)?(claims?|polic(y|ies)|losses|accidents|risks|drivers)|(claims?|policy)counts?"
)
AVERAGE_HEADING = re.compile("average|avg|mean|severity|durchschnitt|moyen")
ID_HEADING = re.compile(
    r"(claim|clm|loss|case|file|schaden|sinistre|siniestro|sinistro)(id|no|nr|num|number|nummer|ref|reference|key|#)"
    r"|(claim|id|ref|reference)"
)
STATUS_HEADING = re.compile("stat|open|closed|settled|censor")
OPEN_STATUS = re.compile(
    "^o$|^ro$|(?<!not)open|outstanding|pending|^active|unsettled|notclosed|ongoing|inprogress|litigat"
    "|offen|öffnet|ouvert|encours|abiert|apert|abert"
)
CLOSED_STATUS = re.compile("(?<!not)closed|(?<!un)settled")
CURRENCY_HEADING = re.compile("currenc|ccy|^curr?(code|cd)?$|w(ä|ae)hrung|devise|monnaie|moneda|moeda|valuta|divisa")
CURRENCY_CODES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|hkd|sgd|inr|idr|krw|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|[$€£¥]"
#: Of amounts that are in one currency, whatever each was paid in.
CONVERTED = re.compile(rf"(?<![a-z])({CURRENCY_CODES})(?![a-z])|[$€£¥]|euro|dollar|convert|base|reporting")
OPEN_FLAG = re.compile("(is)?(open|censored|closed|settled)(flag|ind|claim)?")
IDS_COMPARED = 50_000


def _whole_numbers(cells: tuple[str, ...]) -> list[int] | None:
    """Those of a column that holds little else. The last class of a table may be "4+"."""
    numbers = [int(digits) for cell in cells if re.fullmatch("[0-9]{1,15}", digits := re.sub(r"[,' +]|\.0$", "", cell))]
    return numbers if len(numbers) >= max(len(cells) - 2, 3) else None


def _grouped_table(table: InputTable, options: Mapping[str, Any]) -> str | None:
    """The question, if each row counts the claims in a band, or the policies with a number of claims."""
    if table.size > SAMPLE_ROWS or options.get("bands") is not None or options.get("weight") is not None:
        return None
    columns = dict(enumerate(zip(*table.sample, strict=True)))
    whole = {at: numbers for at, cells in columns.items() if (numbers := _whole_numbers(cells))}
    for at, cells in columns.items():
        ranges, name = [cell for cell in cells if looks_like_band(cell)], table.name(at)
        if len(set(ranges)) == len(ranges) >= max(len(cells) - 2, 2) and set(whole) - {at}:
            return (
                f"{name!r} looks like bands of amounts. If each row counts the claims in one, give bands = {name!r} "
                "(--bands)."
            )
        if at in whole and at + 1 in whole and len(whole) > 2:
            steps = [low - high for low, high in zip(whole[at][1:], whole[at + 1], strict=False)]
            if set(steps) <= {0, 1} and max(np.diff(whole[at])) > 1:
                return (
                    f"{name!r} and {table.name(at + 1)!r} look like the ends of bands. If each row counts the claims "
                    f"in one, give bands = {[name, table.name(at + 1)]} (--bands, twice)."
                )
    for at, numbers in whole.items():
        for other in (column for column in whole if column != at):
            first, second = (bool(COUNT_HEADING.fullmatch(plain_name(table.name(column)))) for column in (at, other))
            falling = whole[other][0] > 5 * whole[other][-1] and sorted(whole[other], reverse=True) == whole[other]
            counting = numbers[0] in (0, 1) and numbers[:3] == list(range(numbers[0], numbers[0] + 3))
            from_zero = numbers[0] == 0 and table.headings and table.headings[at] and len(columns) == 2
            if counting and ((first and second) or (from_zero and (first or second or falling))):
                return (
                    f"it looks like a table of how many policies had each number of claims. If so, give weight = "
                    f"{table.name(other)!r} (--weight), and fit counts (--counts)."
                )
    return None


def ask_before_choosing(table: InputTable, options: Mapping[str, Any]) -> None:
    """With no column named, a wrong guess would fit counts as amounts."""
    if question := _grouped_table(table, options):
        raise InputError(f"{question} If not, name the column of amounts, with column or --column.")


def _repeated_ids(table: InputTable, kept: np.ndarray, index: int) -> Iterator[str]:
    for at, heading in enumerate(table.headings):
        if at == index or not ID_HEADING.fullmatch(plain_name(heading)) or pa.types.is_floating(table.columns[at].type):
            continue
        column = table.columns[at].take(np.flatnonzero(kept)[:IDS_COMPARED])
        if table.size > IDS_COMPARED:
            # Each year's valuations may follow all of the year before.
            few = pc.unique(column[:200])
            column = table.columns[at].filter(pc.is_in(table.columns[at], few).to_numpy() & kept)
        codes, distinct = labels(column)
        times = np.bincount(codes) * (np.array(distinct.to_pylist(), object) != "")
        if np.count_nonzero(times) > 1 and times.max() > 1 and times.mean() < 100:
            yield (
                f"{heading!r} repeats, such as {distinct[int(times.argmax())].as_py()!r} in {times.max():,} rows, and "
                f"each row is taken as a claim. If they are one, give claim_id = {heading!r} (--claim-id), with "
                'combine = "sum" for payments or "last" for valuations.'
            )
            return


def open_claims(table: InputTable, options: Mapping[str, Any], rows: np.ndarray) -> Iterator[str]:
    """`rows` are the latest of each claim whose amount is taken as final."""
    named = [table.find(column) for column in options.get("open") or ()]
    for at, heading in enumerate(table.headings):
        name = plain_name(heading)
        if not (at in named if named else STATUS_HEADING.search(name)):
            continue
        codes, distinct = labels(table.columns[at].take(rows))
        flags: tuple[str, ...] = ()
        if OPEN_FLAG.fullmatch(name) and not named:
            flags = ("0", "false", "no", "n") if CLOSED_STATUS.search(name) else ("1", "true", "yes", "y")
        statuses = {
            code: status
            for code, status in enumerate(distinct[:50].to_pylist())
            if (word := plain_name(status)) in flags or (OPEN_STATUS.search(word) and not CLOSED_STATUS.search(word))
        }
        if statuses:
            count, values = np.isin(codes, list(statuses)).sum(), list(statuses.values())
            yield (
                f"{heading!r} is {' or '.join(map(repr, values))} in {counted(count)}, whose amounts are taken as "
                f"final. If they may still grow, give open (--open {shlex.quote(f'{heading}={values[0]}')})."
            )
            return


def currencies(table: InputTable, options: Mapping[str, Any], index: int, rows: np.ndarray) -> Iterator[str]:
    """Refuses amounts in several currencies. If another column may hold the foreign ones, it only asks."""
    chosen = [table.find(column) for column in (*(options.get("where") or ()), *several(options.get("by")))]
    for at, cells in enumerate(zip(*table.sample, strict=True)):
        heading = table.name(at)
        codes = sum(bool(re.fullmatch(CURRENCY_CODES, cell.casefold())) for cell in cells)
        by_heading = CURRENCY_HEADING.search(plain_name(heading))
        if at in (index, *chosen) or not (by_heading or 2 * codes > len(cells)):
            continue
        found = labels(table.columns[at].filter(rows)).distinct[:200].to_pylist()
        found = list({label.casefold(): label for label in found if not is_missing(label)}.values())
        # Rates and amounts have a currency in their heading too. ISO's numbers have three digits.
        if len(found) < 2 or any(is_amount(label) and not re.fullmatch("[0-9]{2,3}", label) for label in found):
            continue
        if CONVERTED.search(folded(table.name(index))):
            continue
        question = (
            f"{heading!r} holds {listed(found)}, and amounts in several currencies cannot be pooled. Pick one with "
            f"where (--where {shlex.quote(f'{heading}={found[0]}')}), or give by = {heading!r}. If "
            f"{table.name(index)!r} is in one currency already, list them all under where."
        )
        if not re.search("orig|local|policy|premium|transaction", folded(heading)):
            raise InputError(question)
        yield question


def totals_question(heading: str, counting: str, amounts: np.ndarray, weights: np.ndarray) -> str | None:
    """Totals grow in step with their numbers of claims, and averages do not."""
    if amounts.size < 5 or not np.ptp(weights) or AVERAGE_HEADING.search(plain_name(heading)):
        return None
    sizes, logs = (np.log(values) - np.log(values).mean() for values in (weights, amounts))
    slope = sizes @ logs / (sizes @ sizes)
    error = np.sqrt(((logs - slope * sizes) ** 2).sum() / (sizes.size - 2) / (sizes @ sizes))
    if slope < 0.7 or slope < error * -special.stdtrit(sizes.size - 2, 1e-4):
        return None
    return (
        f"{heading!r} grows in step with {counting!r}, like the total of a row's claims. Say what it is: row_amount = "
        '"total" or "average" (--row-amount).'
    )


def questions(
    table: InputTable, options: Mapping[str, Any], index: int, kept: np.ndarray, amounts: np.ndarray
) -> Iterator[str]:
    """On claim amounts whose column is settled."""
    name = table.name(index)
    if options.get("bands") is not None or (
        options.get("weight") is not None and table.find(options["weight"]) == index
    ):
        return
    if (amounts == np.round(amounts)).all():
        if question := _grouped_table(table, options):
            yield question
        elif amounts.size > 2 and set(np.unique(amounts[:1000])) == {0, 1}:
            yield (
                f"{name!r} holds only 0 and 1, like a flag. Name the amounts with column; a flag serves where or open."
            )
        elif COUNT_HEADING.fullmatch(plain_name(name)) and np.median(amounts) < 10:
            yield (
                f"{name!r} looks like numbers of claims, and is taken as amounts. If so, fit counts (--counts), or "
                "give it as weight."
            )
    if AVERAGE_HEADING.search(plain_name(name)) and options.get("weight") is None:
        for heading in [
            heading for heading in table.headings if heading != name and COUNT_HEADING.fullmatch(plain_name(heading))
        ][:1]:
            yield (
                f"each row is taken as one claim. If {heading!r} counts its claims, give weight = {heading!r} "
                "(--weight)."
            )
    if options.get("claim_id") is None and options.get("weight") is None:
        yield from _repeated_ids(table, kept, index)


def count_questions(table: InputTable, options: Mapping[str, Any], index: int) -> Iterator[str]:
    if question := _grouped_table(table, options):
        yield question
    if options.get("exposure") is None:
        for heading in [
            heading for at, heading in enumerate(table.headings) if at != index and "expos" in plain_name(heading)
        ][:1]:
            yield (
                f"each row is taken as one whole period. If {heading!r} says otherwise, give exposure = {heading!r} "
                "(--exposure)."
            )
