PYTHON ?= python3
TORCH ?= torch
BIN := .venv/bin
INSTALLED := .venv/installed
FIGURES := paper-line-5db paper-line-10db paper-hex-10db paper-line-snr paper-hex-snr

.PHONY: demo test test-slow test-long test-floors test-sionna2 notebooks lint docs site figures studies bench

demo: $(INSTALLED)
	$(BIN)/linksim run quickstart --out results/quickstart

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile -m 'not slow and not long'

test-slow: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile -m 'slow and not long'

test-long: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile -m long

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-floors:
	$(PYTHON) -m venv --clear .venv-floors
	sed -n 's/.*"\([a-z][a-z-]*\)[][a-z]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --constraint .venv-floors/floors.txt --editable '.[dev]'
	.venv-floors/bin/pytest -q -n auto --dist loadfile

# The README's install beside Sionna 2, in a new environment. TORCH may name a CPU build, which is far smaller.
test-sionna2: $(INSTALLED)
	$(PYTHON) -m venv --clear .venv-sionna2
	.venv-sionna2/bin/python -m pip install --quiet '$(TORCH)' 'sionna-no-rt>=2,<3' pytest hypothesis
	LINKSIM_SIONNA=keep .venv-sionna2/bin/python -m pip install --quiet .
	.venv-sionna2/bin/python -m pip check
	.venv-sionna2/bin/python -c 'import sionna.phy; assert sionna.__version__.startswith("2."), sionna.__version__'
	.venv-sionna2/bin/pytest -q tests/frameworks tests/blocks
	rm -rf results/sionna-1 results/sionna-2
	$(BIN)/linksim run quickstart --no-figures --out results/sionna-1
	.venv-sionna2/bin/linksim run quickstart --no-figures --out results/sionna-2
	cmp results/sionna-1/results.csv results/sionna-2/results.csv

# Their copies with outputs go to results/notebooks.
notebooks: $(INSTALLED)
	mkdir -p results/notebooks && cp docs/notebooks/*.* results/notebooks
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace results/notebooks/*.ipynb

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/python -m linksim.options.manual > docs/reference/options.md

# A warning, such as that of a broken link, is an error.
site: $(INSTALLED)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --builder html --doctree-dir build/doctrees --fresh-env docs site

# The paper's five figures, with measurements.
figures: $(INSTALLED)
	for name in $(FIGURES); do $(BIN)/linksim run $$name || exit; done

studies: $(INSTALLED)
	for name in line-25db best-scheme backhaul fixed-design fading estimation tdl drops cell-free nr-uplink adaptive mcs-curves mcs-required floors; do $(BIN)/linksim run $$name || exit; done

bench: $(INSTALLED)
	$(BIN)/python experiments/benchmarks/bench.py

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14) and "linksim needs Python 3.11 to 3.13; use make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q linksim
	touch $@
