"""The catastrophe tables of a scenario's lines. Lines that read the same events or years get one table between them."""

import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from ruindask.job.builder import Builder, is_frame
from ruindask.job.schema import given, require_table
from ruindask.models.company.lines import TableColumn
from ruindask.models.errors import RuinWarning, located
from ruindask.models.value import digest

if TYPE_CHECKING:
    from ruindask.data.catastrophes.losses import LineRows

SHARED_KEYS = ("file", "where", "sheet", "decimal", "multiply", "event", "loss", "deviation", "maximum")
KEYS = {"events": (*SHARED_KEYS, "rate"), "years": (*SHARED_KEYS, "year", "count", "date", "date_order")}

#: A line's name, whether it has "events" or "years", and that table.
Request = tuple[str, str, Mapping[str, Any]]

# Every scenario of a sweep asks for the same tables, and must get the same objects.
_built: WeakKeyDictionary[Builder, dict[str, dict[str, TableColumn]]] = WeakKeyDictionary()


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
        for earlier in [own for own in groups if form == "events" and type(own[0]) is type(group[0])]:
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
    if len(of_years := [own[0].line for (form, _), own in by_origin.items() if form == "years"]) > 1:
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


def table_columns(lines: Mapping[str, Mapping[str, Any]], builder: Builder) -> dict[str, TableColumn]:
    """The source of each line that has `events` or `years`, by the line's name."""
    requests: list[Request] = []
    for name, line in lines.items():
        for form in KEYS.keys() & line.keys():
            with located(f"line {name!r}: {form}"):
                keys = line[form] if isinstance(line[form], Mapping) else {"file": line[form]}
                requests.append((name, form, given(require_table(keys, KEYS[form], ["file"]))))
    if not requests:
        return {}
    key = digest(
        [
            (name, form, {**keys, "file": id(keys["file"]) if is_frame(keys["file"]) else keys["file"]})
            for name, form, keys in requests
        ]
    )
    built = _built.setdefault(builder, {})
    if key not in built:
        built[key] = _columns(requests, builder)
    return built[key]
