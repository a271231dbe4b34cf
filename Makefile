# Every target sets up what it needs in .venv. Only Python 3.11 or newer must be there.

PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
DEMO := demo
# One process more than two cores, as many tests wait for servers and workers.
PYTEST_ARGS ?= -n 3 --dist loadfile --no-loadscope-reorder
# With every core busy, the threads of NumPy's linear algebra would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_ARGS)

.PHONY: help install demo compiled test-quick test lint format wheel-check requirements
.NOTPARALLEL:

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1\t\2/p' Makefile | expand -t 20

install: .venv/.runtime ## install arclink in .venv

demo: .venv/.runtime ## simulate a survey, link it, and print the orbits and the score
	rm -rf $(DEMO)/database
	$(BIN)/arclink simulate $(DEMO) --objects 200 --unrelated 1000 --force
	$(BIN)/arclink link $(DEMO)/tracklets.obs.gz --database $(DEMO)/database --output $(DEMO)/members.csv
	@echo
	@echo "The first orbits found; $(DEMO)/members.csv has them all:"
	@awk -F '[,\r]' 'NR == 1 { for (n = 1; n <= NF; n++) at[$$n] = n; print "linkage  a (au)      e  i (deg)     H  grade" } \
		NR > 1 && !seen[$$1]++ && ++shown <= 10 { printf "%7d %7.3f %6.3f %8.2f %5.1f  %s\n", \
		$$1, $$at["a"], $$at["e"], $$at["i_deg"], $$at["h_mag"], $$at["grade"] }' $(DEMO)/members.csv
	@echo
	$(BIN)/arclink score $(DEMO)/members.csv $(DEMO)/truth.csv
	@echo
	@echo "To review these linkages, make a token, start the service, and log in at http://127.0.0.1:8000/"
	@echo "  $(BIN)/arclink token create me --role admin --database $(DEMO)/database"
	@echo "  $(BIN)/arclink serve --database $(DEMO)/database"

compiled: .venv/.dev
	$(BIN)/python -m compileall -q arclink app worker migrations
	$(BIN)/arclink compile

test-quick: compiled ## run all tests but the slow ones, in under three minutes
	$(PYTEST) -m "not slow"

test: compiled ## run all tests; as root, first install Chromium and PostgreSQL with apt-get if they are missing
	@.ci/install-system-packages || echo "Tests that need those packages will be skipped."
	$(PYTEST)

lint: .venv/.dev ## check style, types and the arrows between packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.dev ## mend style
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

wheel-check: .venv/.dev ## install a wheel outside the checkout, read-only, and link and serve with it
	.ci/check-install wheel

requirements: .venv/.dev ## pin what pyproject.toml asks for; existing pins stay
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "arclink needs Python 3.11 or newer; name one with PYTHON=..."; exit 1; }
	@# Debian's Python has no ensurepip without the python3-venv package, but may have pip.
	@$(PYTHON) -m venv .venv >/dev/null \
		|| { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install -q pip; } \
		|| { .ci/install-system-packages python3-venv && $(PYTHON) -m venv .venv; }

.venv/.runtime: requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing arclink and its dependencies in .venv"
	$(BIN)/pip install -q --disable-pip-version-check -r requirements.txt -e .
	@touch $@

.venv/.dev: requirements-dev.txt .venv/.runtime
	$(BIN)/pip install -q --disable-pip-version-check -r requirements-dev.txt
	@touch $@
