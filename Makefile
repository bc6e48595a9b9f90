# Each target does its own set-up, in .venv. Choose another interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SITE := import sysconfig; print(sysconfig.get_path("purelib"))

.PHONY: demo test lint pytest wheel

demo: $(VENV)/demo.stamp
	$(BIN)/voicefit demo

test: lint pytest wheel

lint: $(VENV)/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: $(VENV)/test.stamp
	$(BIN)/pytest

# The wheel goes into an empty environment that borrows the dependencies of .venv through a .pth file.
# Python does not read the .pth files of a borrowed folder, so the checkout itself stays out of sight.
wheel: $(VENV)/test.stamp
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir "$$away" .; \
	$(BIN)/python -m venv --without-pip "$$away/venv"; \
	$(BIN)/pip --python "$$away/venv/bin/python" install --quiet --no-deps "$$away"/*.whl; \
	$(BIN)/python -c '$(SITE)' > "$$("$$away/venv/bin/python" -c '$(SITE)')/borrowed.pth"; \
	(cd "$$away" && venv/bin/voicefit demo)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	echo "voicefit needs Python 3.11 or later, and '$(PYTHON)' is older or missing." \
	"Install one and name it: make $(or $(MAKECMDGOALS),demo) PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/demo.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[english]'
	@touch $@

$(VENV)/test.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[dev,english,cluster,live,media]'
	@touch $@
