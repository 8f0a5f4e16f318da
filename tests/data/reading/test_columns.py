import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import public_data

import ruindask as rd
from ruindask.data.reading.columns import read_columns
from ruindask.job.describing import describe
from ruindask.job.files.sources import Sources

pytestmark = pytest.mark.usefixtures("quiet")

EVENTS = (
    b"Events of 2024\n\nEvent ID;Peril;Rate;Loss\n1;wind;0,01;1.500,5\n2;Flood;nan;0\n\n"
    b"Event ID;Peril;Rate;Loss\n3;wind;;-2\nTotal;;0,01;1.498,5\nSource: the model\n"
)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_columns_keep_zeros_negatives_and_blanks(pack):
    table = read_columns(pack(EVENTS), "events")
    assert (table.find("id", "event_id"), table.find("year")) == ("Event ID", None)
    assert table.rows.tolist() == [4, 5, 8]
    assert table.numbers("loss").tolist() == [1500.5, 0, -2]
    np.testing.assert_array_equal(table.numbers("Rate"), [0.01, np.nan, np.nan])
    assert table.codes("peril")[1] == ["wind", "Flood"]


def test_where_picks_rows_and_text_is_an_error_that_names_its_row():
    assert read_columns(EVENTS, "events", where={"peril": "WIND", "eventid": [2, 3.0]}).rows.tolist() == [8]
    with pytest.raises(rd.InputError, match=r"no row has 'wnd'.*Did you mean 'wind'"):
        read_columns(EVENTS, "events", where={"peril": "wnd"})
    with pytest.raises(rd.InputError, match="events: row 5, column 'Loss': 'soon'"):
        read_columns(EVENTS.replace(b"nan;0", b"nan;soon"), "events").numbers("loss")


def test_a_data_frame_is_a_table_that_is_known_by_its_values():
    frame = pd.DataFrame({"year": [1, 2, 2], "line": pd.Categorical(list("aba")), "loss": [1.5, np.nan, 0]})
    sources = Sources(Path())
    table = sources.table({"file": frame, "where": {"line": "a"}})
    assert (table.numbers("loss").tolist(), table.codes("year")[1]) == ([1.5, 0], ["1", "2"])
    assert list(sources.hashes.values()) == [describe(frame.copy())["sha256"]]
    assert describe(frame) != describe(frame.assign(line=pd.Categorical(list("abb"))))


def test_a_public_table_of_events():
    table = Sources(Path()).table({"file": public_data("catastrophes/us_hurricanes.csv.gz")})
    assert len(table) == 32_060
    assert table.numbers("rate") @ table.numbers("loss") == pytest.approx(6_309_377.06)
