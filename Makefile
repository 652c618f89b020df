# Every target sets up what it needs in .venv and build/.
PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
export PATH := $(BIN):$(PATH)

PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
C_FILES = $(shell find csrc tests examples bench -name '*.[ch]')

.PHONY: build demo test lint format bench docs embedded sanitize aarch64 clean

# An editable install: importing pylsq rebuilds whatever has changed.
build: $(VENV)/.installed
	ninja --quiet -C build/python

demo: build
	$(BIN)/pylsq fit examples/thermometer.csv --x "above 20 C" --y correction
	@echo
	$(BIN)/python examples/thermometer.py
	$(BIN)/python examples/gavin_polynomial.py build/demo.png > /dev/null
	@echo "A polynomial fit with its bands is drawn in build/demo.png"

test: build build/c/build.ninja
	meson test -C build/c --print-errorlogs
	pytest --quiet --numprocesses=auto --maxprocesses=4

lint: build/c/build.ninja
	ruff check .
	ruff format --check .
	mypy
	@clang-format --dry-run --Werror $(C_FILES)
	ninja --quiet -C build/c

format: $(VENV)/.tools
	ruff format .
	ruff check --fix .
	@clang-format -i $(C_FILES)

# Timed on an ordinary install; -S keeps out the editable one, which checks the build on import.
bench: build/c/build.ninja
	ninja --quiet -C build/c
	$(PIP) install --requirement bench/requirements.txt
	$(PIP) install --no-build-isolation --no-deps --upgrade --target build/site \
		--config-settings=build-dir=build/wheel .
	PYTHONPATH=$(CURDIR)/build/site:$$(echo $(BIN)/../lib/python*/site-packages) \
		$(BIN)/python -S bench/run.py $(ROWS)

embedded:
	$(PYTHON) tests/c/firmware/check.py

docs: build
	$(PIP) install --requirement docs/requirements.txt
	sphinx-build --quiet --fail-on-warning docs build/docs

SANITIZED = --buildtype=debugoptimized -Dlapack=scipy-openblas32 -Db_lundef=false
sanitize: export UBSAN_OPTIONS = halt_on_error=1:print_stacktrace=1
sanitize: $(VENV)/.tools
	meson setup --reconfigure build/asan $(SANITIZED) -Dtests=true -Db_sanitize=address,undefined
	meson test -C build/asan --print-errorlogs --timeout-multiplier=10
	meson setup --reconfigure build/tsan $(SANITIZED) -Dtests=true -Db_sanitize=thread
	meson test -C build/tsan --print-errorlogs --timeout-multiplier=10 --wrapper='setarch -R' \
		'fit on*' 'triangle on*' 'faults on*'
	tools/test_sanitized $(PYTEST_FLAGS)

aarch64: $(VENV)/.tools
	$(PIP) install --no-deps --only-binary=:all: --platform=manylinux_2_28_aarch64 \
		--platform=manylinux2014_aarch64 --upgrade --target build/aarch64-lapack scipy-openblas32
	PYTHONPATH=$(CURDIR)/build/aarch64-lapack meson setup --reconfigure build/aarch64 --werror \
		--cross-file tests/c/aarch64.ini -Dtests=true -Dlapack=scipy-openblas32
	meson test -C build/aarch64 --print-errorlogs --timeout-multiplier=20

clean:
	rm -rf $(VENV) build

$(VENV)/.tools: requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) install --requirement requirements-dev.txt
	touch $@

$(VENV)/.installed: $(VENV)/.tools pyproject.toml build/python/build.ninja
	$(PIP) install --no-build-isolation --config-settings=build-dir=build/python --editable .
	touch $@

build/python/build.ninja:

# The C library without the Python package, its tests, and warnings as errors.
build/c/build.ninja: | $(VENV)/.tools
	meson setup build/c --werror -Dtests=true -Dlapack=scipy-openblas32
