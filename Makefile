PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(PIP_ARGS)

.PHONY: demo test lint lint-python lint-javascript tools bench docs constraints wheelhouse

demo: $(VENV)/.installed  ## Run the example site against the emulator. ARGS="--protocol opcua"
	@$(BIN)/hilgw demo $(ARGS)

test: $(VENV)/.installed-test  ## Run the tests. ARGS="-k handover"
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: lint-python lint-javascript  ## Check style, types and layers

lint-python: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-javascript: node_modules/.installed
	node_modules/.bin/biome check --error-on-warnings
	node_modules/.bin/tsc

tools: $(VENV)/.installed-tools  ## Install the Python packages of `test` and `lint`, in one go

bench: $(VENV)/.installed-bench .venv-thingsboard/.installed  ## Run every benchmark, each beside its peer
	@status=0; for script in tests/speed/bench_*.py; do echo "== $$script"; \
		$(BIN)/python $$script || status=1; done; exit $$status

docs: $(VENV)/.installed  ## Rewrite the manual's reference tables from the code
	$(BIN)/python docs/tables.py

constraints:  ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(VENV)-pins
	$(VENV)-pins/bin/python -m pip install --quiet ".[test,lint,bench]"
	$(VENV)-pins/bin/python -m pip list --format freeze --exclude hilgw --exclude pip \
		--exclude setuptools > constraints.txt
	rm -r $(VENV)-pins

wheelhouse:  ## Gather every wheel in dist/wheelhouse, to install with no internet
	PYTHON=$(PYTHON) deploy/wheelhouse.sh dist/wheelhouse

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hilgw needs Python 3.11 or later; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

node_modules/.installed: package.json
	@command -v npm >/dev/null || { echo "error: checking the JavaScript needs npm. Install" \
		"Node.js and npm, or check only the Python with: make lint-python" >&2; exit 1; }
	npm install --include=dev --no-audit --no-fund --loglevel error
	@touch $@

# A peer for the benchmarks. It needs an older pymodbus, and so a venv of its own.
.venv-thingsboard/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet thingsboard-gateway==3.8.5 pymodbus==3.9.2 \
		pyserial pyserial-asyncio
	@touch $@

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

$(VENV)/.installed-tools: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[test,lint]"
	@touch $@ $(VENV)/.installed $(VENV)/.installed-test $(VENV)/.installed-lint

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[$*]"
	@touch $@ $(VENV)/.installed
