"""The verb that fits laws to claims."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ruindask.api.claims import claims_in_memory, opened_file
from ruindask.data.fitting.count_fits import fit_counts
from ruindask.data.fitting.ranking import Ranking
from ruindask.data.fitting.severity_fits import fit_severities
from ruindask.data.reading.claims import parse_claims, parse_values
from ruindask.data.reading.options import Options
from ruindask.job.builder import describe
from ruindask.job.schema import given, require_table
from ruindask.job.sources import describe_claims

Families = str | Iterable[str] | None


def rank_fits(
    claims: Any, families: Families, counts: bool, options: Mapping[str, Any]
) -> tuple[Ranking, dict[str, Any]]:
    """The fits, and as plain data the claims that they rest on."""
    families = [families] if isinstance(families, str) else families
    options, is_file = given(options), isinstance(claims, str | os.PathLike)
    if counts:
        if is_file:
            claims = parse_values(*opened_file(claims, options))
        elif isinstance(claims, xr.Dataset) and "count" in claims:
            claims = claims["count"].values[claims.whole.values]
        elif require_table(options, ["column"]):
            claims = claims[options["column"]]
        return fit_counts(claims, families), {}
    found = parse_claims(*opened_file(claims, options)) if is_file else claims_in_memory(claims, options)
    ranking = fit_severities(found.sample, families)
    return ranking, describe(describe_claims(found, ranking) | ({"file": claims} if is_file else {}))


def fit(claims: Any, families: Families = None, *, counts: bool = False, **options: Unpack[Options]) -> xr.Dataset:
    """Maximum-likelihood fits to claim amounts, or to numbers of claims.

    Parameters
    ----------
    claims : path, xarray.Dataset, data frame or array
        A claims file, what `read_claims` returns, or the amounts themselves.
    families : str or list of str, optional
        The families to fit. By default, the usual ones.
    counts : bool, default False
        Fit numbers of claims, and not their amounts.
    **options
        The options of a claims file, as for `read_claims`.

    Returns
    -------
    xarray.Dataset
        Along `family`, by ascending AIC: the parameters with their standard errors, the measures of fit, and the
        `model` itself. The attribute `best` names the lowest AIC among the laws with a mean, and `notes` says why
        others were passed over.

    Examples
    --------
    >>> import ruindask as rd
    >>> fits = rd.fit([120, 450, 80, 3100, 640, 210, 95, 1500], ["exponential", "lognormal"])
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
