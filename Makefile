PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
PACKAGES = symbolic analysis design codegen runtime studies cli

# mypy needs the checkout to be called symloop, so it looks at it through a link.
types:
	mkdir -p /tmp/w/link && ln -sfn $(CURDIR) /tmp/w/link/symloop
	cd /tmp/w/link && mypy --config-file $(CURDIR)/pyproject.toml $(PACKAGES:%=-p symloop.%)
