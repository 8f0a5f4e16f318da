"""The verb that reads claims, and claims from what is in memory already."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack, cast

import xarray as xr

from ruindask.data.reading.claims import Claims, parse_claims
from ruindask.data.reading.options import FileOptions, Options
from ruindask.data.reading.text import read_bytes
from ruindask.data.sample import Sample, observed, per_claim
from ruindask.job.schema import given, require_table
from ruindask.job.sources import FILE_KEYS
from ruindask.models.checks import number, numbers
from ruindask.models.errors import InputError, RuinWarning


def opened_file(path: str | os.PathLike[str], options: Mapping[str, Any]) -> tuple[bytes, str, Options]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a claims file is given by its path, not {path!r}.")
    checked = cast(Options, require_table(given(options), FILE_KEYS[1:]))
    return read_bytes(Path(path).expanduser()), os.fspath(path), checked


def read_claims(
    path: str | os.PathLike[str], column: str | int | None = None, multiply: float = 1.0, **options: Unpack[FileOptions]
) -> xr.Dataset:
    """The claims in a file.

    Parameters
    ----------
    path : path
        CSV, aligned text, a workbook or Parquet.
    column : str or int, optional
        A heading, or a position from 1. It may be left out if only one column can hold amounts.
    multiply : float, default 1
        A factor on every amount.
    **options
        The other options of a claims file, such as `sheet`, `truncation`, `censoring` and `date`.

    Returns
    -------
    xarray.Dataset
        `amount` along `claim`. The attribute `left_out` counts the rows that are not claims. With `date` come the
        attribute `claim_rate`, and `count` along `period`.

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
    columns = {"amount": sample.amounts, "truncation": sample.truncation, "censored": sample.censored}
    variables = {name: ("claim", own) for name, own in (columns | {"date": claims.days}).items() if own is not None}
    dataset = xr.Dataset(variables, attrs={"column": claims.column, "left_out": claims.left_out})
    if claims.periods is None:
        return dataset
    dataset = dataset.assign_coords(period=claims.periods.starts).assign_attrs(
        claim_rate=claims.rate, years=claims.years
    )
    return dataset.assign(count=("period", claims.periods.counts), whole=("period", claims.periods.whole))


def claims_in_memory(claims: Any, options: Mapping[str, Any]) -> Claims:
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
