# `make help` lists the targets and settings.
version_part = $(shell sed -n 's/^.define PETSCMOMENTUM_VERSION_$(1) //p' include/petscmomentum/version.h)
VERSION := $(call version_part,MAJOR).$(call version_part,MINOR).$(call version_part,PATCH)
BUILD ?= build
# conda's compilers export BUILD as the machine's triplet, such as x86_64-conda-linux-gnu.
ifeq ($(origin BUILD),environment)
BUILD := $(or $(filter-out %-conda-linux-gnu $(CONDA_TOOLCHAIN_BUILD),$(BUILD)),build)
endif
CXXFLAGS ?= -O3 -g

MAKEFLAGS += --no-print-directory --no-builtin-rules
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:

ifneq ($(filter deps,$(MAKECMDGOALS)),)

# make looks for PETSc while it reads its rules, so the other goals go to a second make that starts after `deps`.
LATER_GOALS := $(filter-out deps,$(MAKECMDGOALS))
.PHONY: $(MAKECMDGOALS) after-deps
deps: ## install the Debian packages that the goals beside it lack; alone, those of `test`
	@config/install-deps $(or $(LATER_GOALS),test)
after-deps: deps
	@$(MAKE) $(LATER_GOALS)
$(LATER_GOALS): after-deps
	@:

else

include config/petsc.mk config/build.mk config/install.mk config/check.mk config/conda/targets.mk
-include $(wildcard */rules.mk src/*/rules.mk)

.PHONY: clean help
clean: ## remove the build folder
	rm -rf '$(BUILD)'

help: ## print this list
	@echo 'Targets:'
	@sed -n 's/^\([a-z][a-z0-9-]*\):.* ## \(.*\)/\1 \2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
	  while read -r name text; do printf '  %-17s %s\n' "$$name" "$$text"; done
	@printf '%s\n' 'Settings, as in `make PREFIX=$$HOME/.local install`:' \
	  '  PETSC_DIR         the PETSc to use, with PETSC_ARCH if it is built in place (default: from conda or pkg-config)' \
	  '  BUILD             the build folder ($(BUILD))' \
	  '  CXXFLAGS, LDFLAGS compiler and linker flags ($(CXXFLAGS))' \
	  '  PREFIX, DESTDIR   where `install` puts things ($(PREFIX)), and a staging folder' \
	  '  PYTHON            the interpreter for the module, tests and lint ($(PYTHON))' \
	  '  PYTHONDIR         where `install` puts the Python module ($(PYTHONDIR))' \
	  '  TESTS             arguments for pytest, such as tests/test_install.py' \
	  '  ROOTS             where `test-versions` keeps its Debian roots ($(ROOTS))'

endif
