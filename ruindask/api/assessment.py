"""The verb that sets the answers of several fitted laws side by side."""

import math
import os
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from ruindask.api.claims import as_table
from ruindask.api.fitting import Families, FitKeywords
from ruindask.api.keywords import Axis, Table
from ruindask.api.runs import run_on, run_plan
from ruindask.data.fitting.choices import CHOICE_KEYS, FLEXIBLE, Choices
from ruindask.data.fitting.splices import EMPIRICAL
from ruindask.data.reading.groups import of_group
from ruindask.data.reading.options import DECLARED
from ruindask.engine.plan import Plan
from ruindask.engine.runners import runner_for
from ruindask.job.builder import Builder
from ruindask.job.describing import describe
from ruindask.job.job import Job, build
from ruindask.job.pricing import tariff_of
from ruindask.models.checks import given, require_table
from ruindask.models.company.treaties import Treaty
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError, RuinWarning

LAWS_COMPARED = 4
NO_CAPITAL = "no capital is enough without a limit"
TERMS = ("coverage", "reinsurance", "claim_rate")


class AssessmentKeywords(FitKeywords, total=False):
    bootstrap: int | None
    seed: int | None
    coverage: Coverage | Table | None
    reinsurance: Treaty | Table | None
    claim_rate: float | None


def _computed(job: Job) -> xr.Dataset:
    plan = Plan(job)
    with warnings.catch_warnings(action="ignore", category=RuinWarning):
        return run_on(lambda: nullcontext(runner_for(None, plan)), plan, None, False)


class _Assessment:
    """Of one group of claims."""

    def __init__(
        self, builder: Builder, source: Mapping[str, Any], terms: Mapping[str, Any], families: Families
    ) -> None:
        self.builder, self.source, self.terms = builder, source, terms
        self.given_terms = terms
        self.laws, self.limited = builder.sources.of(source), builder.is_limited(terms)
        self.advice = builder.sources.advice(source, self.limited)
        named = [families] if isinstance(families, str) else families
        #: If the recommended law has no mean, the limit under which the laws are compared.
        self.assumed_limit: float | None = None
        if named is None and not self.limited and math.isinf(self.advice.fit.model.mean):
            self._assume_a_limit()
        #: The `fit` of each scenario, by its name. The first sets the premium.
        self.fits = self._best_few() if named is None else {name: name for name in named}
        builder.sources.require_use(source, *self.fits.values())
        if not self.fits:
            raise InputError("there is no law to assess. Name a family, or leave families out.")

    def _with_limit(self, limit: float | list[float]) -> dict[str, Any]:
        coverage = self.builder.part(self.given_terms, "coverage", Coverage())
        return {**self.given_terms, "coverage": coverage.parameters | {"limit": limit}}

    def _limits(self) -> list[float]:
        """One just above the largest claim, and ten times that."""
        deductible = self.builder.part(self.given_terms, "coverage", Coverage()).deductible
        lowest = max(self.laws.study.sample.middles.max(), 2 * deductible)
        unit = 10.0 ** math.floor(math.log10(lowest))
        return [factor * unit * math.ceil(lowest / unit) for factor in (1, 10)]

    def _assume_a_limit(self) -> None:
        """Without one, only laws that fit worse would give a figure, and it would be taken for the answer."""
        self.assumed_limit = limit = self._limits()[0]
        message = (
            f"{NO_CAPITAL}: the recommended law, {self.advice.fit.family}, has no mean. These results are under a "
            f"limit of {limit:,.12g} on each claim. Give the policies' own limit."
        )
        warnings.warn(message, RuinWarning, stacklevel=2)
        self.terms, self.limited = self._with_limit(limit), True
        self.advice = self.builder.sources.advice(self.source, limited=True)

    def _best_few(self) -> dict[str, str]:
        ranking = self.laws.study.ranking(None, Choices.of(self.source))
        flexible = [
            self.laws.study.fit(family, Choices.of(self.source))
            for family in self.advice.standing
            if family in FLEXIBLE
        ]
        # Refuted laws only fill the places that are left, but for the best: users will ask after it.
        others = sorted([*flexible[:2], *ranking.fits], key=lambda fit: bool(fit.refuted) and fit is not ranking.best)
        fits = list({fit.family: fit for fit in (self.advice.fit, *others)}.values())
        usable = [fit for fit in fits if self.limited or math.isfinite(fit.model.mean)][:LAWS_COMPARED]
        for fit in fits[: fits.index(usable[-1])]:
            if fit not in usable and not fit.refuted:
                message = f"{fit.family} fits well but has no mean: under it no capital is enough, and it is left out."
                warnings.warn(message, RuinWarning, stacklevel=2)
        found = {fit.family: "recommended" if fit is self.advice.fit else fit.family for fit in usable}
        return found | ({EMPIRICAL: EMPIRICAL} if self.laws.claims.sample.is_complete else {})

    def scenarios(self, prefix: str, changes: Mapping[str, Any]) -> list[dict[str, Any]]:
        leader, sources = next(iter(self.fits.values())), self.builder.sources
        return [
            {
                "name": f"{prefix}{name}",
                "severity": sources.for_family(self.source, fit, leader) | {**changes, "priced_by": leader},
                **self.terms,
            }
            for name, fit in self.fits.items()
        ]

    def under_limits(self, grid: Mapping[str, Any]) -> list[dict[str, Any]]:
        """If the tail is open: the capital under a limit just above the largest claim, and under ten times that."""
        if not self.assumed_limit and (self.limited or not self.advice.cautions):
            return []
        terms = self._with_limit(limits := self._limits())
        # What these scenarios fit and warn of is no part of the assessment's own job.
        with warnings.catch_warnings(action="ignore", category=RuinWarning):
            choices = Choices.of(Choices.of(self.source).of_fits(["recommended"]))
            fitted = self.laws.aside().fitted("recommended", choices, limited=True)
        if self.laws.study.refutation(fitted.law):
            return []
        timeless = "claim_rate" not in terms and fitted.years
        scenario = {"severity": fitted.law, **terms} | ({"claim_rate": fitted.loss_rate} if timeless else {})
        cells = _computed(build({"scenario": scenario, "grid": grid}, Builder(Path()))).required_capital
        first = cells.isel(dict.fromkeys(cells.dims[1:], 0))
        at = {str(name): first[name].item() for name in cells.dims[1:]}
        return [
            {"limit": limit, "family": fitted.family, "capital": float(capital), "at": at}
            for limit, capital in zip(limits, first.values, strict=True)
        ]

    def compared(self, prefix: str, job: Job) -> list[dict[str, Any]]:
        """Each scenario's law, with its expected payments for a year, or for a claim if there is no time scale."""
        models, found = {scenario.name: scenario.model for scenario in job.scenarios}, []
        for name, fit in self.fits.items():
            fitted = self.builder.sources.severity(self.builder.sources.for_family(self.source, fit), self.limited)
            model = models[f"{prefix}{name}"]
            tariff = tariff_of(model, fitted)
            found.append(
                {
                    "scenario": f"{prefix}{name}",
                    "family": fitted.family,
                    "mean": fitted.law.mean,
                    "expected_payments": tariff and tariff.expected_payments,
                    "yearly": model.process.claim_rate is not None,
                }
            )
        return found


def plan_assessment(
    path: Any, grid: Mapping[str, Any], families: Families, curves: bool, options: Mapping[str, Any]
) -> Plan:
    """A job with a scenario for each law. With `curves`, its capitals span what the laws require."""
    options, grid = given(options), given(grid)
    require_table(options, [*DECLARED, *CHOICE_KEYS, "bootstrap", "seed", *TERMS])
    if ("loading" in grid) == ("premium_rate" in grid):
        raise InputError("give either loading (--loading) or premium (--premium): each sets the other.")
    require_table(grid, grid, ["target"])
    method, terms = {"seed": options.pop("seed", 0)}, {key: options.pop(key) for key in TERMS if key in options}
    if "premium_rate" in grid and "claim_rate" not in terms and "date" not in options:
        raise InputError("a premium is for a year, and so needs the losses of a year. Give date, or claim_rate.")
    table = as_table(path, options)
    source, builder, by = {"file": path if table is None else table, **options}, Builder(Path()), options.get("by")
    with builder.recording_warnings():
        sources = (
            {"": source}
            if by is None
            else {f"{group}: ": of_group(source, by, group) for group in builder.sources.groups(source)}
        )
        groups = {
            prefix: _Assessment(builder, group_source, terms, families) for prefix, group_source in sources.items()
        }

    def job(changes: Mapping[str, Any], grid: Mapping[str, Any]) -> Job:
        scenarios = [
            scenario for prefix, assessment in groups.items() for scenario in assessment.scenarios(prefix, changes)
        ]
        return build({"scenario": scenarios, "grid": grid, "method": method}, builder)

    capitals = {}
    if curves:
        needed = _computed(job({"bootstrap": 0}, grid)).required_capital.values.ravel()
        known = [capital for capital in needed if 0 < capital < math.inf] or [
            100 * next(iter(groups.values())).laws.study.sample.mean
        ]
        start, stop = (float(f"{end:.0e}") for end in (min(known) / 30, min(3 * max(known), 100 * known[0])))
        capitals = {"capital": {"start": start, "stop": stop, "num": 41, "spacing": "log"}}
    final = job({}, grid | capitals)
    for record, (prefix, assessment) in zip(final.data, groups.items(), strict=True):
        record |= {"assumed_limit": assessment.assumed_limit} if assessment.assumed_limit else {}
        record |= describe(
            {"compared": assessment.compared(prefix, final), "under_limits": assessment.under_limits(grid)}
        )
    return Plan(final)


def assess(
    path: str | os.PathLike[str] | pd.DataFrame,
    loading: Axis | None = None,
    target: Axis | None = None,
    *,
    premium: Axis | None = None,
    horizon: Axis | None = None,
    families: Families = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    **options: Unpack[AssessmentKeywords],
) -> xr.Dataset:
    """From a claims file to the required capital and the ruin curve, under the recommended law and a few others.

    Parameters
    ----------
    path : path or data frame
        The claims.
    loading : float or list of float
        The premium's margin over the payments that the first law expects. Every law has that same premium.
    target : float or list of float
        The largest acceptable probability of ruin.
    premium : float or list of float, optional
        In place of `loading`, the premium of a year; it needs `claim_rate` or `date`.
    horizon : float or list of float, optional
        The time within which ruin counts; it needs `claim_rate` or `date`. By default ruin counts at any time.
    families : str or list of str, optional
        The laws to compare. By default the recommended one, the best few others, and the empirical one.
    out : path or s3:// address, optional
        A store for the results.
    client : dask.distributed.Client, optional
        By default the work goes to Dask's current scheduler.
    **options
        The options of a claims file and of `fit`, and `bootstrap`, `seed`, `coverage`, `reinsurance` and `claim_rate`.

    Returns
    -------
    xarray.Dataset
        `required_capital` and the curve `psi`, with a scenario for each law. The attribute `data` says which
        laws the claims refute, and what they leave open. If the recommended law has no mean, no capital is enough
        without a limit: the results are then under the `assumed_limit` in `data`, and a warning says so.

    Examples
    --------
    >>> import ruindask as rd
    >>> from pathlib import Path
    >>> _ = Path("claims.csv").write_text("amount\\n120\\n450\\n80\\n3100\\n640\\n210\\n95\\n1500\\n")
    >>> rd.assess("claims.csv", 0.25, 0.008, families="exponential").required_capital.item()
    17830.6...
    """
    grid = {"loading": loading, "premium_rate": premium, "target": target, "horizon": horizon}
    return run_plan(plan_assessment(path, grid, families, True, options), out, client, overwrite=False)
