PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# It does the installing, so that Windows needs no make.
MAKE_PY = $(PYTHON) make.py --venv $(VENV)

.PHONY: demo install test test-all lint docs tutorials reference gallery benchmark

demo install test test-all:
	@$(MAKE_PY) $@

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build
	@echo "The site is in site/. Its search needs a server, such as: $(BIN)/mkdocs serve"

tutorials: $(VENV)/.installed-test $(VENV)/.installed-torch
	$(BIN)/python -m manual.tutorials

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

$(VENV)/.installed-%: setup.cfg
	@$(MAKE_PY) install --extra $*
