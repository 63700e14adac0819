PYTHON ?= python3
BIN := .venv/bin

# The tests start many processes, and only what they import is compiled: once, if it may be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test test-all lint types types-windows

demo: .venv/installed
	$(BIN)/pbci demo

quick: .venv/installed-dev
	$(BIN)/pytest -n 2 -m "not slow and not thorough"

# More workers than cores: many tests only wait for EEG that comes in real time.
test: .venv/installed-dev
	$(BIN)/pytest -n 6 -m "not thorough"

test-all: .venv/installed-dev
	$(BIN)/pytest -n 6

lint: types types-windows
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

types: .venv/installed-dev
	$(BIN)/mypy

types-windows: .venv/installed-dev
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/installed
