.PHONY: test-xtensa

# `make test` runs these too, but skips them where QEMU or the compiler is missing. Here that is an error.
test-xtensa: $(SETUP)
	$(BIN)/python -m framesaw.hil.xtensa
	$(BIN)/pytest -n auto --dist worksteal tests/xtensa
