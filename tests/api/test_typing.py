"""What a type checker sees of the package, from a user's script outside the checkout."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.install

SCRIPT = """\
import ruindask as rd

reveal_type(rd.ruin_probability(rd.Lomax(2, 1000), capital=[1e4], loading=0.2, tolerance=1e-6, claim_rate=120))
reveal_type(rd.run("job.toml"))
rd.ruin_probabilty
rd.required_capital(rd.Lomax(2, 1000), 0.005, 0.2, tolerence=1e-6)
rd.read_claims("claims.csv", trunctaion=500)
rd.Lomax(shape=2, scael=1000)
"""


def test_results_are_datasets_and_misspellings_are_flagged(here):
    (here / "script.py").write_text(SCRIPT)
    lines = subprocess.run([sys.executable, "-m", "mypy", "script.py"], capture_output=True, text=True).stdout.split(
        "\n"
    )
    said = {
        number: " ".join(line for line in lines if line.startswith(f"script.py:{number}:")) for number in range(1, 9)
    }
    assert said[1] == ""
    for number in (3, 4):
        assert said[number].endswith('Revealed type is "xarray.core.dataset.Dataset"')
    assert 'no attribute "ruin_probabilty"' in said[5]
    for number, keyword in ((6, "tolerence"), (7, "trunctaion"), (8, "scael")):
        assert f'Unexpected keyword argument "{keyword}"' in said[number]
