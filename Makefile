PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test lint simulate soak fuzz backtest schemas lock

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wemsettle needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@

demo: $(INSTALLED)
	$(BIN)/wemsettle demo

# Most tests wait on Kafka, so three at a time suit even two cores.
test: lint $(BIN)/promtool
	$(BIN)/pytest --numprocesses 3 --dist worksteal

$(BIN)/promtool: | $(INSTALLED)
	scripts/install_prometheus.sh $(BIN)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

simulate: $(INSTALLED)
	$(BIN)/python -m tests.faults.simulator --runs $(or $(RUNS),10000) --first $(or $(FIRST),0)

soak: $(INSTALLED)
	$(BIN)/python -m tests.faults.soak --kills $(or $(KILLS),50) --seed $(or $(SEED),0)

fuzz: $(INSTALLED)
	$(BIN)/python -m tests.faults.fuzzer --messages $(or $(MESSAGES),1000000) --seed $(or $(SEED),0)

backtest: $(INSTALLED)
	$(BIN)/python -m benchmarks.backtest

schemas: $(INSTALLED)
	$(BIN)/python -m worker.schemas schemas

# Needs uv on the PATH.
lock: $(INSTALLED)
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-annotate \
		--custom-compile-command "make lock" --output-file requirements.lock pyproject.toml
	$(BIN)/python scripts/lock_kafka.py
