"""Whatever is wrong with the cache of compiled kernels, they run."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from ruindask.solvers.numerics.compiled import kernel

@kernel
def twice(number):
    return 2 * number
"""


@pytest.fixture
def compiles(here):
    """Runs the kernel in a new process, and says whether it had to be compiled."""
    (here / "kernels.py").write_text(KERNELS)

    def run(before="", **environment):
        code = f"{before}\nfrom kernels import twice\nprint(twice(21), len(twice.stats.cache_misses))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(here / "cache")} | environment
        done = subprocess.run([sys.executable, "-Bc", code], env=environment, capture_output=True, text=True)
        assert done.stdout.startswith("42 "), done.stderr
        return done.stdout == "42 1\n"

    return run


def test_a_full_disk_and_damaged_files_only_cost_a_compilation(here, compiles):
    assert compiles("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
    assert not [path for path in (here / "cache").rglob("*") if path.is_file()]
    assert compiles()
    for damage in (lambda content: b"", lambda content: content[:2000] + bytes(500) + content[2500:]):
        for path in (here / "cache").rglob("*.nb?"):
            path.write_bytes(damage(path.read_bytes()))
        assert compiles()
    assert not compiles()


def test_two_kinds_of_processor_share_no_file(here, compiles):
    assert compiles()
    first = {path: path.read_bytes() for path in (here / "cache").rglob("*.nb?")}
    assert compiles(NUMBA_CPU_NAME="generic")
    assert first.items() < {path: path.read_bytes() for path in (here / "cache").rglob("*.nb?")}.items()


@pytest.mark.parametrize("name", ["compiler.CompileResult._rebuild", "serialize.dumps"])
def test_kernels_run_without_numbas_private_names(here, compiles, name):
    taken = f"import numba; numba.njit(lambda: 0)(); del numba.core.{name}"
    # Numba itself needs its serializer to compile.
    restored = "import kernels; numba.core.serialize.dumps = numba.cloudpickle.dumps"
    assert compiles(f"{taken}; {restored}")
    assert not (here / "cache" / "ruindask").exists()
