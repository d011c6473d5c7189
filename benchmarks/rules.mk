.PHONY: benchmark

benchmark: all ## measure the methods against stock PETSc; ARGS=--quick for a subset, ARGS=--help for more
	@PYTHONPATH=src/compare $(PYTHON) -m benchmarks --build $(BUILD) $(ARGS)

$(BUILD)/benchmarks/bandwidth: $(BUILD)/obj/benchmarks/bandwidth.o | $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) $^ -o $@ $(LINK_LIBRARY) $(PETSC_LIBS)

$(BUILD)/benchmarks/models: $(call objects,benchmarks/models)
	@mkdir -p $(@D)
	@$(LINK) $^ -o $@ $(PETSC_LIBS)
