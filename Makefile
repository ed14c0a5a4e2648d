PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
INSTALLED := .venv/.installed
PEER_VERSION := 0.3.0
PEER := .venv/neurokit2-$(PEER_VERSION)

.PHONY: install demo test lint bench pins

install: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m pip check
	touch $@

demo: install
	$(BIN)/cuffless demo $(ARGS)

test: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadgroup $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peer has an environment of its own, so that what it requires cannot move our pins.
$(PEER)/.installed: | $(BIN)/python
	$(BIN)/python -m venv $(PEER)
	$(PEER)/bin/python -m pip install --quiet neurokit2==$(PEER_VERSION)
	touch $@

bench: install $(PEER)/.installed
	$(BIN)/python tests/benchmarks/speed.py --peer-python $(PEER)/bin/python $(ARGS)

# Keeps each pin that still fits pyproject.toml; ARGS=--upgrade moves them all.
pins: | $(BIN)/python
	$(BIN)/python -m pip install --quiet pip-tools
	CUSTOM_COMPILE_COMMAND="make pins" $(BIN)/pip-compile --quiet --extra dev --strip-extras --no-annotate \
		--allow-unsafe --no-emit-options --output-file requirements.txt $(ARGS) pyproject.toml
