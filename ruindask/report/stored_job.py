"""What the job in a store's attributes says of each scenario."""

import json
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ruindask.job import sweeps
from ruindask.job.describing import with_infinities
from ruindask.job.renewal import BOUNDS
from ruindask.models.company.company import parts
from ruindask.models.company.treaties import Treaty
from ruindask.models.company.treaties.layers import stacked
from ruindask.models.company.treaties.offers import NOT_BOUGHT, QUOTE, bought
from ruindask.report import numbers
from ruindask.report.numbers import words

TREATY_KEYS = ("reinsurance", "treaties")
LABELS = ("scenario", "severity", "method", "check_method")


def _places_of_terms(tables: Mapping[str, Any]) -> list[sweeps.Path]:
    return [path for path, _ in (*sweeps.find(tables), *sweeps.searched(tables))]


class StoredJob:
    """The results may be a selection of the job's scenarios, so tables are found by name."""

    def __init__(self, results: xr.Dataset) -> None:
        self.results, tables = results, results.attrs["job"]["scenario"]
        self.tables = {table.get("name", f"scenario_{position}"): table for position, table in enumerate(tables, 1)}
        self.swept = {
            str(name): coordinate.values
            for name, coordinate in results.coords.items()
            if coordinate.dims == ("scenario",)
        }
        self.names = self.swept["scenario"]
        self._treaty_sweeps = {
            name: _places_of_terms({key: table[key] for key in TREATY_KEYS if key in table})
            for name, table in self.tables.items()
        }

    @cached_property
    def _named_places(self) -> dict[str, sweeps.Path]:
        lists = ({key: table[key] for key in sweeps.LISTS_OF_TABLES & table.keys()} for table in self.tables.values())
        paths = (path for tables in lists for path in _places_of_terms(tables))
        return {sweeps.coordinate_name(path): path for path in paths if sweeps.Named in map(type, path)}

    def term_name(self, coordinate: str) -> str:
        """The name of a treaty, line or factor is as it was typed, which the name of its coordinate cannot be."""
        if path := self._named_places.get(coordinate):
            return f"{path[1]} {_in_words('_'.join(map(str, path[2:])))}"
        return _in_words(coordinate)

    def _said(self, coordinate: str, value: Any, digits: int) -> str:
        name = self.term_name(coordinate)
        if not coordinate.endswith(f"_{QUOTE}"):
            return f"{name} {_term(value, digits)}"
        return f"no {name.removesuffix(f' {QUOTE}')}" if value == NOT_BOUGHT else f"{name} {value:.0f}"

    def table_name(self, index: int) -> str:
        name = str(self.names[index])
        cuts = (name[:at] for at in range(len(name), 0, -1) if name[at : at + 1] in ("", "["))
        return next((cut for cut in cuts if cut in self.tables), next(iter(self.tables)))

    def treaty_values(self, index: int) -> dict[str, Any]:
        """The swept terms of a scenario's treaties."""
        names = map(sweeps.coordinate_name, self._treaty_sweeps[self.table_name(index)])
        return {name: self.swept[name][index] for name in names if name in self.swept}

    def treaties(self, index: int) -> tuple[Treaty, ...]:
        """A company's treaties, with the swept terms filled in."""
        name, values = self.table_name(index), self.treaty_values(index)
        chosen: list[sweeps.Sweep] = [
            (path, [values[sweeps.coordinate_name(path)]]) for path in self._treaty_sweeps[name]
        ]
        tables = next(sweeps.expand(self.tables[name], chosen))[1].get("treaties", ())
        return tuple(stacked(parts("treaties", list(bought([with_infinities(table) for table in tables])))))

    def lines(self, index: int) -> list[Mapping[str, Any]]:
        """A company's lines as the job has them."""
        tables = self.tables[self.table_name(index)]["lines"]
        return [{"name": f"line_{position}", **table} for position, table in enumerate(tables, 1)]

    def alike_but_for_treaties(self) -> list[np.ndarray]:
        """The indices of the scenarios, in groups that differ in nothing else."""
        rest = {
            name: json.dumps({k: v for k, v in table.items() if k not in ("name", *TREATY_KEYS)}, sort_keys=True)
            for name, table in self.tables.items()
        }
        of_treaties = {sweeps.coordinate_name(path) for paths in self._treaty_sweeps.values() for path in paths}
        others = [values for name, values in self.swept.items() if name not in of_treaties and name not in LABELS]
        groups: dict[tuple, list[int]] = {}
        for index in range(self.names.size):
            groups.setdefault((rest[self.table_name(index)], *(str(values[index]) for values in others)), []).append(
                index
            )
        insured = [name for name, table in self.tables.items() if any(table.get(key) for key in TREATY_KEYS)]
        # Even one programme may be over a bound, or have terms that were searched.
        fewest = 1 if self.results.attrs["job"].keys() & {"search", *BOUNDS} else 2
        return [
            np.array(group)
            for group in groups.values()
            if len(group) >= fewest and set(map(self.table_name, group)) & set(insured)
        ]

    def programme_labels(self, group: np.ndarray) -> list[str]:
        """What tells each scenario of a group from the others."""
        tables = list(map(self.table_name, group))
        terms = [self.treaty_values(index) for index in group]
        for digits in (4, 7, 17):
            said = [
                [self._said(name, value, digits) for name, value in swept.items() if value == value] for swept in terms
            ]
            labels = [
                ", ".join([table] * (len(set(tables)) > 1) + its_terms)
                for table, its_terms in zip(tables, said, strict=True)
            ]
            labels = [label or table for label, table in zip(labels, tables, strict=True)]
            if len(set(labels)) == len(labels):
                break
        return labels

    def group_label(self, group: np.ndarray) -> str:
        """What the scenarios of a group have in common, and others may not."""
        first, of_treaties = int(group[0]), {name for index in group[:100] for name in self.treaty_values(index)}
        values = {
            name: values[first] for name, values in self.swept.items() if name not in of_treaties and name not in LABELS
        }
        swept = [
            f"{self.term_name(name)} {_term(value, 7)}"
            for name, value in values.items()
            if value == value and value != ""
        ]
        return ", ".join([self.table_name(first), *swept])


def _in_words(coordinate: str) -> str:
    """People count treaties without a name, and reinstatements, from 1."""
    counted = {"treaties": "treaty {}", "reinstatements": "reinstatement {} at"}
    return words(
        re.sub(
            r"(^treaties|reinstatements)_(\d+)", lambda found: counted[found[1]].format(int(found[2]) + 1), coordinate
        )
    )


def _term(value: Any, digits: int) -> str:
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    return repr(float(value)) if digits > 7 else numbers.rounded(float(value), digits)
