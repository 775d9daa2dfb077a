PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: install demo test test-slow test-all lint bench lock docs

install: .venv/installed

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv

.venv/installed: pyproject.toml requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) pip install --quiet --compile-bytecode --python $(BIN)/python \
		--requirement requirements.lock --editable .
	touch $@

demo: install
	test -f results/demo-data/study.yaml || $(BIN)/repflow simulate demo results/demo-data
	$(BIN)/repflow run results/demo-data/bids results/demo --config results/demo-data/study.yaml

# Three workers keep two cores busy while some tests wait for a cluster or a lone job.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder --durations 15

test: install
	$(PYTEST) --tier quick

test-slow: install
	$(PYTEST) --tier slow

test-all: install
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile rules

bench: install
	for benchmark in benchmarks/bench_*.py; do $(BIN)/python $$benchmark || exit; done

# After a change to the dependencies in pyproject.toml.
lock: | $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group dev pyproject.toml --output-file requirements.lock
	envs/write $(UV)

# The page of options from the settings, and then the site, in site/.
docs: install
	$(BIN)/python -m repflow.settings.reference
	$(BIN)/mkdocs build --strict
