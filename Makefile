# `make demo` and `make test` install what they lack. To choose the interpreter: make demo PYTHON=python3.12

BIN := .venv/bin
STAMP := .venv/.installed

.PHONY: demo test tables reference lint setup system judges

demo: setup
	$(BIN)/charlib demo -o build/demo

test: setup judges
	$(MAKE) lint
	$(BIN)/pytest -n 2 --dist worksteal

# The sample of the newest tables format. Those of older formats stay as they are, for the tests to open.
tables: setup
	$(BIN)/charlib characterize demo --cells INVX1 NAND2X1 BUFX2 TBUFX1 DFFRX1 TIEHI --flavor low --grid 4d \
		--points 3 --width-points 3 --constraint-slews 20ps,200ps --engine fast --variation \
		-o tables/demo-v$$($(BIN)/python -c "from charlib.tables.layout import FORMAT_VERSION; print(FORMAT_VERSION)").h5

reference: $(STAMP)
	$(BIN)/python scripts/reference.py > docs/commands.md

lint: $(STAMP)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

setup: system $(STAMP)

system:
	@scripts/setup.sh ngspice

# After the rest, because a package manager takes one caller at a time.
judges: setup
	@scripts/setup.sh judges
	@scripts/setup.sh pdks

$(STAMP): pyproject.toml | system
	@scripts/setup.sh venv
	$(BIN)/python -m pip install --disable-pip-version-check -e ".[dev]"
	@touch $@
