"""The verbs that choose a treaty."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ruindask.api.keywords import Law, RetentionKeywords
from ruindask.api.one_model import headline_of, plan_of
from ruindask.api.ruin import required_capital, ruin_probability
from ruindask.models.aggregate import Collective
from ruindask.models.checks import construct, number, numbers
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError, RuinWarning, located, suggestion
from ruindask.models.families import as_severity
from ruindask.models.frequency import Frequency
from ruindask.models.value import Floats
from ruindask.solvers.numerics.minima import Tried, search_least
from ruindask.solvers.totals import cessions

FIRST_SCAN = 12
# A result is uncertain if the ends of its interval differ by more than this factor.
UNCERTAIN = 1.25


def optimal_cessions(lines: Sequence[Any], loading: Any, reinsurer_loading: Any, expected_gain: float) -> xr.Dataset:
    """De Finetti's quota shares: the least variance of independent lines that keeps an expected gain.

    Parameters
    ----------
    lines : list of pairs
        For each line, a frequency and a severity, or the mean and variance of its total.
    loading, reinsurer_loading : float or list of float
        The margins of insurer and reinsurer: one number, or one for each line.
    expected_gain : float
        The expected profit to keep.

    Returns
    -------
    xarray.Dataset
        `cession`, `reinsurance_premium`, `expected_gain` and `net_variance` along `line`.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.optimal_cessions([(100, 400), (100, 100)], 0.2, 0.2, expected_gain=20).cession.values
    array([0.8, 0.2])
    """
    moments = []
    for position, line in enumerate(lines, 1):
        with located(f"line {position}"):
            if not isinstance(line, tuple | list | np.ndarray) or len(line) != 2:
                raise InputError(f"give a frequency and a severity, or a mean and a variance; not {line!r}.")
            if isinstance(line[0], Frequency):
                total = Collective(line[0], as_severity(line[1]))
                if math.isinf(total.variance):
                    raise InputError(
                        "its variance is infinite, so no cession minimises it. Cap the claims with a limit."
                    )
                line = total.mean, total.variance
            moments.append((number("the mean", line[0], above=0), number("the variance", line[1], at_least=0)))
    mean, variance = numbers("lines", moments, dimensions=2).T
    insurer_loading, price = (
        numbers("loading", loading, at_least=-1),
        numbers("reinsurer_loading", reinsurer_loading, at_least=0),
    )
    if not {insurer_loading.size, price.size} <= {1, mean.size}:
        raise InputError(f"each loading must be one number, or {mean.size}: one for each line.")
    insurer_loading, price = np.broadcast_to(insurer_loading, mean.shape), np.broadcast_to(price, mean.shape)
    cession = cessions.optimal_cessions(mean, variance, insurer_loading, price, number("expected_gain", expected_gain))
    columns = {
        "cession": cession,
        "reinsurance_premium": (1 + price) * cession * mean,
        "expected_gain": (insurer_loading - price * cession) * mean,
        "net_variance": (1 - cession) ** 2 * variance,
    }
    return xr.Dataset({name: ("line", values) for name, values in columns.items()}, {"line": np.arange(mean.size)})


def optimal_retention(
    claims: Law,
    loading: float,
    reinsurer_loading: float,
    *,
    capital: float | None = None,
    target: float | None = None,
    type: str = "excess_of_loss",
    limit: float | None = None,
    **keywords: Unpack[RetentionKeywords],
) -> xr.Dataset:
    """The retention with the least ruin, or with the least required capital.

    Parameters
    ----------
    claims : severity, frozen scipy.stats law or array
        The law of one loss. An array stands for its empirical law.
    loading, reinsurer_loading : float
        The margins of insurer and reinsurer.
    capital : float, optional
        Minimise the probability of ruin from this capital.
    target : float, optional
        Or minimise the capital that holds ruin to this probability.
    type : {"excess_of_loss", "quota_share"}
        For a quota share, the retention is the share kept.
    limit : float, optional
        The width of an excess-of-loss layer.
    **keywords
        As the options of `ruin_probability`, with `horizon` and `method`.

    Returns
    -------
    xarray.Dataset
        `retention` and the results there. `retention_lower` and `retention_upper` enclose every retention tried whose
        result cannot be told from the best.

    Examples
    --------
    >>> import ruindask as rd
    >>> best = rd.optimal_retention(rd.Exponential(1), 0.2, 0.3, capital=20, type="quota_share")
    >>> round(best.retention.item(), 1)
    0.6
    """
    if (capital is None) == (target is None):
        raise InputError("give capital, to minimise ruin, or target, to minimise required capital; not both.")
    if type not in (types := ("quota_share", "excess_of_loss")):
        raise InputError(f"unknown type {type!r}. {suggestion(type, types)}")
    options: dict[str, Any] = dict(keywords)
    name, verb = ("psi", ruin_probability) if target is None else ("required_capital", required_capital)
    goal = number("capital", capital, at_least=0) if target is None else number("target", target, above=0, below=1)
    options |= _default_accuracy(options)
    # One law serves every retention, and keeps its integrals.
    claims = claims if isinstance(claims, Mapping) and not hasattr(claims, "data_vars") else as_severity(claims)
    loading = number("loading", loading)
    treaty = {"type": type, "loading": reinsurer_loading} | ({} if limit is None else {"limit": limit})

    def terms(retention: Floats | float) -> dict[str, Any]:
        swept = {"retention": retention} if type == "excess_of_loss" else {"cession": np.maximum(1 - retention, 1e-15)}
        return options | {"reinsurance": treaty | swept}

    def evaluate(retention: Floats) -> Floats:
        keys = terms(retention)
        grid = {
            "capital" if target is None else "target": goal,
            "loading": loading,
            "horizon": keys.pop("horizon", None),
        }
        plan = plan_of("ruin", [{"severity": claims}], grid, keys.pop("method", "auto"), keys)
        if math.prod(plan.shape(name)) != retention.size:
            raise InputError("a retention is optimal for one horizon and one model. Give single values.")
        return headline_of(plan, keys.get("client"))

    scan = _first_retentions(claims, options.get("coverage"), type)
    if np.any(options.get("diffusion")):  # type: ignore[arg-type]
        # The methods for a diffusion need some claims to be kept.
        scan[0] = 1e-3 * scan[1]
    with warnings.catch_warnings(action="ignore", category=RuinWarning):
        tried = search_least(evaluate, scan)
        best = float(tried.x[tried.best])
        optimum = verb(claims, goal, loading, **terms(best)).drop_dims("order", errors="ignore").squeeze()
    return _described(optimum.assign(retention=best), tried, name)


def _default_accuracy(options: Mapping[str, Any]) -> dict[str, float]:
    """Near a flat minimum results differ by little, however tiny they are. Classical digits are cheap."""
    is_given = {"tolerance", "relative_tolerance", "samples"} & set(options)
    is_classical = all(options.get(key) is None for key in ("horizon", "waiting", "interest", "diffusion"))
    by_mesh = options.get("method", "auto") in ("auto", "volterra")
    return {"relative_tolerance": 1e-7} if is_classical and by_mesh and not is_given else {}


def _first_retentions(claims: Any, coverage: Any, treaty: str) -> Floats:
    if treaty == "quota_share":
        return np.linspace(0, 1, FIRST_SCAN + 1)
    gross = as_severity(claims)
    if coverage is not None:
        with located("coverage"):
            gross = construct(Coverage, coverage).per_loss(gross)
    low, high = gross.typical_amount / 100, max(gross.inverse_survival(1e-9), gross.typical_amount)
    return np.concatenate([[0.0], np.geomspace(low, high, FIRST_SCAN), [math.inf]])


def _described(optimum: xr.Dataset, tried: Tried, name: str) -> xr.Dataset:
    if optimum[name] == (1 if name == "psi" else math.inf):
        raise InputError("ruin is certain at every retention. Raise the loading.")
    notes = []
    if tried.best == tried.x.size - 1:
        notes.append("no reinsurance is best: at this price every treaty raises the risk.")
    if tried.x[tried.best] == 0:
        notes.append("ceding everything is best: the treaty is cheap enough to leave no risk.")
    lower, upper = tried.interval
    _, lower_ends, upper_ends = tried.results[:, tried.plausible]
    if lower_ends.size > 1 and np.any(upper_ends > UNCERTAIN * lower_ends):
        warning = f"{name} is too uncertain here: the retentions from {lower:.4g} to {upper:.4g} cannot be told apart."
        warnings.warn(f"{warning} Ask for a relative_tolerance, or for more samples.", RuinWarning, stacklevel=3)
        notes = notes if upper_ends.min() == 0 else []
    optimum.attrs = {"notes": notes, "versions": optimum.attrs["versions"]}
    return optimum.assign(retention_lower=lower, retention_upper=upper)
