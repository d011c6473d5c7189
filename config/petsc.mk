# Finds PETSc: the one of PETSC_DIR and PETSC_ARCH, else pkg-config's.
ifeq ($(PETSC_DIR),)
PETSC_ROOT := $(shell pkg-config --variable=prefix petsc 2>/dev/null)
else
# An installed PETSc has no PETSC_ARCH, though a module file may have left one set.
PETSC_ROOT := $(firstword $(wildcard $(PETSC_DIR)/$(PETSC_ARCH)) $(PETSC_DIR))
endif
PETSC_VARIABLES := $(if $(PETSC_ROOT),$(realpath $(PETSC_ROOT)/lib/petsc/conf/petscvariables))

petsc_variable = $(if $(PETSC_VARIABLES),$(shell sed -n 's/^$(1) = *//p' $(PETSC_VARIABLES) | tail -n 1))
PETSC_LIBDIR := $(realpath $(PETSC_ROOT)/lib)
PETSC_CC := $(call petsc_variable,CC)
PETSC_CXX := $(call petsc_variable,CXX)
PETSC_FC := $(call petsc_variable,FC)
PETSC_CFLAGS := $(call petsc_variable,PETSC_CC_INCLUDES)
PETSC_INCLUDES := $(patsubst -I%,-isystem %,$(filter-out -I/usr/include,$(PETSC_CFLAGS)))
PETSC_LIBS := -L$(PETSC_LIBDIR) -Wl,-rpath,$(PETSC_LIBDIR) $(call petsc_variable,PETSC_LIB_BASIC) -lm
PETSC_LAPACK := $(call petsc_variable,BLASLAPACK_LIB)
PETSC_EXTERNAL_LIBS := $(call petsc_variable,PETSC_WITH_EXTERNAL_LIB)
PETSC_TUTORIALS := $(firstword $(wildcard $(PETSC_ROOT)/share/petsc/examples/src $(PETSC_DIR)/src))

define PETSC_NOT_FOUND
PETSc not found$(if $(PETSC_DIR), in PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH), by pkg-config).
  To use your own:      make PETSC_DIR=/path/to/petsc  (and PETSC_ARCH=... if it is built in place)
  To install Debian's:  make deps
PETSc 3.18 or later is needed
endef

# For recipes, so that `help`, `clean`, `dist` and `uninstall` work without PETSc.
require_petsc = $(if $(PETSC_VARIABLES),,$(error $(PETSC_NOT_FOUND)))$(if $(PETSC_CXX),,$(error \
  This PETSc was configured without C++: name the compiler, as in `make PETSC_CXX=mpicxx`))$(if \
  $(filter __%,$(call petsc_variable,PETSC_PRECISION)),$(error \
  Quadruple and half precision are not supported: use a PETSc configured --with-precision=double))
