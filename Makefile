PYTHON ?= python3
BIN := .venv/bin
SOLVERS := erlang_b kelly switch_buffer
C_SOLVERS := erlang_b kelly
# It lints the scripts and styles of the pages, and needs Node.
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: demo test lint bench generated

demo: .venv/with-core
	$(BIN)/gfgen build examples/kelly.py
	$(BIN)/gfgen solve examples/kelly.py

test: .venv/with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIOME) lint --error-on-warnings

# make bench ARGS=--slow adds the comparison that takes minutes.
bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ARGS)

generated: .venv/with-core
	for name in $(SOLVERS); do $(BIN)/gfgen build examples/$$name.py || exit; done
	for name in $(C_SOLVERS); do $(BIN)/gfgen build examples/$$name.py -o generated/$$name.c || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	touch $@
