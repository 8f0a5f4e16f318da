"""A development triangle."""

import html
from dataclasses import dataclass

import numpy as np

from ruindask.models.checks import whole_number
from ruindask.models.errors import InputError
from ruindask.models.value import Floats, Value

#: Of origins, and of lags: thirty years by month.
MOST_PERIODS = 360
MOST_SHOWN = 12


def require_size(origins: int, lags: int) -> None:
    if max(origins, lags) > MOST_PERIODS:
        raise InputError(
            f"the triangle has {origins:,} origins and {lags:,} lags, and the limit is {MOST_PERIODS} of each. Use "
            "longer periods, or fewer."
        )


def _shown(count: int) -> list[int | None]:
    """None stands for those in the middle."""
    half = MOST_SHOWN // 2
    return [*range(count)] if count <= MOST_SHOWN else [*range(half), None, *range(count - half, count)]


@dataclass(frozen=True, eq=False)
class Triangle(Value):
    """Cumulative claims by origin and age."""

    #: Their labels, the oldest first and evenly spaced.
    origins: tuple[str, ...]
    #: By origin and lag. NaN is a cell that is not known: of the future, or a hole.
    amounts: Floats
    #: The months from one origin to the next, and from one lag to the next.
    origin_months: int = 12
    lag_months: int = 12
    #: The cumulative payments, where `amounts` are incurred.
    paid: Floats | None = None
    #: A factor past the last lag.
    tail: float = 1.0
    #: The insurer's own estimate of the unpaid amount.
    booked: float | None = None
    #: What the reader assumed or left out.
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._set("origins", tuple(map(str, self.origins)))
        self._set("notes", tuple(self.notes))
        if len(set(self.origins)) < len(self.origins):
            raise InputError("each origin needs a label of its own.")
        for name in ("origin_months", "lag_months"):
            self._set(name, whole_number(name, getattr(self, name), at_least=1, at_most=120))
        self._check("tail", above=0, at_most=1000)
        if self.booked is not None:
            self._check("booked")
        self._set("amounts", self._checked_cells("amounts"))
        if self.paid is not None:
            self._set("paid", self._checked_cells("paid"))
            if self.paid.shape != self.amounts.shape:
                raise InputError(f"paid has {self.paid.shape[1]} lags, and amounts has {self.amounts.shape[1]}.")

    def _checked_cells(self, name: str) -> Floats:
        try:
            cells = np.array(getattr(self, name), float, order="C")
        except (TypeError, ValueError):
            cells = np.zeros(0)
        if cells.ndim != 2 or not cells.size or len(cells) != len(self.origins):
            raise InputError(f"{name} must be equally long rows of numbers, one for each origin.")
        require_size(*cells.shape)
        if (huge := np.argwhere(np.abs(cells) > 1e100)).size:
            origin, lag = huge[0]
            raise InputError(f"{name}: that of origin {self.origins[origin]} at lag {lag + 1} is too large to use.")
        if (empty := np.isnan(cells).all(axis=1)).any():
            raise InputError(f"{name}: origin {self.origins[empty.argmax()]} has none. Fill it in, or leave it out.")
        cells.flags.writeable = False
        return cells

    def _title(self) -> str:
        origins, lags = self.amounts.shape
        parts = [
            f"Triangle, cumulative: {origins} × {lags}",
            f"origins of {self.origin_months} and lags of {self.lag_months} months",
            "with payments" * (self.paid is not None),
            f"tail {self.tail:g}" * (self.tail != 1),
            "" if self.booked is None else f"booked {self.booked:,.10g}",
        ]
        return "; ".join(filter(None, parts))

    def _rows(self) -> list[list[str]]:
        form, lags = ",.0f" if np.nanmax(np.abs(self.amounts)) >= 1000 else ".4g", _shown(self.amounts.shape[1])
        rows = [["", *("…" if lag is None else str(lag + 1) for lag in lags)]]
        for origin in _shown(len(self.origins)):
            cells = [np.nan if origin is None or lag is None else self.amounts[origin, lag] for lag in lags]
            label = "…" if origin is None else self.origins[origin]
            rows.append([label, *("" if np.isnan(cell) else format(cell, form) for cell in cells)])
        return rows

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
        return "\n".join([self._title(), *lines, *self.notes])

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = "".join(f"<{tag}>{cell}</{tag}>" for cell in row[1:])
            return f"<tr><th>{html.escape(row[0])}</th>{cells}</tr>"

        headings, *rows = self._rows()
        body = line(headings, "th") + "".join(line(row, "td") for row in rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{self._title()}</caption>{body}</table>{notes}"
