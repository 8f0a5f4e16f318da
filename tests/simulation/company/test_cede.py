"""Draw and cede, each called alone."""

import copy
import math

import numpy as np
import pytest

import ruindask as rd
from ruindask.simulation.company.cede import cede
from ruindask.simulation.company.draw.design import Design
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.company.draw.years import draw
from ruindask.simulation.points import random_net

COMPANY = rd.Company(
    [
        rd.Line("fire", frequency=rd.Poisson(60), severity=rd.Lomax(2, 3)),
        rd.Line("marine", frequency=rd.Poisson(2), severity=rd.Exponential(15)),
        rd.Line("other", total=rd.Gamma(4, 10)),
    ],
    dependence=rd.Copula("gumbel", theta=1.5),
)
LAYER = rd.ExcessOfLoss(10, limit=20, reinstatements=[1], premium=7)
QUOTA = rd.QuotaShare(0.4, premium=1, lines="marine", stage=2)


def drawn(listed_above=10.0):
    design = Design(COMPANY.book, (5.0, 5.0, math.inf), (listed_above, listed_above, math.inf), ordered=(0, 1))
    return draw(Points(design, random_net(0, 0), 0, 2048, 0))


def ceded(year, *treaties):
    premiums = np.array([treaty.premium for treaty in treaties])
    return cede(year, COMPANY.replace(treaties=treaties).programme, premiums, by_line=True)


def test_one_draw_serves_two_programmes_and_is_unchanged():
    year = drawn()
    before = copy.deepcopy(year)
    first = ceded(year, LAYER, QUOTA).claims
    second = ceded(year, rd.QuotaShare(0.5, premium=1), LAYER.replace(stage=2)).claims
    assert not np.array_equal(first, second)
    np.testing.assert_equal(year.totals, before.totals)
    np.testing.assert_equal([lot.arrays for lot in year.claims], [lot.arrays for lot in before.claims])
    np.testing.assert_array_equal(ceded(year, LAYER, QUOTA).claims, first)
    with pytest.raises(ValueError, match="read-only"):
        year.claims[0].amounts[0] = 0


def test_listing_more_claims_changes_no_year():
    few, many = drawn(10.0), drawn(5.0)
    assert many.claims[0].rows.size > few.claims[0].rows.size
    np.testing.assert_array_equal(ceded(few, LAYER, QUOTA).claims, ceded(many, LAYER, QUOTA).claims)


def test_cede_agrees_with_a_walk_through_each_years_claims():
    year = drawn()
    (claims,) = year.claims
    net = ceded(year, LAYER, QUOTA)
    for row in range(200):
        left, from_marine = 40.0, 0.0
        for amount, line in zip(claims.amounts[claims.rows == row], claims.owners[claims.rows == row], strict=True):
            paid = min(amount - 10, 20, left)
            left, from_marine = left - paid, from_marine + paid * (line == 1)
        quota, charge = 0.4 * (year.totals[1][row] - from_marine), 7 * min((40 - left) / 20, 1)
        assert net.claims[row] == pytest.approx(year.total[row] - (40 - left) - quota + charge)
    layer = net.cessions[0]
    assert sum(layer.by_line(layer.relief()).values()) == pytest.approx(layer.relief())


def test_a_stop_loss_sees_what_a_quota_share_leaves_past_its_annual_limit():
    year = drawn()
    net = ceded(year, rd.QuotaShare(0.5, annual_limit=120, premium=1), rd.StopLoss(140, premium=1, stage=2))
    left = year.total - np.minimum(0.5 * year.total, 120)
    assert (year.total < 240).any() and (left > 140).any()
    assert net.claims == pytest.approx(np.minimum(left, 140))
