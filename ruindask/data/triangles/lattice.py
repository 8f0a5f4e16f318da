"""Entries in their cells: the length of a period, the latest diagonal, and what lies beyond it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.reading.text import counted
from ruindask.data.triangles.axes import LAG_MONTHS, axis_of, period_name, step_of
from ruindask.data.triangles.entries import Entries
from ruindask.models.errors import InputError
from ruindask.models.reserves.triangle import require_size
from ruindask.models.value import Floats

PERIODS = {"year": 12, "quarter": 3, "month": 1}


class Lattice(NamedTuple):
    origins: list[str]
    #: By origin, lag and column of amounts. NaN where there is none.
    amounts: Floats
    #: The entry of each cell, or -1.
    entry: np.ndarray
    origin_months: int
    lag_months: int
    #: The months from the first cell to the latest diagonal.
    latest: int

    @property
    def times(self) -> np.ndarray:
        origins, lags = map(np.arange, self.entry.shape)
        return np.add.outer(origins * self.origin_months, lags * self.lag_months)


def _until(entries: Entries, options: Mapping[str, Any]) -> Any:
    until = axis_of([str(options["until"])], lambda _: "until", options)
    if until.dated != entries.origin.dated:
        kind = "a year or a date" if entries.origin.dated else "the number of an origin"
        raise InputError(f"until must be {kind}, as the origins are; not {options['until']!r}.")
    # A month counts once it is over.
    return until.ends[0] if until.days is None else (until.days[0] + 1).astype("M8[M]").astype(int) - 1


def is_loss_run(entries: Entries, options: Mapping[str, Any]) -> bool:
    """Whether these are payments, to be summed by period."""
    by_period = entries.origin.scattered or "period" in options
    return (entries.origin.dated and entries.development.dated) and (
        entries.development.scattered or (by_period and options.get("cumulative") is False)
    )


def _by_period(entries: Entries, options: Mapping[str, Any]) -> tuple[Entries, int]:
    """With the first month of the last period."""
    period = options.get("period", "year")
    months, (origin, paid) = PERIODS[period], entries[:2]
    assert paid.days is not None
    if options.get("cumulative") is not False:
        raise InputError(
            "its dates are single days, as in a loss run. If each row is one payment, give cumulative = false. "
            "Amounts to date need common dates of valuation."
        )
    if (origin.ends // months != origin.starts // months).any() or (paid.ends // months != paid.starts // months).any():
        raise InputError(f"its dates do not tell the {period}. Give a longer period.")
    if (blank := np.isnan(entries.amounts).any(axis=1)).any():
        raise InputError(f"{entries.place(int(blank.argmax()))} has no amount. Write 0 if nothing was paid.")
    last = int(paid.ends.max() // months)
    if "until" in options:
        last = min(last, (_until(entries, options) + 1) // months - 1)
    elif np.datetime64((last + 1) * months, "M") - paid.days.max() > np.timedelta64(3 * months + 1, "D"):
        whole, begun = (period_name(number * months, months) for number in (last - 1, last))
        raise InputError(
            f"the last payment is of {paid.days.max()}, and a part of a {period} would pass for a whole one. Give "
            f'until = "{whole}" to leave it out, or until = "{begun}" if it is complete.'
        )
    starts, ends = origin.starts // months * months, paid.ends // months * months + months - 1
    entries.notes.append(f"Payments are summed by {period}, to the end of {period_name(last * months, months)}.")
    if ends.min() - starts.min() >= months:
        entries.notes.append(
            f"The first payment is of {paid.days.min()}, and there are origins before that {period}. If their earlier "
            "payments are missing, the factors are too high: leave those origins out."
        )
    return entries._replace(origin=origin._replace(starts=starts), development=paid._replace(ends=ends)), last * months


def _evenly(values: np.ndarray, step: int, entries: Entries, what: str, gaps: bool = False) -> np.ndarray:
    """The number of steps from the least value."""
    steps, rests = np.divmod(values - values.min(), step)
    if (odd := rests != np.bincount(rests).argmax()).any():
        raise InputError(
            f"{entries.place(int(odd.argmax()))}: its {what} is out of step with the others. Correct it, or leave it "
            "out. A last valuation in the middle of a period is left out by until."
        )
    distinct = np.unique(steps)
    if not gaps and (after := distinct[1:][np.diff(distinct) > 1]).size:
        place = entries.place(int(np.argmax(steps == after[0])))
        raise InputError(f"{place}: the {what} before this one is missing. Add it, or correct this one.")
    return steps


def _lags_per_origin(origins: np.ndarray, lags: np.ndarray, amounts: Floats) -> int:
    """The steps of the latest diagonal tell quarters from years, where lags are only numbered."""
    for shown in (np.ones(lags.size, bool), amounts != 0):
        last = np.zeros(origins.max() + 1, int)
        np.maximum.at(last, origins[shown], lags[shown])
        steps = -np.diff(last[np.flatnonzero(last == last.max())[-1] :])
        for ratio in (1, 2, 3, 4, 12):
            if 3 * np.count_nonzero(steps == ratio) > 2 * steps.size > 2 * (ratio > 1):
                return ratio
    return 1


def _numbered_lags(entries: Entries, origins: np.ndarray, months: int) -> tuple[np.ndarray, int, int]:
    """With the months of an origin, which are 0 if they are not known yet, and of a lag."""
    numbers, amounts = entries.development.starts, entries.amounts[:, 0]
    step = step_of(numbers) or 1
    if step not in LAG_MONTHS or numbers.min() >= 2 * step:
        raise InputError(
            f"{entries.place(int(numbers.argmin()))}: the lags begin at {numbers.min()} and go up by {step}. Give "
            "periods from 0 or 1, or months such as 12, 24, 36, and check the label of the first lag."
        )
    lags = _evenly(numbers, step, entries, "lag")
    if numbers.min() > step:
        entries.notes.append(f"The first lag is at {numbers.min()} months. Check that none is missing before it.")
    shifted = (lags - origins)[amounts != 0]
    if origins.max() > 1 and lags.max() == origins.max() and shifted.size and shifted.min() == 0:
        entries.notes.append("Each origin begins one period later, so development is read as calendar periods.")
        return lags - origins, months or (step if step > 1 else 12), months or (step if step > 1 else 12)
    ratio = _lags_per_origin(origins, lags, amounts)
    if step > 1:
        return lags, months or step * ratio, step
    months = months or (3 if ratio == 3 else 12)
    if ratio > 1 and not months % ratio:
        entries.notes.append(f"The latest diagonal shows {ratio} lags from one origin to the next.")
    return lags, months, months if months % ratio else months // ratio


def _without_padding(lattice: Lattice, notes: list[str]) -> Lattice:
    """Zeros are padding where they fill all that lies past a diagonal."""
    times, amounts = lattice.times, lattice.amounts
    moved = (np.nan_to_num(amounts) != 0).any(axis=2)
    latest = max(times[moved].max(initial=0), times[-1, 0])
    diagonal = moved[times == latest]
    is_edge = latest < times[-1, 0] + lattice.origin_months or 2 * diagonal.sum() > max(diagonal.size, 2)
    if latest >= times[-1, -1] or lattice.entry[-1, -1] < 0 or not is_edge:
        return lattice
    notes.append(
        f"The zeros past the latest diagonal ({counted((times > latest).sum(), 'cell')}) are read as not yet known."
    )
    return lattice._replace(latest=int(latest))


def arrange(entries: Entries, options: Mapping[str, Any]) -> Lattice:
    notes, loss_run = entries.notes, is_loss_run(entries, options)
    months = PERIODS[options.get("period", "year")]
    entries, last = _by_period(entries, options) if loss_run else (entries, 0)
    if entries.origin.scattered and not loss_run:
        if not entries.development.dated:
            raise InputError("its origins are single days, so development must be a date too, and not a lag.")
        entries = entries._replace(origin=entries.origin._replace(starts=entries.origin.starts // months * months))
    if entries.development.dated and not entries.origin.dated:
        raise InputError("its development is dated, so the origins must be years or dates too, and not numbers.")
    kept = np.isnan(entries.amounts).mean(axis=1) < 1
    if entries.development.dated:
        early = kept & (entries.development.ends < entries.origin.starts)
        if (wrong := early & np.nan_to_num(entries.amounts).any(axis=1)).any():
            raise InputError(f"{entries.place(int(wrong.argmax()))}: its date lies before its origin. Correct it.")
        kept &= ~early
        if "until" in options:
            kept &= entries.development.ends <= _until(entries, options)
    if not kept.any():
        raise InputError("it holds no amounts" + " up to until" * ("until" in options) + ".")
    entries = entries.take(kept)
    origin, development = entries[:2]

    step = months if loss_run else step_of(origin.starts) or (months if origin.dated else 1)
    if step not in (LAG_MONTHS if origin.dated else (1,)):
        unit = " months" * origin.dated
        raise InputError(f"its origins are {step}{unit} apart. Give each year, half year, quarter or month.")
    origins = _evenly(origin.starts, step, entries, "origin", gaps=loss_run)
    if development.dated:
        ages = development.ends - origin.starts
        origin_months, lag_months = step, months if loss_run else step_of(development.ends) or step
        lags = ages // months if loss_run else _evenly(ages, lag_months, entries, "date")
    else:
        known_months = step if origin.dated else months * ("period" in options)
        lags, origin_months, lag_months = _numbered_lags(entries, origins, known_months)
        if not known_months and origin_months == 12:
            notes.append("The origins are numbered, and taken for years. If they are not, give period.")
        entries, origins, lags = entries.take(lags >= 0), origins[lags >= 0], lags[lags >= 0]
    first = int(origin.starts.min())
    latest = last - first if loss_run else int((origins * origin_months + lags * lag_months).max())
    shape = origins.max() + 1, latest // months + 1 if loss_run else lags.max() + 1
    require_size(*shape)

    cells, entry = np.ravel_multi_index((origins, lags), shape), np.full(shape, -1)
    entry.flat[cells[::-1]] = np.arange(cells.size)[::-1]
    names = [period_name(first + at * step, step) if origin.dated else str(first + at) for at in range(shape[0])]
    if (again := np.flatnonzero(entry.flat[cells] != np.arange(cells.size))).size and not loss_run:
        if "combine" not in options:
            raise InputError(
                f"{entries.place(entry.flat[cells[again[0]]])} and {entries.place(again[0])} are both of origin "
                f"{names[origins[again[0]]]} and one lag. Pick one triangle with where or cells, or add such rows up "
                'with combine = "sum".'
            )
        notes.append("Rows with one origin and lag are added up.")
        rows = np.bincount(cells, minlength=entry.size).reshape(shape)
        fewer = np.argwhere((rows > 0) & (rows < np.maximum.accumulate(rows, axis=1)))
        if fewer.size and options.get("cumulative") is not False:
            notes.append(
                f"Origin {names[fewer[0, 0]]} has fewer rows at lag {fewer[0, 1] + 1} than before. If amounts are "
                "cumulative, the sum lacks what the missing rows had reached: repeat them."
            )
    sums = [np.bincount(cells, column, entry.size).reshape(shape) for column in entries.amounts.T]
    summed = loss_run or ("combine" in options and options.get("cumulative") is False)
    amounts = np.where(entry[..., None] < 0, 0.0 if summed else np.nan, np.stack(sums, axis=2))
    lattice = Lattice(names, amounts, entry, origin_months, lag_months, latest)
    lattice = lattice if loss_run else _without_padding(lattice, notes)
    if "until" in options and not development.dated:
        end = (_until(entries, options) - first + 1) * (1 if origin.dated else origin_months)
        first_age = int(development.starts.min()) if step_of(development.starts) > 1 else 0
        if end < (first_age or lag_months):
            raise InputError("it holds no amounts up to until.")
        cut = (end - (first_age or lag_months)) // lag_months * lag_months
        lattice = lattice._replace(latest=min(lattice.latest, int(cut)))
    return _known_part(lattice, entries)


def _known_part(lattice: Lattice, entries: Entries) -> Lattice:
    """Up to the latest diagonal, which no single origin may pass."""
    due = lattice.times <= lattice.latest
    part = np.s_[: due[:, 0].sum(), : due[0].sum()]
    amounts, entry = np.where(due[..., None], lattice.amounts, np.nan)[part], np.where(due, lattice.entry, -1)[part]
    lattice = lattice._replace(origins=lattice.origins[part[0]], amounts=amounts, entry=entry)
    on_diagonal, known = lattice.times == lattice.latest, ~np.isnan(amounts[..., 0])
    if 2 * known[on_diagonal].sum() < on_diagonal.sum():
        beyond = entry[on_diagonal & known]
        if beyond.size:
            raise InputError(
                f"{entries.place(beyond[-1])} lies past the latest diagonal of the other origins. Clear it, or fill "
                "the rest of its diagonal. If it is a total, leave it out with cells."
            )
    return lattice
