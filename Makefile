# Each target first makes .venv and installs the project into it.
PYTHON ?= python3
PYTHON_FOR_WHEEL ?= $(PYTHON)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo site test test-wheel test-light test-c lint notebooks

demo: $(VENV)/.installed
	$(BIN)/regionsep demo --out demo

# The browser's page, and the manual in site/docs.
site: $(VENV)/.installed-dev web/node_modules/.package-lock.json
	$(BIN)/python scripts/make_page.py site
	$(BIN)/mkdocs build --strict

# The page's tests skip until `make site` has run.
test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# Under any Python: make test-wheel PYTHON=python3.13
test-wheel:
	PYTHON=$(PYTHON_FOR_WHEEL) scripts/test_wheel.sh

test-light:
	PYTHON=$(PYTHON) scripts/test_light.sh

test-c: $(VENV)/.installed-dev
	$(MAKE) -s -C runtime PYTHON=$(abspath $(BIN))/python check check-arm

lint: $(VENV)/.installed-dev web/node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	npm --prefix web run --silent lint

notebooks: $(VENV)/.installed-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-execute notebooks/*.ipynb

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -e '.[dev]'
	touch $(VENV)/.installed $@

web/node_modules/.package-lock.json: web/package-lock.json
	npm --prefix web ci --ignore-scripts --no-audit --no-fund

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
