"""Tunes the recommended law of reserves on each half of the companies, and tries it on the other. Then the laws in use.

Its argument is the CAS loss reserve database as a table: line, company, origin, development, paid, incurred, premium.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy import stats

from ruindask.solvers.reserves.chain_ladder import chain_ladder, unpaid_by_year
from ruindask.solvers.reserves.mack import mack_variances
from ruindask.solvers.reserves.recommended import DEGREES, Calibration, recommended_variances

sys.path.append(str(Path(__file__).parent.parent / "tests" / "helpers"))
from schedule_p import cases, levels_reached

GRID = [
    Calibration(*values)
    for values in itertools.product(
        [0.7, 0.8, 0.9, 1.0, 1.1], [0.03, 0.04, 0.05, 0.06, 0.07], [0.11, 0.13, 0.15, 0.17, 0.19], [3.0, 5.0, 8.0]
    )
]


def levels_on_grid(some_cases):
    """By calibration and case: the distribution function at the outcome, in one year and to the end."""
    sizes = []
    for each in some_cases:
        ladder = chain_ladder(each.triangle)
        fit = ladder, mack_variances(ladder), unpaid_by_year(ladder)
        variances = np.array([recommended_variances(*fit, calibration).by_year for calibration in GRID])
        sizes.append(each.outcomes / np.sqrt(variances.cumsum(axis=1)[:, [0, -1]] + 1e-100))
    return stats.t.cdf(np.stack(sizes, axis=1) * stats.t.std(DEGREES), DEGREES)


def misfit(levels):
    """How far the shares outside the central 90% are from 10%, and outside the 99% above 1%. It is blind to signs."""
    outer, far = ((abs(levels - 0.5) > half).mean(axis=1) for half in (0.45, 0.495))
    return ((outer - 0.1) ** 2 + 10 * np.maximum(far - 0.01, 0) ** 2).sum(axis=1)


if __name__ == "__main__":
    books = cases(sys.argv[1])
    levels = {kind: levels_on_grid(book) for kind, book in books.items()}
    halves = {kind: np.array([each.company % 2 for each in book]) for kind, book in books.items()}
    steady = {kind: np.array([each.steady for each in book]) for kind, book in books.items()}
    best = []
    for half in (0, 1):
        groups = ((kind, (halves[kind] == half) & chosen) for kind in books for chosen in (True, steady[kind]))
        best.append(sum(misfit(levels[kind][:, group]) for kind, group in groups).argmin())
        print(f"half {half}:", GRID[best[-1]])
    print("per cent outside the central 90%, above the 99.5% point and below the 0.5%: [in one year, to the end]")
    for kind, book in books.items():
        found = {"tuned on the other half": levels[kind][np.array(best)[1 - halves[kind]], np.arange(len(book))]}
        found |= {model: levels_reached(book, model) for model in ("recommended", "mack")}
        groups = {"all": halves[kind] >= 0, "steady": steady[kind], "even": halves[kind] == 0, "odd": halves[kind] == 1}
        for (law, reached), (name, group) in itertools.product(found.items(), groups.items()):
            shares = (abs(reached - 0.5) > 0.45, reached > 0.995, reached < 0.005)
            print(kind, law, name, group.sum(), *(np.round(100 * s[group].mean(axis=0), 1) for s in shares), sep=", ")
