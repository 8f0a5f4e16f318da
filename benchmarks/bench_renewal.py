"""The renewal: how near a search comes to the best programme, and how long thousands of quotes take."""

import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import dask

TESTS = Path(__file__).parent.parent / "tests"
sys.path[:0] = [str(TESTS / "helpers"), str(TESTS / "api")]

from test_renewal import SEARCH, reference_search  # noqa: E402

QUOTES = ((5e5, 7e5), (1e6, 4.5e5), (2e6, 2.5e5), (4e6, 1e5))


def search():
    for seed in range(1, 11):
        started = time.process_time()
        with dask.config.set(scheduler="sync"):
            missed, holds = reference_search(seed)
        seconds = time.process_time() - started
        print(f"seed {seed}: {missed:.3%} of the gain missed in {seconds:.0f} s; the capital's interval holds: {holds}")


def inline(content):
    if isinstance(content, dict):
        return "{" + ", ".join(f"{key} = {inline(value)}" for key, value in content.items()) + "}"
    return f"[{', '.join(map(inline, content))}]" if isinstance(content, list) else json.dumps(content)


def quotes():
    """The five treaties of the search, each optional and with four quotes, from the command to its printed choice."""
    job = tomllib.loads(SEARCH.read_text())
    *layers, quota = job["scenario"][0]["treaties"]
    for layer in layers:
        del layer["retention"], layer["loading"]
        layer |= {"optional": True, "quotes": [{"retention": low, "premium": price} for low, price in QUOTES]}
    del quota["cession"]
    quota |= {"optional": True, "quotes": [{"cession": cession} for cession in (0.2, 0.4, 0.6, 0.8)]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "quotes.toml").write_text("\n".join(f"{key} = {inline(value)}" for key, value in job.items()))
        started = time.monotonic()
        subprocess.run(
            [sys.executable, "-m", "ruindask", "run", "quotes.toml", "--workers", "2"], cwd=folder, check=True
        )
        print(f"3,125 programmes on two workers: {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("search", "quotes"):
        {"search": search, "quotes": quotes}[part]()
