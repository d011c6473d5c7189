.PHONY: demo plots

# Not linked to the plugin, like an application that exists already.
DEMO := $(BUILD)/examples/bratu
examples: $(DEMO)
$(DEMO): examples/bratu.c $(CONFIGURATION)
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(PETSC_CC) -O2 -Wall -Wextra $(WERROR) $(PETSC_INCLUDES) $< -o $@ $(PETSC_LIBS)

MPIEXEC ?= mpiexec
DEMO_COMMAND = $(COMPARE) --only newtonls,ardm,lagqn -- $(MPIEXEC) -n 2 $(DEMO) -n 48 -pc_type gamg
# Open MPI needs leave to run as root, and on a machine with one core.
DEMO_ENVIRONMENT := OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

demo: all $(DEMO) ## solve the Bratu problem on two ranks, with ardm and lagqn beside PETSc's Newton
	@echo 'A PETSc program that knows nothing of the plugin, examples/bratu.c:'
	@echo '  $(DEMO_COMMAND)'
	@$(DEMO_ENVIRONMENT) $(DEMO_COMMAND)

plots: $(BUILD)/examples/paper ## plot convergence on the paper's problems in build/convergence.png
	@$(PYTHON) benchmarks/plot_convergence.py $< $(BUILD)/convergence.png

# saddle reads MATLAB's default format if matio is there. Not matio's pkg-config flags: they name a second HDF5.
MATIO := $(shell $(PKG_CONFIG) --variable=libdir matio 2>/dev/null)
# conda's compilers cannot link the system's libraries.
ifneq ($(wildcard $(PETSC_ROOT)/conda-meta),)
MATIO := $(filter $(PETSC_LIBDIR),$(realpath $(MATIO)))
endif
ifneq ($(MATIO),)
$(BUILD)/obj/examples/saddle/matlab.o $(BUILD)/tidy/examples/saddle/matlab.cpp.ok: private LANGUAGE += \
  -DSADDLE_HAVE_MATIO -idirafter $(shell $(PKG_CONFIG) --variable=includedir matio)
$(BUILD)/examples/saddle: private PETSC_EXTERNAL_LIBS += -L$(MATIO) -Wl,-rpath,$(MATIO) -lmatio
endif
$(BUILD)/obj/examples/saddle/matlab.o: $(BUILD)/obj/matio.$(if $(MATIO),found,missing)
$(BUILD)/obj/matio.found $(BUILD)/obj/matio.missing: FORCE
	@[ -e $@ ] || { mkdir -p $(@D) && rm -f $(@D)/matio.* && touch $@; }
