"""The verb that reads claims, and claims from what is in memory already."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd
import xarray as xr

from ruindask.data.reading.claims import Claims, parse_claims
from ruindask.data.reading.options import DECLARED, FileOptions, Options
from ruindask.data.reading.text import read_bytes
from ruindask.data.sample import Sample, observed, per_claim
from ruindask.models.checks import given, number, numbers, require_table
from ruindask.models.errors import InputError, RuinWarning

#: The variables of a dataset of claims, in the order of a sample's fields.
VARIABLES = ("amount", "truncation", "censored", "weight", "upper")
RESTATED_BY = {
    "truncation": ["truncation"],
    "censored": ["censoring", "open"],
    "weight": ["weight"],
    "upper": ["bands"],
    "upper_truncation": ["upper_truncation"],
}


def as_table(claims: Any, options: Mapping[str, Any]) -> Any:
    """The path or data frame that these claims are, or None if they are bare amounts or have been read already."""
    if isinstance(claims, str | os.PathLike | pd.DataFrame):
        return claims
    if isinstance(claims, xr.Dataset):
        flat = {
            name: variable.values
            for name, variable in claims.variables.items()
            if variable.ndim == 1 and variable.dims != ("period",)
        }
        # As a table, claims that were read would lose what is known of them, unless the options say it again.
        lost = [name for name, keys in RESTATED_BY.items() if name in flat and not set(keys) & set(options)]
        return as_table(flat, options) if options and not ("amount" in flat and lost) else None
    if isinstance(claims, Mapping) or getattr(getattr(claims, "dtype", None), "names", None):
        try:
            return pd.DataFrame(claims)
        except (ValueError, TypeError) as error:
            raise InputError(f"the claims are not columns of one length ({error}).") from None
    return claims.to_pandas() if hasattr(claims, "columns") and hasattr(claims, "to_pandas") else None


def opened_file(path: Any, options: Mapping[str, Any]) -> tuple[Any, str, Options]:
    checked = cast(Options, require_table(given(options), DECLARED))
    if (table := as_table(path, options)) is None:
        raise InputError(f"claims are read from a path or a data frame, not from {type(path).__name__}.")
    if isinstance(table, pd.DataFrame):
        return table, "the data frame", checked
    return read_bytes(Path(table).expanduser()), os.fspath(table), checked


def read_claims(
    path: str | os.PathLike[str] | pd.DataFrame,
    column: str | int | None = None,
    multiply: float = 1.0,
    **options: Unpack[FileOptions],
) -> xr.Dataset:
    """The claims in a file or a data frame.

    Parameters
    ----------
    path : path or data frame
        Text, a workbook, Parquet, or a file of R, Stata or SAS. It may be packed.
    column : str or int, optional
        A heading, or a position from 1. It may be left out if only one column can hold amounts.
    multiply : float, default 1
        A factor on every amount.
    **options
        The other options of a claims file, such as `where`, `claim_id`, `index`, `truncation` and `date`.

    Returns
    -------
    xarray.Dataset
        `amount` along `claim`, and where they apply `truncation`, `upper_truncation`, `censored`, `weight`, `group`,
        and a band's `upper` end. The attributes say which `column`, `sheets` and `rows` were read, the `steps` that
        made claims of them, and how many were `left_out`. With `date` come the attributes `claim_rate` and `observed`,
        and `count` along `period`.

    Examples
    --------
    >>> import ruindask as rd
    >>> from pathlib import Path
    >>> _ = Path("claims.csv").write_text("amount\\n120\\n450\\n80\\n3100\\n640\\n210\\n95\\n1500\\n")
    >>> rd.read_claims("claims.csv").amount.size
    8
    """
    claims = parse_claims(*opened_file(path, {**options, "column": column, "multiply": multiply}))
    sample = claims.sample
    arrays = sample.amounts, sample.truncation, sample.censored, sample.weights, sample.upper
    columns = dict(zip(VARIABLES, arrays, strict=True)) | {"date": claims.days, "group": claims.groups}
    columns["upper_truncation"] = np.full(sample.size, sample.upper_truncation) if sample.is_bounded else None
    origin = {key.removesuffix("_read"): entry for key, entry in claims.origin.items()}
    dataset = xr.Dataset(
        {name: ("claim", array) for name, array in columns.items() if array is not None},
        attrs={"column": claims.column, "left_out": claims.left_out} | origin,
    )
    if claims.periods is None:
        return dataset
    dataset = dataset.assign_coords(period=claims.periods.starts).assign_attrs(
        claim_rate=claims.rate, years=claims.years
    )
    return dataset.assign(count=("period", claims.periods.counts), whole=("period", claims.periods.whole))


def claims_in_memory(claims: Any, options: Mapping[str, Any]) -> Claims:
    """Claims from `read_claims`, or an array. Options that would name a column are arrays too."""
    if isinstance(claims, xr.Dataset):
        if "amount" not in claims:
            raise InputError("the dataset has no variable amount. Name the claims with column.")
        amounts = numbers("claims", claims.amount.values, **{"at_least" if "upper" in claims else "above": 0})
        details: list[Any] = [claims[name].values if name in claims else None for name in VARIABLES[1:]]
        for key in options:
            if key not in ("multiply", "upper_truncation") and (key, str(options[key])) != ("column", "amount"):
                raise InputError(
                    f"these claims have been read already. Give {key} together with their file or data frame."
                )
        factor = number("multiply", options.get("multiply", 1), above=0)
        top = float(claims["upper_truncation"].max()) if "upper_truncation" in claims else None
        sample = Sample(amounts, *details).scaled(factor).up_to(options.get("upper_truncation", top), factor)
        return Claims(sample, "amount", claims.attrs.get("left_out", {}))
    for key in require_table(options, DECLARED):
        if key not in ("multiply", "truncation", "upper_truncation", "censoring", "basis", "weight", "open") or (
            key != "basis" and isinstance(options[key], str | Mapping)
        ):
            raise InputError(f"{key} needs a table with columns, and the claims are bare amounts. Give a data frame.")
    factor, amounts = number("multiply", options.get("multiply", 1), above=0), numbers("claims", claims, at_least=0)
    weights = per_claim("weight", numbers("weight", options["weight"]), amounts) if "weight" in options else None
    kept = amounts > 0 if weights is None else (amounts > 0) & (weights > 0)
    if not kept.any():
        raise InputError("every claim is 0, so there is nothing to fit.")
    truncation, censoring, flags = (
        per_claim(key, options[key], amounts)[kept] if key in options else None
        for key in ("truncation", "censoring", "open")
    )
    still_open, weights = None if flags is None else flags > 0, None if weights is None else weights[kept]
    sample, seen = observed(amounts[kept], truncation, censoring, options.get("basis"), still_open, weights)
    left_out = {"zero": int((amounts == 0).sum()), "truncated": int((~seen).sum())}
    for count, words in zip(left_out.values(), ("are 0", "lie below their truncation point"), strict=True):
        if count:
            message = (
                f"{count:,} of {amounts.size:,} claims {words} and are left out. A claim rate must not count them."
            )
            warnings.warn(message, RuinWarning, stacklevel=4)
    sample = sample.scaled(factor).up_to(options.get("upper_truncation"), factor)
    return Claims(sample, "", {reason: count for reason, count in left_out.items() if count})
