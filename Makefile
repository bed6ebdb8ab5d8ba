# `make demo` and `make test` install what they lack. To choose the interpreter: make demo PYTHON=python3.12

BIN := .venv/bin
STAMP := .venv/.installed

.PHONY: demo test lint setup system judges

demo: setup
	$(BIN)/charlib demo -o build/demo

test: setup judges
	$(MAKE) lint
	$(BIN)/pytest -n 2

lint: $(STAMP)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup: system $(STAMP)

system:
	@scripts/setup.sh ngspice

# After the rest, because a package manager takes one caller at a time.
judges: setup
	@scripts/setup.sh judges

$(STAMP): pyproject.toml | system
	@scripts/setup.sh venv
	$(BIN)/python -m pip install --disable-pip-version-check -e ".[dev]"
	@touch $@
