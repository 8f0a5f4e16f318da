"""The choice between programmes, for a program or a notebook."""

import os

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ruindask.methods.method import with_interval
from ruindask.models.errors import InputError
from ruindask.report.featured import Results, at_hand, opened
from ruindask.report.plots import figures
from ruindask.report.plots.choice import frontier_figure
from ruindask.report.programmes import Programmes
from ruindask.report.stresses import has_stresses
from ruindask.report.tables.choice import choice_sentences, verdicts


def _programmes(results: Results, cost_of_capital: float | None) -> Programmes:
    dataset = at_hand(opened(results))
    programmes = Programmes(dataset, cost_of_capital) if "job" in dataset.attrs and "scenario" in dataset.dims else None
    if programmes and has_stresses(programmes.results):
        raise InputError('these scenarios are all stressed, and a stress is no programme. Keep those of "base".')
    if programmes is None or not programmes.groups:
        raise InputError("these results have no finished scenarios that differ only in their treaties. Sweep a treaty.")
    if len(programmes.groups) > 1:
        raise InputError(
            f"these results hold {len(programmes.groups):,} choices, on different claims. Select the scenarios of one."
        )
    return programmes


def compare_programmes(results: Results, *, cost_of_capital: float | None = None) -> xr.Dataset:
    """Weigh scenarios that differ only in their treaties by their risk and their expected profit.

    The risk is the required capital at the strictest target, the longest horizon and the middle loading; select from
    the results for others. Without a target it is the chance of ruin, or else VaR plus the treaties' premiums.
    Stressed scenarios take no part.

    Parameters
    ----------
    results : xarray.Dataset or path
        What a verb returned, or a store.
    cost_of_capital : float, optional
        The yearly cost of a unit of capital, such as 0.06. By default, the job's.

    Returns
    -------
    xarray.Dataset
        Along `scenario`, `risk` and `expected_profit` with their intervals, and a `verdict` in words. The attributes
        `least` and `best` name scenarios; `best` is None without a cost of capital, and both are if no programme meets
        the job's bounds. `lead` and `lead_over_no_treaty` are the best one's lead in profit after the cost of capital,
        over the next best and over buying nothing, as (value, lower, upper) or None. `summary` has the choice in
        sentences.

    Examples
    --------
    >>> import ruindask as rd
    >>> treaty = {"type": "quota_share", "cession": [0.1, 0.3, 0.5], "loading": 0.3}
    >>> results = rd.required_capital(rd.Exponential(1), 0.01, 0.2, claim_rate=10, reinsurance=treaty)
    >>> rd.compare_programmes(results, cost_of_capital=0.1).verdict.values.tolist()
    ['best', 'least capital', 'beaten']
    """
    programmes = _programmes(results, cost_of_capital)
    choice = programmes.first
    values = with_interval("risk", *choice.risk) | with_interval("expected_profit", *choice.profit)
    columns = {
        name: ("scenario", column)
        for name, column in (values | {"verdict": np.array(verdicts(choice), object)}).items()
    }
    names = programmes.results.scenario.isel(scenario=choice.scenarios)
    chosen = {"least": None if choice.bounds and not choice.allowed.any() else choice.least, "best": choice.best}
    attributes = {name: None if index is None else names.values[index] for name, index in chosen.items()}
    attributes |= {"lead": choice.lead, "lead_over_no_treaty": choice.lead_over_no_treaty}
    return xr.Dataset(columns, names.coords, attributes | {"summary": list(choice_sentences(programmes))})


def plot_programmes(
    results: Results, out: str | os.PathLike[str] | None = None, *, cost_of_capital: float | None = None
) -> Figure:
    """Each programme's expected profit against its capital, with the frontier and the ones to choose.

    Parameters
    ----------
    results : xarray.Dataset or path
        As for `compare_programmes`.
    out : path, optional
        An image to save: .png, .svg or .pdf.
    cost_of_capital : float, optional
        Marks the best programme. By default, the job's.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it.

    Examples
    --------
    >>> import ruindask as rd
    >>> treaty = {"type": "quota_share", "cession": [0.1, 0.3, 0.5], "loading": 0.3}
    >>> results = rd.required_capital(rd.Exponential(1), 0.01, 0.2, reinsurance=treaty)
    >>> figure = rd.plot_programmes(results, "frontier.png")
    """
    return figures.save(frontier_figure(_programmes(results, cost_of_capital).first), out)
