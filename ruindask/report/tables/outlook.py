"""What could break a company: its surplus by year, its stresses, and the assumptions that its capital rests on."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ruindask.models.company.stressed import CLAIMS_STEP, RETURN_STEP, TAU_STEP, VARIATION_STEP
from ruindask.models.value import Floats
from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import capitalised, conditions, featured_cell, values_with_ends
from ruindask.report.stresses import stress_wordings, with_its_stresses

MOST_YEARS, MOST_QUANTILES, MOST_ASSUMPTIONS = 10, 5, 30
STEPS = (
    f"One assumption moves at a time, in all years, while premiums stay as planned: frequency and severity by "
    f"{CLAIMS_STEP:.0%}, a factor's variation by {VARIATION_STEP:.0%}, Kendall's tau by {TAU_STEP:g}, and the mean "
    f"return by {100 * RETURN_STEP:g} percentage point."
)


def _signed(value: float, lower: float, upper: float) -> str:
    return "+" * bool(value > 0) + numbers.compact(value, lower, upper)


def _points(value: float, lower: float, upper: float) -> str:
    return _signed(100 * value, 100 * lower, 100 * upper)


def _percentage(value: float, lower: float, upper: float) -> str:
    return "–" if np.isnan(value) else f"{numbers.brief(100 * value, 100 * lower, 100 * upper)}%"


class Column(NamedTuple):
    heading: str
    text: Callable[[float, float, float], str]


CAPITAL_COLUMNS = {
    "required_capital": Column("required capital", numbers.compact_capital),
    "capital_change": Column("change of capital", _signed),
    "profit_change": Column("change of the first year's profit", _signed),
}
RUIN_COLUMNS = {
    "psi": Column("ruin probability", numbers.brief_chance),
    "psi_change": Column("change of ruin, in points", _points),
    "breach_probability": Column("breach probability", numbers.brief_chance),
}
FANS = {"surplus_quantile": Column("surplus", numbers.compact), "solvency_ratio": Column("solvency ratio", _percentage)}


class Outlook:
    """One scenario and its stresses, at one cell. Arrays have a row for the value, and one for each end."""

    def __init__(self, results: xr.Dataset, scenario: str) -> None:
        self.results = with_its_stresses(results, scenario)
        self.base = self.results.isel(scenario=0)
        self.cell: dict[str, int] = {}
        for name in filter(results.__contains__, ("surplus_quantile", *RUIN_COLUMNS, *CAPITAL_COLUMNS)):
            self.cell |= featured_cell(results, name)
        self.cell.pop("quantile", None)
        if "solvency" in self.cell:
            self.cell["solvency"] = int(np.abs(results.solvency.values - 1).argmin())
        self.given = conditions(self.base, self.cell)

    @property
    def stresses(self) -> list[str]:
        """The base comes first. Empty if there is nothing else."""
        return self.results.stress.values.tolist() if self.results.sizes["scenario"] > 1 else []

    @cached_property
    def wordings(self) -> list[str]:
        wordings = stress_wordings(self.results.attrs["job"])
        return [wordings.get(name, "As planned.") for name in self.stresses]

    @cached_property
    def by_stress(self) -> dict[str, Floats]:
        names = filter(self.results.__contains__, CAPITAL_COLUMNS | RUIN_COLUMNS)
        return {name: values_with_ends(self.results, name, self.cell) for name in names if self.stresses}

    def _by_year(self, name: str) -> Floats:
        cells = self.base[[variable for variable in self.base if str(variable).startswith(name)]]
        cells = cells.sortby([axis for axis in ("horizon", "quantile") if axis in cells.dims])
        return values_with_ends(cells, name, {axis: at for axis, at in self.cell.items() if axis != "horizon"})

    @property
    def years(self) -> Floats:
        return np.sort(self.base.horizon.values)

    @property
    def quantiles(self) -> Floats:
        return np.sort(self.base["quantile"].values)

    @cached_property
    def fans(self) -> dict[str, Floats]:
        """By year and quantile."""
        if "surplus_quantile" not in self.base or not {"horizon", "quantile"} <= set(self.base.dims):
            return {}
        fans = {"surplus_quantile": (surplus := self._by_year("surplus_quantile"))}
        if "solvency_requirement" in self.base:
            required = np.maximum(self._by_year("solvency_requirement")[..., None], 0)
            if (is_usable := np.isfinite(required[0]) & (required[0] > 0)).any():
                with np.errstate(divide="ignore", invalid="ignore"):
                    lower, upper = (surplus[end] / required[1:] for end in (1, 2))
                    ratio = [surplus[0] / required[0], np.fmin(*lower), np.fmax(*upper)]
                fans["solvency_ratio"] = np.where(is_usable, ratio, np.nan)
        return fans

    @cached_property
    def breaches(self) -> dict[str, Floats]:
        """By year: the requirement, and the chance of having been below it."""
        if "horizon" not in self.base.dims:
            return {}
        names = filter(self.base.__contains__, ("solvency_requirement", "breach_probability"))
        return {name: self._by_year(name) for name in names}

    @cached_property
    def sensitivities(self) -> dict[str, Floats]:
        """By assumption, the largest change first. Each has a column for down, and one for up."""
        if "capital_sensitivity" not in self.base or self.base.sizes.get("direction") != 2:
            return {}
        names = np.atleast_1d(self.base.assumption.values)
        values = values_with_ends(self.base, "capital_sensitivity", self.cell).reshape(3, names.size, 2)
        values = values[..., np.argsort(self.base.direction.values)]
        sizes = np.fmax.reduce(np.abs(values[0]), axis=1)
        return {names[i]: values[:, i] for i in np.argsort(-sizes, kind="stable") if not np.isnan(sizes[i])}

    def subject(self, name: str) -> str:
        """What a result, or its change, is of."""
        given = self.given
        if name in FANS:
            said = f"the {FANS[name].heading} at each year's end, from a capital of {given['capital']}"
        elif name.startswith("psi"):
            said = f"ruin {given['when']} from a capital of {given['capital']}"
        elif name == "breach_probability":
            solvency = self.base.solvency.values.ravel()[self.cell.get("solvency", 0)]
            said = (
                f"a surplus below {numbers.percent(solvency)} of the requirement {given['when']}, from a capital of "
                f"{given['capital']}"
            )
        elif name == "profit_change":
            said = "the first year's expected profit"
        else:
            said = f"the capital for ruin of {given['target']} {given['when']}"
        return said + (f", at a loading of {given['loading']}" if "loading" in given else "")

    @property
    def stress_notes(self) -> str:
        notes = {"required_capital": "The capital is {}.", "psi": "The ruin probability is that of {}."}
        notes["breach_probability"] = "A breach is {}."
        said = [
            note.format(self.subject(name).replace("the capital for", "that for"))
            for name, note in notes.items()
            if name in self.results
        ]
        shared = "A change is measured on the same years as the base, and has the interval of the difference."
        return " ".join([*said, "Premiums, treaties and their prices stay as planned.", shared])


def fan_table(outlook: Outlook, name: str) -> Iterator[Block]:
    values, text = outlook.fans[name], FANS[name].text
    years, shown = numbers.spread_out(values.shape[1], MOST_YEARS), numbers.spread_out(values.shape[2], MOST_QUANTILES)
    rows = [[numbers.coordinate(outlook.years[y]), *(text(*values[:, y, q]) for q in shown)] for y in years]
    yield Heading(capitalised(outlook.subject(name)))
    yield TextTable(["year", *(f"{numbers.percent(share)} quantile" for share in outlook.quantiles[shown])], rows)
    for axis, size, whole in zip(("years", "quantiles"), (years.size, shown.size), values.shape[1:], strict=True):
        yield from [f"Shown: {size} of {whole:,} {axis}."] * (size < whole)


def projection_tables(outlook: Outlook) -> Iterator[Block]:
    for name in outlook.fans:
        yield from (*fan_table(outlook, name), "")
    if outlook.fans:
        ratio = " The ratio is the surplus over the requirement." * ("solvency_ratio" in outlook.fans)
        yield from (f"Each year has its own quantiles, and a path goes on after ruin.{ratio}", "")
    if "breach_probability" in outlook.breaches:
        columns = {"solvency_requirement": Column("requirement", numbers.compact)} | RUIN_COLUMNS
        rows = [
            [
                numbers.coordinate(outlook.years[year]),
                *(columns[name].text(*values[:, year]) for name, values in outlook.breaches.items()),
            ]
            for year in numbers.spread_out(outlook.years.size, MOST_YEARS)
        ]
        yield Heading("The chance of a breach by year")
        yield TextTable(["within years", *(columns[name].heading for name in outlook.breaches)], rows)
        breach = outlook.subject("breach_probability").replace(outlook.given["when"], "at a year's end")
        yield from (f"A breach is {breach}.", "")


def stress_tables(outlook: Outlook) -> Iterator[Block]:
    """Three narrow ones, since a phone or a terminal would hide the figures of a wide one."""
    if not outlook.stresses:
        return
    worded = list(map(list, zip(outlook.stresses, outlook.wordings, strict=True)))
    yield from (Heading("The stresses"), TextTable(["stress", "what happens"], worded[1:], left=2), "")
    for columns in (CAPITAL_COLUMNS, RUIN_COLUMNS):
        if names := [name for name in columns if name in outlook.by_stress]:
            cells = [[columns[name].text(*ends) for ends in outlook.by_stress[name].T] for name in names]
            rows = list(map(list, zip(outlook.stresses, *cells, strict=True)))
            yield from (TextTable(["stress", *(columns[name].heading for name in names)], rows, left=1), "")
    yield from (outlook.stress_notes, "")


def sensitivity_table(outlook: Outlook) -> Iterator[Block]:
    if found := list(outlook.sensitivities.items()):
        rows = [[name, *(_signed(*ends) for ends in values.T)] for name, values in found[:MOST_ASSUMPTIONS]]
        yield Heading(f"What moves {outlook.subject('capital_sensitivity')}")
        yield TextTable(["assumption", "if lower", "if higher"], rows, left=1)
        yield STEPS + f" Shown: the {len(rows)} largest of {len(found)}." * (len(rows) < len(found))
        yield ""


def outlook_tables(outlook: Outlook) -> Iterator[Block]:
    for part in (projection_tables, stress_tables, sensitivity_table):
        yield from part(outlook)
