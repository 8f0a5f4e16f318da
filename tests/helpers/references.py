"""The tables of tests/reference, as models and rows."""

import tomllib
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


def company_job(folder, name, **method):
    return tomllib.loads((FOLDER / folder / f"{name}.toml").read_text()) | {"method": method}


def cells(found, rows):
    """For each row of a company's reference values: the row, and its value and ends in the results."""
    for row in rows.fillna({"where": ""}).itertuples():
        pairs = (pair.split("=") for pair in row.where.split())
        cell = found.sel(
            {axis: value if axis in ("line", "treaty", "segment") else float(value) for axis, value in pairs}
        )
        yield row, *(cell[row.variable + end].item() for end in ("", "_lower", "_upper"))


def missed(found, rows):
    return [row for row, _, low, high in cells(found, rows) if not low - row.error <= row.value <= high + row.error]


def terms(job):
    return table("terms/values").query("job == @job")
