PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 3
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
NEW_ENOUGH := -c "import sys; sys.exit(sys.version_info < (3, 11))"

.PHONY: demo train test lint docs install

train: $(INSTALLED)
	$(BIN)/bikeshare train --instance gt1 --set start_from=null $(ARGS)

demo: $(INSTALLED)
	$(BIN)/bikeshare serve --instance gt1 --policy lookahead --demo --speed 30 $(ARGS)

# Many tests wait for a server or a clock, so it takes three workers to keep two cores busy.
test: $(INSTALLED)
	tests/isolated $(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/python -m docs.tools.reference
	$(BIN)/mkdocs build --strict

install: $(INSTALLED)

# A venv whose Python is too old, or gone, is made again.
$(INSTALLED): pyproject.toml constraints.txt
	@if ! $(BIN)/python $(NEW_ENOUGH) 2>/dev/null; then \
	  $(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
	    echo "This needs Python 3.11 or later, which $(PYTHON) is not. Name one: make PYTHON=python3.11" >&2; \
	    exit 2; }; \
	  echo "Making $(VENV) with $$($(PYTHON) --version)."; \
	  $(PYTHON) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) $(VENV); \
	fi
	@$(BIN)/python -c "import pip" 2>/dev/null || $(BIN)/python -m ensurepip
	@echo "Installing into $(VENV). On Linux, torch brings CUDA's libraries: a first download is several GB."
	@echo "Without a GPU, PIP_ARGS='--extra-index-url URL' with PyTorch's CPU index avoids them."
	$(BIN)/python -m pip install --disable-pip-version-check $(PIP_ARGS) --constraint constraints.txt --editable ".[dev]"
	touch $@
