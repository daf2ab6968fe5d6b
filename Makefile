PYTHON ?= python3
NEWEST ?= python3.15
VENV ?= .venv
BIN = $(VENV)/bin
QUICK = tests/test_import.py tests/files/test_exports.py tests/files/test_instruments.py \
	tests/files/test_specifications.py tests/files/test_tables.py tests/labelled/test_storage.py \
	tests/cli/test_command.py::test_results_equal_the_librarys \
	tests/chunked/test_distributed.py::test_the_command_runs_on_a_cluster \
	'tests/test_manual.py::test_the_code_of_a_page_runs_and_prints_what_its_comments_say[quickstart.md]'
OLDEST = NUMBA_OPT=1 NUMBA_CACHE_DIR=$(CURDIR)/build/oldest/cache build/oldest/bin/pytest -q \
	-o cache_dir=build/oldest/pytest -W ignore::DeprecationWarning -W 'ignore:The data type (FixedLengthUTF32'
# The matrices are small, and the tests already use every core.
export OPENBLAS_NUM_THREADS = 1
# pip compiles no bytecode here, so the first import must store it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test oldest oldest-page newest bounds lint lint-js docs bench clean

demo: $(VENV)/with-plot
	$(BIN)/python examples/demo.py demo

test: $(VENV)/with-dev
	$(BIN)/pytest -q -n 2

# These compile anew, and most of their time goes into that; so they optimise little.
# The quick tests, with each dependency at the lower bound that pyproject.toml gives it.
oldest: build/oldest/installed
	$(OLDEST) $(QUICK)

# BokehJS promises no stable interface, so the page is tried on both ends of its range.
oldest-page: build/oldest/installed
	$(OLDEST) tests/page/test_looking.py tests/page/test_workbench.py -k 'axes or its_band or own_link'

# The quick tests on the newest Python that numba supports, with the extras that have a build for it.
# It does the work of `bounds` too, which saves compiling once more.
newest: build/newest/installed
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 NUMBA_CACHE_DIR=$(CURDIR)/build/newest/cache build/newest/bin/pytest -q \
		-o cache_dir=build/newest/pytest -k 'not zarr and not h5netcdf' $(QUICK) tests/core/test_bounds.py

# With a cache of its own: numba's does not tell checked kernels from unchecked ones.
bounds: $(VENV)/with-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 NUMBA_CACHE_DIR=$(CURDIR)/build/bounds $(BIN)/pytest -q tests/core/test_bounds.py

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# It needs Node.js.
lint-js: build/js/installed
	build/js/node_modules/.bin/eslint -c build/js/eslint.config.mjs xrcycles/page/assets
	build/js/node_modules/.bin/prettier --check --print-width 110 'xrcycles/page/assets/*.js'

docs: $(VENV)/with-dev
	$(BIN)/sphinx-build -q -W docs build/docs

bench: $(VENV)/with-bench
	$(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.periods
	$(BIN)/python -m tests.benchmarks.lanes
	$(BIN)/python -m tests.benchmarks.baseline
	$(BIN)/python -m tests.benchmarks.scale
	$(BIN)/python -m tests.benchmarks.tables
	$(BIN)/python -m tests.benchmarks.appending
	$(BIN)/python -m tests.benchmarks.page
	$(BIN)/python -m tests.benchmarks.accuracy
	$(BIN)/python -m tests.benchmarks.teaching
	$(BIN)/python -m tests.benchmarks.corrections
	$(BIN)/python -m tests.benchmarks.alarms
	$(BIN)/python -m tests.benchmarks.events
	$(BIN)/python -m tests.benchmarks.stability
	$(BIN)/python -m tests.benchmarks.fitting
	$(BIN)/python -m tests.benchmarks.rules

clean:
	rm -rf build demo
	find xrcycles -name __pycache__ -prune -exec rm -rf {} +

build/js/installed: .ci/eslint.config.mjs Makefile
	npm install --silent --no-audit --no-fund --prefix $(@D) eslint@9 @eslint/js@9 globals@16 prettier@~3.6
	cp $< $(@D)
	touch $@

build/oldest/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -n '/^dependencies/,/^dev = /p' $< | grep -oE '[A-Za-z0-9-]+(\[array\])?>=[0-9.]+' \
		| sed 's/>=/==/' > $(@D)/bounds.txt
	$(@D)/bin/pip install -q --no-compile -r $(@D)/bounds.txt -e '.[all,test]'
	touch $@

build/newest/installed: pyproject.toml
	$(NEWEST) -m venv --clear $(@D)
	$(@D)/bin/pip install -q --no-compile -e '.[plot,review,distributed,excel,parquet,xls,tdms,edf,sound]' \
		hypothesis pint pytest xlwt
	touch $@

$(VENV)/with-plot $(VENV)/with-dev $(VENV)/with-bench: $(VENV)/with-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --no-compile -e '.[$*]'
	touch $@
