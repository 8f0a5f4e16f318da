"""The summary of a table's sizes, against the beta laws themselves."""

import numpy as np
import pytest
from scipy import special

from ruindask.models.company.loss_table import beta_shapes, summary_of_sizes


def random_rows(size):
    generator = np.random.default_rng(1)
    maxima = 10 ** generator.uniform(5, 10, size)
    means = maxima * 10 ** generator.uniform(-6, -0.01, size)
    return means, np.sqrt(means * (maxima - means)) * 10 ** generator.uniform(-3, -0.01, size), maxima


@pytest.mark.parametrize(
    "rows",
    [(1e4, 3e5, 1e10), (40, 30, 200), (150, 0.5, 200), (1, 2, 1e12), (20, 40 - 1e-8, 100), random_rows(5000)],
    ids=["skewed", "plain", "narrow", "far below its maximum", "all or nothing", "many"],
)
def test_sizes_follow_each_beta_tail_from_above(rows):
    means, deviations, maxima = (np.atleast_1d(part).astype(float) for part in rows)
    summary = summary_of_sizes(means, deviations, maxima, np.full(means.size, 1 / means.size))
    hit, spared = beta_shapes(means, deviations, maxima)
    amounts = np.geomspace(means.min() / 10, maxima.max(), 80)

    def survival(amounts):
        return special.betainc(spared, hit, np.maximum(1 - amounts[:, None] / maxima, 0)).mean(axis=1)

    found = (summary.severity.values > amounts[:, None]) @ summary.severity.probabilities
    assert summary.frequency.mean == pytest.approx(1)
    assert (found >= survival(amounts) * (1 - 1e-9) - 1e-13).all()
    assert (found <= 3 * survival(amounts / 2) + 1e-13).all()
