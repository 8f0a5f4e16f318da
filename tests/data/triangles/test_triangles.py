"""One made-up triangle in every layout, and with every kind of damage."""

import numpy as np
import pandas as pd
import pytest

from ruindask.data.triangles.reader import looks_like_triangle, read_triangle
from ruindask.models.errors import InputError
from ruindask.models.reserves.triangle import Triangle

YEARS, LAGS = range(2016, 2024), range(1, 9)
SQUARE = np.outer([10, 12, 11, 14, 13, 15, 17, 16], [400, 700, 850, 930, 970, 990, 997, 1000]).astype(float)
KNOWN = np.where(np.indices((8, 8)).sum(axis=0) < 8, SQUARE, np.nan)
INCREMENTS = np.diff(KNOWN, prepend=0)
PAYMENTS = {"origin": "loss", "development": "paid on", "column": "amount", "cumulative": False}


def wide(amounts=KNOWN, origins=YEARS, lags=LAGS, **options):
    return pd.DataFrame(amounts, origins, lags).to_csv(index_label="year", float_format="%.0f", **options)


def long(amounts=KNOWN, development=lambda year, lag: lag + 1):
    cells = np.argwhere(~np.isnan(amounts))
    return "AY,dev,amount\n" + "".join(f"{2016 + i},{development(2016 + i, j)},{amounts[i, j]:.0f}\n" for i, j in cells)


def changed(amounts, cell, value):
    amounts = amounts.copy()
    amounts[cell] = value
    return amounts


def by_calendar(blank):
    return np.array([[blank] * origin + list(row[: 8 - origin]) for origin, row in enumerate(KNOWN)])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "triangle.csv").write_text(text)
        return read_triangle(tmp_path / "triangle.csv", **options)

    return read


LAYOUTS = {
    "wide": wide(),
    "increments": wide(INCREMENTS),
    "from 0": wide(lags=range(8)),
    "months": wide(lags=[f"{12 * lag} months" for lag in LAGS], origins=[f"AY {year}" for year in YEARS]),
    "young": wide(lags=range(9, 100, 12)),
    "two years": wide(origins=[f"{year}/{year - 1999}" for year in YEARS]),
    "newest first": wide(KNOWN[::-1], YEARS[::-1]),
    "transposed": wide(KNOWN.T, range(12, 100, 12), YEARS),
    "no headings": wide(header=False),
    "ragged": "\n".join(line.rstrip(",") for line in wide().splitlines()),
    "aligned": pd.DataFrame(KNOWN, YEARS, LAGS).to_string(na_rep="", float_format="%.0f"),
    "padded": wide(np.nan_to_num(KNOWN)),
    "padded increments": wide(np.nan_to_num(INCREMENTS)),
    "calendar": wide(by_calendar(np.nan), lags=YEARS),
    "year ends": wide(by_calendar(0), lags=[f"31/12/{year}" for year in YEARS]),
    "numbered calendar": wide(by_calendar(0)),
    "report": "Motor paid 2023\n\n"
    + wide()
    + "Total,90,80,70,60,50,40,30,20\n3 year average,1.7,1.2,1.1\n\nSource: us\n",
    "beside": pd.DataFrame(KNOWN, YEARS, LAGS).assign(Total=9.0, premium=5.0).to_csv(),
    "long": long(),
    "long increments": long(INCREMENTS),
    "long padded": long(np.nan_to_num(KNOWN)),
    "long years": long(development=lambda year, lag: year + lag),
    "long dates": long(development=lambda year, lag: f"{year + lag}-12-31"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_triangle(layout, read, tmp_path):
    triangle = read(LAYOUTS[layout])
    np.testing.assert_array_equal(triangle.amounts, KNOWN)
    assert (triangle.origins, triangle.origin_months, triangle.lag_months) == (tuple(map(str, YEARS)), 12, 12)
    assert looks_like_triangle(tmp_path / "triangle.csv")


@pytest.mark.parametrize(
    "source",
    [
        KNOWN,
        np.ma.masked_invalid(KNOWN),
        [list(row[~np.isnan(row)]) for row in KNOWN],
        np.column_stack([YEARS, KNOWN]),
        pd.DataFrame(KNOWN, YEARS, LAGS),
        pd.DataFrame(KNOWN, pd.period_range("2016", periods=8, freq="Y", name="origin"), range(12, 100, 12)),
        pd.DataFrame(KNOWN, YEARS, LAGS).rename_axis(index="origin", columns="lag").stack().to_frame("paid"),
    ],
)
def test_arrays_and_data_frames(source):
    np.testing.assert_array_equal(read_triangle(source).amounts, KNOWN)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (wide(KNOWN[5:, :3], YEARS[5:], LAGS[:3]), {}, "cumulative = true"),
        (wide(changed(KNOWN, (3, 4), np.nan)), {}, "origin 2019 at lag 5, its latest"),
        (wide(changed(INCREMENTS, (1, 2), np.nan)), {}, "origin 2017 at lag 3.*Write 0"),
        (wide(changed(KNOWN, (4, 4), 7)), {}, "cell F6 lies past"),
        (wide().replace("8400", "84OO"), {}, "cell C3: '84OO'"),
        (wide().replace("2023", "latest"), {}, "cell A9: 'latest'"),
        (wide(lags=[1, 2, 3, 4, 5, 6, 7, "last"]), {}, "cell I1: 'last'"),
        (wide(lags=[1, 2, 3, 4, 6, 7, 8, 9]), {}, "cell F2: the lag before"),
        (wide(np.delete(KNOWN, 2, 0), np.delete(YEARS, 2)), {}, "cell B4: the origin before"),
        (wide() + "\n" + wide(), {}, "row 11 begins another triangle"),
        (wide(np.vstack([KNOWN, np.nansum(KNOWN, 0)]), None, index=False), {"cumulative": True}, "its latest"),
        (long() + "2016,2,5\n", {}, "row 3 and row 38 are both of origin 2016"),
        (long(development=lambda year, lag: year + lag - 1), {}, "row 2: its date lies before"),
        (long(development=lambda year, lag: min(f"{year + lag}-12-31", "2023-09-30")), {}, "out of step"),
        (wide(np.ones((361, 2)), range(1, 362), [1, 2]), {}, "361 origins.*limit is 360"),
        (wide(), {"cells": "B3"}, "range such as"),
        (wide(), {"tail": 0}, "tail must be above 0"),
        (wide(), {"cumulativ": True}, "Did you mean 'cumulative'"),
    ],
    ids=lambda value: "" if "\n" in value else str(value),
)
def test_an_error_names_the_cell_and_the_cause(text, options, message, read):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("amounts", "note"),
    [
        (changed(KNOWN, (1, 2), np.nan), "no amount for origin 2017 at lag 3"),
        (changed(KNOWN, (1, 0), -5), "negative for origin 2017 at lag 1"),
        (changed(KNOWN, (1, 6), 0), "falls to 0 for origin 2017 at lag 7"),
        (KNOWN[:, :5], "4 origins have reached the last lag"),
        (KNOWN[:7], "later than the last origin with amounts, 2022"),
        (KNOWN[:1], "Every origin has reached"),
        (SQUARE, "Every origin has reached"),
    ],
)
def test_an_irregular_triangle_has_a_note(amounts, note, read):
    triangle = read(wide(amounts, YEARS[: len(amounts)], LAGS[: amounts.shape[1]]), cumulative=True)
    np.testing.assert_array_equal(triangle.amounts, amounts)
    assert note in " ".join(triangle.notes)


def test_zeros_on_the_latest_diagonal_are_amounts(read):
    increments = changed(changed(INCREMENTS, (7, 0), 0), (0, 7), 0)
    for amounts in (increments, np.nan_to_num(increments)):
        np.testing.assert_array_equal(read(wide(amounts), cumulative=False).amounts, increments.cumsum(axis=1))


def test_cells_pick_one_triangle_and_until_an_earlier_diagonal(read):
    np.testing.assert_array_equal(read(wide() + "\n" + wide(2 * KNOWN), cells="A11:I19").amounts, 2 * KNOWN)
    np.testing.assert_array_equal(read(wide(SQUARE), until=2023).amounts, KNOWN)
    np.testing.assert_array_equal(read_triangle(SQUARE, until=8).amounts, KNOWN)


@pytest.mark.parametrize("lags", [range(1, 13), range(3, 37, 3)])
def test_yearly_origins_valued_each_quarter(lags, read):
    amounts = np.where(np.arange(12) < [[10], [6], [2]], np.arange(100, 112), np.nan)
    triangle = read(wide(amounts, YEARS[:3], lags), cumulative=True)
    assert (triangle.origin_months, triangle.lag_months) == (12, 3)
    np.testing.assert_array_equal(triangle.amounts, amounts[:, :10])


def test_payments_are_summed_by_year():
    payments = pd.DataFrame(
        [
            ("2021-03-04", "2021-05-20", 10),
            ("2021-11-30", "2021-12-02", 5),
            ("2021-11-30", "2023-01-09", 7),
            ("2022-12-28", "2023-01-03", 20),
            ("2023-02-11", "2023-06-17", 30),
        ],
        columns=["loss", "paid on", "amount"],
    )
    whole = read_triangle(payments, until=2023, **PAYMENTS)
    np.testing.assert_array_equal(whole.amounts, [[15, 15, 22], [0, 20, np.nan], [30, np.nan, np.nan]])
    with pytest.raises(InputError, match='until = "2022"'):
        read_triangle(payments, **PAYMENTS)
    with pytest.raises(InputError, match="cumulative = false"):
        read_triangle(payments, **PAYMENTS | {"cumulative": None})
    assert read_triangle(payments, until=2022, **PAYMENTS).amounts.tolist() == [[15, 15]]
    assert not looks_like_triangle(payments)


def test_a_triangle_checks_and_shows_itself():
    triangle = Triangle(("<a>", "b"), [[1000, 1500], [1100, np.nan]], notes=("A note.",))
    assert repr(triangle).splitlines()[2:] == ["<a>  1,000  1,500", "  b  1,100", "A note."]
    assert "<tr><th>&lt;a&gt;</th><td>1,000</td><td>1,500</td></tr>" in triangle._repr_html_()
    with pytest.raises(InputError, match="one for each origin"):
        Triangle(("a",), KNOWN)
    with pytest.raises(InputError, match="origin b has none"):
        Triangle(("a", "b"), [[1], [np.nan]])


@pytest.mark.parametrize(
    ("options", "gap", "note"),
    [
        ({"add": "case"}, lambda frame: frame.assign(paid=frame.paid.mask(frame.index == 1)), "count as 0"),
        ({"combine": "sum"}, lambda frame: pd.concat([frame, frame.drop(1)]), "Origin 1 has fewer rows at lag 2"),
    ],
)
def test_a_sum_that_lacks_a_part_is_noted(options, gap, note):
    cells = {"origin": [1, 1, 1, 2, 2, 3], "lag": [1, 2, 3, 1, 2, 1], "paid": [1, 2, 3, 1, 3, 2], "case": [2, 1, 0] * 2}
    frame = pd.DataFrame(cells)
    whole = pd.concat([frame, frame]) if "combine" in options else frame
    for table, is_noted in ((whole, False), (gap(frame), True)):
        triangle = read_triangle(table, column="paid", cumulative=True, **options)
        assert (note in " ".join(triangle.notes)) == is_noted


def test_payments_may_be_a_part_of_the_incurred_amount():
    cells = {"origin": [1, 1, 1, 2, 2, 3], "lag": [1, 2, 3, 1, 2, 1], "paid": [1, 2, 3, 1, 3, 2], "case": [2, 1, 0] * 2}
    frame = pd.DataFrame(cells)
    triangle = read_triangle(frame, column="paid", add="case", paid="paid", cumulative=True)
    np.testing.assert_array_equal(triangle.paid[:, 0], [1, 1, 2])
    np.testing.assert_array_equal(triangle.amounts[:, 0], [3, 3, 2])
    with pytest.raises(InputError, match="two things"):
        read_triangle(frame, column="paid", paid="paid", cumulative=True)
