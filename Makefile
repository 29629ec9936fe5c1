PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test lint stubs benchmark

run: .venv/installed
	@exec $(BIN)/tonebrush up $(ARGS)

test: lint examples/node/node_modules
	$(BIN)/pytest $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/buf lint protos

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Run after changing protos/. The stubs are committed, so that installing needs no protoc.
stubs:
	$(BIN)/python -m grpc_tools.protoc -Iprotos --python_out=. --mypy_out=. --grpc_python_out=. tonebrush/v1/tonebrush.proto
	$(BIN)/python -m grpc_tools.protoc -Iprotos --python_out=services --mypy_out=services torchserve/inference.proto

examples/node/node_modules: examples/node/package.json
	if command -v npm >/dev/null; then cd examples/node && npm install --no-package-lock --no-audit --no-fund; fi

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -e .
	touch $@

# tinysoundfont asks for PyAudio, which needs a compiler and serves only live playback.
.venv/installed-dev: .venv/installed
	$(BIN)/pip install -e '.[dev]'
	$(BIN)/pip install --no-deps tinysoundfont
	touch $@
