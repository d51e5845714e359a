# Needs Python 3.11 or later and a Rust toolchain. Everything else goes into .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

.PHONY: demo test lint package bench-env

demo: .venv/built
	$(BIN)/python examples/lennard_jones.py
	$(BIN)/differo demo

test: .venv/built .venv/dev
	cargo test --locked
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint: .venv/built .venv/dev
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml differo._core

# Builds the wheel, and tries it in a clean environment outside the checkout.
package: .venv/built
	rm -rf dist
	$(BIN)/maturin build --release --locked --out dist
	$(BIN)/python tests/try_install.py dist/*.whl

bench-env: .venv/built .venv/bench

# Builds are not isolated, so that Cargo's cache serves them. setuptools builds what has no wheel.
$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q "maturin>=1.9.4,<2" "setuptools>=70.1"

INSTALL := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pip install -q --no-build-isolation -e

.venv/built: pyproject.toml $(SOURCES) | $(BIN)/maturin
	@echo "Building differo. The first time takes a few minutes."
	$(INSTALL) .
	@touch $@

.venv/dev .venv/bench: pyproject.toml | .venv/built
	$(INSTALL) ".[$(@F)]"
	@touch $@
