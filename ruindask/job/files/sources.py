"""The claims files of a job. Each is read once."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

from ruindask.data.fitting.advice import Advice
from ruindask.data.fitting.choices import CHOICE_KEYS, Choices
from ruindask.data.fitting.count_fits import fit_counts
from ruindask.data.fitting.fitted import Fitted
from ruindask.data.fitting.ranking import Fit
from ruindask.data.fitting.splices import EMPIRICAL
from ruindask.data.profiles import parse_profile
from ruindask.data.reading.claims import Claims, columns_named, open_table, parse_claims
from ruindask.data.reading.columns import Columns, read_columns
from ruindask.data.reading.counts import parse_counts
from ruindask.data.reading.formats.frames import frame_hash
from ruindask.data.reading.groups import find_groups
from ruindask.data.reading.options import DECLARED, Options, several
from ruindask.data.reading.signed import parse_signed
from ruindask.data.reading.tables import InputTable
from ruindask.data.reading.text import listed, read_bytes
from ruindask.data.sample import Sample
from ruindask.data.triangles.reader import OPTIONS, parse_triangle
from ruindask.job.describing import describe, is_frame
from ruindask.job.files.laws import CHOOSING, Laws, best_of
from ruindask.models.checks import require_table
from ruindask.models.errors import InputError, RuinWarning
from ruindask.models.frequency import Frequency
from ruindask.models.reserves.triangle import Triangle
from ruindask.models.value import Floats, digest

FILE_KEYS = ("file", *DECLARED)
SEVERITY_KEYS = (*FILE_KEYS, *CHOICE_KEYS, "fit", "bootstrap", "priced_by")
VALUE_KEYS = ("file", "column", "multiply", "decimal", "sheet", "sheets", "skip_unreadable", "where", "add")


def title(source: Mapping[str, Any]) -> str:
    where = source.get("where")
    values = (
        [str(value) for wanted in where.values() for value in several(wanted)] if isinstance(where, Mapping) else []
    )
    return source["file"] + (f" ({listed(values, 4)})" if values else "")


def _refuse_predictive(table: Mapping[str, Any]) -> None:
    """A company's line has taken the key out before."""
    if "predictive" in table:
        raise InputError(
            'predictive applies only to the whole severity, frequency or total of a line of kind = "company". Leave it '
            "out here; the severity of a ruin job takes bootstrap."
        )


class FittedCount(NamedTuple):
    law: Frequency
    #: The claims themselves, if they were counted by their dates.
    claims: Sample | None
    #: Of all the counts.
    total: float


class Sources:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: The SHA-256 of each file that was read, by its path as written.
        self.hashes: dict[str, str] = {}
        self._contents: dict[str, bytes] = {}
        self._frames: dict[int, tuple[Any, str]] = {}
        self._opened: tuple[str, Any] = ("", None)
        self._tables: dict[str, Columns] = {}
        self._triangles: dict[str, Triangle] = {}
        self._laws: dict[str, Laws] = {}
        self._counts: dict[str, tuple[dict[str, Any], Fit, FittedCount]] = {}

    def _content(self, file: Any, keep: bool = True) -> tuple[Any, str]:
        """The bytes of a file, or the data frame; and the name under which it stands in `hashes`."""
        if is_frame(file):
            if id(file) not in self._frames:
                # The frame is kept, so that no other can take its id.
                self._frames[id(file)] = file, frame_hash(file)
            found = self._frames[id(file)][1]
            self.hashes[name := f"data frame {found[:8]}"] = found
            return file, name
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"file must be a path or a data frame, not {file!r}.")
        if (content := self._contents.get(name := os.fspath(file))) is None:
            content = read_bytes(self.folder / os.path.expanduser(name))
            self.hashes[name] = hashlib.sha256(content).hexdigest()
        if keep:
            self._contents[name] = content
        return content, name

    def table(self, table: Mapping[str, Any], expected: Iterable[str] = ()) -> Columns:
        """The columns of a table's `file`, under its `where`, `sheet` and `decimal`. Other keys are the caller's."""
        options = {key: table.get(key) for key in ("where", "sheet", "decimal")}
        file = table["file"]
        if (key := digest([id(file) if is_frame(file) else str(file), describe(options)])) not in self._tables:
            content, name = self._content(file, keep=False)
            self._tables[key] = read_columns(content, name, **options, expected=expected)
        return self._tables[key]

    def profile(self, table: Mapping[str, Any], headings: Mapping[str, Any]) -> dict[str, Floats]:
        return parse_profile(*self._arguments({**table, "column": headings["premium"]}), headings)

    def triangle(self, table: Mapping[str, Any]) -> Triangle:
        require_table(table, ["file", *OPTIONS], ["file"])
        if (key := digest(describe({**table, "file": self._content(table["file"])[1]}))) not in self._triangles:
            options = {option: value for option, value in table.items() if option != "file"}
            self._triangles[key] = parse_triangle(*self._content(table["file"]), options)
        return self._triangles[key]

    def name(self, table: Mapping[str, Any]) -> str:
        """The file of a table, and the rows that it selects, for a message."""
        return title(self._source(table))

    def _source(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The file's name and options as plain data."""
        options = {key: table[key] for key in DECLARED if table.get(key) is not None}
        return {"file": self._content(table["file"])[1], **describe(options)}

    def _arguments(self, table: Mapping[str, Any]) -> tuple[InputTable, str, Options]:
        content, name = self._content(table["file"])
        options = cast(Options, {key: table[key] for key in DECLARED if table.get(key) is not None})
        # The lines of a company, or the groups of `by`, are cut from one table.
        key = digest(
            [name, sorted(set(columns_named(options))), *(table.get(key) for key in ("decimal", "sheet", "sheets"))]
        )
        self._opened = key, open_table(self._opened[1] if self._opened[0] == key else content, name, options)
        return self._opened[1], self.name(table), options

    def groups(self, table: Mapping[str, Any], counts: bool = False) -> list[str]:
        """The values of the column `by`."""
        return find_groups(*self._arguments(table), counts)

    def values(self, table: Mapping[str, Any]) -> Floats:
        return parse_counts(*self._arguments(require_table(table, VALUE_KEYS, ["file"]))).values

    def signed_amounts(self, table: Mapping[str, Any]) -> Floats | None:
        """Those of a file of totals, if some are negative. No family is fitted to them."""
        amounts = parse_signed(*self._arguments(require_table(table, SEVERITY_KEYS, ["file"])))
        if amounts is None:
            return None
        if table.get("fit") not in (None, *CHOOSING, EMPIRICAL) or set(table) - {*FILE_KEYS, "fit"}:
            raise InputError(
                f"{self.name(table)}: some totals are negative, and no family can be fitted to those. Give fit = "
                '"empirical", or a family\'s own parameters and a shift.'
            )
        if table.get("fit") != EMPIRICAL:
            warnings.warn(
                f"{self.name(table)}: some totals are negative, so each of the {amounts.size:,} is taken as equally "
                f"likely, and no year is worse than {amounts.max():,.7g}.",
                RuinWarning,
                stacklevel=2,
            )
        return amounts

    def of(self, table: Mapping[str, Any]) -> Laws:
        """The claims of a table, and their laws."""
        if (key := digest(source := self._source(table))) not in self._laws:
            self._laws[key] = Laws(source, self.name(table), parse_claims(*self._arguments(table)))
        return self._laws[key]

    def claims(self, table: Mapping[str, Any]) -> Claims:
        return self.of(table).claims

    def advice(self, table: Mapping[str, Any], limited: bool = False) -> Advice:
        return self.of(table).advice(Choices.of(table), limited)

    def require_use(self, table: Mapping[str, Any], *fits: Any) -> None:
        Choices.of(table).require_use(fits)

    def for_family(self, table: Mapping[str, Any], *fits: Any) -> dict[str, Any]:
        """The first of several laws that are compared, with only the choices that bear on one of these."""
        return (
            {key: value for key, value in table.items() if key not in CHOICE_KEYS}
            | Choices.of(table).of_fits(fits)
            | {"fit": fits[0]}
        )

    def severity(self, table: Mapping[str, Any], limited: bool = False) -> Fitted:
        """If the policy is `limited`, a law needs no mean to be the best or the recommended one."""
        _refuse_predictive(table)
        require_table(table, SEVERITY_KEYS, ["file"])
        family = "best" if table.get("fit") is None else table["fit"]
        return self.of(table).fitted(family, Choices.of(table), limited)

    def same_file(self, first: Any, second: Any) -> bool:
        """Whether two tables name the same content, under whatever path."""
        if not all(isinstance(table, Mapping) and "file" in table for table in (first, second)):
            return False
        return len({self.hashes[self._content(table["file"])[1]] for table in (first, second)}) == 1

    def counts(self, table: Mapping[str, Any]) -> FittedCount:
        _refuse_predictive(table)
        family = require_table(table, [*FILE_KEYS, "fit"]).get("fit", "best")
        if table.get("by") is not None:
            raise InputError("by applies only to the counts of a whole scenario. Leave it out here, and give where.")
        if (key := digest([self._source(table), family])) not in self._counts:
            counts = parse_counts(*self._arguments(table))
            named = None if str(family) in ("best", "recommended") else [family]
            fit = best_of(fit_counts(counts, named), self.name(table))
            total = float((counts.values * (1 if counts.weights is None else counts.weights)).sum())
            self._counts[key] = self._source(table), fit, FittedCount(fit.model, counts.counted, total)
        return self._counts[key][2]

    @property
    def laws(self) -> list[dict[str, Any]]:
        """Each law that was taken from a file."""
        return [
            *(law for laws in self._laws.values() for law in laws.records),
            *(source | fit.record | {"counts": True} for source, fit, _ in self._counts.values()),
        ]

    @property
    def data(self) -> list[dict[str, Any]]:
        """For each column of claims, its summary and fits, and the laws that the job took from it."""
        return [laws.record for laws in self._laws.values()]
