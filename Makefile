PYTHON ?= python3
CORES ?= all
# More than a small machine has cores, since some tests mostly wait.
TESTERS ?= 3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
# Faster than pip's own compiling, and with popflow itself: where Python may not cache bytecode, each job would
# compile it anew. Some libraries ship files that are not meant to compile.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' popflow .venv/lib || true
PYTEST := $(BIN)/python -m pytest --numprocesses $(TESTERS) --dist worksteal -rs
# These compile a hundred models, repeat the reference computations, start clusters and build a wheel.
LONG_TESTS := tests/textbook tests/reference tests/scan/cluster tests/cli/test_wheel.py tests/xppaut/test_against_xppaut.py

.PHONY: run draft test test-long lint oldest benchmark

run: .venv/installed-
	$(BIN)/snakemake --cores $(CORES) --quiet all --config refresh=true

draft: .venv/installed-
	$(BIN)/snakemake --cores $(CORES) --quiet all --config draft=true

test: .venv/installed-test
	$(PYTEST) $(addprefix --ignore=,$(LONG_TESTS))

test-long: .venv/installed-test
	$(PYTEST) $(LONG_TESTS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

oldest:
	PYTHON=$(PYTHON) .ci/oldest

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "popflow needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed-: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@$(COMPILE)
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@$(COMPILE)
	@touch $@ .venv/installed-
