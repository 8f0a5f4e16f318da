"""The tables of tests/reference, as models and rows."""

from pathlib import Path

import numpy as np
import pandas as pd

from ruindask.models.families import FAMILIES, Exponential, Gamma, Mixture

FOLDER = Path(__file__).parents[1] / "reference"


def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def parameters(text):
    return {key: float(value) for key, value in (pair.split("=") for pair in text.replace(";", " ").split())}


def law(family, text):
    return FAMILIES[family](**parameters(text))


def groups(name, *columns):
    """The rows of a table, grouped by these columns."""
    return [rows for _, rows in table(name).groupby(list(columns), sort=False)]


def label(rows):
    return "-".join(str(value)[:32] for value in rows.iloc[0, :4])


def laws_and_rows(name):
    return [(law(rows.family.iloc[0], rows.parameters.iloc[0]), rows) for rows in groups(name, "family", "parameters")]


def erlang_mixture(shapes, rates, weights):
    shapes, rates, weights = ([float(x) for x in str(text).split(";")] for text in (shapes, rates, weights))
    parts = [Exponential(1 / r) if k == 1 else Gamma(k, 1 / r) for k, r in zip(shapes, rates, strict=True)]
    return parts[0] if len(parts) == 1 else Mixture(weights, parts)


ACTUAR_FAMILIES = {"lnorm": "lognormal", "pareto": "lomax", "pareto1": "pareto", "llogis": "loglogistic"}


def actuar_law(name, text):
    return law((ACTUAR_FAMILIES | {"invgauss": "inverse_gaussian"}).get(name, name), text.replace("min=", "scale="))


def at_rows(dataset, rows, *axes, name="psi"):
    """A variable and the ends of its interval at the cells that the rows name."""
    import xarray as xr

    cells = dataset.sel({axis: xr.DataArray(rows[axis].to_numpy(float), dims="row") for axis in axes})
    return tuple(np.asarray(cells[name + end]).ravel() for end in ("", "_lower", "_upper"))
