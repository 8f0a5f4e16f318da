import io
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from support import CASES, read_text, warnings_of

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
PAID = [100.0, 250.0, 470.0]


def amounts(content, **options):
    return read_text(content, **options).sample.amounts.tolist()


def days(content, **options):
    return read_text(content, **options).days.astype(str).tolist()


def parquet(table):
    pyarrow.parquet.write_table(table, saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("cells", [[b"\xff\x01", None, b"\x80"], [b"\0\0\x001"] * 3, [[5.0], [7.0], None]])
def test_a_parquet_column_of_bytes_or_lists_is_not_added_as_0(cells):
    content = parquet(pa.table({"paid": PAID, "case": cells}))
    with pytest.raises(rd.InputError, match=r"row 1, column 'case' holds (raw bytes|a list)"):
        amounts(content, column="paid", add="case")
    assert amounts(content) == PAID


def test_text_that_parquet_stores_as_bytes():
    assert amounts(parquet(pa.table({"paid": [b"100", b"250.0", b"470"]}))) == PAID


@pytest.mark.parametrize("unit", ["D", "M", "Q", "Y"])
@pytest.mark.parametrize("as_index", [False, True])
def test_periods_in_parquet(unit, as_index):
    starts = ["2019-01-01", "2020-01-01", "2022-01-01"]
    frame = pd.DataFrame({"paid": PAID, "when": pd.PeriodIndex(starts, freq=unit)})
    assert days((frame.set_index("when") if as_index else frame).to_parquet(), date="when") == starts


def test_intervals_in_parquet_are_bands():
    frame = pd.DataFrame({"band": pd.interval_range(0, 300, 3), "claims": [5, 3, 1]})
    assert read_text(frame.to_parquet(), bands="band", column="claims").sample.count == 9


def test_two_codes_of_stata_may_share_a_label(here):
    frame = pd.DataFrame({"line": np.array([1, 2, 3], "i4"), "paid": PAID})
    frame.to_stata("claims.dta", write_index=False, value_labels={"line": {1: "fire", 2: "motor", 3: "fire"}})
    assert amounts((here / "claims.dta").read_bytes(), column="paid", where={"line": "fire"}) == [100, 470]


@pytest.mark.parametrize("name", ["last_row_blank_text.xpt", "version8.xpt", "utf8.xpt"])
def test_transport_files_keep_their_last_row(name):
    found = amounts((CASES / name).read_bytes())
    assert (len(found), found[-1]) == (10, 9.9e6)


@pytest.mark.parametrize("town", ["Köln".encode(), "Köln ".encode("cp1252")])
def test_a_transport_file_in_either_encoding(town):
    content = (CASES / "utf8.xpt").read_bytes().replace("Köln".encode(), town)
    assert amounts(content, where={"note": "Köln"}) == [1200, 560, 910, 45000, 8900]


def transport(folder, columns, **options):
    pyreadstat.write_xport(pd.DataFrame(columns), folder / "claims.xpt", **options)
    return (folder / "claims.xpt").read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_with_two_members_is_asked_about(here, version):
    fire = transport(here, {"paid": PAID}, table_name="FIRE", file_format_version=version)
    motor = transport(here, {"paid": [7.0, 90.0]}, table_name="MOTOR", file_format_version=version)
    with pytest.raises(rd.InputError, match=r"which sheet.*FIRE, MOTOR"):
        amounts(fire + motor[240:])
    assert amounts(fire + motor[240:], sheet="fire") == PAID
    assert amounts(fire + motor[240:], sheets="all") == [*PAID, 7, 90]


@pytest.mark.parametrize(("form", "per_day"), [("DATE9.", 1), ("YYMMDDN8.", 1), ("DATETIME20.", 86400)])
@pytest.mark.parametrize("origin", [{}, {"date_origin": 1960}])
def test_the_dates_of_sas(here, form, per_day, origin):
    content = transport(here, {"paid": PAID, "day": np.arange(21915.0, 21918) * per_day}, variable_format={"day": form})
    assert days(content, date="day", **origin) == ["2020-01-01", "2020-01-02", "2020-01-03"]


def test_deleted_observations_of_sas_are_left_out():
    content = (CASES / "deleted_observation.sas7bdat.gz").read_bytes()
    assert amounts(content, where={"town": "Köln"}) == PAID
    assert days(content, date="day") == ["2020-01-01", "2020-01-02", "2020-01-04"]


def test_the_long_integers_of_r():
    found = rd.read_claims(CASES / "integer64.rds").amount
    assert (found.size, found.mean()) == (12, pytest.approx(1_440_083_333.33, abs=0.01))


def test_a_time_series_of_r_keeps_its_dates():
    found = days((CASES / "dated_series.rds").read_bytes(), date="date")
    assert (len(found), found[0], found[-1]) == (30, "2015-01-10", "2019-12-20")


def r_text(text):
    return struct.pack(">2i", 9, len(text)) + text.encode()


def r_vector(values, attributes=()):
    """As R serialises numbers or text. An attribute may be such a vector itself."""
    is_text, attributes = isinstance(values[0], str), dict(attributes)
    flags = (16 if is_text else 14) | 256 * ("class" in attributes) | 512 * bool(attributes)
    cells = b"".join(map(r_text, values)) if is_text else np.array(values, ">f8").tobytes()
    pairs = [
        struct.pack(">2i", 1026, 1) + r_text(name) + (value if isinstance(value, bytes) else r_vector(value))
        for name, value in attributes.items()
    ]
    return struct.pack(">2i", flags, len(values)) + cells + b"".join(pairs) + struct.pack(">i", 254) * bool(pairs)


def r_file(vector, named=False):
    start = b"X\n" + struct.pack(">3i", 2, 0x40300, 0x20300)
    if not named:
        return start + vector
    return b"RDX2\n" + start + struct.pack(">2i", 1026, 1) + r_text("paid") + vector + struct.pack(">i", 254)


#: 23:00 in UTC on the last days of 2019, 2020 and 2021.
NEW_YEARS_IN_PARIS = [1577833200, 1609455600, 1640991600]
IN_PARIS = r_vector(NEW_YEARS_IN_PARIS, {"class": ["POSIXct", "POSIXt"], "tzone": ["Europe/Paris"]})


@pytest.mark.parametrize(
    "attributes",
    [
        {"class": ["ts"], "tsp": [2020, 2022, 1]},
        {"class": ["zoo"], "index": r_vector([18262, 18628, 18993], {"class": ["Date"]})},
        {"class": ["zoo"], "index": r_vector([2020, 2021, 2022], {"class": ["yearqtr"]})},
        {"class": ["xts", "zoo"], "index": r_vector(NEW_YEARS_IN_PARIS, {"tzone": ["Europe/Paris"]})},
        {"times": IN_PARIS},
    ],
)
@pytest.mark.parametrize("named", [False, True])
def test_other_series_of_r(attributes, named):
    content = r_file(r_vector(PAID, attributes), named)
    assert days(content, date="date") == ["2020-01-01", "2021-01-01", "2022-01-01"]
    assert amounts(content) == PAID


def test_long_integers_of_r_may_be_negative_or_missing():
    bits = np.array([100, -5, -(2**63), 2**40]).view(float)
    found = read_text(r_file(r_vector(bits, {"class": ["integer64"]})))
    assert (found.sample.amounts.tolist(), found.left_out["negative"]) == ([100, 2**40], 1)


@pytest.mark.parametrize(("zone", "warned"), [({"tzone": [""]}, True), ({}, True), ({"tzone": ["UTC"]}, False)])
def test_times_of_r_with_no_zone_get_a_warning(zone, warned):
    content = r_file(r_vector(PAID, {"times": r_vector(NEW_YEARS_IN_PARIS, {"class": ["POSIXct", "POSIXt"], **zone})}))
    assert any("name no time zone" in warning for warning in warnings_of(days, content, date="date")) == warned
    assert not warnings_of(amounts, content)


def test_a_transport_file_that_is_cut_short_is_refused():
    with pytest.raises(rd.InputError, match="cut short"):
        amounts((CASES / "utf8.xpt").read_bytes()[:-100])
