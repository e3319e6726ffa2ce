PYTHON ?= python3
VENV ?= .venv
LMAX ?= 6
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: help demo test generate build wheel docs bench clean

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 12

demo: build ## Rotate a million bonds and some repulsion integrals, then plot the bands of silicon
	mkdir -p build/demo
	$(BIN)/python examples/demo.py build/demo/silicon.png

test: build $(VENV)/.test $(VENV)/.docs ## Run pytest, ruff and mypy
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	@# mypy cannot follow an editable install, so it gets the package's three folders as one tree of links.
	rm -rf build/typed && mkdir -p build/typed/twocenter
	cd build/typed/twocenter && ln -s ../../../src/twocenter/* ../../../generator ../../../templates .
	MYPYPATH=build/typed $(BIN)/mypy -p twocenter

generate: $(VENV)/.generator ## Derive the formulas and write the C to build/generated; LMAX=8 goes past i
	$(BIN)/python build/generate.py $(LMAX)

build: $(VENV)/.package ## Compile the extension in place, with the LMAX that was last generated
	$(BIN)/python setup.py --quiet build_ext --inplace

wheel: $(VENV)/.generator ## Build the sdist, and from it the wheel, in dist/
	$(PIP) build
	TWOCENTER_LMAX=$(LMAX) $(BIN)/python -m build

docs: build $(VENV)/.docs ## Build the manual as a site in build/site; a broken link is an error
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/site

PEERS := $(if $(shell command -v micromamba),$(if $(shell command -v gfortran),benchmarks/peers/with-dftbplus) \
         benchmarks/peers/with-mopac)
bench: build $(VENV)/.bench ## Measure speed and memory against peers; ONLY="kernels models" picks parts
	$(PEERS) $(BIN)/python benchmarks/run.py $(ONLY)

clean: ## Remove all that was built, but not the environment
	rm -rf build/*/ dist *.egg-info src/*.egg-info src/twocenter/kernels/_native.*so $(VENV)/.package
	rm -rf .pytest_cache .mypy_cache .ruff_cache .hypothesis
	find generator templates src tests benchmarks examples -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Prints what pyproject.toml lists under the given keys.
requirements = $(BIN)/python -c 'import sys, tomllib; from functools import reduce; \
	print(*reduce(dict.get, sys.argv[1:], tomllib.load(open("pyproject.toml", "rb"))), sep="\n")'

$(VENV)/.generator: pyproject.toml | $(BIN)/python
	@$(requirements) build-system requires > $@.txt
	$(PIP) --requirement $@.txt
	touch $@

# pip would hide the build's progress, so it comes second and finds the work done.
$(VENV)/.package: $(VENV)/.generator
	$(BIN)/python setup.py --quiet build_ext --inplace
	$(PIP) --no-build-isolation --editable .
	touch $@

$(VENV)/.test $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.generator
	@$(requirements) project optional-dependencies $* > $@.txt
	$(PIP) --requirement $@.txt
	touch $@
