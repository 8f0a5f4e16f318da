"""Whether amounts are cumulative, and what a cell without one means."""

import numpy as np

from ruindask.data.reading.text import listed
from ruindask.data.triangles.lattice import Lattice
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

#: Fewer steps from one lag to the next settle nothing.
FEWEST_STEPS = 20


def seems_cumulative(amounts: Floats) -> bool | None:
    """None where the numbers do not settle it: incurred claims may fall, and the payments of young years rise."""
    earlier, later = amounts[:, :-1], amounts[:, 1:]
    steps = (earlier > 0) & ~np.isnan(later)
    if steps.sum() < FEWEST_STEPS:
        return None
    late = steps & (np.arange(steps.shape[1]) >= steps.shape[1] // 2)
    rising = np.mean(later[steps] >= earlier[steps])
    if rising >= 0.9 and late.any() and np.mean(later[late] >= 0.9 * earlier[late]) >= 0.95:
        return True
    sizes: Floats = np.abs(np.nan_to_num(amounts))
    last: np.ndarray = (
        ~np.isnan(amounts) & (np.arange(amounts.shape[1]) >= amounts.shape[1] - 3) & (sizes.sum(axis=1) > 0)[:, None]
    )
    shares = sizes[last] / sizes[last.nonzero()[0]].max(axis=1)
    # A cumulative amount often stands still, and an increment is seldom repeated.
    standing = np.mean(later[steps] == earlier[steps])
    return False if rising < 0.5 and standing < 0.03 and shares.size > 3 and shares.mean() < 0.15 else None


def _cells(lattice: Lattice, chosen: np.ndarray) -> str:
    return listed([f"origin {lattice.origins[origin]} at lag {lag + 1}" for origin, lag in np.argwhere(chosen)], 4)


def accumulate(lattice: Lattice, cumulative: bool | None, notes: list[str]) -> Floats:
    """By origin, lag and column of amounts."""
    amounts, due = lattice.amounts, lattice.times <= lattice.latest
    # Payments tell more than incurred claims do.
    seeming = seems_cumulative(amounts[..., -1])
    kinds = {True: "cumulative", False: "incremental"}
    if cumulative is None:
        if seeming is None:
            raise InputError(
                "its numbers do not settle whether each amount includes those of earlier lags. Give cumulative = true "
                "if it does, and cumulative = false if it is the change in one period."
            )
        cumulative = seeming
        notes.append(f"The amounts are read as {kinds[seeming]}. If they are not, give cumulative.")
    elif seeming not in (None, cumulative):
        notes.append(f"The amounts are read as {kinds[cumulative]}, as asked, but look {kinds[not cumulative]}.")
    holes = due & np.isnan(amounts.sum(axis=2))
    if not cumulative:
        if holes.any():
            raise InputError(
                f"there is no amount for {_cells(lattice, holes)}, so that later ones cannot be added up. Write 0 if "
                'nothing was paid, or count all such cells as 0 with combine = "sum" and cumulative = false.'
            )
        amounts = amounts.cumsum(axis=1)
    elif holes.any():
        is_latest = due & ~np.pad(due[:, 1:], ((0, 0), (0, 1)))
        if (holes & is_latest).any():
            raise InputError(f"there is no amount for {_cells(lattice, holes & is_latest)}, its latest. Fill it in.")
        notes.append(f"There is no amount for {_cells(lattice, holes)}.")
    if (negative := np.fmin.reduce(amounts, axis=2) < 0).any():
        notes.append(f"The cumulative amount is negative for {_cells(lattice, negative)}.")
    if (emptied := (amounts[..., 0] == 0) & (np.fmax.accumulate(amounts[..., 0], axis=1) > 0)).any():
        notes.append(f"The cumulative amount falls to 0 for {_cells(lattice, emptied)}. If it is not known, clear it.")
    if due.all():
        notes.append("Every origin has reached the last lag. To go back to an earlier diagonal, give until.")
    elif (complete := int(due[:, -1].sum())) > 1:
        notes.append(f"{complete} origins have reached the last lag. Only tail can add development after it.")
    if not due.all() and lattice.latest >= len(lattice.origins) * lattice.origin_months:
        notes.append(f"The latest diagonal is later than the last origin with amounts, {lattice.origins[-1]}.")
    return amounts
