# Each target does its own set-up, inside .venv and .tools. It needs Python 3.11 or later.
PYTHON ?= python3
PORT ?= 9092
NODES ?= 1
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint requirements.lock

.PHONY: demo test test-quick lint docs kafka bench-setup lock

demo: .venv/.runtime
	$(BIN)/voltrack demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest --numprocesses 3 --dist loadgroup $(ARGS)

test-quick: .venv/.dev
	$(BIN)/pytest --quick --numprocesses 2 --dist loadgroup $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

docs: .venv/.dev
	$(BIN)/mkdocs build

kafka:
	@exec $(PYTHON) deploy/kafka/broker.py --port $(PORT) --nodes $(NODES)

bench-setup: .venv/.dev
	$(INSTALL) --group bench

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --group dev --group bench --universal \
		--python-version 3.11 --no-annotate --no-header --output-file requirements.lock $(ARGS)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/.runtime: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: .venv/.runtime
	$(INSTALL) --group dev
	@touch $@
