PYTHON ?= python3
BIN := .venv/bin

# A folder of public instances, for the tests and benchmarks that read them; see docs/benchmarks.md.
DATA ?=
# More arguments for the command behind the target: make demo ARGS=--exit
ARGS ?=

.PHONY: demo test lint bench soak
.PRECIOUS: .venv/with-%

demo: .venv/installed
	$(BIN)/allocd demo $(ARGS)

test: .venv/with-test
	$(if $(DATA),ALLOCD_DATA="$(abspath $(DATA))") $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/with-lint
	.ci/lint

bench: .venv/with-test .venv/with-bench
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)" --write) $(ARGS)

soak: .venv/with-test
	$(BIN)/python -m tests.soak $(ARGS)

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "allocd needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/with-%: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
