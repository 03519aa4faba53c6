PYTHON ?= python3
BIN := .venv/bin
# The system tests mostly wait, so this is one more than a small machine has cores.
JOBS ?= 3

.PHONY: demo test lint servers benchmark contracts

demo: .venv/.installed
	$(BIN)/bearingwatch demo

# The tests start hundreds of processes, which must not each compile the source where Python caches nothing.
test: lint
	$(BIN)/python -m compileall -q models stream
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

servers: .venv/.installed
	$(BIN)/python -m tests.support.servers

benchmark: .venv/.installed-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

contracts: .venv/.installed
	$(BIN)/python -m bearingwatch.stream.service.contracts docs/contracts

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/.installed

.PHONY: test-lowest lock

UV := .venv-uv/bin/uv
LOWEST ?= .venv-lowest

# The environment is made anew each time, so that nothing stays from other bounds.
# `TESTS=` narrows the run. `WITHOUT=torch` saves gigabytes, if those tests do not train the GRU.
test-lowest: $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(PYTHON) tests/deployment/lowest.py $(WITHOUT) > $(LOWEST)/requirements.txt
	$(UV) pip install --quiet --python $(LOWEST) --requirements $(LOWEST)/requirements.txt --editable .
	$(LOWEST)/bin/pytest --numprocesses $(JOBS) --dist loadfile $(TESTS)

# One lock serves every processor. The header is left out, as it would hold this machine's options.
LOCK := $(UV) pip compile --quiet --upgrade --universal --python-version 3.11 --generate-hashes \
	--no-strip-extras --no-header

lock: $(UV)
	$(LOCK) --extra avro pyproject.toml --output-file requirements/image.txt
	$(LOCK) requirements/build.in --output-file requirements/build.txt

$(UV):
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet uv

.PHONY: dashboards compose-demo

dashboards: .venv/.installed-dashboards
	$(BIN)/python -m grafana.source

# A project of its own, so that the simulated farm never mixes with a real one.
compose-demo: .env
	MODELS_DIR=demo-models WORKER_CONFIG= docker compose -p bearingwatch-demo --profile demo up --build --detach
	@echo "Open http://127.0.0.1:3000 as admin, with the GRAFANA_ADMIN_PASSWORD in .env"

.env:
	umask 077 && $(PYTHON) -c 'import re, secrets; text = open(".env.example").read(); \
	open(".env", "x").write(re.sub("(?m)(?<=PASSWORD=)$$", lambda _: secrets.token_hex(16), text))'
