"""Input that is too large, or damaged: it is answered or refused, at once and in little memory."""

import gzip
import io
import json
import random
import subprocess
import sys
import tomllib
import warnings
import zipfile

import pytest
import rdata
from pandas import read_csv
from support import CASES, ROOT, read_text

import ruindask as rd
from ruindask.data.reading.counts import parse_counts
from ruindask.job.builder import Builder
from ruindask.job.job import build, load

UNDER_A_CAP = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
import ruindask as rd
from ruindask.job.job import load
read, found = rd.read_claims, {}
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        load(path) if path.endswith(".toml") else read(path)
    except rd.InputError as error:
        found[path] = str(error), time.process_time() - start
print(json.dumps(found))
"""


def open_document(rows):
    office = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{office}:{name}:1.0"' for name in ("office", "table"))
    table = f'<office:spreadsheet><table:table table:name="a">{rows}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("content.xml", f"<office:document-content {spaces}>{table}</office:document-content>")
    return packed.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_oversized_input_is_refused_under_a_cap_of_4_gb_and_names_its_limit(here):
    cell = '<table:table-cell table:number-columns-repeated="900" office:value-type="float" office:value="1"/>'
    made = {
        "bomb.csv.gz": gzip.compress(b"1\n" * 10**6) * 3000,
        "repeats.ods": open_document(f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>'),
        "one_line.csv": b"1," * 10**7,
        "dotted.toml": b"a." * 10**5 + b"b = 1",
        "brackets.toml": b"a = " + b"[" * 10**5,
    }
    for name, content in made.items():
        (here / name).write_bytes(content)
    paths = [*made, *(str(path) for pattern in ("far_row*", "nested*", "sweep*") for path in CASES.glob(pattern))]
    found = json.loads(subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], timeout=120))
    assert list(found) == paths
    assert len(paths) == 11
    for message, _ in found.values():
        assert "limit" in message
        assert len(message) < 400


def damaged(content, chance):
    """With some bytes changed, cut out or repeated."""
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5, 20])):
        at, length = chance.randrange(len(content) + 1), chance.choice([1, 1, 2, 10, 100])
        new = [
            b"",
            content[at : at + length] * 2,
            chance.randbytes(length),
            chance.choice([*(bytes([c]) for c in b'0-,."\n'), b"1e300"]),
        ]
        content[at : at + length] = chance.choice(new)
    return bytes(content)


def with_a_damaged_member(content, chance):
    source = zipfile.ZipFile(io.BytesIO(content))
    victim = chance.choice([name for name in source.namelist() if "theme" not in name])
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as book:
        for name in source.namelist():
            book.writestr(name, damaged(source.read(name), chance) if name == victim else source.read(name))
    return packed.getvalue()


READINGS = [
    ("bare_subtotals.csv", {"column": "amount", "where": {"line": "fire"}}),
    ("two_blocks_bare_totals.csv", {"date": "date", "since": 2023, "index": 0.1, "skip_unreadable": True}),
    ("lines_and_status.csv", {"column": "paid", "add": "expense", "open": {"status": "Open"}, "by": "line"}),
    ("valuations.csv", {"claim_id": 1, "combine": "last", "date": 2, "truncation": "3", "column": 3}),
    ("payments.csv", {"claim_id": "claim", "combine": "sum", "censoring": 5000}),
    ("averages_with_counts.csv", {"weight": "claims"}),
    ("banded_labels.csv", {"bands": 1, "column": 2}),
    ("banded.csv", {"bands": ["from", "to"], "truncation": 100}),
    ("exposure.csv", {"exposure": "exposure"}),
    *((name, {"column": 2, "date": 1}) for name in ("yymmdd.csv", "fiscal_years.csv", "short_years_1960s.csv")),
    *((name, {}) for name in ("suffixes.csv", "claims.csv.gz", "claims.zip", "claims.xpt")),
    *((name, {"column": 2}) for name in ("r_write_table.txt", "claims.dta", "claims.rds", "count_table.csv")),
    ("sheet_per_year.xlsx", {"sheets": "all"}),
]
TRIALS = pytest.mark.parametrize("trials", [8, pytest.param(150, marks=pytest.mark.thorough)])


@pytest.mark.parametrize(("name", "options"), READINGS, ids=[name for name, _ in READINGS])
@TRIALS
def test_a_damaged_file_gives_claims_or_an_input_error(here, quiet, name, options, trials):
    if name == "claims.rds":
        rdata.write_rds(name, read_csv(CASES / "exposure.csv", dtype={"policy": object}), compression=None)
    content, chance = ((here if name == "claims.rds" else CASES) / name).read_bytes(), random.Random(name)
    for trial in range(trials + 1):
        damage = with_a_damaged_member if name.endswith("xlsx") and trial % 4 else damaged
        tried = damage(content, chance) if trial else content
        try:
            found = (
                parse_counts(tried, name, options).values
                if "exposure" in options
                else read_text(tried, **options).sample.amounts
            )
            assert found.size
            assert (found >= 0).all()
        except rd.InputError:
            assert trial, "the file itself must be read"


ODD_VALUES = [
    0,
    -1,
    1e308,
    10**400,
    float("nan"),
    True,
    "",
    "x",
    "all",
    [],
    [[]],
    ["paid", 1],
    {},
    {"a": {}},
    {"line": []},
]


def places(content):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        yield content, key
        yield from places(value) if isinstance(value, dict | list) else ()


@TRIALS
def test_a_job_with_odd_values_is_built_or_raises_an_input_error(here, trials):
    chance, built = random.Random(0), 0
    texts = [path.read_text() for path in sorted(ROOT.glob("jobs/*.toml")) if path.stem not in ("thesis", "demo")]
    options = 'column = "paid", add = ["expense"], where = { line = "fire" }, date = "year", since = 2012, index = 0.1'
    options += ', index_to = 2020, open = { status = "Open" }, claim_id = "claim", combine = "sum", period = "year"'
    options += ', by = "line", truncation = 10, basis = "loss", decimal = ".", date_order = "dmy", fit = "empirical"'
    file = json.dumps(str(CASES / "lines_and_status.csv"))
    texts += [f"[[scenario]]\nseverity = {{ file = {file}, {options} }}\n[grid]\ncapital = 1\nloading = 1"] * 8
    for _ in range(8 * trials):
        text = chance.choice(texts)
        holder, key = chance.choice(list(places(content := tomllib.loads(text))))
        holder[key] = chance.choice(ODD_VALUES)
        (here / "job.toml").write_bytes(damaged(text.encode(), chance))
        for attempt in (lambda: build(content, Builder(ROOT / "jobs")), lambda: load("job.toml")):
            try:
                with warnings.catch_warnings(action="ignore", category=rd.RuinWarning):
                    built += bool(attempt().scenarios)
            except rd.InputError:
                pass
    assert built
