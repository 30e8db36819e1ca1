PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo install test test-all lint docs reference gallery benchmark

demo: install
	$(BIN)/brianmodels demo

install: $(VENV)/.installed

test: $(VENV)/.installed-test
	$(PYTEST) --quick

test-all: $(VENV)/.installed-test
	$(PYTEST) -ra

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build
	@echo "Open site/index.html, or serve it with: $(BIN)/mkdocs serve"

reference: install
	$(BIN)/python -m figures.reference

gallery: install
	$(BIN)/python -m figures.gallery_page $(DATA)

# DATA is MNIST's folder; without it, MNIST is downloaded. docs/results/performance.md has the other commands.
benchmark: install
	$(BIN)/python -m benchmarks.populations
	$(BIN)/python -m benchmarks.noise
	$(BIN)/python -m benchmarks.device
	$(BIN)/python -m benchmarks.speed $(if $(DATA),--data "$(DATA)")
	$(BIN)/pip install --quiet torch==2.13.0 snntorch ipywidgets
	$(BIN)/python -m benchmarks.explorer
	$(BIN)/python -m benchmarks.gradient
	$(BIN)/python -m benchmarks.lsnn

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("brianmodels needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.installed
