"""The layout, and the examples in the docs."""

import ast
import doctest
import importlib
import inspect
import re
import shlex
import subprocess
import sys
import tomllib

import pytest
from support import ROOT, command

import ruindask as rd
from ruindask import cli
from ruindask.api import keywords
from ruindask.engine.plan import Plan
from ruindask.job.job import load
from ruindask.job.kinds import KINDS
from ruindask.job.schema import MethodTable
from ruindask.job.variables import MEANINGS

LAYERS = "cli report api cluster store engine job data simulation solvers methods models".split()  # noqa: SIM905
SOURCES = sorted((ROOT / "ruindask").rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down_and_the_mathematics_knows_no_dask():
    for path in SOURCES:
        layer = path.relative_to(ROOT / "ruindask").parts[0]
        for module in imports(path) if layer in LAYERS else ():
            if module[0] == "ruindask" and len(module) > 1 and module[1] in LAYERS:
                assert LAYERS.index(module[1]) >= LAYERS.index(layer), path
            if layer in LAYERS[-4:]:
                assert module[0] not in ("dask", "distributed", "zarr", "xarray", "fsspec"), path


def test_a_name_says_what_it_holds():
    for path in SOURCES:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not any(getattr(node, key, "") == "own" for node in nodes for key in ("id", "arg", "attr", "name")), path


def test_the_package_and_its_command_load_lazily():
    code = "import sys, ruindask.cli; print({'scipy', 'numba', 'dask', 'xarray', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_folder_is_a_layer_and_can_be_taken_in_at_a_glance():
    assert {path.parent.name for path in (ROOT / "ruindask").glob("*/__init__.py")} == set(LAYERS)
    assert not set(LAYERS) & set(rd.__all__)
    for folder in {path.parent for path in SOURCES}:
        assert len([path for path in folder.glob("*.*") if path.name != "__init__.py"]) <= 15, folder


def test_the_tests_are_laid_out_as_the_source_is():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    mirrored = {path.parent.relative_to(ROOT / "ruindask") for path in SOURCES if path.parent != ROOT / "ruindask"}
    assert {str(folder) for folder in folders - mirrored} == {"project"}


@pytest.mark.parametrize("name", rd.__all__)
def test_a_public_name_documents_its_parameters_and_has_an_example(name):
    public = getattr(rd, name)
    text = inspect.getdoc(public)
    assert "Examples\n--------\n>>> " in text
    if not (isinstance(public, type) and issubclass(public, Exception)):
        signature = inspect.signature(public)
        entries = re.findall(
            r"^\*{0,2}(\w.*?)(?: : .*)?$", text.split("Parameters\n----------\n")[1].split("\n\n")[0], re.M
        )
        assert set(", ".join(entries).split(", ")) == set(signature.parameters)
        assert ("Returns\n-------" in text) == (inspect.isfunction(public) and signature.return_annotation is not None)


def test_the_typed_keywords_are_the_keys_of_a_job():
    method = set(MethodTable.model_fields) - {"name"} | {"client"}
    of_ruin = {*KINDS["ruin"].scenario_keys, "quantile", "solvency"} - {"severity"}
    of_totals = set(KINDS["aggregate"].scenario_keys) - {"frequency", "severity", "lines"}
    assert set(keywords.RuinKeywords.__annotations__) == method | of_ruin | {"extras", "stresses"}
    assert set(keywords.AggregateKeywords.__annotations__) == method | of_totals | {"extras", "stresses"}


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>> " in path.read_text(encoding="utf-8")], ids=lambda p: p.name
)
def test_examples_in_docstrings(path, here):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert doctest.testmod(module, optionflags=doctest.ELLIPSIS).failed == 0


# The tutorial is followed step by step in test_site.py.
# The page on stresses runs a job of a minute.
FOLLOWED = [
    pytest.param(page, marks=[pytest.mark.docs] * (page.stem == "stresses"))
    for page in PAGES
    if page.stem != "tutorial"
]


@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.name)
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
    known += "--memory-limit"  # of `dask worker`
    named = {option for page in PAGES for option in re.findall(r"(?<![-\w])--[a-z][-a-z]+", page.read_text("utf-8"))}
    assert {option for option in named if option not in known} == set()


def test_every_result_is_documented():
    text = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in MEANINGS if name not in text] == []
