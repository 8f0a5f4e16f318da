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

from ruindask.job.from_files import Recorded, counting_the_same_claims
from ruindask.job.schema import require_table
from ruindask.models.aggregate import Line
from ruindask.models.checks import numbers
from ruindask.models.count_table import CountTable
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
COMPANY_TERMS = ("reinstatements", "annual_limit", "annual_deductible", "share", "premium", "commission")
SEVERITIES_KEPT = 1000
COUNTS = FREQUENCIES | {CountTable.family: CountTable}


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


def is_fitted(content: Any) -> bool:
    # Fits are slow to load, and a job that has not loaded them has none.
    module = sys.modules.get("ruindask.data.fitting.fitted")
    return module is not None and isinstance(content, module.Fitted)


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
        if hasattr(content.get("index"), "to_dict"):
            # Price levels in a series are nothing without their years.
            content = {**content, "index": content["index"].to_dict()}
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


def _of_a_part(table: Mapping[str, Any]) -> Mapping[str, Any]:
    for key in ("bootstrap", "by", "priced_by"):
        if table.get(key) is not None:
            raise InputError(f"{key} applies only to the severity of a whole scenario. Leave it out here.")
    return table


def refuse_company_terms(scenario: Any) -> None:
    """For the scenario, or a line, of a kind that has one treaty and no annual terms."""
    if not isinstance(scenario, Mapping):
        return
    treaty, found = (
        scenario.get("reinsurance"),
        [key for key in ("treaties", "dependence", "factors") if key in scenario],
    )
    if isinstance(treaty, list | tuple):
        found.append("a list of treaties")
    elif isinstance(treaty, Mapping):
        found += ["a stop loss"] * (str(treaty.get("type")) == "stop_loss") + [
            key for key in COMPANY_TERMS if key in treaty
        ]
    if found:
        raise InputError(
            f'{found[0]} needs kind = "company", which takes stop losses, annual terms and several treaties.'
        )
    for line in scenario["lines"] if isinstance(scenario.get("lines"), list | tuple) else ():
        refuse_company_terms(line)


class Builder:
    """Gives scenarios with the same table the same model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: What reading and fitting warned of.
        self.warnings: list[str] = []
        #: By the id of their table, which is kept so that no other can take that id. The latest comes last.
        self._severities: dict[int, tuple[Any, Severity]] = {}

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
        kept = self._severities.pop(id(table), None) or (table, self._severity(table))
        self._severities[id(table)] = kept
        if len(self._severities) > SEVERITIES_KEPT:
            del self._severities[next(iter(self._severities))]
        return kept[1]

    def _severity(self, table: Any) -> Severity:
        if not isinstance(table, Mapping):
            return table.law if is_fitted(table) else as_severity(table)
        if names_file(table):
            return self.sources.severity(_of_a_part(table)).law
        model, parameters = _chosen(table, "family", FAMILIES)
        if isinstance(parameters.get("components"), list | tuple):
            with located("components"):
                parameters["components"] = [self._severity(component) for component in parameters["components"]]
        for part in ("body", "tail"):
            if part in parameters:
                with located(part):
                    parameters[part] = self._severity(parameters[part])
        return construct(model, parameters)

    def frequency(self, table: Any) -> Frequency:
        if isinstance(table, Frequency):
            return table
        if isinstance(table, Mapping) and "file" in table:
            return self.sources.counts(table)[0]
        model, parameters = _chosen(table, "family", COUNTS)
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

    def is_limited(self, scenario: Mapping[str, Any]) -> bool:
        return math.isfinite(getattr(self.part(scenario, "coverage"), "limit", math.inf))

    def _with_fit(self, scenario: Mapping[str, Any]) -> Mapping[str, Any]:
        """With the fitted law in place of a severity that names a file."""
        if not names_file(table := scenario.get("severity", ())):
            return scenario
        limited = self.is_limited(scenario)
        with located("severity"):
            return {**scenario, "severity": self.sources.severity(_of_a_part(table), limited)}

    def portfolio(self, scenario: Mapping[str, Any]) -> Portfolio:
        scenario = self._with_fit(scenario)
        return Portfolio(*(self.part(scenario, key) for key in ("severity", "coverage", "reinsurance")))

    def count(self, scenario: Mapping[str, Any]) -> Frequency | Recorded:
        """A line's number of losses, or the number that a file with a truncation point has recorded."""
        table, severity = scenario["frequency"], scenario.get("severity")
        if isinstance(table, Recorded):
            return table
        with located("frequency"):
            if not (isinstance(table, Mapping) and "file" in table):
                return self.frequency(table)
            if same := self.sources.same_file(table, severity):
                table = counting_the_same_claims(table, severity)  # type: ignore[arg-type]
            count, claims = self.sources.counts(table)
        return Recorded(count, claims) if same or claims is not None else count

    def line(self, scenario: Mapping[str, Any], count: Frequency | None = None) -> tuple[Line, Portfolio]:
        """`count` stands in where the scenario has no frequency."""
        portfolio = self.portfolio(scenario)
        found: Any = self.count(scenario) if "frequency" in scenario else count
        if isinstance(found, Recorded):
            fitted = self._with_fit(scenario)["severity"]
            found = found.of_all_losses(fitted) if is_fitted(fitted) else found.count
        return Line(found, portfolio.side(scenario.get("side", "net"))), portfolio
