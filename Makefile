PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4

.PHONY: demo test test-all test-lowest docs lint mutants reference

demo: $(VENV)/.base
	$(BIN)/revmort demo

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) scripts/lowest_versions.py > build/lowest/constraints.txt
	build/lowest/bin/python -m pip install --quiet -c build/lowest/constraints.txt -e ".[test]"
	build/lowest/bin/python -m pytest -n auto --maxprocesses 4 -m "not slow"

docs: $(VENV)/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env -c docs/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

mutants: $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[mutants]"
	$(BIN)/python scripts/mutants.py $(ARGS)

reference: $(VENV)/.base
	$(BIN)/python scripts/make_reference.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[explore]"
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[test]"
	touch $(VENV)/.base $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $(VENV)/.base $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $(VENV)/.base $(VENV)/.test $@
