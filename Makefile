PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LINKS := build/src/surgeflow
PIP_INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install demo test lint bench results faults year

install: $(VENV)/.installed

# What it takes to run Surgeflow.
$(VENV)/.runnable: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable .
	touch $@

# That, with Dask and the tools for tests and lint.
$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable ".[dev,dask]"
	touch $(VENV)/.runnable $@

demo: $(VENV)/.runnable
	$(BIN)/surgeflow run demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# mypy and import-linter cannot follow the package-dir mapping, so they read a folder of links.
lint: install
	mkdir -p $(LINKS)
	ln -sfn ../../../flows/package/__init__.py $(LINKS)/__init__.py
	for folder in config data_lake flows models tasks; do ln -sfn ../../../$$folder $(LINKS)/$$folder; done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package surgeflow
	PYTHONPATH=build/src $(BIN)/lint-imports --no-cache

# These two need SURGEFLOW_MIRROR, and rewrite their tables in docs/. Idle threads would count as CPU time.
bench results: export OPENBLAS_NUM_THREADS = 1

bench: install
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/planning_speed.py
	$(BIN)/python benchmarks/methods.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/stays.py
	$(BIN)/python benchmarks/exploring.py
	$(BIN)/python benchmarks/charts.py --mirror "$(SURGEFLOW_MIRROR)"

results: install
	$(BIN)/python benchmarks/paper.py
	$(BIN)/python benchmarks/new_york.py
	$(BIN)/python benchmarks/backtests.py
	$(BIN)/python benchmarks/backtest_speed.py
	$(BIN)/python benchmarks/new_york_live.py
	$(BIN)/python benchmarks/surge.py
	$(BIN)/python benchmarks/slips.py
	$(BIN)/python benchmarks/risk.py

# Kills and interrupts real flows. The second needs SURGEFLOW_MIRROR.
faults: install
	$(BIN)/python benchmarks/kills.py
	$(BIN)/python benchmarks/stopping.py

# Simulates a year of daily refreshes, and rewrites its table in docs/lake.md.
year: install
	$(BIN)/python benchmarks/year.py
