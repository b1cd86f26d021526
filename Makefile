PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make lock" pyproject.toml

.PHONY: install demo test test-slow test-fast properties lint simulate soak cluster-soak fuzz backtest bench schemas reference lock

install: $(INSTALLED)

$(INSTALLED): requirements.lock
.venv-bench/installed: benchmarks/requirements.lock

$(INSTALLED) .venv-bench/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wemsettle needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-deps --no-compile --requirement $(filter %.lock,$^)
	@# pip would compile on one core, and the packages' own tests too.
	@$(@D)/bin/python -m compileall -qq -j 0 -x /tests/ $(@D)/lib || true
	$(@D)/bin/pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@

demo: $(INSTALLED)
	$(BIN)/wemsettle demo

# Tests start hundreds of processes, which must not each compile the source. Most of them wait
# on Kafka, so three at a time suit even two cores.
define run_tests
$(BIN)/python -m compileall -q worker
$(BIN)/pytest --numprocesses 3 --dist worksteal -m "$(1)"
endef

# The marker `slow` alone divides the tests, so each runs in just one of these two.
test: lint
	$(call run_tests,not slow)

test-slow: $(INSTALLED)
	$(MAKE) --no-print-directory --jobs 2 $(BIN)/promtool $(BIN)/chromium
	$(call run_tests,slow)

# The part of `make test` that needs no Kafka, without the lint.
test-fast: $(INSTALLED)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal -m "not kafka and not slow"

properties: $(INSTALLED)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal -m costly --every-seed

$(BIN)/promtool: | $(INSTALLED)
	scripts/install_prometheus.sh $(BIN)

$(BIN)/chromium: | $(INSTALLED)
	scripts/install_chromium.sh $(BIN)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

simulate: $(INSTALLED)
	$(BIN)/python -m tests.faults.simulator --runs $(or $(RUNS),10000) --first $(or $(FIRST),0)

soak: $(INSTALLED)
	$(BIN)/python -m tests.faults.soak --kills $(or $(KILLS),50) --seed $(or $(SEED),0)

cluster-soak: $(INSTALLED)
	$(BIN)/python -m tests.faults.cluster_soak --faults $(or $(FAULTS),30) --seed $(or $(SEED),0)

fuzz: $(INSTALLED)
	$(BIN)/python -m tests.faults.fuzzer --messages $(or $(MESSAGES),1000000) --seed $(or $(SEED),0)

backtest: $(INSTALLED)
	$(BIN)/python -m benchmarks.projection_backtest
	$(BIN)/python -m benchmarks.backtest

bench: .venv-bench/installed
	.venv-bench/bin/python -m compileall -q worker
	.venv-bench/bin/python -m benchmarks.speed $(ARGS)

schemas: $(INSTALLED)
	$(BIN)/python -m worker.schemas schemas

reference: $(INSTALLED)
	$(BIN)/python scripts/write_reference.py

# Needs uv on the PATH.
lock: $(INSTALLED)
	$(LOCK) --extra dev --output-file requirements.lock
	@# The same versions, but for pydantic, which Quix Streams holds back.
	grep -v '^pydantic' requirements.lock | \
		$(LOCK) --extra bench --constraint - --output-file benchmarks/requirements.lock
	$(BIN)/python scripts/lock_kafka.py
