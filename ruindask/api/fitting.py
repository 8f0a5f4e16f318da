"""The verb that fits laws to claims."""

import dataclasses
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ruindask.api.claims import as_table, claims_in_memory, opened_file
from ruindask.data.fitting.advice import advise
from ruindask.data.fitting.choices import ALL_FAMILIES, CHOICE_KEYS, Choices, FitOptions
from ruindask.data.fitting.count_fits import fit_counts
from ruindask.data.fitting.ranking import Ranking
from ruindask.data.fitting.severity_fits import USUAL
from ruindask.data.fitting.study import Study
from ruindask.data.reading.claims import Claims, open_table, parse_claims
from ruindask.data.reading.counts import parse_counts
from ruindask.data.reading.groups import find_groups, of_group
from ruindask.data.reading.options import DECLARED, Options
from ruindask.data.sample import Counts, per_claim
from ruindask.job.describing import describe
from ruindask.job.files.laws import CHOOSING, describe_claims, misfit, with_fits
from ruindask.job.files.sources import title
from ruindask.models.checks import given, numbers, require_table
from ruindask.models.errors import located

Families = str | Iterable[str] | None


class Ranked(NamedTuple):
    ranking: Ranking
    #: As plain data, the claims or counts that the fits rest on.
    record: dict[str, Any]


class FitKeywords(Options, FitOptions, total=False):
    pass


def _with_the_usual(named: list[str], choices: Choices) -> list[str]:
    """A threshold, body or number of components asks for the law that has one."""
    implied = [
        family
        for family in ("spliced", "mixed_exponential")
        if choices.of_family(family).given and choices.can_fix(family)
    ]
    return [*choices.usual_families, *implied, *named] or list(USUAL)


def _ranked(found: Claims | Counts, families: list[str] | None, choices: Choices, source: Mapping[str, Any]) -> Ranked:
    named = [family for family in families or () if str(family) not in CHOOSING]
    if isinstance(found, Counts):
        choices.require_use(["a count"])
        return Ranked(fit_counts(found, named), describe({**source, **found.origin}))
    usual = not families or named != families
    named = _with_the_usual(named, choices) if usual else named
    study = Study(found.sample)
    if set(map(str, named)) <= set(ALL_FAMILIES):
        choices.require_use(named)
    ranking = study.ranking(named, choices)
    advice = advise(study, ranking, choices, flexible=usual, limited=False)
    ranking = with_fits(ranking, [advice.fit])
    if ranking.best and (doubt := misfit(ranking.best, study)):
        ranking = dataclasses.replace(ranking, notes=[*ranking.notes, doubt])
    return Ranked(ranking, describe({**source, **describe_claims(found, study, ranking, advice)}))


def _counts_in_memory(counts: Any, options: Mapping[str, Any]) -> Counts:
    if isinstance(counts, xr.Dataset) and "count" in counts:
        counts = counts["count"].values[counts.whole.values]
    values, sizes = numbers("counts", counts), require_table(options, ["weight", "exposure"])
    given_sizes = {key: per_claim(key, numbers(key, size, above=0), values) for key, size in sizes.items()}
    return Counts(values, given_sizes.get("weight"), given_sizes.get("exposure"))


def rank_fits(claims: Any, families: Families, counts: bool, options: Mapping[str, Any]) -> dict[str | None, Ranked]:
    """For each group of `by`, or else under None."""
    families = None if families is None else [families] if isinstance(families, str) else list(families)
    options = given(require_table(options, [*DECLARED, *CHOICE_KEYS]))
    choices, options = Choices.of(options), {key: option for key, option in options.items() if key not in CHOICE_KEYS}
    if as_table(claims, options) is None:
        return {
            None: _ranked((_counts_in_memory if counts else claims_in_memory)(claims, options), families, choices, {})
        }
    content, name, checked = opened_file(claims, options)
    table, by = open_table(content, name, checked), options.get("by")
    chosen = (
        {None: checked}
        if by is None
        else {group: of_group(checked, by, group) for group in find_groups(table, name, checked, counts)}
    )
    found: dict[str | None, Ranked] = {}
    for group, group_options in chosen.items():
        source = {"file": name} | {key: group_options[key] for key in ("where", "multiply") if key in group_options}  # type: ignore[literal-required]
        read = (parse_counts if counts else parse_claims)(table, title(source), group_options)
        with nullcontext() if group is None else located(title(source)):
            found[group] = _ranked(read, families, choices, source)
    return found


def _as_dataset(ranked: Ranked, counts: bool) -> xr.Dataset:
    ranking, fits = ranked.ranking, ranked.ranking.fits
    measures = ("log_likelihood", "aic", "bic", "ks") + ("anderson_darling",) * (not counts)
    columns: Mapping[str, Any] = {
        **{name: [fit.parameters.get(name, np.nan) for fit in fits] for found in fits for name in found.parameters},
        **{
            f"{name}_standard_error": [fit.standard_errors.get(name, np.nan) for fit in fits]
            for found in fits
            for name in found.standard_errors
        },
        **{name: [getattr(fit, name) for fit in fits] for name in measures},
        **(
            {}
            if counts
            else {"law_mean": [fit.model.mean for fit in fits], "refuted": [bool(fit.refuted) for fit in fits]}
        ),
        "model": np.array([fit.model for fit in fits], dtype=object),
    }
    attributes = {"claims": ranking.observations, "mean": ranking.mean, "notes": ranking.notes}
    attributes |= {key: ranked.record[key] for key in ("recommended", "reason", "cautions") if key in ranked.record}
    return xr.Dataset(
        {name: ("family", values) for name, values in columns.items()},
        {"family": [fit.family for fit in fits]},
        attributes | {"best": ranking.best.family if ranking.best else None, "data": [] if counts else [ranked.record]},
    )


def _side_by_side(groups: Mapping[Any, xr.Dataset]) -> xr.Dataset:
    """What is an attribute of one group's fits lies along `group`."""
    first = next(iter(groups.values()))
    joined = xr.concat(list(groups.values()), pd.Index(list(groups), name="group", dtype=object), join="outer")
    joined.attrs = {
        "notes": [f"{group}: {note}" for group, fits in groups.items() for note in fits.attrs["notes"]],
        "cautions": [f"{group}: {note}" for group, fits in groups.items() for note in fits.attrs.get("cautions", ())],
        "data": [record for fits in groups.values() for record in fits.attrs["data"]],
    }
    # "mean" is also the name of a parameter.
    names = {name: "observed_mean" if name == "mean" else name for name in first.attrs if name not in joined.attrs}
    return joined.assign(
        {label: ("group", [fits.attrs[name] for fits in groups.values()]) for name, label in names.items()}
    )


def fit(claims: Any, families: Families = None, *, counts: bool = False, **options: Unpack[FitKeywords]) -> xr.Dataset:
    """Maximum-likelihood fits to claim amounts, or to numbers of claims.

    Parameters
    ----------
    claims : path, xarray.Dataset, data frame or array
        A claims file, what `read_claims` returns, or the amounts themselves.
    families : str or list of str, optional
        The families to fit. By default the usual ones, and a splice or mixture if that is recommended.
    counts : bool, default False
        Fit numbers of claims, and not their amounts.
    **options
        The options of a claims file, as for `read_claims`; `fixed`, a dict of parameters that are not fitted; `body`
        and `threshold` for "spliced"; and `components` for a mixture.

    Returns
    -------
    xarray.Dataset
        Along `family`, by ascending AIC: the parameters with their standard errors, the measures of fit, whether the
        largest claims have `refuted` the law, and the `model` itself. The attribute `recommended` names the law to use
        for capital, `reason` says why, and `cautions` what the claims leave open. `best` names the lowest AIC among the
        usual laws with a mean, and `notes` says why others were passed over. With `by`, these lie along `group`.

    Examples
    --------
    >>> import ruindask as rd
    >>> fits = rd.fit([120, 450, 80, 3100, 640, 210, 95, 1500], ["exponential", "lognormal"])
    >>> fits.model.sel(family=fits.best).item()
    Lognormal(meanlog=5.874..., sdlog=1.254...)
    """
    found = {
        group: _as_dataset(ranked, counts) for group, ranked in rank_fits(claims, families, counts, options).items()
    }
    return found[None] if None in found else _side_by_side(found)
