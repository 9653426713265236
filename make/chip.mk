.PHONY: test-chip

# UF2=path names the MicroPython image. The first run installs rp2040js into the cache folder.
test-chip: $(SETUP)
	$(if $(UF2),UF2="$(UF2)") $(BIN)/pytest -n auto --dist worksteal -m "chip or chip_smoke" tests
