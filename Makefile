# Each target sets up .venv itself. PYTHON names the interpreter; ARGS goes to the target's command.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet --editable

.PHONY: help demo test lint bench

help:
	@echo "make demo   monitor a simulated ward, until Ctrl-C"
	@echo "make test   run the tests"
	@echo "make lint   check style, types and the direction of imports"
	@echo "make bench  time the detectors beside SleepECG and NeuroKit2"

demo: .venv/.has-runtime
	@exec $(BIN)/ecg-monitor demo $(ARGS)

# The kernels are compiled first, so that the workers find them in numba's cache.
test: .venv/.has-dev
	$(BIN)/python -c 'from monitor import bed, settings as s; \
	[bed.warm_up(s.Settings(detector=name)) for name in s.DETECTOR_NAMES]'
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.has-bench
	$(BIN)/python benchmarks/detectors.py $(ARGS)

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
