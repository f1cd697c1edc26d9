PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
FIGURES := paper-line-5db paper-line-10db paper-hex-10db paper-line-snr paper-hex-snr

.PHONY: demo test test-slow test-floors lint docs figures studies bench

demo: $(INSTALLED)
	$(BIN)/linksim run quickstart --out results/quickstart

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile -m 'not slow'

test-slow: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile -m slow

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-floors:
	$(PYTHON) -m venv --clear .venv-floors
	sed -n 's/.*"\([a-z][a-z-]*\)[][a-z]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --constraint .venv-floors/floors.txt --editable '.[dev]'
	.venv-floors/bin/pytest -q -n auto --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/python -m linksim.options.manual > docs/options.md

# The paper's five figures, with measurements.
figures: $(INSTALLED)
	for name in $(FIGURES); do $(BIN)/linksim run $$name || exit; done

studies: $(INSTALLED)
	for name in line-25db best-scheme backhaul fixed-design fading estimation tdl drops mcs-curves mcs-required; do $(BIN)/linksim run $$name || exit; done

bench: $(INSTALLED)
	$(BIN)/python experiments/benchmarks/bench.py

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14) and "linksim needs Python 3.11 to 3.13; use make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
