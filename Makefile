PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
INSTALLED := .venv/.installed
PEER_VERSION := 0.3.0
PEER := .venv/neurokit2-$(PEER_VERSION)

.PHONY: install neural demo test lint bench waves scale faults slow pins

install: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Compiling in parallel, and only what the product loads, is much quicker than leaving it to pip.
$(INSTALLED): requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps --no-compile --requirement requirements.txt
	-@$(BIN)/python -W ignore -m compileall -qq -j0 -x '/(tests?|moto|faker|fhir|fhirclient|mypy|graph_objs)/' .venv/lib
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m pip check
	touch $@

neural: .venv/.neural

.venv/.neural: requirements-neural.txt $(INSTALLED)
	$(BIN)/python -m pip install --quiet --no-compile --constraint requirements.txt --requirement requirements-neural.txt
	touch $@

demo: install
	$(BIN)/cuffless demo $(ARGS)

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadgroup \
		--no-loadscope-reorder $(ARGS)

node_modules/.package-lock.json: package-lock.json
	npm ci --silent --ignore-scripts --no-audit --no-fund

lint: install node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

# The peer has an environment of its own, so that what it requires cannot move our pins.
$(PEER)/.installed: | $(BIN)/python
	$(BIN)/python -m venv $(PEER)
	$(PEER)/bin/python -m pip install --quiet neurokit2==$(PEER_VERSION)
	touch $@

bench: install $(PEER)/.installed
	$(BIN)/python -m tests.benchmarks.speed --peer-python $(PEER)/bin/python $(ARGS)

waves: install $(PEER)/.installed
	$(BIN)/python -m tests.benchmarks.waves --peer-python $(PEER)/bin/python $(ARGS)

# Needs DATABASE_URL: see docs/evidence/scale.md.
scale: install
	$(BIN)/python -m tests.benchmarks.scale $(or $(ARGS),uploads reads workers memory storage phones)

faults: install
	$(BIN)/pytest tests/faults -m '' $(ARGS)

# Whole servers, the browser, the access walk and the fuzzing runs.
slow: install
	$(BIN)/pytest --ignore tests/faults -m slow $(ARGS)

# Keeps each pin that still fits pyproject.toml; ARGS=--upgrade moves them all.
pins: | $(BIN)/python
	$(BIN)/python -m pip install --quiet pip-tools
	CUSTOM_COMPILE_COMMAND="make pins" $(BIN)/pip-compile --quiet --extra dev --strip-extras --no-annotate \
		--allow-unsafe --no-emit-options --output-file requirements.txt $(ARGS) pyproject.toml
