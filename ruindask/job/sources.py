"""The claims files of a job. Each is read once, and each family is fitted to it once."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from ruindask.data.fitting.count_fits import fit_counts
from ruindask.data.fitting.fitted import EMPIRICAL, Fitted, summary
from ruindask.data.fitting.ranking import Fit, Ranking
from ruindask.data.fitting.severity_fits import FITTED, fit_severities
from ruindask.data.reading.claims import Claims, columns_named, open_table, parse_claims
from ruindask.data.reading.columns import Columns, read_columns
from ruindask.data.reading.counts import parse_counts
from ruindask.data.reading.formats.frames import frame_hash
from ruindask.data.reading.groups import find_groups
from ruindask.data.reading.options import DECLARED, Options, several
from ruindask.data.reading.tables import Table
from ruindask.data.reading.text import listed, read_bytes
from ruindask.job.builder import describe, is_frame
from ruindask.job.schema import require_table
from ruindask.models.errors import InputError, RuinWarning, suggestion
from ruindask.models.frequency import Frequency
from ruindask.models.value import Floats, digest

FILE_KEYS = ("file", *DECLARED)
VALUE_KEYS = ("file", "column", "multiply", "decimal", "sheet", "sheets", "skip_unreadable", "where", "add")
MOST_PERIODS = 400


def title(source: Mapping[str, Any]) -> str:
    where = source.get("where")
    values = [str(value) for own in where.values() for value in several(own)] if isinstance(where, Mapping) else []
    return source["file"] + (f" ({listed(values, 4)})" if values else "")


def _chosen(ranking: Ranking, family: str, file: str) -> Fit:
    if family != "best":
        return next(fit for fit in ranking.fits if fit.family == family)
    if ranking.best is None:
        raise InputError("every fitted law has an infinite mean. Name a family, and cap the claims with a limit.")
    for note in ranking.notes:
        if "in spite of" in note:
            warnings.warn(f"{file}: {note}", RuinWarning, stacklevel=2)
    return ranking.best


def describe_claims(claims: Claims, ranking: Ranking | None) -> dict[str, Any]:
    record = {"column": claims.column, "left_out": claims.left_out} | claims.origin | summary(claims.sample, ranking)
    if claims.periods is not None:
        record |= {"years": claims.years, "claim_rate": claims.rate}
        if claims.periods.counts.size <= MOST_PERIODS:
            record |= {"periods": list(map(str, claims.periods.starts)), "counts": claims.periods.counts.tolist()}
            record |= {"whole": claims.periods.whole.tolist()}
    return record


class Sources:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: The SHA-256 of each file that was read, by its path as written.
        self.hashes: dict[str, str] = {}
        #: Each law that was taken from a file.
        self.laws: list[dict[str, Any]] = []
        self._contents: dict[str, bytes] = {}
        self._frames: dict[int, tuple[Any, str]] = {}
        self._opened: tuple[str, Any] = ("", None)
        self._tables: dict[str, Columns] = {}
        self._claims: dict[str, tuple[dict[str, Any], Claims]] = {}
        self._rankings: dict[str, Ranking] = {}
        self._models: dict[str, Any] = {}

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

    def name(self, table: Mapping[str, Any]) -> str:
        """The file of a table, and the rows that it selects, for a message."""
        return title(self._source(table))

    def _source(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The file's name and options as plain data."""
        options = {key: table[key] for key in DECLARED if table.get(key) is not None}
        return {"file": self._content(table["file"])[1], **describe(options)}

    def _arguments(self, table: Mapping[str, Any]) -> tuple[Table, str, Options]:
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

    def claims(self, table: Mapping[str, Any]) -> Claims:
        if (key := digest(self._source(table))) not in self._claims:
            self._claims[key] = self._source(table), parse_claims(*self._arguments(table))
        return self._claims[key][1]

    def ranking(self, table: Mapping[str, Any]) -> Ranking:
        """All the usual families, so that a report can set the one that is used beside the others."""
        if (key := digest(self._source(table))) not in self._rankings:
            self._rankings[key] = fit_severities(self.claims(table).sample)
        return self._rankings[key]

    def severity(self, table: Mapping[str, Any]) -> Fitted:
        family = require_table(table, [*FILE_KEYS, "fit", "bootstrap"], ["file"]).get("fit", "best")
        if family not in (choices := ["best", EMPIRICAL, *FITTED]):
            raise InputError(f"fit is {family!r}. {suggestion(family, choices)}")
        if (key := digest([self._source(table), family])) not in self._models:
            claims = self.claims(table)
            if family == EMPIRICAL:
                self._models[key] = Fitted.empirical(claims.sample, claims.years)
                self.laws.append(self._source(table) | {"family": EMPIRICAL})
            else:
                ranking = self.ranking(table)
                if family != "best" and all(fit.family != family for fit in ranking.fits):
                    ranking = fit_severities(claims.sample, [family])
                fit = _chosen(ranking, family, self.name(table))
                self._models[key] = Fitted(claims.sample, fit.family, fit.model, claims.years)
                self.laws.append(self._source(table) | fit.record)
        return self._models[key]

    def frequency(self, table: Mapping[str, Any]) -> Frequency:
        family = require_table(table, [*FILE_KEYS, "fit"]).get("fit", "best")
        if table.get("by") is not None:
            raise InputError("by applies only to the counts of a whole scenario. Leave it out here, and give where.")
        if (key := digest([self._source(table), family, "counts"])) not in self._models:
            ranking = fit_counts(parse_counts(*self._arguments(table)), None if family == "best" else [family])
            fit = _chosen(ranking, family, self.name(table))
            self._models[key] = fit.model
            self.laws.append(self._source(table) | fit.record | {"counts": True})
        return self._models[key]

    @property
    def data(self) -> list[dict[str, Any]]:
        """For each column of claims, its summary and fits, and the laws that the job took from it."""
        records = []
        for key, (source, claims) in self._claims.items():
            laws = [
                law
                for law in self.laws
                if {key: law.get(key) for key in FILE_KEYS if key in law} == source and "counts" not in law
            ]
            record = source | describe_claims(claims, self._rankings.get(key))
            known = {fit["family"] for fit in record["fits"]} | {EMPIRICAL}
            record["fits"] += [
                {k: v for k, v in law.items() if k not in source} for law in laws if law["family"] not in known
            ]
            records.append(record | {"used": list(dict.fromkeys(law["family"] for law in laws))})
        return records
