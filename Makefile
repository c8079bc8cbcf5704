PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs guides lowest

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/installed
	$(BIN)/mse run whitefish

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as site/index.html. A broken link or anchor fails it. ruff lays out the signatures.
docs: .venv/installed-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build --strict

# Runs the manual's examples, and writes their figures and printed results into it.
guides: .venv/installed-dev
	REMAKE_EXAMPLES=1 $(BIN)/python -m pytest -q -rs tests/test_docs.py -k examples_run

# The lowest versions that pyproject.toml allows, in a second environment, installed as a user would.
LOWEST := .venv/lowest
lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		--requirements pyproject.toml --extra cluster --extra mcmc
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps --no-cache .
	$(LOWEST)/bin/python -I .ci/lowest.py
