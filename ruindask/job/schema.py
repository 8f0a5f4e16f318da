"""The fixed tables of a job file. Scenarios and axes, whose keys depend on the kind, have modules of their own."""

import warnings
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ruindask.job import limits
from ruindask.models.checks import require_table
from ruindask.models.errors import InputError, RuinWarning


def _whole(value: Any) -> Any:
    """Lets 1e6 and NumPy's integers stand for whole numbers."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
Real = Annotated[float, BeforeValidator(lambda v: v.item() if isinstance(v, np.generic) else v)]


class FixedTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Range(FixedTable):
    start: Real
    stop: Real
    num: Whole = Field(ge=1, le=limits.AXIS_VALUES)
    spacing: Literal["linear", "log"] = "linear"

    def values(self) -> np.ndarray:
        if self.spacing == "linear":
            values = np.linspace(self.start, self.stop, self.num)
        elif min(self.start, self.stop) <= 0:
            raise InputError(f"log spacing needs a start and stop above 0, not {min(self.start, self.stop):g}.")
        else:
            values = np.geomspace(self.start, self.stop, self.num)
        # So that 0.3 on the grid is the 0.3 that a user selects, not 0.30000000000000004.
        return np.array([float(f"{value:.14g}") for value in values]) if self.num <= 10**5 else values


class MethodTable(FixedTable):
    name: str = "auto"
    check: str | None = None
    tolerance: Real | None = Field(None, gt=0)
    relative_tolerance: Real | None = Field(None, gt=0, lt=1)
    confidence: Real = Field(0.99, ge=0.5, lt=1)
    fit_confidence: Real = Field(0.95, ge=0.5, lt=1)
    samples: Whole | None = Field(None, ge=2, le=limits.SAMPLES)
    max_samples: Whole | None = Field(None, ge=2, le=limits.SAMPLES)
    replicates: Whole = Field(16, ge=1, le=limits.REPLICATES)
    seed: Whole = Field(0, ge=0, lt=2**63)
    block_size: Whole | None = Field(None, ge=1)
    scramble: bool = True
    orders: Whole | None = Field(None, ge=1, le=limits.ORDERS)
    start: Real | None = Field(None, ge=0, le=1)
    reflect: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_tolerance = self.tolerance is not None or self.relative_tolerance is not None
        if self.scramble and self.replicates < 2:
            raise InputError("replicates must be at least 2, since the interval comes from their spread.")
        if not self.scramble and has_tolerance:
            raise InputError("unscrambled points give no interval, and so cannot meet a tolerance. Give samples.")
        if not self.scramble and "replicates" in self.model_fields_set and self.replicates > 1:
            warnings.warn("unscrambled points are the same each time, so there is one replicate.", RuinWarning, 2)
        if self.max_samples and not has_tolerance:
            raise InputError("max_samples is the budget for a tolerance. Give a tolerance too, or give samples.")
        if self.max_samples and self.samples and self.max_samples < self.samples:
            raise InputError(f"max_samples, {self.max_samples}, must be at least samples, {self.samples}.")
        return self


AnyTable = TypeVar("AnyTable", bound=FixedTable)


def parse(table: type[AnyTable], content: Any) -> AnyTable:
    """The checked table. Of pydantic's findings the first is reported, in our words."""
    required = [name for name, field in table.model_fields.items() if field.is_required()]
    try:
        return table(**require_table(content, table.model_fields, required))
    except ValidationError as findings:
        finding = findings.errors()[0]
        if isinstance(cause := finding.get("ctx", {}).get("error"), InputError):
            raise cause from None
        rule = finding["msg"].replace("Input should", "must").replace("greater than or equal to", "at least")
        rule = rule.replace("less than or equal to", "at most").replace("a valid integer", "a whole number")
        if finding["type"] == "string_pattern_mismatch":
            rule = "must have the form HH:MM:SS"
        raise InputError(f"{finding['loc'][0]} {rule}, not {finding['input']!r}.") from None
