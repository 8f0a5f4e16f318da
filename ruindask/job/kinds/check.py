"""A second method that checks the first."""

import dataclasses

import numpy as np

from ruindask.job.variables import with_ends
from ruindask.methods.derived import Pair
from ruindask.methods.method import Answer


class Checked(Pair):
    """Stores the second method's results beside the first's, and warns where their intervals do not meet."""

    def join(self, first: Answer, second: Answer) -> Answer:
        values = first.values | {f"check_{name}": second.values[name] for name in with_ends(*self.judged)}
        warnings = list(first.warnings)
        # A note, since a check that is wide in some cells still tests the others.
        wide = f"the check by {self.second.name!r} is too wide in some cells to show a fault there."
        notes = (*first.notes, wide) if second.warnings else first.notes
        for name in self.judged:
            (lower, upper), (check_lower, check_upper) = (
                (answer.values[f"{name}_lower"], answer.values[f"{name}_upper"]) for answer in (first, second)
            )
            if np.isnan(lower).any():
                warnings.append(
                    f"unscrambled points give {name} no interval, so compare it with check_{name} yourself."
                )
            apart = (lower > check_upper) | (upper < check_lower)
            if apart.any():
                gap = np.maximum(lower[apart] - check_upper[apart], check_lower[apart] - upper[apart]).max()
                warnings.append(
                    f"the intervals of {name} and of the check by {self.second.name!r} do not meet in "
                    f"{apart.sum():,} of {apart.size:,} cells, and lie up to {gap:.1e} apart. A sampled interval "
                    "misses now and then, as its confidence says; many cells, or a wide gap, mean a fault."
                )
        return dataclasses.replace(first, values=values, warnings=tuple(warnings), notes=notes)
