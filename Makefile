PYTHON ?= python3
BIN := .venv/bin
INSTALL := PYTHON=$(PYTHON) tools/install --editable

.PHONY: run serve install test lint benchmark pin

run: install
	@echo "Starting the service, and solving. The first run also compiles the solvers, for a few seconds."
	$(BIN)/sask run examples/lorenz_sweep.yaml

serve: install
	$(BIN)/sask serve

install: .venv/installed-run

# Three processes keep two cores busy, as tests of faults often wait.
test: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/installed-test
	$(INSTALL) '.[peers]' $(addprefix --only-binary=,heyoka libroadrunner pydiffsol python-libsbml scikit-sundae)
	$(BIN)/python -m benchmarks

# Moves every pin to the newest release that pyproject.toml allows.
pin:
	$(PYTHON) -m venv --clear .venv-pin
	.venv-pin/bin/python -m pip install --quiet --editable '.[test]' uv
	.venv-pin/bin/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt
	rm -r .venv-pin

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("sask needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv --without-pip .venv

.venv/installed-run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[all]'
	touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test]'
	touch $@ .venv/installed-run
