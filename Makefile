PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint reference bench bench-all calibrate

setup: .venv/run
.venv/run: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: .venv/run
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: .venv/run
	$(BIN)/nof1iv fit configs/demo.yaml

test: .venv/dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache

reference: .venv/run
	$(BIN)/python docs/make_reference.py

# Needs the git history. ROWS picks tables and rows: make bench ROWS="wide --only dose"
bench: .venv/run
	$(BIN)/python -m benchmarks.speed $(ROWS)

# Needs JAGS and rjags: on Debian, the packages jags and r-cran-rjags.
bench-all: bench
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.against_jags

calibrate: .venv/run
	$(BIN)/python -m benchmarks.calibration
