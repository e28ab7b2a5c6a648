# `make demo` and `make test` do all the set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml setup.py \
	$(shell find common gateway ops shards -not -path '*/__pycache__*')

.PHONY: demo test lint install clean

demo: install
	$(BIN)/halftick demo

test: install .venv/test.done
	$(BIN)/halftick --version | grep '(compiled)'
	$(BIN)/pytest -q -n 2
	PYTHONPATH=. $(BIN)/pytest -q -n 2 tests/shards/engine

lint: .venv/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/install.done

clean:
	rm -rf .venv build *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Not an editable install: a compiled file in the source tree would shadow later edits.
.venv/install.done: $(SOURCES) | $(BIN)/pip
	@echo "Compiling and installing Halftick. This takes a minute or two."
	rm -rf build
	$(BIN)/pip install --quiet --disable-pip-version-check .
	touch $@

.venv/%.done: pyproject.toml | install
	$(BIN)/pip install --quiet --disable-pip-version-check 'halftick[$*]'
	touch $@
