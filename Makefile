PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt --editable
# Many tests wait for a device in real time, so three workers suit even two cores. A library's own
# threads would only spin against the other workers.
WORKERS ?= 3
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint emulators

demo: .venv/train.installed
	$(BIN)/ictalink run --out out

quick: .venv/dev.installed .venv/szcore.ready .venv/braindecode.ready
	$(PYTEST) -m "not slow"

test: .venv/dev.installed .venv/szcore.ready .venv/braindecode.ready
	$(PYTEST)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Both emulated ARM targets, or those in TARGETS, with the pinned versions.
emulators: .venv/dev.installed
	PIP_CONSTRAINT=constraints.txt $(BIN)/ictalink emulate $(TARGETS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "The pinned versions need Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	touch $@

# SzCORE's own scorer, for the tests. It asks for Python 3.12 and for converters, and needs neither.
.venv/szcore.ready: .venv/dev.installed
	$(BIN)/python -m pip install --constraint constraints.txt --no-deps --ignore-requires-python szcore-evaluation epilepsy2bids
	touch $@

# Somebody else's network, for the tests. Later versions need a torchaudio that wants CUDA.
.venv/braindecode.ready: .venv/dev.installed
	$(BIN)/python -m pip install --constraint constraints.txt braindecode
	touch $@
