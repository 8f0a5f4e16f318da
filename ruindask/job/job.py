"""A job: read, checked, and with its sweeps expanded into scenarios."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ruindask.data.reading.text import read_bytes
from ruindask.job import limits, renewal, sweeps
from ruindask.job.axes import axis
from ruindask.job.bootstrap import Resampling
from ruindask.job.builder import Builder, names_file
from ruindask.job.cluster_table import ClusterTable
from ruindask.job.describing import describe, restored
from ruindask.job.kinds import KINDS
from ruindask.job.kinds.company.scenario import refuse_company_terms
from ruindask.job.kinds.company.stresses import stresses_of, with_stresses
from ruindask.job.kinds.kind import Kind, Request
from ruindask.job.pricing import Tariff, priced_model, tariff_of
from ruindask.job.schema import MethodTable, parse
from ruindask.job.text import read_toml
from ruindask.methods.method import Settings
from ruindask.models.checks import given, number, require_name, require_table
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError, Overlap, RuinWarning, UnknownKey, located, suggestion
from ruindask.models.families import as_severity
from ruindask.models.value import digest

if TYPE_CHECKING:
    from ruindask.data.fitting.fitted import Fitted

TOP_LEVEL_KEYS = (
    "kind",
    "extras",
    "cost_of_capital",
    *renewal.BOUNDS,
    "scenario",
    "stress",
    "grid",
    "method",
    "cluster",
)

JobSource = str | os.PathLike[str] | Mapping[str, Any]


class Scenario(NamedTuple):
    name: str
    model: Any
    resampling: Resampling | None
    #: How an error names it. The only model of a verb needs no name.
    place: str = ""
    #: The terms that are still to be searched. Until then the model has some terms within their ranges.
    ranges: tuple[renewal.SearchedTerm, ...] = ()


@dataclass(frozen=True)
class Job:
    kind: Kind
    scenarios: list[Scenario]
    #: The swept values, by the name of their coordinate along `scenario`.
    swept: dict[str, np.ndarray]
    request: Request
    cluster: ClusterTable | None
    #: The job as plain data, with its defaults and fits filled in.
    resolved: dict[str, Any]
    file_hashes: dict[str, str]
    #: A summary of each column of claims, with its fits.
    data: list[dict[str, Any]]
    #: What reading and fitting warned of.
    warnings: list[str]
    notes: list[str] = field(default_factory=list)
    #: For a job with ranges: from what the search found, the job that measures it.
    settled: Callable[[Mapping[str, Any]], "Job"] | None = None

    @cached_property
    def identity(self) -> str:
        """Equal for jobs that give the same results from the same claims files."""
        # Fits are left out since their last bits may differ between machines; block sizes change nothing.
        kind, scenarios, method = (self.resolved[key] for key in ("kind", "scenario", "method"))
        asked = [kind, scenarios, dict(self.request.grid), method | {"block_size": None}, self.request.extras]
        goals = [self.resolved.get(key) for key in ("cost_of_capital", *renewal.BOUNDS)]
        stresses = [self.resolved["stress"]] if "stress" in self.resolved else []
        return digest(asked + goals * ("search" in self.resolved) + stresses)

    @property
    def unstressed(self) -> list[Scenario]:
        return self.scenarios[:: 1 + len(self.resolved.get("stress", ()))]


def load(source: JobSource) -> Job:
    """A job from a TOML file, or from the same content as a dict, whose paths start at the working folder."""
    if isinstance(source, Mapping):
        if "fits" not in source:
            return build(source, Builder(Path()))
        # The job in a result's attributes. On another machine, its files can only be in the working folder.
        folder = str(source.get("folder", ""))
        return build(restored(source), Builder(Path(folder if os.path.isdir(folder) else "")))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a job is the path of a TOML file, or a dict; not {source!r}.")
    saved, builder = read_bytes(Path(source), limits.JOB_BYTES), Builder(Path(source).parent)
    with located(os.fspath(source)):
        content, encoding = read_toml(saved)
        if encoding:
            builder.warnings.append(f"{os.fspath(source)} is not UTF-8, and is read as {encoding}. Check its names.")
        return build(content, builder)


def _without_none(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table.table if isinstance(table, Company) else table
    # What `read_claims` returns is a mapping too, and must not be taken for a table.
    return {key: as_severity(value) if hasattr(value, "data_vars") else value for key, value in given(table).items()}


def build(content: Mapping[str, Any], builder: Builder) -> Job:
    require_table(content, TOP_LEVEL_KEYS, ["scenario", "grid"])
    scenarios = content["scenario"] if isinstance(content["scenario"], list | tuple) else [content["scenario"]]
    kind = content.get("kind", "company" if any(isinstance(found, Company) for found in scenarios) else "ruin")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {suggestion(kind, KINDS)}")
    rest = {key: content[key] for key in TOP_LEVEL_KEYS if key not in ("kind", "scenario", "grid") and key in content}
    return job_of(kind, scenarios, content["grid"], builder, has_tables=True, **rest)


def job_of(
    kind_name: str,
    scenarios: Sequence[Any],
    grid: Any,
    builder: Builder,
    has_tables: bool,
    method: Any = None,
    extras: Any = (),
    cluster: Any = None,
    stress: Any = (),
    **goals: Any,
) -> Job:
    """From the tables of a job, or from the arguments of a verb."""
    limits.require_shallow([scenarios, grid, method, extras, cluster, stress, goals])
    kind, tables, grid = KINDS[kind_name], list(map(_without_none, scenarios)), _without_none(grid)
    with builder.recording_warnings():
        request = request_of(kind, grid, {} if method is None else method, extras, has_tables)
        with located("cluster"):
            cluster = None if cluster is None else parse(ClusterTable, cluster)
        expanded, swept, notes = _scenarios(tables, kind, request, builder)
    searching = next((one.ranges[0] for one in expanded if one.ranges), None)
    goals = renewal.goals(goals, kind_name == "company", searching, request)

    stresses = stresses_of(stress, kind_name == "company", expanded, request)
    expanded, swept = with_stresses(expanded, swept, stresses, request)

    hashes, laws, data = builder.file_records
    resolved = {"kind": kind_name, "scenario": describe(tables), "grid": describe(grid)}
    resolved["method"] = describe(request.settings.parameters | {"check": request.check})
    resolved |= {"extras": list(request.extras), "fits": laws} | ({"stress": describe(stresses)} if stresses else {})
    if any(not os.path.isabs(name) and os.path.isfile(builder.folder / name) for name in hashes):
        resolved["folder"] = os.path.abspath(builder.folder)
    job = Job(kind, expanded, swept, request, cluster, resolved | goals, hashes, data, builder.warnings, notes)

    def settled(found: Mapping[str, Any]) -> Job:
        with warnings.catch_warnings(action="ignore", category=RuinWarning):
            expanded, swept, _ = _scenarios(tables, kind, request, builder, found)
        expanded, swept = with_stresses(expanded, swept, stresses, request)
        return replace(job, scenarios=expanded, swept=swept, resolved=job.resolved | {"search": found})

    return replace(job, resolved=job.resolved | {"search": {}}, settled=settled) if searching else job


def request_of(kind: Kind, grid: Any, method: Any, extras: Any, has_tables: bool) -> Request:
    with located("grid" * has_tables):
        require_table(grid, kind.axes)
        grid = {name: axis(name, grid[name], name in kind.signed_axes) for name in kind.axes if name in grid}
    with located("method" * has_tables):
        table = parse(MethodTable, _without_none(method))
        options = table.model_dump(exclude={"check"})
        for key in ("samples", "max_samples") if kind.draws_sobol_points else ():
            if options[key] and options[key] & (options[key] - 1) and table.name != "monte_carlo":
                options[key] = 1 << (options[key].bit_length() - (key == "max_samples"))
                warnings.warn(f"Sobol points come in powers of two, so {key} is {options[key]:,}.", RuinWarning, 2)
    extras = [extras] if not isinstance(extras, list | tuple) else extras
    for extra in extras:
        if extra not in kind.extras:
            way_out = suggestion(extra, kind.extras) if kind.extras else "This kind of job has none."
            raise InputError(f"extras: unknown extra {extra!r}. {way_out}")
    written = frozenset(table.model_fields_set - {"name", "check"})
    request = Request(grid, Settings(**options), written, table.check, tuple(sorted(set(extras))), has_tables)
    kind.check(request)
    return request


def _tariff(
    table: Mapping[str, Any], source: Mapping[str, Any], kind: Kind, request: Request, builder: Builder
) -> Tariff:
    """That of the law which `priced_by` names."""
    family = source["priced_by"]
    with located("priced_by"):
        fitted = builder.sources.severity(builder.sources.for_family(source, family), builder.is_limited(table))
        tariff = tariff_of(priced_model(table, fitted, None, kind, builder, request), fitted)
        if tariff is None or "required_loading" in request.extras:
            raise InputError(
                "it sets the premium that a given loading stands for, and this job has none. Leave it out."
            )
    return tariff._replace(treaty_price=None)


def _warn_of_unseen_losses(table: Mapping[str, Any], fitted: "Fitted", builder: Builder) -> None:
    if not fitted.sample.floor:
        return
    subject = f"{builder.sources.name(table['severity'])}: the {fitted.family} law is that of all losses"
    if (share := fitted.unseen_share(builder.part(table, "coverage"))) > 0.01:
        warnings.warn(
            f"{subject}, and {share:.0%} of its mean lies below the truncation point, where the file has none. To "
            "insure only the losses above it, give it as the deductible of the coverage, with a franchise if they are "
            "paid in full.",
            RuinWarning,
            stacklevel=2,
        )
    if "claim_rate" in table and fitted.losses_per_claim > 1.01:
        warnings.warn(
            f"{subject}, and claim_rate counts them all. Only {1 / fitted.losses_per_claim:.0%} of them would be "
            "recorded. If the rate is that of the file's claims, give date in its place.",
            RuinWarning,
            stacklevel=2,
        )


def _model(table: Mapping[str, Any], kind: Kind, request: Request, builder: Builder) -> tuple[Any, Resampling | None]:
    table = sweeps.of_its_group(table, builder)
    source: Any = table.get("severity")
    if not names_file(source):
        return kind.model(table, builder, request), None
    limited = builder.is_limited(table)
    with located("severity"):
        of_the_fit = source
        if source.get("priced_by") is not None:
            builder.sources.require_use(source, source.get("fit"), source["priced_by"])
            of_the_fit = builder.sources.for_family(source, source.get("fit"))
        fitted = builder.sources.severity(of_the_fit, limited)
        count = number("bootstrap", source.get("bootstrap", 0), at_least=0, at_most=limits.RESAMPLES)
        if not count.is_integer():
            raise InputError(f"bootstrap must be a whole number of resamples, not {count:g}.")
    if "frequency" in table:
        table = {**table, "frequency": builder.count(table)}
    tariff = None if source.get("priced_by") is None else _tariff(table, source, kind, request, builder)
    model = priced_model(table, fitted, tariff, kind, builder, request)
    _warn_of_unseen_losses(table, fitted, builder)
    if not count:
        return model, None
    models = {key: builder.part(table, key) for key in ("waiting", "observed") if key in table}
    # Every resample has the premium, and pays for the treaty what the fitted law does.
    if (prices := tariff_of(model, fitted)) and tariff:
        prices = prices._replace(expected_payments=tariff.expected_payments)
    return model, Resampling(kind, {**table, **models}, fitted, int(count), prices)


@contextmanager
def _keys_first(
    tables: Iterable[tuple[str, Mapping[str, Any]]], kind: Kind, request: Request, builder: Builder
) -> Iterator[None]:
    """A list under an unknown key is no sweep. So where sweeps fail, an unknown key is the error to tell of."""
    try:
        yield
    except InputError:
        for place, table in tables:
            try:
                with located(place):
                    renewal.check_quotes(table)
                    groups = [(path, values[:1]) for path, values in sweeps.of_groups(table, builder)]  # type: ignore[index]
                    _model(next(sweeps.expand(sweeps.at_first_values(table), groups))[1], kind, request, builder)
            except UnknownKey as error:
                raise error from None
            except Exception:  # The first error stands.
                continue
        raise


def _scenarios(
    tables: list[Any], kind: Kind, request: Request, builder: Builder, found: Mapping[str, Any] | None = None
) -> tuple[list[Scenario], dict[str, np.ndarray], list[str]]:
    """With their swept values and notes. `found` is what a search has found."""
    if not tables:
        raise InputError("there is no scenario. Add a [[scenario]] table.")
    names, is_named = [], request.has_tables or len(tables) > 1
    for position, table in enumerate(tables, 1):
        name = table.get("name", f"scenario_{position}") if isinstance(table, Mapping) else f"scenario_{position}"
        with located(f"scenario {position}"):
            require_name(name)
        with located(f"scenario {name!r}" * is_named):
            if "treaties" not in kind.scenario_keys:
                refuse_company_terms(table)
            require_table(table, ["name", *kind.scenario_keys])
        names.append(name)
    places = [f"scenario {name!r}" * is_named for name in names]
    with _keys_first(zip(places, tables, strict=True), kind, request, builder):
        return _expanded(tables, names, is_named, kind, request, builder, found)


def _scenario(
    name: str, place: str, filled: Mapping[str, Any], kind: Kind, request: Request, builder: Builder
) -> Scenario:
    """With the first terms in its ranges at which no layers overlap."""
    with located(place):
        terms = renewal.searched_terms(filled)
        for values in renewal.starts(terms):
            try:
                model, resampling = _model(renewal.with_terms(filled, terms, values), kind, request, builder)
            except OverflowError:
                raise InputError("one of its numbers is too large to compute with. Check them.") from None
            except Overlap as error:
                overlap = error
                continue
            renewal.check_ends(model, terms, request)
            return Scenario(name, model, resampling, place, terms)
        raise overlap


def _expanded(
    tables: list[Any],
    names: list[str],
    is_named: bool,
    kind: Kind,
    request: Request,
    builder: Builder,
    found: Mapping[str, Any] | None,
) -> tuple[list[Scenario], dict[str, np.ndarray], list[str]]:
    listed, ranges = [], []
    for name, table in zip(names, tables, strict=True):
        with located(f"scenario {name!r}" * is_named):
            listed.append([*sweeps.of_groups(table, builder), *sweeps.find(table)])
            ranges.append(list(sweeps.searched(table)))
            renewal.check_quotes(table)
            renewal.warn_of_crossed_premiums(table, listed[-1])
    count = sum(map(sweeps.count, listed))
    limits.require(count, limits.SCENARIOS, "scenarios", "Sweep fewer values, or split the job.")
    limits.require(count * kind.cells(request.grid), limits.CELLS, "cells", "Use a coarser grid, or split the job.")

    paths = sweeps.coordinates(sweep for of_a_table in (*listed, *ranges) for sweep in of_a_table)
    scenarios: dict[str, Scenario] = {}
    swept: dict[str, list[Any]] = {name: [] for name in paths}
    overlaps: list[Overlap] = []
    for table_name, table, its_sweeps, its_ranges in zip(names, tables, listed, ranges, strict=True):
        for name, filled in renewal.combinations(table_name, table, its_sweeps, found):
            if name in scenarios:
                raise InputError(f"two scenarios are named {name!r}. Rename one, or drop the repeated value.")
            place = f"scenario {name!r}" * (is_named or name != table_name)
            try:
                scenarios[name] = _scenario(name, place, filled, kind, request, builder)
            except Overlap as overlap:
                if not its_ranges and not renewal.has_quotes(its_sweeps):
                    raise
                overlaps.append(overlap)
                continue
            chosen = renewal.as_chosen(filled)
            for coordinate, path in paths.items():
                swept[coordinate].append(sweeps.value_at(chosen, path))
    notes = renewal.left_out(overlaps, len(scenarios))
    return list(scenarios.values()), {name: _coordinate(values) for name, values in swept.items()}, notes


def _coordinate(values: list[Any]) -> np.ndarray:
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values], dtype=object)
    return np.array(values, dtype=bool if all(isinstance(value, bool) for value in values) else float)
