# Each target sets up .venv itself. PYTHON names the interpreter; ARGS goes to the target's command.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet --editable
BENCHMARKS = $(sort $(basename $(notdir $(shell grep -l __main__ benchmarks/*.py))))

.PHONY: help demo test lint bench

help:
	@echo "make demo   monitor a simulated ward, until Ctrl-C"
	@echo "make test   run the tests"
	@echo "make lint   check style, types and the direction of imports"
	@echo "make bench  run every benchmark, or one with ONLY=name"

demo: .venv/.has-runtime
	@exec $(BIN)/ecg-monitor demo $(ARGS)

# The kernels are compiled first, so that the workers find them in numba's cache.
test: .venv/.has-dev
	$(BIN)/ecg-monitor compile
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A benchmark that fails does not stop the others. Some use the tests' helpers, and so their tools.
bench: .venv/.has-bench .venv/.has-dev
	$(if $(filter-out $(BENCHMARKS),$(ONLY)),$(error ONLY must be among: $(BENCHMARKS)))
	$(if $(ARGS),$(if $(ONLY),,$(error ARGS needs ONLY=name)))
	@failed=; for name in $(or $(ONLY),$(BENCHMARKS)); do \
		echo "== $$name"; \
		PYTHONPATH=. $(BIN)/python benchmarks/$$name.py $(ARGS) || failed="$$failed $$name"; \
	done; \
	test -z "$$failed" || { echo "failed:$$failed" >&2; exit 1; }

$(BIN)/pip:
	$(or $(PYTHON),$(error Python 3.11 or later was not found; name it with PYTHON=...)) -m venv .venv

.venv/.has-runtime: pyproject.toml | $(BIN)/pip
	@echo "Installing ecg-monitor into .venv"
	@$(INSTALL) .
	@touch $@

.venv/.has-dev .venv/.has-bench: .venv/.has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing ecg-monitor[$*] into .venv"
	@$(INSTALL) '.[$*]'
	@touch $@ .venv/.has-runtime
