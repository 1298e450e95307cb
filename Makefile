PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint lock

demo: .venv/monitor
	$(BIN)/cracklescope demo $(ARGS)

test: .venv/development
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: .venv/development
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra lab --extra cluster --group dev pyproject.toml --output-file requirements-dev.lock

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/monitor: pyproject.toml requirements-dev.lock | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --constraint requirements-dev.lock --editable .
	touch $@

.venv/development: .venv/monitor
	$(BIN)/pip install --quiet --requirement requirements-dev.lock
	touch $@
