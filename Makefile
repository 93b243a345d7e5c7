PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
RUNNABLE := .venv/.runnable
INSTALLED := .venv/.installed

.PHONY: install run test test-lowest lint reproduce bench docs

install: $(INSTALLED)

$(RUNNABLE): pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.[cluster,geo,bench,test,dev]'
	touch $@ $(RUNNABLE)

run: $(RUNNABLE)
	$(BIN)/regtr run configs/wang_yuan_gravimetry.yaml

# Many tests start regtr afresh, which is much quicker from bytecode.
test: install
	$(BIN)/python -m compileall -q regtr
	$(BIN)/pytest -n auto --dist worksteal

test-lowest: install
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --compile-bytecode --resolution lowest-direct \
		--requirement pyproject.toml --extra cluster --extra geo --extra test --editable .
	.venv/lowest/bin/pytest -n auto --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reproduce: install
	$(BIN)/regtr run configs/ --junit results/reproduce.xml

bench: install
	$(BIN)/python -m benchmarks

docs: install
	$(BIN)/python tools/reference.py
