"""Models from the tables of a scenario. In Python, a model may stand wherever its table would."""

import hashlib
import inspect
import math
import os
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ruindask.data.claims import parse_claims
from ruindask.data.tables import read_bytes
from ruindask.engine.schema import require_table
from ruindask.models.aggregate import Line
from ruindask.models.coverage import Coverage
from ruindask.models.discrete_time import MarkovChain
from ruindask.models.errors import InputError, RuinWarning, located, numbers, suggestion
from ruindask.models.families import FAMILIES, as_severity, empirical
from ruindask.models.frequency import FREQUENCIES, Frequency
from ruindask.models.portfolio import Portfolio
from ruindask.models.reinsurance import TREATIES, Treaty
from ruindask.models.severity import Severity
from ruindask.models.value import Floats, Value, digest

FILE_KEYS = ("file", "column", "multiply", "decimal")
LINE_KEYS = ("frequency", "severity", "coverage", "reinsurance", "side")


@cache
def _keys(model: type) -> tuple[list[str], list[str]]:
    """All keys of a model's table, and the required ones."""
    parameters = inspect.signature(model).parameters
    return list(parameters), [name for name, key in parameters.items() if key.default is key.empty]


def construct(model: type, table: Any) -> Any:
    return table if isinstance(table, model) else model(**require_table(table, *_keys(model)))


def _chosen(table: Any, key: str, models: Mapping[str, type]) -> tuple[type, dict[str, Any]]:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table such as {{ {key} = {next(iter(models))!r}, ... }}, not {table!r}.")
    if key not in table:
        require_table(table, [key, *dict.fromkeys(name for model in models.values() for name in _keys(model)[0])])
        raise InputError(f"{key} is missing. {suggestion('', models)}")
    if not isinstance(table[key], str) or table[key] not in models:
        raise InputError(f"unknown {key} {table[key]!r}. {suggestion(table[key], models)}")
    return models[table[key]], {name: value for name, value in table.items() if name != key}


def describe(content: Any) -> Any:
    """Models and tables as plain data for JSON. Long arrays become their length and hash."""
    if isinstance(content, Value):
        if getattr(content, "family", None) == "scipy":
            return {"family": repr(content), "sha256": content.fingerprint}
        named = {key: getattr(content, key) for key in ("family", "type") if hasattr(content, key)}
        return named | describe(content.parameters)
    if isinstance(content, Mapping):
        return {str(key): describe(value) for key, value in content.items() if value is not None}
    if hasattr(content, "sf"):
        return describe(as_severity(content))
    if hasattr(content, "__array__") and not isinstance(content, np.generic):
        array = np.asarray(content)
        return (
            describe(array.tolist()) if array.size <= 1000 else {"length": array.size, "sha256": digest(array.tolist())}
        )
    if isinstance(content, list | tuple | range):
        return [describe(item) for item in content]
    content = content.item() if isinstance(content, np.generic) else content
    if isinstance(content, float):
        # JSON has no infinity; and 5 and 5.0 are the same job.
        return (
            str(content)
            if not math.isfinite(content)
            else int(content)
            if content.is_integer() and abs(content) < 2**53
            else content
        )
    return os.fspath(content) if isinstance(content, os.PathLike) else content


def label(model: Any) -> str:
    """A short line that names a model."""
    plain = describe(model)
    if not isinstance(plain, dict):
        return f"{plain:.7g}" if isinstance(plain, int | float) else str(plain)
    if plain.get("family") == "discrete":
        return f"discrete({model.values.size} values, mean={model.mean:.7g})"
    if "sha256" in plain:
        return plain["family"]
    shown = (f"{key}={label(value)}" for key, value in model.parameters.items() if isinstance(value, float | Value))
    return f"{plain.get('family', 'model')}({', '.join(shown)})"


class Builder:
    """Reads each claims file once, and gives scenarios with the same table the same model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: The SHA-256 of each file that was read, by its path as written.
        self.file_hashes: dict[str, str] = {}
        #: Each fit to a file, for the store's attributes.
        self.fits: list[dict[str, Any]] = []
        self._contents: dict[str, bytes] = {}
        self._from_files: dict[str, Any] = {}
        self._last_severity: tuple[Any, Severity | None] = (None, None)

    def column(self, table: Mapping[str, Any]) -> Floats:
        if not isinstance(table["file"], str | os.PathLike) or "\0" in os.fspath(table["file"]):
            raise InputError(f"file must be a path, not {table['file']!r}.")
        name = os.fspath(table["file"])
        if name not in self._contents:
            self._contents[name] = read_bytes(self.folder / os.path.expanduser(name))
            self.file_hashes[name] = hashlib.sha256(self._contents[name]).hexdigest()
        return parse_claims(
            self._contents[name], name, table.get("column"), table.get("multiply", 1), table.get("decimal")
        )

    def amounts(self, table: Any) -> Floats:
        if isinstance(table, Mapping):
            return self.column(require_table(table, FILE_KEYS, ["file"]))
        return numbers("the amounts", table, at_least=0)

    def _fitted(self, table: Mapping[str, Any], counts: bool) -> Any:
        from ruindask.data.count_fits import fit_counts
        from ruindask.data.severity_fits import FITTERS, fit_severities

        key = digest([counts, describe(require_table(table, [*FILE_KEYS, "fit"]))])
        if key in self._from_files:
            return self._from_files[key]
        family, values = table.get("fit", "best"), self.column(table)
        if not counts and family not in (choices := ["best", "empirical", *FITTERS]):
            raise InputError(f"fit is {family!r}. {suggestion(family, choices)}")
        if family == "empirical" and not counts:
            return self._from_files.setdefault(key, empirical(values))
        ranking = (fit_counts if counts else fit_severities)(values, None if family == "best" else [str(family)])
        fit = ranking.best if family == "best" else ranking.fits[0]
        if fit is None:
            raise InputError("every fitted law has an infinite mean. Name a family, and cap the claims with a limit.")
        for note in ranking.notes if family == "best" else ():
            if "passed over" in note:
                warnings.warn(f"{table['file']}: {note}", RuinWarning, stacklevel=2)
        quality = {name: getattr(fit, name) for name in ("observations", "log_likelihood", "aic", "bic", "ks")}
        self.fits.append(describe({**table, "family": fit.family, "parameters": fit.parameters} | quality))
        return self._from_files.setdefault(key, fit.model)

    def severity(self, table: Any) -> Severity:
        # A sweep over other keys repeats one table, whose model then keeps its integrals.
        if self._last_severity[0] is not table or self._last_severity[1] is None:
            self._last_severity = (table, self._severity(table))
        return self._last_severity[1]  # type: ignore[return-value]

    def _severity(self, table: Any) -> Severity:
        if not isinstance(table, Mapping):
            return as_severity(table)
        if "file" in table or ("family" not in table and {"column", "fit"} & set(table)):
            return self._fitted(require_table(table, [*FILE_KEYS, "fit"], ["file"]), counts=False)
        model, parameters = _chosen(table, "family", FAMILIES)
        if isinstance(parameters.get("components"), list | tuple):
            with located("components"):
                parameters["components"] = [self._severity(component) for component in parameters["components"]]
        return construct(model, parameters)

    def frequency(self, table: Any) -> Frequency:
        if isinstance(table, Frequency):
            return table
        if isinstance(table, Mapping) and "file" in table:
            return self._fitted(table, counts=True)
        model, parameters = _chosen(table, "family", FREQUENCIES)
        for part in {"primary", "secondary"} & set(parameters):
            with located(part):
                parameters[part] = self.frequency(parameters[part])
        return construct(model, parameters)

    def treaty(self, table: Any) -> Treaty:
        return table if isinstance(table, Treaty) else construct(*_chosen(table, "type", TREATIES))

    def chain(self, table: Any) -> MarkovChain:
        return construct(MarkovChain, table) if isinstance(table, Mapping) else MarkovChain.of(table)

    def part(self, scenario: Mapping[str, Any], key: str, default: Any = None) -> Any:
        """The model under one key of a scenario."""
        build = {
            "severity": self.severity,
            "waiting": self._severity,
            "frequency": self.frequency,
            "coverage": lambda table: construct(Coverage, table),
            "reinsurance": self.treaty,
            "premium": self.chain,
            "interest": self.chain,
            "observed": self.amounts,
        }[key]
        with located(key):
            return build(scenario[key]) if key in scenario else default

    def portfolio(self, scenario: Mapping[str, Any]) -> Portfolio:
        return Portfolio(*(self.part(scenario, key) for key in ("severity", "coverage", "reinsurance")))

    def line(self, scenario: Mapping[str, Any], count: Frequency | None = None) -> tuple[Line, Portfolio]:
        portfolio = self.portfolio(scenario)
        return Line(self.part(scenario, "frequency", count), portfolio.side(scenario.get("side", "net"))), portfolio
