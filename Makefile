PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint clean

demo: .venv/installed
	$(BIN)/hearbeam demo

test: .venv/installed-dev
	$(BIN)/python -m compileall -q hearbeam tools  # even under PYTHONDONTWRITEBYTECODE: tests start hundreds of processes
	$(BIN)/hearbeam prepare
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m "not alone" --numprocesses auto --maxprocesses 4 --dist worksteal
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m alone

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv build dist hearbeam-demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip install --quiet --no-deps pyclarity  # its metrics need none of its large dependencies
	touch $@ .venv/installed
