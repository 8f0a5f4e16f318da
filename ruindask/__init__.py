"""Ruin probabilities, required capital and reinsurance over whole grids, with intervals that hold."""

import importlib
from typing import Any

__version__ = "0.1.0"

# Everything is imported on first use, so that the command line starts at once.
_PUBLIC = {
    "engine.runs": "run",
    "engine.status": "open_results",
    "engine.verbs": "ruin_probability required_capital required_loading aggregate_loss",
    "engine.fitting": "read_claims fit assess",
    "engine.optimisers": "optimal_retention optimal_cessions",
    "report.plots": "plot",
    "report.maps": "plot_map",
    "report.fit_plots": "plot_fits",
    "report.page": "write_report",
    "report.paths": "plot_paths",
    "models.errors": "InputError RunError RuinWarning",
    "models.families": "Exponential Gamma Weibull Lomax Pareto Loglogistic Lognormal Burr InverseGaussian Uniform "
    "Discrete Mixture PhaseType",
    "models.frequency": "Poisson Binomial NegativeBinomial Geometric Logarithmic Compound",
    "models.coverage": "Coverage",
    "models.reinsurance": "QuotaShare ExcessOfLoss",
    "models.discrete_time": "MarkovChain",
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'ruindask' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ruindask.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
