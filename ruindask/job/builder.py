"""Models from the tables of a scenario. In Python, a model may stand wherever its table would."""

import datetime
import inspect
import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ruindask.job.schema import require_table
from ruindask.models.aggregate import Line
from ruindask.models.checks import numbers
from ruindask.models.coverage import Coverage
from ruindask.models.discrete_time import MarkovChain
from ruindask.models.errors import InputError, RuinWarning, located, suggestion
from ruindask.models.families import FAMILIES, as_severity
from ruindask.models.frequency import FREQUENCIES, Frequency
from ruindask.models.portfolio import Portfolio
from ruindask.models.reinsurance import TREATIES, Treaty
from ruindask.models.severity import Severity
from ruindask.models.value import Floats, Value, digest

if TYPE_CHECKING:
    from ruindask.job.sources import Sources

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


def is_frame(content: Any) -> bool:
    # Many jobs never load pandas, and then have no data frame.
    return "pandas" in sys.modules and isinstance(content, sys.modules["pandas"].DataFrame)


def describe(content: Any) -> Any:
    """Models and tables as plain data for JSON. Long arrays and data frames become their length and hash."""
    if is_frame(content):
        from ruindask.data.reading.formats.frames import frame_hash

        return {"rows": len(content), "sha256": frame_hash(content)}
    if isinstance(content, datetime.date | np.datetime64):
        return str(content)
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
        if not math.isfinite(content):
            return str(content)
        return int(content) if content.is_integer() and abs(content) < 2**53 else content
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


def names_file(table: Any) -> bool:
    return isinstance(table, Mapping) and bool(
        "file" in table or ("family" not in table and {"column", "fit"} & set(table))
    )


class Builder:
    """Gives scenarios with the same table the same model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: What reading and fitting warned of.
        self.warnings: list[str] = []
        self._last_severity: tuple[Any, Severity | None] = (None, None)

    @cached_property
    def sources(self) -> "Sources":
        # Readers and fits are slow to load, and many jobs name no file.
        from ruindask.job.sources import Sources

        return Sources(self.folder)

    @property
    def file_records(self) -> tuple[dict[str, str], list[Any], list[Any]]:
        """The hash of each file, the laws taken from them, and the summaries of their claims."""
        if "sources" not in vars(self):
            return {}, [], []
        return self.sources.hashes, describe(self.sources.laws), describe(self.sources.data)

    @contextmanager
    def recording_warnings(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuinWarning)
            yield
        found = (str(own.message) for own in caught if issubclass(own.category, RuinWarning))
        self.warnings = list(dict.fromkeys([*self.warnings, *found]))

    def amounts(self, table: Any) -> Floats:
        return self.sources.values(table) if isinstance(table, Mapping) else numbers("the amounts", table, at_least=0)

    def severity(self, table: Any) -> Severity:
        # A sweep over other keys repeats one table, whose model then keeps its integrals.
        if self._last_severity[0] is not table or self._last_severity[1] is None:
            self._last_severity = (table, self._severity(table))
        return self._last_severity[1]  # type: ignore[return-value]

    def _severity(self, table: Any) -> Severity:
        if not isinstance(table, Mapping):
            return as_severity(table)
        if names_file(table):
            if "bootstrap" in table:
                raise InputError("bootstrap applies only to the severity of a whole scenario. Leave it out here.")
            return self.sources.severity(table).law
        model, parameters = _chosen(table, "family", FAMILIES)
        if isinstance(parameters.get("components"), list | tuple):
            with located("components"):
                parameters["components"] = [self._severity(component) for component in parameters["components"]]
        return construct(model, parameters)

    def frequency(self, table: Any) -> Frequency:
        if isinstance(table, Frequency):
            return table
        if isinstance(table, Mapping) and "file" in table:
            return self.sources.frequency(table)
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
