# Every target does its own set-up. Most use .venv, and need only Python 3.11 or later.
# test uses .venv-plain, which has neither numba nor rpy2, whatever you install in .venv.
# demo-r and test-r use .venv-r, made from environment.yml by micromamba, mamba or conda.

PYTHON ?= python3
VENV ?= .venv
PLAIN_ENV ?= .venv-plain
R_ENV ?= .venv-r
CONDA ?= $(firstword $(shell for name in micromamba mamba conda; do command -v $$name; done; true))
PYTEST_ARGS ?= -n auto

BIN := $(VENV)/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP_INSTALL)

# The extra with the rpy2 that suits this machine's R; empty where there is no R.
R_EXTRA := $(shell "$${R_HOME:+$$R_HOME/bin/}R" --version 2>/dev/null | awk \
	'/^R .*version [0-9]/ { split($$3, v, "."); \
		print (v[1] * 100 + v[2] >= 405 ? "r" : "r-legacy"); exit } /^R Under dev/ { print "r"; exit }')
RPY2 := $(if $(R_EXTRA),$(VENV)/installed-$(R_EXTRA))

# Another R's settings must not leak into the environment's own.
WITH_R := env -u R_HOME -u R_LIBS PATH="$(abspath $(R_ENV))/bin:$$PATH"

.PHONY: demo test test-all demo-r test-r lint docs wheel clean

demo: $(VENV)/installed $(RPY2)
	$(BIN)/python -m pyboomss demo

# Each worker has one thread, and takes neighbouring tests, which share their module's fits.
test: $(PLAIN_ENV)/installed-test
	OMP_NUM_THREADS=1 $(PLAIN_ENV)/bin/python -m pytest -m "not slow and not r" --dist worksteal $(PYTEST_ARGS)

test-all: $(VENV)/installed-dev $(RPY2)
	$(BIN)/python -m pytest $(PYTEST_ARGS)

# conda-forge builds BoomSpikeSlab for this one platform. On any other, these use your own R.
PLATFORM ?= $(shell uname -sm)
ifeq ($(PLATFORM),Linux x86_64)
demo-r: $(R_ENV)/installed
	$(WITH_R) python -m pyboomss demo --backend r

test-r: $(R_ENV)/installed-test
	$(WITH_R) PYBOOMSS_REQUIRE_R=1 python -m pytest $(PYTEST_ARGS)
else
demo-r: $(VENV)/installed $(RPY2)
	$(BIN)/python -m pyboomss demo --backend r

test-r: $(VENV)/installed-dev $(RPY2)
	PYBOOMSS_REQUIRE_R=1 $(BIN)/python -m pytest $(PYTEST_ARGS)
endif

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

wheel: $(VENV)/installed-dev
	rm -rf dist
	$(BIN)/python -m build
	$(BIN)/python .ci/check_wheel.py dist/*.whl

clean:
	rm -rf $(VENV) $(PLAIN_ENV) $(R_ENV) dist site

# pip is the last thing that venv makes, so a half-made environment is made again.
$(BIN)/pip $(PLAIN_ENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pyboomss needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(@:/bin/pip=)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(INSTALL) --editable '.[dev]'
	@touch $@

$(PLAIN_ENV)/installed-test: pyproject.toml | $(PLAIN_ENV)/bin/pip
	$(PLAIN_ENV)/bin/python $(PIP_INSTALL) --editable '.[test]'
	@touch $@

$(VENV)/installed-r $(VENV)/installed-r-legacy: $(VENV)/installed
	@echo "Found R: installing rpy2 (the '$(R_EXTRA)' extra)."
	@if $(INSTALL) --editable '.[$(R_EXTRA)]' >$(VENV)/rpy2.log 2>&1; then touch $@; else \
		echo "rpy2 did not install, so NumPy runs alone. See $(VENV)/rpy2.log and docs/reference/r-setup.md."; fi

# Without pip's cache, which may hold an rpy2 that was built against another R.
$(R_ENV)/installed: environment.yml pyproject.toml
	@test -n "$(CONDA)" || { echo "This needs micromamba, mamba or conda. See docs/reference/r-setup.md."; exit 1; }
	$(WITH_R) PIP_NO_CACHE_DIR=1 $(CONDA) env create --yes --quiet --prefix "$(abspath $(R_ENV))" --file environment.yml
	@touch $@

$(R_ENV)/installed-test: $(R_ENV)/installed
	$(WITH_R) python $(PIP_INSTALL) --editable '.[test,fast]'
	@touch $@

# Two runs of pip must not share one environment.
.NOTPARALLEL:
