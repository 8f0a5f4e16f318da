"""From a triangle to the laws of its development, and to the run-off that a company draws from."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ruindask.models.errors import InputError
from ruindask.models.reserves.run_off import RunOff, Shifted
from ruindask.models.reserves.triangle import Triangle
from ruindask.models.value import TIE, Floats
from ruindask.simulation.reserves.laws import Development, Figure, Resampled, empirical, exact, lognormal_years, student
from ruindask.solvers.reserves.chain_ladder import ChainLadder, chain_ladder, ratio, unpaid_by_year
from ruindask.solvers.reserves.mack import mack_variances, step_variances
from ruindask.solvers.reserves.odp import fit_odp, odp_variances
from ruindask.solvers.reserves.recommended import DEGREES, expected_falls, recommended_variances

MODELS = ("recommended", "mack", "odp")
RESAMPLES = 50_000


@dataclass(frozen=True)
class ReserveRisk:
    #: By origin. With `paid`, the ultimate less what is paid.
    reserve: Figure
    standard_error: Figure
    total_reserve: Figure
    total_standard_error: Figure
    #: By coming year.
    yearly_standard_error: Figure
    payments: Figure
    to_the_end: Development
    one_year: Development
    #: The triangle's, and the method's.
    notes: tuple[str, ...]
    #: From each lag to the next, without the tail.
    factors: Floats
    #: By origin and lag, and not scaled to `booked`. Holes stay NaN.
    projected: Floats
    #: Standardised, by origin and lag. NaN where there is none.
    residuals: Floats
    run_off: RunOff


class _Errors(NamedTuple):
    """What a model adds to the estimate."""

    by_origin: Floats
    total: float
    by_year: Figure
    to_the_end: Development
    one_year: Development
    later_years: list[Shifted]
    residuals: Floats
    notes: list[str]


def reserve_risk_of(
    triangle: Triangle, model: str = MODELS[0], seed: int = 0, resamples: int = RESAMPLES, confidence: float = 0.99
) -> ReserveRisk:
    """Only "odp" resamples, and only its laws and yearly errors have intervals of any width."""
    if model not in MODELS:
        raise InputError(f"model must be one of {', '.join(map(repr, MODELS))}, not {model!r}.")
    if resamples < 100:
        raise InputError(f"resamples must be at least 100, not {resamples}.")
    ladder = chain_ladder(triangle)
    unpaid = unpaid_by_year(ladder)
    scale, notes = _scale_to_booked(ladder, unpaid[0].sum())
    # The run-off ends when nothing is unpaid and no step that may move is left.
    moving = ladder.ages < ladder.factors.size - (triangle.tail == 1)
    years = max(int((moving | (unpaid != 0)).any(axis=1).sum()), 1)
    if model == "odp":
        errors = _resampled(ladder, scale, years, seed, resamples, confidence)
    else:
        errors = _closed_form(ladder, unpaid, scale, years, model)
    if not errors.total:
        notes.append("The triangle shows no variation in what is still to come, so the errors are 0.")
    totals = scale * unpaid[: years + 1].sum(axis=1)
    developments = (errors.one_year.shifted, *errors.later_years)
    return ReserveRisk(
        reserve=exact(scale * unpaid[0]),
        standard_error=exact(errors.by_origin),
        total_reserve=exact(float(totals[0])),
        total_standard_error=exact(errors.total),
        yearly_standard_error=errors.by_year,
        payments=exact(totals[:-1] - totals[1:]),
        to_the_end=errors.to_the_end,
        one_year=errors.one_year,
        notes=(*triangle.notes, *ladder.notes, *notes, *errors.notes),
        factors=ladder.factors[:-1],
        projected=ladder.square[:, :-1],
        residuals=errors.residuals,
        run_off=RunOff(tuple(np.maximum(totals[:-1], 0).tolist()), developments, proportional=False),
    )


def _scale_to_booked(ladder: ChainLadder, reserve: float) -> tuple[float, list[str]]:
    triangle, notes = ladder.triangle, []
    if triangle.paid is None and expected_falls(ladder)[0].sum() > 0.1 * max(reserve, 0):
        notes.append(
            "Amounts often fall, as incurred ones do. If they are, the reserve omits case reserves: give paid."
        )
    if triangle.booked is None:
        return 1.0, notes
    if reserve <= 0 or triangle.booked <= 0:
        raise InputError(
            f"the chain ladder leaves {reserve:g} unpaid, which cannot be scaled to booked = {triangle.booked:g}. "
            "Both must be above 0. If the amounts are incurred, give paid as well."
        )
    scale, shown = triangle.booked / reserve, format(reserve, ",.0f" if reserve >= 1000 else ".4g")
    return scale, [*notes, f"Results are scaled by {scale:.4g}, from the chain ladder's {shown} to booked."]


def _closed_form(ladder: ChainLadder, unpaid: Floats, scale: float, years: int, model: str) -> _Errors:
    variances, notes = mack_variances(ladder), []
    if model == "recommended":
        variances = recommended_variances(ladder, variances, unpaid)
    by_year = scale * np.sqrt(variances.by_year[:years])
    total, opening = math.hypot(*by_year), scale * unpaid[0].sum()
    if model == "recommended":
        whole, first, *later = (student(DEGREES, error) for error in (total, *by_year))
    else:
        whole, first, *later = lognormal_years(opening, by_year)
        if total > max(opening, 0):
            shape = "a very skewed lognormal" if opening > 0 else "normal"
            notes.append(f"The reserve is less than its error, and Mack's law is {shape}.")
    by_origin, residuals = scale * np.sqrt(variances.by_origin), step_variances(ladder)[1]
    return _Errors(by_origin, total, exact(by_year), Development(whole), Development(first), later, residuals, notes)


def _resampled(ladder: ChainLadder, scale: float, years: int, seed: int, resamples: int, confidence: float) -> _Errors:
    """The bootstrap gives the laws their shape and the years their shares. The closed form gives the size."""
    from ruindask.simulation.reserves.bootstrap import resample_developments

    fit = fit_odp(ladder)
    by_origin, variance = odp_variances(ladder, fit)
    by_origin, total = scale * np.sqrt(by_origin), scale * math.sqrt(variance)
    if total <= TIE * scale * np.abs(fit.means).sum():
        none = Development(student(DEGREES, 0))
        later = [none.shifted] * (years - 1)
        return _Errors(0 * by_origin, 0.0, exact(np.zeros(years)), none, none, later, fit.residuals, [])
    yearly = resample_developments(ladder, fit, resamples, seed)[:years]
    whole, squares = yearly.sum(axis=0), yearly**2
    variances, reach = squares.mean(axis=1), float(special.ndtri((1 + confidence) / 2))
    # The years are all but uncorrelated. Their variances are made to add up.
    stretch = total / math.sqrt(variances.sum())
    by_year = stretch * np.sqrt(variances)
    half_width = reach / 2 / math.sqrt(resamples)
    shares = half_width * (ratio(squares, variances[:, None]) - squares.sum(axis=0) / variances.sum()).std(axis=1)

    def law(sample: Floats, error: float, share: float) -> Resampled:
        sample = np.sort(sample) * (error / (sample.std() or 1))
        return Resampled(empirical(sample), sample, reach, share + half_width * (sample**2).std() / (error**2 or 1))

    notes, excess = [], scale * whole.std() / total - 1
    if abs(excess) > 0.1:
        notes.append(f"The resamples' error differs by {excess:+.0%} from the formula's, to which they are scaled.")
    return _Errors(
        by_origin,
        total,
        Figure(by_year, by_year * np.exp(-shares), by_year * np.exp(shares)),
        law(whole, total, 0.0),
        law(yearly[0], by_year[0], shares[0]),
        [empirical(stretch * year) for year in yearly[1:]],
        fit.residuals,
        notes,
    )
