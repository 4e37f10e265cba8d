PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml constraints.txt $(shell find plugins -type f ! -name '*.pyc')

.PHONY: demo ui test test-slow test-install lint bench simulation celery postfix

demo: .venv/.demo
	@$(BIN)/activation-escalation demo

ui: .venv/.demo
	@exec $(BIN)/activation-escalation demo --ui

test: .venv/.test
	$(BIN)/pytest -n 2 -m 'not install' $(ARGS)

test-slow: .venv/.test
	$(BIN)/pytest -n 2 -m slow --slow $(ARGS)

test-install: .venv/.test
	$(BIN)/pytest -n 2 -m install $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=plugins $(BIN)/lint-imports --no-cache

bench: .venv/.test
	@cd tests && ../$(BIN)/python -m benchmarks $(ARGS)

simulation: .venv/.test
	cd tests && ../$(BIN)/python -m simulation

celery: .venv/.test .venv/.celery
	$(BIN)/pytest tests/celery_trial.py -s

postfix: .venv/.test
	$(BIN)/pytest tests/postfix_trial.py

# The tests start Airflow dozens of times, perhaps where Python may not keep its bytecode.
.venv/.test: export UV_COMPILE_BYTECODE = 1

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --no-cache-dir --disable-pip-version-check --constraint constraints.txt uv

# Not an editable install, so that what runs is what users get. uv is much faster, but it does not read
# pip's configuration, so pip is the fallback behind a mirror.
.venv/.%: $(SOURCES) | $(BIN)/uv
	@echo "Installing activation-escalation[$*] into .venv ..."
	@$(BIN)/uv pip install --quiet --no-cache --python $(BIN)/python --constraint constraints.txt \
		--reinstall-package activation-escalation '.[$*]' \
		|| $(BIN)/pip install --quiet --no-cache-dir --constraint constraints.txt '.[$*]'
	@touch $@
