"""A few whole paths of the surplus, to be looked at."""

from typing import NamedTuple

import numpy as np

from ruindask.models.discrete_time import DiscreteProcess
from ruindask.models.errors import InputError
from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.simulation.ruin.path_sobol import waits_of

MOST_CLAIMS = 10**6


class SamplePath(NamedTuple):
    """The surplus up to the horizon, or up to ruin."""

    time: Floats
    surplus: Floats
    ruined: bool


def _draws(law: Severity, count: int, random: np.random.Generator) -> Floats:
    return law.inverse_survival(1 - random.random(count))


def _until_ruin(time: Floats, surplus: Floats, ruin: np.ndarray) -> SamplePath:
    stop = int(ruin.argmax()) + 1 if ruin.any() else time.size
    return SamplePath(time[:stop], surplus[:stop], bool(ruin.any()))


def _require_few(claims: float) -> None:
    if claims > MOST_CLAIMS:
        raise InputError(f"a path would have about {claims:.3g} claims, too many to draw. Shorten the horizon.")


def continuous_path(
    process: RiskProcess, premium_rate: float, capital: float, horizon: float, random: np.random.Generator
) -> SamplePath:
    _require_few(expected := process.arrival_rate * horizon)
    arrivals = np.zeros(1)
    while arrivals[-1] <= horizon:
        arrivals = np.append(arrivals, arrivals[-1] + np.cumsum(_draws(waits_of(process), int(expected) + 10, random)))
    arrivals, force = arrivals[1:][arrivals[1:] <= horizon], process.interest
    # Each claim is drawn twice, before and after its jump; further times round out the curve that interest makes.
    time = np.concatenate([np.linspace(0, horizon, 200), arrivals, arrivals])
    paid = np.append(
        np.zeros(200 + arrivals.size), _draws(process.claims, arrivals.size, random) * np.exp(-force * arrivals)
    )
    order = np.argsort(time, kind="stable")
    time, annuity = time[order], -np.expm1(-force * time[order]) / force if force else time[order]
    surplus = (capital + premium_rate * annuity - np.cumsum(paid[order])) * np.exp(np.minimum(force * time, 600))
    if process.diffusion:
        surplus += process.diffusion * np.cumsum(np.sqrt(np.diff(time, prepend=0.0)) * random.normal(size=time.size))
    return _until_ruin(time, surplus, surplus < 0)


def discrete_path(process: DiscreteProcess, capital: float, periods: int, random: np.random.Generator) -> SamplePath:
    _require_few(process.claims.expected_claims * periods)
    (line,), surplus, state = process.claims.lines, [capital], process.start
    for count in _draws(line.frequency.tabulated, periods, random):
        state = random.choice(process.growth.size, p=process.transition[state])
        claims = _draws(line.severity, int(count), random).sum()
        surplus.append(min(surplus[-1] * process.growth[state] + process.income[state] - claims, 1e250))
    ruin = -np.array(surplus) > process.ruin_thresholds(np.zeros(1))
    ruin[0] = False
    return _until_ruin(np.arange(periods + 1.0), np.array(surplus), ruin)
