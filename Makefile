PYTHON ?= python3
BIN := .venv/bin
SETUP := .venv/.installed
STUBS := .cache/stubs
TYPED := .cache/typed
MICROPYTHON := 1.28.0

.PHONY: demo test lint lint-host lint-firmware docs bench clean

demo: $(SETUP)
	$(BIN)/framesaw demo --out out/demo-$$(date +%Y%m%d-%H%M%S)

$(SETUP): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

test: $(SETUP)
	$(BIN)/pytest -n auto --dist worksteal -m "not chip"

lint: $(SETUP) lint-host lint-firmware
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow setuptools' package-dir, so it gets the package as a tree of links.
$(TYPED):
	mkdir -p $@/framesaw
	ln -sf $(foreach part,$(wildcard framesaw/*.py) firmware shared host hil,../../../$(part)) $@/framesaw/

lint-host: $(SETUP) $(TYPED)
	cd $(TYPED) && ../../$(BIN)/mypy --config-file ../../pyproject.toml framesaw \
		--exclude 'framesaw/(firmware|hil/scenarios|hil/rig/firmware)/' --follow-imports=silent

$(STUBS)/%: | $(SETUP)
	$(BIN)/python -m pip install --quiet --target $@ "micropython-$*-stubs==$(MICROPYTHON).*"

lint-firmware: lint-rp2 lint-esp32
lint-rp2: OTHER_BOARD := firmware/boards/esp32
lint-esp32: OTHER_BOARD := firmware/boards/rp2|hil/rig
lint-rp2 lint-esp32: lint-%: $(TYPED) $(STUBS)/%
	cd $(TYPED) && MYPYPATH=../stubs/$* ../../$(BIN)/mypy --strict --no-site-packages --follow-imports=silent \
		--config-file ../../make/stubs.ini --custom-typeshed-dir ../stubs/$* --cache-dir .mypy-$* \
		$$(find -L framesaw/firmware framesaw/shared/frames.py framesaw/hil/rig/firmware -name '*.py' | grep -Ev '$(OTHER_BOARD)')

docs: $(SETUP)
	$(BIN)/python -m framesaw.host.machine.manual docs/machine-file.md
	$(BIN)/python -m framesaw.host.fault_table docs/operating.md

bench: $(SETUP)
	missed=0; for script in bench/*.py; do $(BIN)/python $$script || missed=1; done; exit $$missed

clean:
	rm -rf .venv .cache build dist *.egg-info

include $(wildcard make/*.mk)
