# Each target does its own set-up, in .venv. Choose another interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LOWEST := build/lowest
SITE := import sysconfig; print(sysconfig.get_path("purelib"))
PINS := import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	every = p["dependencies"] + sum(p["optional-dependencies"].values(), []); \
	print(*(line.replace("[distributed]", "").replace(">=", "==") for line in every if ">=" in line), sep="\n")
QUICK := tests/frontend tests/decoder tests/asr/data tests/asr/scoring tests/asr/test_commands.py \
	tests/asr/test_files.py tests/recipes/test_corpora.py tests/recipes/test_reports.py tests/test_package.py

.PHONY: demo test lint pytest wheel lowest

demo: $(VENV)/demo.stamp
	$(BIN)/voicefit demo

# The three run side by side, and each goes on if another fails.
test: $(VENV)/test.stamp
	$(MAKE) --no-print-directory --keep-going -j3 lint wheel pytest

lint: $(VENV)/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: $(VENV)/test.stamp
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

# The wheel goes into an empty environment that borrows the dependencies of .venv through a .pth file.
# Python does not read the .pth files of a borrowed folder, so the checkout itself stays out of sight.
wheel: $(VENV)/test.stamp
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir "$$away" .; \
	$(BIN)/python -m venv --without-pip "$$away/venv"; \
	$(BIN)/pip --python "$$away/venv/bin/python" install --quiet --no-deps "$$away"/*.whl; \
	$(BIN)/python -c '$(SITE)' > "$$("$$away/venv/bin/python" -c '$(SITE)')/borrowed.pth"; \
	(cd "$$away" && venv/bin/voicefit --version && venv/bin/python -m voicefit demo)

# The quick tests, with the lowest version that pyproject.toml allows of everything. Use Python 3.11 or 3.12:
# some of those versions have no wheels for later ones.
lowest: $(LOWEST)/test.stamp
	$(LOWEST)/bin/voicefit decode --help > /dev/null
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/kernels" $(LOWEST)/bin/pytest $(QUICK)

$(BIN)/pip $(LOWEST)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	echo "voicefit needs Python 3.11 or later, and '$(PYTHON)' is older or missing." \
	"Install one and name it: make $(or $(MAKECMDGOALS),demo) PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv $(@:/bin/pip=)

$(VENV)/demo.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[english]'
	@touch $@

# Kaldi's libraries and PocketSphinx have wheels for some platforms only, and take long to build.
$(VENV)/test.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[dev,english,cluster,live,media]'
	$(BIN)/pip install --quiet --only-binary :all: -e '.[bench]' || \
	echo "The bench extra has no wheels here, so the tests against Kaldi and PocketSphinx will be skipped."
	@touch $@

$(LOWEST)/test.stamp: pyproject.toml | $(LOWEST)/bin/pip
	$(LOWEST)/bin/python -c '$(PINS)' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet -c $(LOWEST)/pins.txt -e '.[dev,english,cluster,live,media]'
	@touch $@
