# The Python module, which works where it is with PYTHONPATH=build/python.
MODULE := $(BUILD)/python/petscmomentum
MODULE_FILES := $(patsubst src/python/petscmomentum/%,$(MODULE)/%,$(wildcard src/python/petscmomentum/*.py)) \
  $(MODULE)/build.txt
MODULE_LIBRARIES := libpetscmomentum.so libpetscmomentumprobe.so

.PHONY: python-module
all: python-module
python-module: $(MODULE_FILES) $(addprefix $(MODULE)/,$(MODULE_LIBRARIES))

$(MODULE)/%.py: src/python/petscmomentum/%.py
	@install -D -m 644 $< $@

$(MODULE)/%.so: | $(BUILD)/lib/%.so
	@mkdir -p $(@D)
	@ln -sf ../../lib/$(@F) $@

# What the module compares with petsc4py's PETSc before it loads the library.
PETSC_FACTS := VERSION_MAJOR|VERSION_MINOR|USE_COMPLEX|USE_64BIT_INDICES|USE_REAL_[A-Z0-9_]+
$(MODULE)/build.txt: $(CONFIGURATION) include/petscmomentum/version.h
	@mkdir -p $(@D)
	@echo 'VERSION $(VERSION)' >$@
	@$(PETSC_CC) $(PETSC_INCLUDES) -include petscconf.h -include petscversion.h -E -dM -x c /dev/null | \
	  sed -nE 's/^#define (PETSC_($(PETSC_FACTS)) )/\1/p' >>$@
