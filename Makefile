PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint versions quick validate benchmark install

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/meanfield-bridge validate validation/models/brunel_small.py

test: install
	sh .ci/system-packages
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The Brian2 backend on the Brian2 that another Python gets: make versions PYTHON=python3.13
versions:
	$(PYTHON) -m venv --clear $(VENV)-other
	$(VENV)-other/bin/python -m pip install --quiet . pytest pytest-xdist
	$(VENV)-other/bin/python -m pip list 2>/dev/null | grep -i '^brian2 '
	$(VENV)-other/bin/pytest --numprocesses 2 --dist loadfile tests/brian2_backend tests/device/test_plain_use.py

quick: install
	$(BIN)/meanfield-bridge suite validation/suite.toml --tier quick

validate: install
	$(BIN)/meanfield-bridge suite validation/suite.toml
	$(BIN)/pytest -m validation

benchmark: install
	missed=0; for script in validation/benchmarks/[a-z]*.py; do $(BIN)/python $$script || missed=1; done; exit $$missed
