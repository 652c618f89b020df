# Every target sets up what it needs in .venv and build/.
PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
export PATH := $(BIN):$(PATH)

# Under `make --jobs`, ninja would look for a job server that it has not been handed.
unexport MAKEFLAGS
# Python compiles the few modules that are used, as they are; pip would compile them all.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip --quiet --disable-pip-version-check install --no-compile
C_FILES = $(shell find csrc tests examples bench -name '*.[ch]')

.PHONY: build editable demo test style lint format bench docs embedded sanitize aarch64 installs clean

build: $(VENV)/.tools editable

# Importing pylsq rebuilds whatever has changed.
editable: $(VENV)/.installed
	ninja --quiet -C build/python

demo: editable
	$(BIN)/pylsq fit examples/thermometer.csv --x "above 20 C" --y correction
	@echo
	$(BIN)/python examples/thermometer.py
	$(BIN)/python examples/gavin_polynomial.py build/demo.png > /dev/null
	@echo "A polynomial fit with its bands is drawn in build/demo.png"

test: build
	meson test -C build/python --print-errorlogs
	pytest --quiet --numprocesses=auto --maxprocesses=4

style: $(VENV)/.tools
	ruff check .
	ruff format --check .
	@clang-format --dry-run --Werror $(C_FILES)
	MESONPY_EDITABLE_SKIP=$(CURDIR)/build/python lint-imports --no-logo --no-cache
	mypy

lint: style build/c/build.ninja
	ninja --quiet -C build/c

format: $(VENV)/.tools
	ruff format .
	ruff check --fix .
	@clang-format -i $(C_FILES)

# Timed on an ordinary install; -S keeps out the editable one, which checks the build on import.
bench: $(VENV)/.tools build/c/build.ninja
	ninja --quiet -C build/c
	$(INSTALL) --requirement bench/requirements.txt
	$(INSTALL) --no-build-isolation --no-deps --upgrade --target build/site \
		--config-settings=build-dir=build/wheel .
	PYTHONPATH=$(CURDIR)/build/site:$$(echo $(BIN)/../lib/python*/site-packages) \
		$(BIN)/python -S bench/run.py $(ROWS)

embedded: editable
	$(BIN)/python tests/c/firmware/check.py

docs: build
	$(INSTALL) --requirement docs/requirements.txt
	sphinx-build --quiet --fail-on-warning docs build/docs

sanitize: $(VENV)/.tools
	tools/test_sanitized $(PYTEST_FLAGS)

aarch64: $(VENV)/.build-tools
	$(INSTALL) --no-deps --only-binary=:all: --platform=manylinux_2_28_aarch64 \
		--platform=manylinux2014_aarch64 --upgrade --target build/aarch64-lapack scipy-openblas32
	PYTHONPATH=$(CURDIR)/build/aarch64-lapack meson setup --reconfigure build/aarch64 --werror \
		--cross-file tests/c/aarch64.ini -Dtests=true -Dlapack=scipy-openblas32
	meson test -C build/aarch64 --print-errorlogs --timeout-multiplier=20 --test-args=2

installs: $(VENV)/.build-tools
	.ci/check-installs

clean:
	rm -rf $(VENV) build

$(VENV)/.build-tools: requirements-build.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --requirement $<
	touch $@

$(VENV)/.tools: requirements-dev.txt $(VENV)/.build-tools
	$(INSTALL) --requirement $<
	touch $@

# The C tests are in the same build, so that they share its core. They are compiled when first run.
$(VENV)/.installed: $(VENV)/.build-tools pyproject.toml build/python/build.ninja
	$(INSTALL) --no-build-isolation --config-settings=build-dir=build/python \
		--config-settings=setup-args=-Dtests=true --editable .
	touch $@

build/python/build.ninja:

# The C library without the Python package, its tests, and warnings as errors.
build/c/build.ninja: | $(VENV)/.build-tools
	meson setup build/c --werror -Dtests=true -Dlapack=scipy-openblas32
