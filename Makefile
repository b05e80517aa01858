PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# In a variable, because a comma would end an argument of `call`.
RUN_EXTRAS := qt,all
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# uv is minutes faster; pip steps in where uv cannot reach the index that pip is set up for.
install = ($(PIP) uv && $(BIN)/uv pip install --quiet --python $(BIN)/python $(1)) || $(PIP) $(1)
# uv installs no bytecode, so Python must be free to write it on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint wheel-check site docs kernels methods fuzz bench bench-saving bench-viewer system-packages

# Open napari on a sample scene; without a display, write the picture.
run: $(VENV)/.run
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then sh scripts/system_packages.sh || true; fi
	$(BIN)/python scripts/demo.py

# Everything: lint, types, import rules, tests in real windows, the built wheel and the manual's site.
test: system-packages lint
	$(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24") \
		$(BIN)/python -m pytest -n 2 --dist loadfile $(PYTEST_ARGS)
	$(MAKE) wheel-check site

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

wheel-check: $(VENV)/.dev
	$(BIN)/python scripts/check_wheel.py

# Build the manual as a site; a broken link is an error.
site: $(VENV)/.dev
	$(BIN)/mkdocs build

# Rewrite the manual's tables and pictures.
docs: system-packages $(VENV)/.dev
	$(BIN)/python scripts/doc_tables.py
	$(BIN)/python scripts/doc_reference.py
	$(BIN)/python scripts/doc_figures.py
	$(BIN)/python scripts/doc_tones.py
	$(BIN)/python scripts/doc_howtos.py
	$(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24") \
		$(BIN)/python scripts/doc_pictures.py
	$(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24") \
		$(BIN)/python scripts/doc_brackets.py

# Rewrite the list of kernels that each method compiles on its first run.
kernels: $(VENV)/.dev
	$(BIN)/python scripts/kernel_lists.py

# Rewrite the typed function of each method from its declaration.
methods: $(VENV)/.dev
	$(BIN)/python scripts/method_functions.py

# Fuzz our own parsers, a minute each. It is no part of the tests: its inputs differ in every run.
fuzz: $(VENV)/.dev
	$(call install,atheris)
	$(BIN)/python -m fuzz $(FUZZ_ARGS)

# Time us beside the peers. Luminance HDR, pfstmo and enfuse come from the system; OpenCV, whose
# wheels clash with Qt, gets an environment of its own.
bench: $(VENV)/.dev $(VENV)/peers/bin/python
	HDRTONE_PEER_PYTHON=$(VENV)/peers/bin/python $(BIN)/python -m benchmarks.speed $(BENCH_ARGS)

# Time writing files beside OpenImageIO's oiiotool, and the viewer's stalls under a moving slider.
bench-saving: $(VENV)/.dev
	$(BIN)/python -m benchmarks.saving $(BENCH_ARGS)

bench-viewer: system-packages $(VENV)/.dev
	$(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24") \
		$(BIN)/python -m benchmarks.responsiveness $(BENCH_ARGS)

$(VENV)/peers/bin/python:
	$(PYTHON) -m venv $(VENV)/peers
	$@ -m pip install --quiet opencv-python-headless

system-packages:
	@sh scripts/system_packages.sh

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(call install,-e ".[$(RUN_EXTRAS)]")
	$(BIN)/python scripts/compile_kernels.py
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(call install,-e ".[dev]")
	touch $@ $(VENV)/.run
