"""What tables and plots need of a sample and its fits, as plain data of a bounded size."""

from typing import Any

import numpy as np

from ruindask.data.fitting.advice import Advice
from ruindask.data.fitting.ranking import Ranking
from ruindask.data.fitting.study import Study
from ruindask.data.sample import Sample

PLOTTED_CLAIMS = 300


def _mean_excesses(sample: Sample, amounts: np.ndarray, survival: np.ndarray) -> list[list[float]]:
    """Amounts, and the mean by which claims exceed each, counting no claim beyond the largest that is known."""
    if sample.is_complete:
        weights = sample.each_weight
        counts, sums = (np.append(np.cumsum(terms[::-1])[::-1], 0) for terms in (weights, weights * sample.amounts))
        first = np.searchsorted(sample.amounts, amounts, side="right")
        excesses = sums[first] / np.maximum(counts[first], 1e-300) - amounts
    else:
        areas = np.diff(amounts) * (survival[1:] + survival[:-1]) / 2
        excesses = np.append(np.cumsum(areas[::-1])[::-1], 0) / survival
    # The last few rest on too few claims to mean anything.
    shown = (survival < 0.7) & (excesses > 0) & (survival * sample.count > 4)
    return [amounts[shown].tolist(), excesses[shown].tolist()]


def _shapes(study: Study) -> list[dict[str, float]]:
    return [
        {
            "threshold": tail.threshold,
            "claims": tail.sample.count,
            "shape": tail.shape,
            "standard_error": tail.shape_error,
        }
        for tail in study.tails
    ]


def summary(study: Study, ranking: Ranking | None, advice: Advice | None) -> dict[str, Any]:
    sample = study.sample
    amounts, survival = sample.survival_points(PLOTTED_CLAIMS)
    record = {
        "claims": sample.count,
        "mean": sample.mean,
        "median": float(sample.quantiles(0.5)),
        "largest": float(max(sample.amounts.max(), amounts.max(initial=0))),
        "truncation": [sample.floor, float(sample.truncation.max())] if sample.truncation is not None else [],
        **({"upper_truncation": sample.upper_truncation} if sample.is_bounded else {}),
        "censored": sample.count_of(~sample.is_exact & ~sample.in_band),
        "banded": sample.upper is not None,
        "amounts": amounts.tolist(),
        "survival": survival.tolist(),
        "mean_excess": _mean_excesses(sample, amounts, survival) if amounts.size else [[], []],
        "shapes": _shapes(study),
        "fits": [fit.record for fit in ranking.fits] if ranking else [],
        "best": ranking.best.family if ranking and ranking.best else None,
        "notes": ranking.notes if ranking else [],
    }
    if advice is None:
        return record
    return record | {"recommended": advice.fit.family, "reason": advice.reason, "cautions": advice.cautions}
