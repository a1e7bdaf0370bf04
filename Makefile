PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow lint docs clean

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: .venv/installed
	rm -rf demo
	$(BIN)/otolith init demo/sedar78 --example sedar78
	$(BIN)/otolith run demo/sedar78
	$(BIN)/otolith init demo/workshop --example workshop
	$(BIN)/otolith run demo/workshop

test: .venv/installed
	$(BIN)/python -m compileall -q otolith
	$(PYTEST) -m "not slow"

test-slow: .venv/installed
	$(PYTEST) -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv demo dist

docs: .venv/installed
	$(BIN)/python docs/generate.py
