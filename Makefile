# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
PACKAGES = common numerics symbolic analysis design codegen runtime data experiments report studies cli
# The type and import checkers need the folders laid out as they install, so they see them through links.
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
	rm -rf $(LINK) && mkdir -p $(LINK)/symloop
	ln -s $(abspath $(PACKAGES) $(wildcard api/*.py api/*.pyi api/py.typed)) $(LINK)/symloop
	cd $(LINK) && $(BIN)/mypy --config-file $(CURDIR)/pyproject.toml -p symloop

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
