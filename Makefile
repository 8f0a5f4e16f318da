PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint test-slurm test-browser test-s3 test-deploy test-notebooks benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each set of extras, so that each is installed once.
$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

.PRECIOUS: $(VENV)/installed-%

install: $(VENV)/installed-cluster

demo: install
	$(BIN)/ruindask fit jobs/outpatient_claims.csv --column amount
	$(BIN)/ruindask run jobs/demo.toml --out demo.zarr --overwrite
	$(BIN)/ruindask plot demo.zarr --out demo.png

test: $(VENV)/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs root, and Debian's slurm-wlm and munge.
test-slurm: $(VENV)/installed-test
	$(BIN)/pytest -m slurm

# test-browser needs Chromium on the PATH, or in CHROMIUM.
test-browser test-s3 test-deploy test-notebooks: test-%: $(VENV)/installed-test-slow
	$(BIN)/pytest -m $*

benchmarks: install
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done
