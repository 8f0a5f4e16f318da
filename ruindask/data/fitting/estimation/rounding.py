"""A rounded or heaped amount is known only to its interval. The amounts themselves show which are so."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import special

from ruindask.data.sample import Sample
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

#: What amounts are rounded to, as a share of the power of ten below them.
UNITS = (1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.5, 1)
#: Round amounts count as rounded if chance gives so many less often than this. The density may favour them.
BY_CHANCE, FAVOUR = 1e-3, 1.6
#: One or two round amounts may be limits or fixed benefits.
FEWEST_ROUND_AMOUNTS = 3
#: So many equal claims, and at least this share of all, are a heap at any amount. It reaches no further than this.
FEWEST_IN_HEAP, SHARE_IN_HEAP, REACH_OF_HEAP = 10, 0.005, 0.25
#: An interval narrower than this share of its amount changes no fit.
NARROW = 0.008
MOST_ROWS_FOR_A_WEIGHT = 50


def _is_multiple(values: Floats, unit: float) -> np.ndarray:
    return np.abs(values / unit - np.round(values / unit)) < 1e-7


def _units(values: Floats, counts: Floats, power: float, larger: Floats, units_above: Floats) -> Floats:
    """For the distinct amounts of one power of ten, the coarsest unit that far too many of them are multiples of.

    Each unit is judged without the multiples of the next, so that it takes no credit for their heaps.
    """
    units, finer, on_finer = np.zeros(values.size), UNITS[0] / 10, np.ones(values.size, bool)
    # Five times the power has one multiple here, which only larger amounts can show to be rounded.
    possible = (*UNITS, 5) if np.isclose(units_above, 5 * power, atol=0).any() else UNITS
    for unit, coarser in itertools.pairwise((*possible, 10)):
        multiples = _is_multiple(values, unit * power)
        judged = on_finer & ~_is_multiple(values, coarser * power)
        if units.any() and unit == 1:
            # Where the density falls, the lowest of these amounts is the commonest without any heap.
            judged &= values >= 1.5 * power
        seen, chance = counts[multiples & judged].sum(), (finer / unit - finer / coarser) / (1 - finer / coarser)
        if (
            seen
            and special.betainc(seen, counts[judged].sum() - seen + 1, FAVOUR * chance) < BY_CHANCE
            and multiples.sum() + _is_multiple(larger, unit * power).sum() >= FEWEST_ROUND_AMOUNTS
        ):
            units[multiples], finer, on_finer = unit * power, unit, multiples
    return units


def _of_round_amounts(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Each power of ten has its own units, as it has where amounts keep so many significant digits."""
    powers, units = 10 ** np.floor(np.log10(values) + 1e-9), np.zeros(values.size)
    ends = [*np.flatnonzero(np.diff(powers, prepend=0)), values.size]
    decades = list(itertools.starmap(slice, itertools.pairwise(ends)))
    for rows in reversed(decades):
        units[rows] = _units(values[rows], counts[rows], powers[rows.start], values[rows.stop :], units[rows.stop :])
    median = values[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    # A small claim is booked at one unit at least.
    low = np.where((units > 0.9 * values) & (values <= median), 0.0, values - units / 2)
    for below, rows in itertools.pairwise(decades):
        # At a power of ten, the lower half of the interval is that of the smaller amounts.
        unit, unit_below = units[first := rows.start], units[below].max()
        if values[first] < powers[first] * (1 + 1e-9) and unit_below > unit / 11:
            low[first] = values[first] - min(unit, unit_below) / 2
    return low, values + units / 2


def _of_heaps(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Halfway to where as many other claims are found. Indexing leaves heaps at amounts that are not round."""
    up_to = np.cumsum(counts)
    below, above = (
        values[np.minimum(np.searchsorted(up_to, rank), values.size - 1)]
        for rank in (up_to - 1.5 * counts, up_to + 0.5 * counts)
    )
    return (
        np.maximum((values + below) / 2, (1 - REACH_OF_HEAP) * values),
        np.minimum((values + above) / 2, (1 + REACH_OF_HEAP) * values),
    )


def as_intervals(sample: Sample) -> Sample | None:
    """The claims with a band for each rounded amount, or None if none is rounded. They must be in ascending order."""
    exact = sample.is_exact
    if sample.upper is not None or not exact.any():
        return None
    amounts = sample.amounts[exact]
    firsts = np.flatnonzero(np.diff(amounts, prepend=-1))
    values, counts = amounts[firsts], np.add.reduceat(sample.each_weight[exact], firsts)
    low, high = _of_round_amounts(values, counts)
    heaps = (counts >= max(FEWEST_IN_HEAP, SHARE_IN_HEAP * sample.count)) & (high - low <= NARROW * values)
    if heaps.any():
        low, high = np.where(heaps, _of_heaps(values, counts), (low, high))
    if not (wide := high - low > NARROW * values).any():
        return None
    places = np.minimum(np.searchsorted(values, sample.amounts), values.size - 1)
    low, high = np.maximum(low[places], sample.each_truncation), high[places]
    rounded = exact & wide[places] & (low < high)
    if not rounded.any():
        return None
    return replace(
        sample,
        amounts=np.where(rounded, low, sample.amounts),
        censored=rounded | ~exact,
        upper=np.where(rounded, high, np.inf),
    )


def spread_out(intervals: Sample, law: Severity) -> Sample:
    """The claims of each band at even steps of the law's probability in it, so that a threshold can lie anywhere."""
    if intervals.weights is not None:
        copies = np.where(intervals.in_band, np.clip(intervals.weights.round(), 1, MOST_ROWS_FOR_A_WEIGHT), 1)
        rows = np.repeat(np.arange(intervals.size), copies.astype(int))
        intervals = replace(intervals, weights=intervals.weights / copies).take(rows)
    assert intervals.upper is not None
    amounts, weights, rows = intervals.amounts.copy(), intervals.each_weight, np.flatnonzero(intervals.in_band)
    rows = rows[np.lexsort((amounts[rows], intervals.upper[rows]))]
    changes = (np.diff(amounts[rows]) != 0) | (np.diff(intervals.upper[rows]) != 0)
    bands = np.split(rows, np.flatnonzero(changes) + 1)
    firsts = [band[0] for band in bands]
    high = intervals.upper[firsts]
    grids = np.geomspace(np.maximum(amounts[firsts], 1e-6 * high), high, 64, axis=1)
    for band, grid, survival in zip(bands, grids, law.survival(grids.ravel()).reshape(grids.shape), strict=True):
        # Where the law has next to no claims, they are spread evenly.
        chances = survival[0] - survival + 1e-12 * (grid - grid[0]) / grid[-1]
        levels = (np.cumsum(weights[band]) - weights[band] / 2) / weights[band].sum()
        amounts[band] = np.interp(levels * chances[-1], chances, grid)
    censored = ~intervals.is_exact & ~intervals.in_band
    return Sample(amounts, intervals.truncation, censored if censored.any() else None, intervals.weights).ascending()
