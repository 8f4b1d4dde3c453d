PYTHON ?= python3
BIN := .venv/bin
SLOW := slow or browser or faults

.PHONY: install demo test test-slow lint messages

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 15) and "Python 3.15 or later is needed: make PYTHON=python3.15")'
	[ "$$($(BIN)/python -V 2>&1)" = "$$($(PYTHON) -V)" ] || $(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -c 'from clearing.risk import kernel; kernel.warm_up()'
	@touch $@

demo: install
	@exec $(BIN)/python manage.py demo

test: install
	$(BIN)/python -m pytest --numprocesses 2 -m "not ($(SLOW))" $(ARGS)

# QuickFIX's dictionary, which Debian's package leaves out.
.venv/spec/FIX44.xml: | install
	$(BIN)/python -m pip download --quiet --no-deps --no-binary quickfix --dest .venv quickfix==1.16.0
	tar --extract --file .venv/quickfix-1.16.0.tar.gz --directory .venv --strip-components 1 quickfix-1.16.0/spec/FIX44.xml

# Needs chromium, redis-server, openssl, curl and g++ on the PATH, and QuickFIX's headers.
test-slow: install .venv/spec/FIX44.xml
	$(BIN)/python -m pytest --numprocesses 2 -m "$(SLOW)" $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run

messages: install
	$(BIN)/python -m tests.catalog
