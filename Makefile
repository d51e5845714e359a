# Needs Python 3.11 or later and a Rust toolchain. Everything else goes into .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
FLOOR_TESTS := tests/experiments tests/integrations tests/process tests/report tests/study \
	tests/cli/test_cli_run.py tests/run/test_script_objects.py tests/run/test_workers.py \
	tests/engine/test_labels.py tests/engine/test_optimizer.py tests/engine/test_space.py tests/tables
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
# pip compiles nothing for the further environments, so Python must keep what it compiles there.
CACHING := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-rust lint lint-rust prepare docs package frameworks floors bench-env

demo: .venv/built
	$(BIN)/python examples/lennard_jones.py
	$(BIN)/differo demo

test-rust:
	cargo test --locked

test: .venv/built .venv/dev test-rust
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint-rust: | $(BIN)/maturin
	rustfmt --edition 2024 --check $(filter %.rs,$(SOURCES))
	cargo clippy --locked --workspace --all-targets --all-features -- -D warnings

lint: lint-rust .venv/built .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml differo._core

# Builds the manual into site/, and fails on a broken link. mkdocstrings formats signatures with ruff.
docs: .venv/built .venv/docs
	$(BIN)/python docs/site/gather.py
	PATH="$(CURDIR)/$(BIN):$$PATH" zensical build --strict --clean

# Builds the wheel, and tries it in a clean environment outside the checkout.
package: .venv/built
	rm -rf dist
	$(BIN)/maturin build --release --locked --out dist
	$(BIN)/python tests/try_install.py dist/*.whl

# Runs the adapters under libEnsemble, Xopt, Optimas and lmfit themselves.
frameworks: .venv/built .venv/frameworks/ready
	$(CACHING) .venv/frameworks/bin/pytest -q tests/frameworks

# Runs the tests that lean on other packages, with the oldest of each that pyproject.toml allows.
# Of the command line's runs, only those on Dask do.
floors: .venv/built .venv/floors/ready
	$(CACHING) .venv/floors/bin/pytest -q -n 2 $(FLOOR_TESTS) \
		-k "not test_cli_run or cluster or scheduler"

# The core builds on one processor. With -j 2, the other does the work that can do without it.
prepare: .venv/built .venv/frameworks/ready .venv/floors/ready lint-rust test-rust

bench-env: .venv/built .venv/bench

# Builds are not isolated, so that Cargo's cache serves them. setuptools builds what has no wheel.
$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q "maturin>=1.9.4,<2" "setuptools>=70.1"

.venv/built: pyproject.toml $(SOURCES) | $(BIN)/maturin
	@echo "Building differo. The first time takes a few minutes."
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pip install -q --no-build-isolation -e .
	@touch $@

# An extra's packages are installed by name, since installing differo again would replace the core
# under a check that is using it.
.venv/dev .venv/docs .venv/bench: pyproject.toml tests/declared.py | .venv/built
	$(BIN)/python tests/declared.py $(@F) > $@.txt
	$(BIN)/pip install -q --no-build-isolation -r $@.txt
	@touch $@

# A further environment, which imports differo from the checkout and so needs no second build.
define ENVIRONMENT
$(BIN)/python -m venv --clear $(@D)
echo "$(CURDIR)/python" > "$$(echo $(@D)/lib/python*/site-packages)/differo.pth"
endef

.venv/frameworks/ready: pyproject.toml tests/declared.py $(wildcard tests/frameworks/*.txt) | $(BIN)/maturin
	$(ENVIRONMENT)
	$(BIN)/python tests/declared.py gest scipy > $(@D)/declared.txt
	$(@D)/bin/pip install -q --no-compile -r $(@D)/declared.txt -r tests/frameworks/requirements.txt
	$(@D)/bin/pip install -q --no-compile --no-deps -r tests/frameworks/without-dependencies.txt
	@touch $@

.venv/floors/ready: pyproject.toml tests/declared.py | $(BIN)/maturin
	$(ENVIRONMENT)
	$(BIN)/python tests/declared.py --floors > $(@D)/declared.txt
	$(@D)/bin/pip install -q --no-compile -r $(@D)/declared.txt \
		hypothesis pandas playwright pytest pytest-xdist
	@touch $@
