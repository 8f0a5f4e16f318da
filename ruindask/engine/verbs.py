"""The verbs for one model. Each writes a job of one scenario, and runs it in memory."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ruindask.engine.job import load
from ruindask.engine.plan import Plan
from ruindask.engine.runs import run_plan
from ruindask.models.errors import InputError
from ruindask.models.frequency import Frequency

SCENARIO_KEYS = ("coverage", "reinsurance", "claim_rate", "waiting", "interest")


def _one(kind: str, scenario: dict[str, Any], grid: dict[str, Any], method: str, options: dict[str, Any]) -> xr.Dataset:
    client, extras = options.pop("client", None), options.pop("extras", ())
    content = {
        "kind": kind,
        "scenario": [scenario],
        "grid": grid,
        "method": {"name": method, **options},
        "extras": extras,
    }
    try:
        plan = Plan(load(content))
    except InputError as error:
        # The caller wrote arguments, not tables.
        message = str(error)
        for place in ("scenario 'scenario_1': ", "grid: ", "method: "):
            message = message.removeprefix(place)
        raise InputError(message) from None
    return run_plan(plan, None, client, overwrite=False, depth=2, lone=not plan.job.swept)


def _insurer(claims: Any, options: dict[str, Any]) -> dict[str, Any]:
    return {"severity": claims} | {key: options.pop(key) for key in SCENARIO_KEYS if key in options}


def ruin_probability(
    claims: Any,
    capital: Any,
    loading: Any = None,
    *,
    premium_rate: Any = None,
    horizon: Any = None,
    target: Any = None,
    deficit: Any = None,
    method: str = "auto",
    **options: Any,
) -> xr.Dataset:
    """The probability of ruin, `psi`, with its interval, at every capital and loading.

    `claims` is a severity, a frozen scipy.stats law or an array of claims. Each axis is a number or a list.
    `options` are a scenario's keys (`coverage`, `reinsurance`, `claim_rate`, `waiting`, `interest`), a method's
    (`tolerance`, `samples`, `seed`, `check`, ...), `extras`, and a Dask `client`.

    >>> from ruindask import Exponential
    >>> ruin_probability(Exponential(1), capital=10, loading=0.25).psi.item()  # 0.8 exp(−2)
    0.108268...
    """
    grid = {"capital": capital, "loading": loading, "premium_rate": premium_rate}
    grid |= {"horizon": horizon, "target": target, "deficit": deficit}
    return _one("ruin", _insurer(claims, options), grid, method, options)


def required_capital(
    claims: Any,
    target: Any,
    loading: Any = None,
    *,
    premium_rate: Any = None,
    horizon: Any = None,
    method: str = "auto",
    **options: Any,
) -> xr.Dataset:
    """The least capital that holds ruin to each target, with its interval. Options are as for `ruin_probability`.

    >>> from ruindask import Exponential
    >>> required_capital(Exponential(1), target=0.008, loading=0.25).required_capital.item()  # 5 log 100
    23.02585...
    """
    grid = {"target": target, "loading": loading, "premium_rate": premium_rate, "horizon": horizon}
    return _one("ruin", _insurer(claims, options), grid, method, options)


def required_loading(
    claims: Any, capital: Any, target: Any, *, horizon: Any = None, method: str = "auto", **options: Any
) -> xr.Dataset:
    """The least loading that holds ruin to each target, with its interval. Options are as for `ruin_probability`."""
    grid = {"capital": capital, "target": target, "horizon": horizon}
    return _one("ruin", _insurer(claims, options), grid, method, options | {"extras": ["required_loading"]})


def aggregate_loss(
    frequency: Any = None,
    severity: Any = None,
    level: Any = None,
    amount: Any = None,
    *,
    lines: Sequence[Any] | None = None,
    method: str = "auto",
    **options: Any,
) -> xr.Dataset:
    """VaR and TVaR of a period's total at each level; its distribution and stop-loss premium at each amount.

    For a sum of independent lines, give `lines`: pairs of frequency and severity, or tables as in a job. `options`
    are `coverage`, `reinsurance`, `side`, `observed` totals, a method's keys, and a Dask `client`.

    >>> from ruindask import Discrete, Poisson
    >>> aggregate_loss(Poisson(1000), Discrete([1], [1]), level=0.995).value_at_risk.item()
    1082.0
    """
    if isinstance(severity, Frequency):
        raise InputError("the frequency comes first, and then the severity.")
    scenario = {"frequency": frequency, "severity": severity}
    scenario |= {key: options.pop(key) for key in ("coverage", "reinsurance", "side", "observed") if key in options}
    if lines is not None:
        pair = ("frequency", "severity")
        scenario["lines"] = [
            dict(zip(pair, line, strict=True)) if isinstance(line, tuple | list) and len(line) == 2 else line
            for line in lines
        ]
    return _one("aggregate", scenario, {"level": level, "amount": amount}, method, options)
