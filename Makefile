PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint clean

demo: .venv/.installed
	test -f demo/hupsel.toml || $(BIN)/soilens example hupsel demo
	$(BIN)/soilens run demo/hupsel.toml -o demo/hupsel.zarr

test: lint
	.ci/browser
	$(BIN)/python -m compileall -q soilens
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: .venv/.test-installed
	$(BIN)/pytest -q -m slow

lint: .venv/.test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv demo

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@ .venv/.installed
