.PHONY: benchmark demo

benchmark: all ## measure the methods against stock PETSc; ARGS=--quick for a subset, ARGS=--help for more
	@PYTHONPATH=src/compare $(PYTHON) -m benchmarks --build $(BUILD) $(ARGS)

$(BUILD)/benchmarks/bandwidth: $(BUILD)/obj/benchmarks/bandwidth.o | $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) $^ -o $@ $(LINK_LIBRARY) $(PETSC_LIBS)

$(BUILD)/benchmarks/models: $(call objects,benchmarks/models)
	@mkdir -p $(@D)
	@$(LINK) $^ -o $@ $(PETSC_LIBS)

MPIEXEC ?= mpiexec
DEMO := $(BUILD)/tutorials/snes/ex5
DEMO_COMMAND = $(MPIEXEC) -n 2 $(DEMO) -da_refine 6 -mms 0 -par 6 -pc_type gamg
# Open MPI needs leave to run as root, and on a machine with one core.
DEMO_ENVIRONMENT := OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

demo: all $(DEMO) ## solve the Bratu problem on two ranks, with ardm and lagqn beside PETSc's Newton
	@echo "PETSc's tutorial ex5, unmodified:"
	@echo '  $(COMPARE) --only newtonls,ardm,lagqn -- $(DEMO_COMMAND)'
	@$(DEMO_ENVIRONMENT) $(COMPARE) --only newtonls,ardm,lagqn -- $(DEMO_COMMAND)
