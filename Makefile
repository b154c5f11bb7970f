# Every target makes its own environment in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
BUILT := _build/.built
SOURCES := _config.yml _toc.yml $(shell find book course_kit cucrl_tutorial -type f \
	! -path '*/.*' ! -path '*/__pycache__/*' ! -path '* *')
export PATH := $(CURDIR)/$(BIN):$(PATH)
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto

.PHONY: book pdf clean lint lab bench assignments grade
.PHONY: test test-notebooks test-module test-site test-course

# Every page is made afresh, so no warning is forgotten. The notebooks' outputs are kept.
book: $(READY)
	rm -rf $(BUILT) _build/html _build/.doctrees _build/jupyter_execute
	$(BIN)/jupyter-book build . --warningiserror --keep-going
	touch $(BUILT)
	@echo "Open _build/html/index.html"

$(BUILT): $(READY) $(SOURCES)
	$(MAKE) book

# This needs Chromium, which `make book` does not.
pdf: $(BUILT)
	PYTHONPATH=book/_ext $(BIN)/python -m book_site.pdf

clean:
	rm -rf _build

# The build takes the notebooks' outputs from nbval, and the browser tests read the build.
# Two suites run at once, so that no core idles while one of them starts, waits or ends.
test: test-notebooks
	$(MAKE) --jobs 2 test-site test-module test-course

# A notebook's cells must stay on one worker.
test-notebooks: $(READY)
	$(PYTEST) --dist loadfile --nbval-lax book

test-module: $(READY)
	$(PYTEST) --dist worksteal tests --ignore tests/site --ignore tests/course

# Here the tests of a file share a browser, a kernel or a graded class.
test-site: $(BUILT)
	$(PYTEST) --dist loadfile tests/site

test-course: $(READY)
	$(PYTEST) --dist loadfile tests/course

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab --ServerApp.root_dir=. book/intro.ipynb

bench: $(READY)
	$(BIN)/pip install --quiet numba
	$(BIN)/python tests/benchmarks/bench.py

assignments: $(READY)
	$(BIN)/python -m course_kit release

grade: $(READY)
	$(if $(SUBMISSIONS),,$(error Name the folder: make grade SUBMISSIONS=folder))
	$(BIN)/python -m course_kit grade "$(SUBMISSIONS)"

$(READY): pyproject.toml requirements.txt requirements-dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt -r requirements-dev.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
