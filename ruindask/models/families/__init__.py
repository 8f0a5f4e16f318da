"""The severity families, by the names that job files use."""

from typing import Any

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.families.beta import Beta, Uniform
from ruindask.models.families.discrete import Discrete, empirical
from ruindask.models.families.gamma import Exponential, Gamma
from ruindask.models.families.generalized_pareto import GeneralizedPareto
from ruindask.models.families.inverse_gaussian import InverseGaussian
from ruindask.models.families.lognormal import Lognormal
from ruindask.models.families.mbbefd import MBBEFD
from ruindask.models.families.mixture import Mixture
from ruindask.models.families.phase_type import PhaseType
from ruindask.models.families.power_tails import Burr, Loglogistic, Lomax, Pareto
from ruindask.models.families.scipy_law import from_scipy
from ruindask.models.families.spliced import Spliced
from ruindask.models.families.weibull import Weibull
from ruindask.models.severity import Severity

FAMILIES: dict[str, type[Severity]] = {
    law.family: law
    for law in (
        Exponential,
        Gamma,
        Weibull,
        Lomax,
        Pareto,
        Loglogistic,
        Lognormal,
        Burr,
        InverseGaussian,
        GeneralizedPareto,
        Uniform,
        Beta,
        MBBEFD,
        Discrete,
        Mixture,
        Spliced,
        PhaseType,
    )
}


def as_severity(claims: Any) -> Severity:
    """A severity from one of ours, a frozen scipy.stats law, an array of claims, or what `read_claims` returns."""
    if isinstance(claims, Severity):
        return claims
    if "amount" in getattr(claims, "data_vars", ()):
        if {"truncation", "censored"} & set(claims.data_vars):
            raise InputError("truncated, censored or banded claims have no empirical law. Fit a family to them.")
        if "weight" in claims.data_vars:
            return Discrete(claims["amount"].values, (claims["weight"] / claims["weight"].sum()).values)
        return empirical(claims["amount"].values)
    if hasattr(claims, "support") and hasattr(claims, "sf"):
        return from_scipy(claims)
    if isinstance(claims, list | tuple) or np.ndim(claims) > 0:
        return empirical(claims)
    raise InputError(
        f"claims must be a severity such as rd.Lomax(2, 1000), a frozen scipy.stats law or an array, not {claims!r}."
    )
