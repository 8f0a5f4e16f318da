"""The catastrophe tables of a scenario's lines. Lines that read the same events or years get one table between them."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ruindask.job.builder import Builder
from ruindask.job.describing import is_frame
from ruindask.models.checks import given, require_table
from ruindask.models.company.lines import Line
from ruindask.models.company.sources import TableColumn
from ruindask.models.errors import RuinWarning, located
from ruindask.models.value import digest

if TYPE_CHECKING:
    from ruindask.data.catastrophes.losses import LineRows

SHARED_KEYS = ("file", "where", "sheet", "decimal", "multiply", "event", "loss", "deviation", "maximum")
KEYS = {"events": (*SHARED_KEYS, "rate"), "years": (*SHARED_KEYS, "year", "count", "weight", "date", "date_order")}

#: A line's name, whether it has "events" or "years", and that table.
Request = tuple[str, str, Mapping[str, Any]]


def _origin(keys: Mapping[str, Any], builder: Builder) -> object:
    file = keys["file"]
    if is_frame(file):
        return id(file)
    return os.path.realpath(builder.folder / os.path.expanduser(file)), keys.get("sheet")


def _rows(request: Request, builder: Builder) -> "LineRows":
    from ruindask.data.catastrophes.events import EventRows
    from ruindask.data.catastrophes.years import YearRows

    line, form, keys = request
    named = [keys[key] for key in ("loss", "event", "rate", "year") if isinstance(keys.get(key), str)]
    columns = builder.sources.table(keys, expected=named)
    rows = (EventRows if form == "events" else YearRows)(columns, keys, line, _origin(keys, builder))
    # Read here, so that an error names its line.
    _ = rows.losses, rows.uncertainty, getattr(rows, "rates" if form == "events" else "periods")
    return rows


def _groups(requests: list[Request], builder: Builder) -> list[list[Any]]:
    """Lines of one file share it. So do those of files that list the same events at the same rates."""
    by_origin: dict[tuple[str, object], list[Any]] = {}
    for request in requests:
        line, form, _ = request
        with located(f"line {line!r}: {form}"):
            rows = _rows(request, builder)
        by_origin.setdefault((form, rows.origin), []).append(rows)
    groups: list[list[Any]] = []
    for (form, _), group in by_origin.items():
        for earlier in [found for found in groups if form == "events" and type(found[0]) is type(group[0])]:
            if pair := next(((a.line, b.line) for a in earlier for b in group if a.has_events_of(b)), None):
                warnings.warn(
                    f"lines {pair[0]!r} and {pair[1]!r} read tables with the same events at the same rates, and so "
                    "share them. If they are other events, give them other names.",
                    RuinWarning,
                    stacklevel=2,
                )
                groups.remove(earlier)
                group = earlier + group
        groups.append(group)
    if len(of_years := [group[0].line for (form, _), group in by_origin.items() if form == "years"]) > 1:
        warnings.warn(
            f"lines {of_years[0]!r} and {of_years[1]!r} read their years from different tables, and so are "
            "independent. If these are the same simulated years, put them in one table.",
            RuinWarning,
            stacklevel=2,
        )
    return groups


def _columns(requests: list[Request], builder: Builder) -> dict[str, TableColumn]:
    from ruindask.data.catastrophes.events import EventRows, event_table
    from ruindask.data.catastrophes.years import year_table

    columns: dict[str, TableColumn] = {}
    for group in _groups(requests, builder):
        of_events = isinstance(group[0], EventRows)
        with located(f"line {group[0].line!r}: {'events' if of_events else 'years'}"):
            table = event_table(group) if of_events else year_table(group)
        columns |= {rows.line: TableColumn(table, index) for index, rows in enumerate(group)}
    return columns


def table_columns(lines: Sequence[Line], builder: Builder) -> dict[str, TableColumn]:
    """The source of each line that has `events` or `years`, by the line's name."""
    requests: list[Request] = []
    for line in lines:
        for form in KEYS.keys() & line.table.keys():
            with located(f"line {line.name!r}: {form}"):
                keys = line.table[form] if isinstance(line.table[form], Mapping) else {"file": line.table[form]}
                requests.append((line.name, form, given(require_table(keys, KEYS[form], ["file"]))))
    # Every scenario of a sweep asks for the same tables, and must get the same objects.
    files = [id(keys["file"]) if is_frame(keys["file"]) else keys["file"] for _, _, keys in requests]
    key = digest(
        [(name, form, {**keys, "file": file}) for (name, form, keys), file in zip(requests, files, strict=True)]
    )
    return builder.once(requests, lambda wanted: _columns(wanted, builder), key) if requests else {}
