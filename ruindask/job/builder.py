"""Models from the tables of a scenario. In Python, a model may stand wherever its table would."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from zict import LRU

from ruindask.job.describing import describe, is_fitted
from ruindask.job.files.recorded import Recorded, counting_the_same_claims
from ruindask.models.aggregate import Collective
from ruindask.models.checks import chosen, construct, keys_of, numbers, require_table
from ruindask.models.company.treaties import TREATIES, Treaty
from ruindask.models.count_table import CountTable
from ruindask.models.coverage import Coverage
from ruindask.models.discrete_time import MarkovChain
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.families import FAMILIES, as_severity
from ruindask.models.frequency import FREQUENCIES, Frequency
from ruindask.models.portfolio import Portfolio
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

if TYPE_CHECKING:
    from ruindask.job.files.sources import Sources

LINE_KEYS = ("frequency", "severity", "coverage", "reinsurance", "side")
MODELS_KEPT = 1000
COUNTS = FREQUENCIES | {CountTable.family: CountTable}

Model = TypeVar("Model")


def names_file(table: Any) -> bool:
    return isinstance(table, Mapping) and bool(
        "file" in table or ("family" not in table and {"column", "fit"} & set(table))
    )


def _of_a_part(table: Mapping[str, Any]) -> Mapping[str, Any]:
    for key in ("bootstrap", "by", "priced_by"):
        if table.get(key) is not None:
            raise InputError(f"{key} applies only to the severity of a whole scenario. Leave it out here.")
    return table


class Builder:
    """Gives scenarios with the same table the same model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: What reading and fitting warned of.
        self.warnings: list[str] = []
        self._models: LRU[Hashable, tuple[Any, Any]] = LRU(MODELS_KEPT, {})

    @cached_property
    def sources(self) -> "Sources":
        # Readers and fits are slow to load, and many jobs name no file.
        from ruindask.job.files.sources import Sources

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
        found = (str(warning.message) for warning in caught if issubclass(warning.category, RuinWarning))
        self.warnings = list(dict.fromkeys([*self.warnings, *found]))

    def once(self, content: Any, make: Callable[[Any], Model], key: Hashable = None) -> Model:
        """A sweep over other keys repeats one table, whose model is then made once, and keeps its integrals."""
        key = key or (make.__name__, id(content))
        if (kept := self._models.get(key)) is None:
            # The content is kept too, so that no other can take its id.
            kept = self._models[key] = content, make(content)
        return kept[1]

    def amounts(self, table: Any) -> Floats:
        return self.sources.values(table) if isinstance(table, Mapping) else numbers("the amounts", table, at_least=0)

    def severity(self, table: Any) -> Severity:
        return self.once(table, self._severity)

    def _severity(self, table: Any) -> Severity:
        if isinstance(table, str):
            raise InputError(f"{table!r} is no law. For the claims of a file, give the table {{ file = {table!r} }}.")
        if is_fitted(table):
            return table.law
        if not isinstance(table, Mapping) or hasattr(table, "data_vars"):
            return as_severity(table)
        if names_file(table):
            return self.sources.severity(_of_a_part(table)).law
        model, parameters = chosen(table, "family", FAMILIES)
        require_table(parameters, [*keys_of(model)[0], "upper_truncation"])
        upper_truncation = parameters.pop("upper_truncation", None)
        if isinstance(parameters.get("components"), list | tuple):
            with located("components"):
                parameters["components"] = [self._severity(component) for component in parameters["components"]]
        for part in ("body", "tail"):
            if part in parameters:
                with located(part):
                    parameters[part] = self._severity(parameters[part])
        law = construct(model, parameters)
        return law if upper_truncation is None else law.upper_truncated(upper_truncation)

    def frequency(self, table: Any) -> Frequency:
        if isinstance(table, Frequency):
            return table
        if isinstance(table, Mapping) and "file" in table:
            return self.sources.counts(table).law
        model, parameters = chosen(table, "family", COUNTS)
        for part in {"primary", "secondary"} & set(parameters):
            with located(part):
                parameters[part] = self.frequency(parameters[part])
        return construct(model, parameters)

    def treaty(self, table: Any) -> Treaty:
        return table if isinstance(table, Treaty) else construct(*chosen(table, "type", TREATIES))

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

    def _count_table(self, scenario: Mapping[str, Any]) -> tuple[Mapping[str, Any], bool]:
        """Of a frequency that names a file; and whether that is the severity's."""
        table, severity = scenario["frequency"], scenario.get("severity", {})
        same = self.sources.same_file(table, severity)
        return counting_the_same_claims(table, severity) if same else table, same

    def claims_counted(self, scenario: Mapping[str, Any]) -> float:
        """How many claims the fit of its frequency rests on."""
        return self.sources.counts(self._count_table(scenario)[0]).total

    def count(self, scenario: Mapping[str, Any]) -> Frequency | Recorded:
        """A line's number of losses, or the number that a file with a truncation point has recorded."""
        table = scenario["frequency"]
        if isinstance(table, Recorded):
            return table
        with located("frequency"):
            if not (isinstance(table, Mapping) and "file" in table):
                return self.frequency(table)
            table, same = self._count_table(scenario)
            count, claims, _ = self.sources.counts(table)
        return Recorded(count, claims) if same or claims is not None else count

    def line(self, scenario: Mapping[str, Any], count: Frequency | None = None) -> tuple[Collective, Portfolio]:
        """`count` stands in where the scenario has no frequency."""
        portfolio = self.portfolio(scenario)
        found: Any = self.count(scenario) if "frequency" in scenario else count
        if isinstance(found, Recorded):
            fitted = self._with_fit(scenario)["severity"]
            found = found.of_all_losses(fitted) if is_fitted(fitted) else found.count
        return Collective(found, portfolio.side(scenario.get("side", "net"))), portfolio
