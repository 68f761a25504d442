PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
COMPILE = $(BIN)/python -m compileall -q spatialdb && $(BIN)/spatialdb compile
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

.PHONY: install demo test test-all lint bench

install: $(VENV)/.has-core
	$(COMPILE)

demo: install
	$(BIN)/spatialdb demo

# tests/conftest.py says which tests are thorough.
test: $(VENV)/.has-test
	$(COMPILE)
	$(PYTEST) -m "not thorough"

test-all: $(VENV)/.has-test
	$(COMPILE)
	$(PYTEST)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench
	$(COMPILE)
	$(BIN)/python -m benchmarks $(NAMES)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spatialdb needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or so."
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.$(if $(filter core,$*),,[$*])'
	@touch $@
