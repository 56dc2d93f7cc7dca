PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
QUICK_TESTS := tests/test_units.py tests/cli/test_commands.py tests/engine/test_ensemble.py tests/store/test_finished.py \
	tests/report/test_export.py tests/readers/test_rasters.py tests/weather/test_weather.py \
	tests/soil/test_rosetta.py tests/study/test_profiles.py tests/importing/test_frame.py \
	tests/workflows/test_balance.py tests/gauging/test_gauge.py

.PHONY: demo test test-slow test-lowest test-installs lint kernels docs reference clean

demo: .venv/.installed
	test -f demo/hupsel.toml || $(BIN)/soilens example hupsel demo
	$(BIN)/soilens run demo/hupsel.toml -o demo/hupsel.zarr

# Files run in the order of their names, which ends with short ones. Left alone, xdist would end with the files that have
# the fewest tests, and those are long. A third worker uses the time in which the others wait for a cluster or a browser.
test: .venv/.test-installed
	$(MAKE) --jobs=2 --output-sync lint kernels
	.ci/browser
	$(BIN)/python -m compileall -q soilens
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

test-slow: .venv/.test-installed
	.ci/browser
	$(BIN)/pytest -q -m slow -n 2 --dist loadfile
	$(MAKE) test-lowest test-installs

# The lowest version of each dependency that pyproject.toml allows, with a few tests of each part.
test-lowest: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[geo,pet,s3,slurm,tls]' \
		'pytest>=8.3' 'hypothesis>=6.120'
	$(LOWEST)/bin/pytest -q $(QUICK_TESTS)

# Every example as a user gets it: from a wheel and from a git URL of the last commit, without any extra.
test-installs: | $(BIN)/pip
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir .venv/wheel .
	PYTHON=$(PYTHON) tools/run_examples.sh "$$(ls -t $(CURDIR)/.venv/wheel/soilens-*.whl | head -1)"
	PYTHON=$(PYTHON) tools/run_examples.sh git+file://$(CURDIR)

lint: .venv/.test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiled beside the lint, which leaves a core free. In the tests, every worker would wait for them.
kernels: .venv/.installed
	$(BIN)/python -c 'from soilens.solvers import richards3d; richards3d.compile_kernels()'

# The manual as a site. A broken link or anchor fails it.
# The theme's upkeep ends in May 2027; pyproject.toml holds it and MkDocs at versions that work together.
docs: .venv/.docs-installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict
	@echo "Open site/index.html in a browser."

# Rewrite what the manual derives from the code: the study keys, the Python names and the commands.
reference: .venv/.installed
	$(BIN)/python -m tools.reference

clean:
	rm -rf .venv demo site

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.docs-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/.installed

.venv/.test-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@ .venv/.installed .venv/.docs-installed
