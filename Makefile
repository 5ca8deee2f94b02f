# Each target does all its own set-up, from python3 (3.11 or later).
PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
# The tests start hundreds of processes. Without saved bytecode, each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(VENV)/bin/uv pip install --quiet --python $(VENV)/bin/python --constraints constraints.txt
PYTEST := $(VENV)/bin/pytest --numprocesses 2 --dist worksteal
# The markers of suites that have a target of their own.
HEAVY := brokers or browser or connect or deploy or kubernetes or spark or store or uncompiled

.PHONY: demo docs engine lint check-deploy bench soak fuzz reference test test-quick test-rest test-uncompiled
.PHONY: test-brokers test-browser test-connect test-kubernetes test-spark test-store

demo: $(VENV)/.base engine
	$(VENV)/bin/corral demo

# Compiles what has changed, in place.
engine: | $(VENV)/.base
	@$(VENV)/bin/python setup.py --quiet build_ext --inplace

test: test-quick test-rest

test-quick: $(VENV)/.dev engine
	$(PYTEST) -m 'not (kafka or slow or $(HEAVY))'

# These spend most of their time waiting for Kafka.
test-rest: $(VENV)/.dev engine
	$(VENV)/bin/pytest --numprocesses 5 --dist loadgroup -m '(kafka or slow) and not ($(HEAVY))'

test-brokers: $(VENV)/.dev engine
	CORRAL_TEST_BROKER_COUNT=3 $(VENV)/bin/pytest tests/kafka -k 'three_brokers or sigkill or frozen'
	$(VENV)/bin/python -m tests.soak
	$(VENV)/bin/python -m tests.soak --records --faults 6

test-browser: $(VENV)/.dev engine
	command -v chromium >/dev/null || { apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core; }
	command -v soffice >/dev/null || { apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends libreoffice-calc-nogui; }
	$(VENV)/bin/pytest -m browser tests/review

test-kubernetes: $(VENV)/.dev engine
	$(VENV)/bin/pytest -m kubernetes tests/deploy

test-store: $(VENV)/.dev engine
	$(PYTEST) -m store tests/storage

test-spark: $(VENV)/.dev engine
	$(INSTALL) --editable '.[spark]' psutil
	$(VENV)/bin/pytest -m spark tests/spark

test-connect: $(VENV)/.dev engine
	$(INSTALL) --group connect
	$(VENV)/bin/pytest -m connect tests/connect tests/sink

test-uncompiled: $(VENV)/.dev engine
	CORRAL_TEST_UNCOMPILED=1 $(PYTEST) tests/core tests/storage -m 'not (slow or $(HEAVY))'
	CORRAL_TEST_UNCOMPILED=1 $(PYTEST) -m uncompiled

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check . scripts/local-kafka
	$(VENV)/bin/ruff format --check . scripts/local-kafka
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

check-deploy: $(VENV)/.dev engine
	"$$(scripts/get-tool actionlint)"
	scripts/check-deploy

bench: $(VENV)/.bench engine
	$(VENV)/bin/python -m benchmarks

soak: $(VENV)/.dev engine
	$(VENV)/bin/python -m tests.soak --faults 500

fuzz: $(VENV)/.dev engine
	$(INSTALL) --group fuzz
	scripts/fuzz

# The site goes to build/docs. A broken link is an error.
docs: $(VENV)/.base
	$(INSTALL) --group docs
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs

reference: $(VENV)/.dev
	$(VENV)/bin/python -m scripts.reference

$(VENV)/bin/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("corral needs Python 3.11 or later; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.base: pyproject.toml constraints.txt deploy/helm/corral/Chart.yaml | $(VENV)/bin/uv
	$(INSTALL) --editable . --group build
	@touch $@

# Spark is a large download, which only `make test-spark` needs.
$(VENV)/.dev: pyproject.toml constraints.txt deploy/helm/corral/Chart.yaml | $(VENV)/bin/uv
	@echo pyspark > $(VENV)/excluded.txt
	$(INSTALL) --editable '.[all]' --group dev --excludes $(VENV)/excluded.txt
	@touch $(VENV)/.base $@

$(VENV)/.bench: $(VENV)/.dev
	$(INSTALL) --group bench
	@touch $@
