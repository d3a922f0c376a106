# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
PACKAGES = symbolic analysis design codegen runtime studies cli
# The type and import checkers need the checkout to be called symloop, so they see it through a link.
LINK = $(abspath $(VENV))/link
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint types bench generated

demo: $(VENV)/has-core
	sh examples/demo.sh out/demo

test: $(VENV)/has-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINK) && $(BIN)/lint-imports --config $(CURDIR)/pyproject.toml --no-cache

types: $(VENV)/has-lint
	mkdir -p $(LINK) && ln -sfn $(CURDIR) $(LINK)/symloop
	cd $(LINK) && $(BIN)/mypy --config-file $(CURDIR)/pyproject.toml $(PACKAGES:%=-p symloop.%)

bench: $(VENV)/has-bench
	$(BIN)/python benchmarks/run.py

generated: $(VENV)/has-core
	$(BIN)/python -m symloop.studies.regenerate
	$(BIN)/python docs/make_api.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable ".[$*]"
	touch $@
