PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint bench calibrate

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
	$(BIN)/lint-imports --no-cache

# Needs JAGS and rjags: on Debian, the packages jags and r-cran-rjags.
bench: .venv/run
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks.against_release
	$(BIN)/python -m benchmarks.against_jags
	$(BIN)/python -m benchmarks.whole_fit
	$(BIN)/python -m benchmarks.reading

calibrate: .venv/run
	$(BIN)/python -m benchmarks.calibration
