# Each target makes the environment that it needs. It takes Python 3.11 or later: `make demo PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test recipes slurm lint bench

demo: $(VENV)/.run
	$(BIN)/gridsweep run quickstart

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(TESTS)

# The Slurm script and the autoscaler of docs/clusters.md. They need root on Linux, and skip elsewhere.
recipes: $(VENV)/.test slurm
	$(BIN)/python -m pytest -m recipes tests/sweep/engine/on_ray/test_recipes.py

# Only as root on Debian. The packages would start their daemons, so they are set up with no network, out of systemd's
# reach, and in a process namespace that ends with apt.
SLURM := apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge iproute2
ISOLATED := unshare --net --mount --pid --fork --mount-proc
slurm:
	@if ! (for tool in slurmctld slurmd sbatch munged ip; do command -v $$tool || exit; done) >/dev/null \
	    && command -v apt-get >/dev/null && $(ISOLATED) true 2>/dev/null; then \
	  apt-get update -qq && $(SLURM) --download-only && \
	  DEBIAN_FRONTEND=noninteractive $(ISOLATED) sh -c 'mount -t tmpfs none /run && $(SLURM)'; \
	fi

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench PEERS=1` also installs PySAM and EMHASS. EMHASS pins its libraries, so it gets an environment of its own.
ifdef PEERS
bench: $(VENV)/.peers $(VENV)/.emhass
bench: export GRIDSWEEP_EMHASS = $(abspath $(VENV))/emhass/bin/python
endif
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(TOPICS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Gridsweep needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.peers: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

$(VENV)/.emhass: | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/emhass
	$(VENV)/emhass/bin/python -m pip install --quiet 'emhass>=0.18.7,<0.19'
	@touch $@
