PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test bounds lint docs bench clean

demo: $(VENV)/with-plot
	$(BIN)/python examples/demo.py demo

test: $(VENV)/with-dev
	$(BIN)/pytest -q -n 2

# With a cache of its own: numba's does not tell checked kernels from unchecked ones.
bounds: $(VENV)/with-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/bounds $(BIN)/pytest -q tests/core/test_bounds.py

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/with-dev
	$(BIN)/sphinx-build -q -W docs build/docs

bench: $(VENV)/with-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.scale
	$(BIN)/python -m tests.benchmarks.accuracy

clean:
	rm -rf build demo
	find xrcycles -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/with-plot $(VENV)/with-dev: $(VENV)/with-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
