PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo docs pictures test test-docs lint test-slurm test-browser test-s3 test-deploy test-notebooks test-install test-hosts test-thorough cross-check bench bench-all

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each set of extras, so that each is installed once.
$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# s3fs pins botocore, and pip would try hundreds of releases of boto3 before it found the one that goes with it.
$(VENV)/installed-test-slow: pyproject.toml $(VENV)/installed-s3
	botocore=$$($(BIN)/python -c "import botocore; print(botocore.__version__)") && \
		$(BIN)/python -m pip install --quiet --editable ".[test-slow]" "boto3<=$$botocore"
	touch $@

.PRECIOUS: $(VENV)/installed-%

install: $(VENV)/installed-cluster

demo: install
	$(BIN)/ruindask run jobs/demo.toml --out demo.zarr --overwrite
	$(BIN)/ruindask plot demo.zarr --out demo.png
	$(BIN)/ruindask reserves jobs/triangle.csv --cumulative
	$(BIN)/ruindask run jobs/insurer.toml --out company.zarr --overwrite
	$(BIN)/ruindask report company.zarr --out company.html

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/site
	@echo "Open build/site/index.html"

# Draws the tutorial's pictures anew.
pictures: install
	cd "$$(mktemp -d)" && "$(abspath $(BIN))/python" "$(CURDIR)/tests/helpers/tutorial.py" "$(CURDIR)/docs/pictures"

test: $(VENV)/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-thorough: $(VENV)/installed-test
	$(BIN)/pytest -m thorough --numprocesses auto --maxprocesses 4

# MODELS models from fresh seeds, or from the seed FIRST on.
MODELS ?= 1000
cross-check: $(VENV)/installed-test
	PYTHONPATH=tests $(BIN)/python -m cross_check --models $(MODELS) $(if $(FIRST),--first $(FIRST))

# Needs root, and Debian's slurm-wlm and munge.
test-slurm: $(VENV)/installed-test
	$(BIN)/pytest -m slurm

# Needs root, and Debian's iproute2.
test-hosts: $(VENV)/installed-test
	$(BIN)/pytest -m hosts

# Needs a second, newer Python on the PATH, in pyenv, or in NEWER_PYTHON.
test-install: $(VENV)/installed-test
	$(BIN)/pytest -m install --numprocesses 2

# test-browser needs Chromium on the PATH, or in CHROMIUM.
test-browser test-s3 test-deploy test-notebooks test-docs: test-%: $(VENV)/installed-test-slow
	$(BIN)/pytest -m $*

# Needs R with actuar, such as Debian's r-cran-actuar.
bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/bench_peers.py docs/error-against-time.png
	$(BIN)/python benchmarks/bench_ladder.py

# PAL and prospicio pin libraries of their own, and so get an environment of their own.
$(VENV)/peers: | $(BIN)/python
	$(BIN)/python -m venv $@
	$@/bin/python -m pip install --quiet proteusllp-actuarial-library==0.3.1 prospicio==0.0.5 chainladder==0.10.1

BENCHMARKS := paths start commands reading accuracy capital scaling memory busy company programmes ranks catastrophes \
	profiles predictive fits renewal reserves

bench-all: bench $(VENV)/peers
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/bench_$$name.py || exit 1; done
