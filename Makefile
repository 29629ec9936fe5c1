PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test check lint compiled-loops stubs lock benchmark

run: .venv/installed
	@exec $(BIN)/tonebrush up $(ARGS)

# There are more processes than cores, because many tests wait for servers.
test: .venv/installed-dev examples/node/node_modules
	$(MAKE) -j2 lint compiled-loops
	$(BIN)/pytest -n 3 $(ARGS)

# The tests that need no server, browser, install or training.
check: .venv/installed-dev
	$(MAKE) -j2 lint compiled-loops
	$(BIN)/pytest -n 2 -m "not slow" tests/api tests/cli tests/library $(ARGS)

# Otherwise every process that starts before numba's cache is filled would compile them for itself.
compiled-loops: .venv/installed-dev
	$(BIN)/python -m tests.compiled_loops

# Only the standard library's types differ on Windows, so the second mypy reads no other package.
lint: .venv/installed-dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --no-site-packages --no-warn-unused-ignores --cache-dir .mypy_cache/win32
	$(BIN)/buf lint protos
	if command -v npm >/dev/null; then npm run --silent check; fi

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Run after changing protos/. The stubs are committed, so that installing needs no protoc.
stubs:
	$(BIN)/python -m grpc_tools.protoc -Iprotos --python_out=. --mypy_out=. --grpc_python_out=. tonebrush/v1/tonebrush.proto
	$(BIN)/python -m grpc_tools.protoc -Iprotos --python_out=services --mypy_out=services torchserve/inference.proto

# Run after changing the dependencies. ARGS=--upgrade moves to the newest versions that they allow.
lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-annotate --custom-compile-command "make lock" \
		--extra dev pyproject.toml -o constraints.txt $(ARGS)

node_modules: package.json
examples/node/node_modules: examples/node/package.json
node_modules examples/node/node_modules:
	if command -v npm >/dev/null; then cd $(@D) && npm install --no-package-lock --no-audit --no-fund; fi

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -c constraints.txt -e .
	touch $@

# tinysoundfont asks for PyAudio, which needs a compiler and serves only live playback.
.venv/installed-dev: .venv/installed
	$(BIN)/pip install -c constraints.txt -e '.[dev]'
	$(BIN)/pip install --no-deps tinysoundfont==0.3.7
	touch $@
