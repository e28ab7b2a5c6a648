# Every target does its own set-up, in .venv. docs/contributing.md says which to use when.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
SOURCES := pyproject.toml setup.py \
	$(shell find common gateway ops shards -not -path '*/__pycache__*')
TESTS ?= tests/shards/engine

.PHONY: demo test quick lint install wheel clean

demo: install
	$(BIN)/halftick demo

test: install .venv/tools.done
	$(BIN)/halftick --version | grep '(compiled)'
	$(BIN)/pytest -q -n 2
	$(MAKE) --no-print-directory quick \
		TESTS="tests/shards/engine tests/gateway/client tests/ops/lab/test_simulation.py"

# Runs the checkout's source as plain Python, so it compiles nothing.
quick: .venv/tools.done
	PYTHONPATH=. $(BIN)/pytest -q -n 2 $(TESTS)

lint: .venv/tools.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/install.done

# The wheel is built from the source distribution, which shows that nothing is missing from that.
wheel: | $(BIN)/pip
	$(PIP) auditwheel build patchelf
	rm -rf dist
	$(BIN)/python -m build --outdir dist/built
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --wheel-dir dist dist/built/*.whl
	mv dist/built/*.tar.gz dist && rm -r dist/built

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Not an editable install: a compiled file in the source tree would shadow later edits.
# The C compiler runs again only if the generated C has changed, so build/ is kept, less the
# copies of source files, which may since have been deleted or moved.
.venv/install.done: $(SOURCES) | $(BIN)/pip
	@echo "Installing Halftick. Compiling takes a minute or two, when it is needed."
	mkdir -p build && find build -path 'build/lib*' -type f -not -name '_compiled*' -delete
	$(PIP) .
	touch $@

# The dependencies, test tools and linters, without Halftick itself.
.venv/tools.done: pyproject.toml | $(BIN)/pip
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; \
		extras = project["optional-dependencies"].values(); \
		print(*sum(extras, project["dependencies"]), sep="\n")' \
		| grep -v '^halftick' > .venv/tools.txt
	$(PIP) -r .venv/tools.txt
	touch $@
