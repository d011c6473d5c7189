COMPARE := $(BUILD)/bin/petscmomentum-compare
PROBE := $(BUILD)/lib/libpetscmomentumprobe.so
COMPARE_PYTHON = $(if $(filter /%,$(PYTHON)),,/usr/bin/env )$(PYTHON)

all: $(COMPARE) $(PROBE)

# nodelete: PETSc calls the probe's hooks after it has closed its libraries.
$(PROBE): $(call objects,src/compare)
	@mkdir -p $(@D)
	@$(LINK) -shared -Wl,-z,nodelete $^ -o $@ $(PETSC_LIBS) -ldl

$(COMPARE): $(wildcard src/compare/*.py src/compare/*/*.py) $(CONFIGURATION) | $(PROBE) $(LIBRARY)
	@mkdir -p $(@D)
	@$(PYTHON) -c 'import zipapp; zipapp.create_archive("src/compare", "$@", "$(COMPARE_PYTHON)", filter=lambda path: path.suffix == ".py")'

$(BUILD)/compare/application: tests/compare/application.c $(CONFIGURATION)
	@mkdir -p $(@D)
	@$(PETSC_CC) $(PETSC_INCLUDES) $< -o $@ $(PETSC_LIBS)
