.PHONY: hil soak fuzz

TARGET ?= sim
HIL_OUT ?= out/hil-$(TARGET)
# Hardware serves one scenario at a time.
HIL_JOBS ?= $(if $(filter-out emulator,$(PORT) $(RIG)),0,auto)

# ONLY="words" picks scenarios as pytest's -k does; SET="KEY=VALUE …" changes the example machine.
hil: $(SETUP)
	$(BIN)/pytest hil/scenarios -n $(HIL_JOBS) --dist worksteal --timeout 7200 --target $(TARGET) \
		$(if $(PORT),--port "$(PORT)") $(if $(RIG),--rig "$(RIG)") $(if $(ONLY),-k "$(ONLY)") \
		$(addprefix --machine-set ,$(SET)) -o junit_family=xunit1 -o junit_suite_name=hil-$(TARGET) \
		--junitxml $(HIL_OUT)/junit.xml --acceptance $(HIL_OUT)/acceptance.html

soak: $(SETUP)
	$(BIN)/python -m framesaw.hil.acceptance.soak $(if $(MINUTES),--minutes $(MINUTES)) $(if $(SEED),--seed $(SEED))

# TIMES as many examples as `make test` tries, from a new seed.
fuzz: $(SETUP)
	FUZZ_TIMES=$(or $(TIMES),30) $(BIN)/pytest -n auto --timeout 0 tests/hil/test_fuzz_*.py
