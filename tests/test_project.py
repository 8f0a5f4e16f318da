"""The layout, and the examples in the docs."""

import ast
import doctest
import importlib
import re
import shlex
import subprocess
import sys
import tomllib

import pytest
from support import ROOT, command

import ruindask as rd
from ruindask import cli
from ruindask.engine.job import load
from ruindask.engine.plan import Plan
from ruindask.engine.variables import MEANINGS

LAYERS = ["report", "engine", "data", "simulation", "solvers", "models"]
SOURCES = sorted((ROOT / "ruindask").rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


def test_imports_point_down_and_the_mathematics_knows_no_dask():
    for path in SOURCES:
        layer = path.relative_to(ROOT / "ruindask").parts[0]
        for module in imports(path) if layer in LAYERS else ():
            if module[0] == "ruindask" and len(module) > 1:
                assert LAYERS.index(module[1]) >= LAYERS.index(layer), path
            if layer in LAYERS[3:]:
                assert module[0] not in ("dask", "distributed", "zarr", "xarray", "fsspec"), path


def test_the_package_and_its_command_load_lazily():
    code = "import sys, ruindask.cli; print({'scipy', 'numba', 'dask', 'xarray', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert all(getattr(rd, name).__doc__ for name in rd.__all__)


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>> " in path.read_text(encoding="utf-8")], ids=lambda p: p.name
)
def test_examples_in_docstrings(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert doctest.testmod(module, optionflags=doctest.ELLIPSIS).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links_in_the_docs(page, here, quiet):
    text, names = page.read_text(encoding="utf-8"), {"rd": rd}
    (here / "jobs").symlink_to(ROOT / "jobs")
    for language, block in re.findall(r"```(python|toml|sh)\n(.*?)```", text, re.S):
        if language == "python":
            exec(block, names)
        elif language == "sh":
            # Lines for a cluster have suites of their own, and `.ci/run` calls those that begin with make.
            for line in re.findall(r"^ruindask (.*jobs/.*|report .*)", block, re.M):
                assert (done := command(*shlex.split(line, comments=True))).code == 0, done.err
        elif "grid" in (content := tomllib.loads(block)):
            Plan(load(content))
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_every_option_in_the_docs_exists():
    known = "".join(command(verb.name or verb.callback.__name__, "--help").out for verb in cli.app.registered_commands)
    named = {option for page in PAGES for option in re.findall(r"(?<![-\w])--[a-z][-a-z]+", page.read_text("utf-8"))}
    assert {option for option in named if option not in known} == set()


def test_every_result_is_documented():
    text = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in MEANINGS if name not in text] == []
