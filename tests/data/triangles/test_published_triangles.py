"""Triangles as others published them."""

import numpy as np
import pytest
from support import public_data

from ruindask.data.triangles.reader import looks_like_triangle, read_triangle

MEDICAL = 67_862_540.61, 3_985_961.56
BY_DELAY = {"origin": "Month", "development": "Delay", "column": "1", "add": [str(lag) for lag in range(2, 14)]}


def chain_ladder(amounts):
    latest = np.array([row[~np.isnan(row)][-1] for row in amounts])
    ultimate = latest.copy()
    for lag in range(amounts.shape[1] - 1):
        both = amounts[~np.isnan(amounts[:, lag : lag + 2]).any(axis=1)]
        ultimate[np.isnan(amounts[:, lag + 1 :]).all(axis=1)] *= both[:, lag + 1].sum() / both[:, lag].sum()
    return latest.sum(), (ultimate - latest).sum()


@pytest.mark.parametrize(
    ("file", "options", "figures"),
    [
        ("raa.csv", {}, (160_987, 52_135.23)),
        ("quarterly.csv", {"column": "paid"}, (12_895, 3_182.27)),
        ("quarterly.csv", {"paid": "paid"}, (13_646, 2_775.89)),
        ("TestData.csv", {"where": {"lob": "ABC"}}, (10_221_194, 5_277_760.36)),
        ("claims_triangle.csv", {"cumulative": False}, (34_358_090, 18_680_855.61)),
        ("loss_KN.csv", {}, (5_594_130, 1_469_605.39)),
        ("triangle_W_M.csv", {}, (92_741_334, 6_047_063.77)),
        ("dahms_reserve_triangles.xlsx", {"sheet": "paid"}, (22_399_976, 10_165_611.58)),
        ("dahms_reserve_triangles.xlsx", {"sheet": "rpt", "cumulative": True}, (35_804_729, -2_739_465.72)),
        ("SoAMedicalCare.xls", {"sheet": "OriginalData"}, MEDICAL),
        ("SoAMedicalCare.xls", {"sheet": "TriangleLayout"}, MEDICAL),
        ("SoAMedicalCare.xls", {"sheet": "LongFormat", "period": "month", **BY_DELAY}, MEDICAL),
        ("fretri1auto9605.rda", {"sheet": "fretri1auto9605/total/paid"}, (1_741_070.05, 162_775.26)),
    ],
)
def test_the_latest_diagonal_and_the_reserve(file, options, figures):
    assert chain_ladder(read_triangle(public_data("triangles") / file, **options).amounts) == pytest.approx(
        figures, abs=0.006
    )
    assert looks_like_triangle(public_data("triangles") / file)


def test_a_square_is_cut_to_what_was_known():
    options = {"where": {"line": "comauto", "company": 353}, "column": "incurred", "paid": "paid", "cumulative": True}
    square = read_triangle(public_data("triangles/schedule_p.csv.gz"), **options)
    known = read_triangle(public_data("triangles/schedule_p.csv.gz"), until=1997, **options)
    assert not np.isnan(square.amounts).any()
    np.testing.assert_array_equal(known.paid, np.where(np.indices((10, 10)).sum(axis=0) < 10, square.paid, np.nan))
