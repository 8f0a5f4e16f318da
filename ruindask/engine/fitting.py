"""The verbs that start from claims: reading them, fitting laws, and setting the laws' answers side by side."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ruindask.data.claims import Claims, Options, parse_claims, parse_values
from ruindask.data.count_fits import fit_counts
from ruindask.data.fitted import EMPIRICAL
from ruindask.data.ranking import Ranking
from ruindask.data.sample import Sample, observed, per_claim
from ruindask.data.severity_fits import fit_severities
from ruindask.data.text import read_bytes
from ruindask.engine.builder import Builder, describe
from ruindask.engine.job import build
from ruindask.engine.plan import Plan
from ruindask.engine.runners import runner_for
from ruindask.engine.runs import run_on, run_plan
from ruindask.engine.schema import given, require_table
from ruindask.engine.sources import FILE_KEYS, describe_claims
from ruindask.models.checks import number, numbers
from ruindask.models.errors import InputError, RuinWarning

Families = str | Iterable[str] | None
LAWS_COMPARED = 4


def _file(path: str | os.PathLike[str], options: Mapping[str, Any]) -> tuple[bytes, str, Options]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a claims file is given by its path, not {path!r}.")
    checked = Options(**require_table(given(options), FILE_KEYS[1:]))
    return read_bytes(Path(path).expanduser()), os.fspath(path), checked


def read_claims(
    path: str | os.PathLike[str], column: str | int | None = None, multiply: float = 1.0, **options: Any
) -> xr.Dataset:
    """The claims in CSV, aligned text, a workbook or Parquet, as `amount` along `claim`.

    `column` is a heading or a position from 1, and may be left out if only one column can hold amounts. `options` are
    `decimal`, `sheet`, `truncation`, `censoring`, `basis`, `date`, `date_order` and `period`. The attribute `left_out`
    counts the rows that are not claims. With `date` come the attribute `claim_rate`, and `count` along `period`.
    """
    claims = parse_claims(*_file(path, options | {"column": column, "multiply": multiply}))
    sample = claims.sample
    columns = {"amount": sample.amounts, "truncation": sample.truncation, "censored": sample.censored}
    variables = {name: ("claim", own) for name, own in (columns | {"date": claims.days}).items() if own is not None}
    dataset = xr.Dataset(variables, attrs={"column": claims.column, "left_out": claims.left_out})
    if claims.periods is None:
        return dataset
    dataset = dataset.assign_coords(period=claims.periods.starts).assign_attrs(
        claim_rate=claims.rate, years=claims.years
    )
    return dataset.assign(count=("period", claims.periods.counts), whole=("period", claims.periods.whole))


def _in_memory(claims: Any, options: Mapping[str, Any]) -> Claims:
    """Claims from `read_claims`, a data frame or an array."""
    if isinstance(claims, xr.Dataset) and "amount" in claims and not options:
        own = (claims[name].values if name in claims else None for name in ("truncation", "censored"))
        return Claims(
            Sample(numbers("claims", claims.amount.values, above=0), *own), "amount", claims.attrs.get("left_out", {})
        )
    require_table(options, ["column", "multiply", "truncation", "censoring", "basis"])

    def column(name: Any) -> Any:
        try:
            return claims[name]
        except (KeyError, IndexError, TypeError, ValueError):
            raise InputError(f"the claims have no column {name!r}. Give a data frame that has it.") from None

    factor = number("multiply", options.get("multiply", 1), above=0)
    amounts = numbers("claims", column(options["column"]) if "column" in options else claims, at_least=0)
    bounds = []
    for key in ("truncation", "censoring"):
        bound = column(options[key]) if isinstance(options.get(key), str) else options.get(key)
        bounds.append(None if bound is None else factor * per_claim(key, bound, amounts)[amounts > 0])
    if not amounts.any():
        raise InputError("every claim is 0, so there is nothing to fit.")
    sample, seen = observed(factor * amounts[amounts > 0], bounds[0], bounds[1], options.get("basis"))
    left_out = {"zero": int((amounts == 0).sum()), "truncated": int((~seen).sum())}
    for count, words in zip(left_out.values(), ("are 0", "lie below their truncation point"), strict=True):
        if count:
            message = (
                f"{count:,} of {amounts.size:,} claims {words} and are left out. A claim rate must not count them."
            )
            warnings.warn(message, RuinWarning, stacklevel=4)
    return Claims(
        sample, str(options.get("column", "")), {reason: count for reason, count in left_out.items() if count}
    )


def rank_fits(
    claims: Any, families: Families, counts: bool, options: Mapping[str, Any]
) -> tuple[Ranking, dict[str, Any]]:
    """The fits, and as plain data the claims that they rest on."""
    families = [families] if isinstance(families, str) else families
    options, is_file = given(options), isinstance(claims, str | os.PathLike)
    if counts:
        if is_file:
            claims = parse_values(*_file(claims, options))
        elif isinstance(claims, xr.Dataset) and "count" in claims:
            claims = claims["count"].values[claims.whole.values]
        elif require_table(options, ["column"]):
            claims = claims[options["column"]]
        return fit_counts(claims, families), {}
    found = parse_claims(*_file(claims, options)) if is_file else _in_memory(claims, options)
    ranking = fit_severities(found.sample, families)
    return ranking, describe(describe_claims(found, ranking) | ({"file": claims} if is_file else {}))


def fit(claims: Any, families: Families = None, *, counts: bool = False, **options: Any) -> xr.Dataset:
    """Maximum-likelihood fits to claim amounts, or with `counts` to numbers of claims, by ascending AIC.

    `claims` is a file, with the options of `read_claims`; what that returns; a data frame; or an array. Along `family`
    are the parameters with their standard errors, the measures of fit, and the `model` itself. The attribute `best`
    names the lowest AIC among the laws with a mean, and `notes` says why others were passed over.

    >>> fits = fit([120, 450, 80, 3100, 640, 210, 95, 1500], ["exponential", "lognormal"])
    >>> fits.model.sel(family=fits.best).item()
    Lognormal(meanlog=5.874..., sdlog=1.254...)
    """
    ranking, record = rank_fits(claims, families, counts, options)
    fits = ranking.fits
    measures = ("log_likelihood", "aic", "bic", "ks") + ("anderson_darling",) * (not counts)
    columns: Mapping[str, Any] = {
        **{name: [own.parameters.get(name, np.nan) for own in fits] for found in fits for name in found.parameters},
        **{
            f"{name}_standard_error": [own.standard_errors.get(name, np.nan) for own in fits]
            for found in fits
            for name in found.standard_errors
        },
        **{name: [getattr(own, name) for own in fits] for name in measures},
        "model": np.array([own.model for own in fits], dtype=object),
    }
    attributes = {"claims": ranking.observations, "mean": ranking.mean, "notes": ranking.notes}
    return xr.Dataset(
        {name: ("family", values) for name, values in columns.items()},
        {"family": [own.family for own in fits]},
        attributes | {"best": ranking.best.family if ranking.best else None, "data": [record] if record else []},
    )


def plan_assessment(
    path: str | os.PathLike[str], grid: Mapping[str, Any], families: Families, curves: bool, options: Mapping[str, Any]
) -> Plan:
    """A job with a scenario for each law. With `curves`, its capitals span what the laws require."""
    options = given(options)
    require_table(options, [*FILE_KEYS[1:], "bootstrap", "seed", "coverage", "reinsurance", "claim_rate"])
    method = {"seed": options.pop("seed", 0)}
    terms: dict[str, Any] = {
        key: options.pop(key) for key in ("coverage", "reinsurance", "claim_rate") if key in options
    }
    source, builder = {"file": path, **options}, Builder(Path())
    with builder.recording_warnings():
        claims, ranking = builder.sources.claims(source), builder.sources.ranking(source)
        coverage = builder.part(terms, "coverage")
        if families is None:
            usable = [
                own
                for own in ranking.fits
                if math.isfinite((coverage.per_loss(own.model) if coverage else own.model).mean)
            ]
            if not usable:
                raise InputError("every fitted law has an infinite mean. Cap the claims with a limit.")
            families = [own.family for own in usable[:LAWS_COMPARED]] + [EMPIRICAL] * claims.sample.is_complete
            for own in ranking.fits[: ranking.fits.index(usable[:LAWS_COMPARED][-1])]:
                if own not in usable:
                    message = (
                        f"{own.family} fits well but has no mean: under it no capital is enough, and it is left out."
                    )
                    warnings.warn(message, RuinWarning, stacklevel=2)
    names = [families] if isinstance(families, str) else list(dict.fromkeys(families))

    def plan(severity: Mapping[str, Any], grid: Mapping[str, Any]) -> Plan:
        scenarios = [{"name": name, "severity": {**severity, "fit": name}, **terms} for name in names]
        return Plan(build({"scenario": scenarios, "grid": grid, "method": method}, builder))

    if curves:
        pilot = plan(source | {"bootstrap": 0}, grid)
        needed = run_on(lambda: nullcontext(runner_for(None, pilot)), pilot, None, False)
        known = [own for own in needed.required_capital.values.ravel() if 0 < own < math.inf] or [100 * ranking.mean]
        start, stop = (float(f"{own:.0e}") for own in (min(known) / 30, min(3 * max(known), 100 * known[0])))
        grid = {**grid, "capital": {"start": start, "stop": stop, "num": 41, "spacing": "log"}}
    return plan(source, grid)


def assess(
    path: str | os.PathLike[str],
    loading: Any,
    target: Any,
    *,
    horizon: Any = None,
    families: Families = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    **options: Any,
) -> xr.Dataset:
    """From a claims file to the required capital and the ruin curve, with a scenario for each of the best few laws.

    `options` are those of `read_claims`, and `bootstrap`, `seed`, `coverage`, `reinsurance` and `claim_rate`.
    """
    grid = {"loading": loading, "target": target, "horizon": horizon}
    return run_plan(plan_assessment(path, grid, families, True, options), out, client, overwrite=False)
