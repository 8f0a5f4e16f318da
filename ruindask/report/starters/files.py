"""What each file of a new job holds, and the lines that it gives."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from ruindask.data.catastrophes.cells import Cells
from ruindask.data.reading.claims import parse_claims
from ruindask.data.reading.columns import read_columns
from ruindask.data.reading.options import Options
from ruindask.data.reading.text import read_bytes
from ruindask.data.triangles.accumulation import seems_cumulative
from ruindask.data.triangles.reader import OPTIONS, looks_like_triangle, read_triangle
from ruindask.job.builder import Builder
from ruindask.job.kinds.company.tables import table_columns
from ruindask.models.company.lines import Line
from ruindask.models.errors import InputError, RuinWarning
from ruindask.report.starters.lines import StartingLine, distinct, lines_of_claims, name_of

Form = Literal["claims", "events", "years", "triangle"]

#: The options that a file of any form takes. Any other says that a lone file is a loss run.
FOR_ANY_FILE = {"sheet", "decimal", "where", "multiply"}
#: Simulated years are counted from 1, and calendar years lie above this.
BEFORE_THE_CALENDAR = 1000


def _cells(path: Path, options: Mapping[str, Any]) -> Cells:
    picked: dict[str, Any] = {key: options.get(key) for key in ("where", "sheet", "decimal")}
    return Cells(read_columns(read_bytes(path), str(path), **picked), options)


def _form_of_table(cells: Cells) -> Form | None:
    """A loss run may well have a year, an event or a rate, so one such heading is not enough."""
    has_loss, has_event = cells.find("loss", "mean"), cells.find("event")
    if cells.find("simulation") and (has_loss or has_event or cells.columns.find("Sim", "Simulation")):
        return "years" if np.isfinite(cells.read(cells.find("simulation"))[0]).any() else None
    if not has_loss:
        return None
    if year := cells.find("year"):
        numbers = cells.read(year)[0]
        if (numbers < BEFORE_THE_CALENDAR).any() and (has_event or (numbers > BEFORE_THE_CALENDAR / 2).any()):
            return "years"
    return "events" if cells.find("rate") and not cells.find("date") and (has_event or not year) else None


def form_of(file: str, options: Mapping[str, Any], alone: bool) -> Form:
    """The options are a lone file's. Among several files they are those of the loss runs."""
    if alone and set(options) - FOR_ANY_FILE:
        return "claims"
    path, shared = Path(file).expanduser(), options if alone else {}
    with warnings.catch_warnings(action="ignore", category=RuinWarning):
        with suppress(InputError):
            if form := _form_of_table(_cells(path, shared)):
                return form
        if not looks_like_triangle(path):
            return "claims"
        # A loss run with an accident year and a claimant's age has a triangle's headings, but does not read as one.
        with suppress(InputError):
            read_triangle(path, **shared, cumulative=True)
            return "triangle"
        with suppress(InputError):
            parse_claims(read_bytes(path), file, cast(Options, {key: options[key] for key in options if key != "by"}))
            return "claims"
    return "triangle"


def _triangle_line(path: Path, source: Mapping[str, Any], cumulative: bool | None) -> StartingLine:
    options = {key: value for key, value in source.items() if key != "file"}
    if strange := sorted(set(options) - set(OPTIONS)):
        raise InputError(f"--{strange[0].replace('_', '-')} is for a claims file, and {path} is read as a triangle.")
    try:
        if cumulative is None:
            cumulative = seems_cumulative(read_triangle(path, **options, cumulative=True).amounts)
        triangle = read_triangle(path, **options, cumulative=cumulative is not False)
    except InputError as error:
        way_out = "For an option that `new` lacks, run `ruindask new reserves`, and name the triangle in that job."
        raise InputError(f"{error} {way_out}") from None
    if cumulative is None:
        raise InputError(
            f"{path} is a triangle, and may hold totals or increments. Give --cumulative or --incremental."
        )
    remarks = [f"A triangle of the origins {triangle.origins[0]} to {triangle.origins[-1]}.", *triangle.notes]
    return StartingLine(name_of(path), {"reserves": {**source, "cumulative": cumulative}}, None, 0.0, remarks)


def _catastrophe_lines(path: Path, form: Form, source: Mapping[str, Any], builder: Builder) -> list[StartingLine]:
    """One, or one for each column of a year table that has its losses by line."""
    with warnings.catch_warnings(action="ignore", category=RuinWarning):
        cells = _cells(path, source)
    remarks = [f"A table of {'events with their rates' if form == 'events' else 'simulated years'}."]
    if form == "years" and not cells.find("weight"):
        numbers = [cells.read(heading)[0] for heading in (cells.find("year"), cells.find("simulation")) if heading]
        spans = [max(np.nanmax(found), np.unique(found[np.isfinite(found)]).size) for found in numbers]
        if len(spans) > 1 and np.nanmin(numbers[0]) > BEFORE_THE_CALENDAR:
            spans[0] = np.nanmax(numbers[0]) - np.nanmin(numbers[0]) + 1
        source = {**source, "count": int(np.prod(spans))}
        remarks.append(f"Its numbering gives {source['count']:,} years. If more were simulated, correct the count.")
        warnings.warn(f"{path}: {remarks[-1]}", RuinWarning, stacklevel=2)
    sources = {name_of(path): source}
    if not cells.find("loss", "mean"):
        others = [*cells.find_all("simulation", "year", "event", "weight", "date"), cells.columns.find("id")]
        by_line = [name for name in cells.columns.headings if name not in others and not cells.read(name)[1].any()]
        sources = {name: {**source, "loss": name} for name in by_line} or sources
    tables: dict[str, dict[str, Any]] = {name: {form: dict(keys)} for name, keys in sources.items()}
    columns = table_columns([Line(name, **table) for name, table in tables.items()], builder)
    return [
        StartingLine(name, tables[name], column.sizes, column.table.means[column.column], remarks)
        for name, column in columns.items()
    ]


def lines_of_files(
    forms: Mapping[str, Form], options: Mapping[str, Any], years: float | None, cumulative: bool | None, folder: Path
) -> Sequence[StartingLine]:
    """`folder` is where the job will lie, and its paths start."""
    if cumulative is not None and "triangle" not in forms.values():
        raise InputError("--cumulative and --incremental are for a triangle. If this is one, give --kind reserves.")
    if "claims" not in forms.values() and (years is not None or (options and len(forms) > 1)):
        raise InputError("these options are for a claims file, and none of the files is one.")
    builder, lines = Builder(folder), list[StartingLine]()
    for file, form in forms.items():
        path = Path(file).expanduser()
        written = path if path.is_absolute() else Path(os.path.relpath(path.resolve(), folder.resolve()))
        source = {"file": written.as_posix(), **(options if form == "claims" or len(forms) == 1 else {})}
        if form == "claims":
            found = lines_of_claims(path, source, years, builder)
        elif form == "triangle":
            found = [_triangle_line(path, source, cumulative)]
        else:
            found = _catastrophe_lines(path, form, source, builder)
        for line in found:
            lines.append(line._replace(name=distinct(line.name, [earlier.name for earlier in lines])))
    return lines
