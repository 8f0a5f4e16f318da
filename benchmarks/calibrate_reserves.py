"""Tunes the recommended law of reserves on half of the companies, and tries the law in use and Mack's on the others.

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

GRID = itertools.product([0.8, 0.9, 1.0, 1.1], [0.04, 0.05, 0.06, 0.07], [0.13, 0.15, 0.17], [3.0, 5.0, 8.0])
OUTER, FAR = stats.t(DEGREES).ppf([0.95, 0.995]) / stats.t(DEGREES).std()


def misfit(calibration, books):
    """How far the shares outside the central 90% are from 10%, and outside the 99% above 1%. It is blind to signs."""
    total = 0.0
    for fits, outcomes, steady in books:
        by_year = [recommended_variances(*fit, calibration).by_year for fit in fits]
        sizes = np.abs(outcomes) / np.sqrt([(each[0], each.sum()) for each in by_year])
        for chosen in (sizes, sizes[steady]):
            total += (((chosen > OUTER).mean(axis=0) - 0.1) ** 2).sum()
            total += 10 * (np.maximum((chosen > FAR).mean(axis=0) - 0.01, 0) ** 2).sum()
    return total


def book(some_cases):
    triangles, outcomes, steady = zip(*some_cases, strict=True)
    fits = [(ladder, mack_variances(ladder), unpaid_by_year(ladder)) for ladder in map(chain_ladder, triangles)]
    return fits, np.array(outcomes), np.array(steady)


if __name__ == "__main__":
    books = [book(some_cases) for some_cases in cases(sys.argv[1], held_out=False).values()]
    print("best:", min(map(Calibration._make, GRID), key=lambda calibration: misfit(calibration, books)))
    print("per cent outside the central 90%, above the 99.5% point and below the 0.5%: [in one year, to the end]")
    for (kind, held), model in itertools.product(cases(sys.argv[1], held_out=True).items(), ["recommended", "mack"]):
        levels = levels_reached(held, model)
        for name, chosen in {"all": levels, "steady": levels[[each.steady for each in held]]}.items():
            shares = (abs(chosen - 0.5) > 0.45, chosen > 0.995, chosen < 0.005)
            print(kind, model, name, len(chosen), *(np.round(100 * share.mean(axis=0), 1) for share in shares))
