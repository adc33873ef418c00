PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs test-oldest bench coverage-study

demo: $(VENV)/.core
	$(BIN)/python examples/benichou_1991.py

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

# The oldest releases have wheels for Python 3.11 only.
test-oldest: $(VENV)-oldest/.test
	$(VENV)-oldest/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

# make bench DATA=folder SKIP=averisk
bench: $(VENV)/.test
	$(BIN)/python -m benchmarks.speed $(if $(DATA),--data "$(DATA)") $(addprefix --skip ,$(SKIP))
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.mediators $(if $(DATA),--data "$(DATA)")
	$(BIN)/python -m benchmarks.burden
	$(BIN)/python -m benchmarks.samples

coverage-study: $(VENV)/.core
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.sparse
	$(BIN)/python -m benchmarks.contrasts
	$(BIN)/python -m benchmarks.false_alarms
	$(BIN)/python -m benchmarks.burden --coverage

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

$(VENV)-oldest/.test: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv $(VENV)-oldest
	$(PYTHON) .ci/oldest.py > $(VENV)-oldest/constraints.txt
	$(VENV)-oldest/bin/python -m pip install -q -c $(VENV)-oldest/constraints.txt -e ".[test]"
	touch $@
