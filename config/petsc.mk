# Finds PETSc: the one of PETSC_DIR and PETSC_ARCH, else of PKG_CONFIG_PATH, of the active conda environment, or of the
# system. The environment is named because conda's pkg-config searches PREFIX instead wherever that is set.
PKG_CONFIG := $(if $(CONDA_PREFIX),PKG_CONFIG_PATH='$(PKG_CONFIG_PATH):$(CONDA_PREFIX)/lib/pkgconfig') pkg-config
ifeq ($(PETSC_DIR),)
PETSC_ROOT := $(or $(shell $(PKG_CONFIG) --variable=prefix petsc 2>/dev/null),$(CONDA_PREFIX))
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

# Debian installs petsc4py for its own interpreter, which need not be the first on PATH; conda for the environment's.
CONDA_PYTHON := $(if $(filter /usr/lib/%,$(PETSC_ROOT)),,$(addsuffix /bin/python3,$(CONDA_PREFIX) $(PETSC_ROOT)))
PYTHON ?= $(firstword $(wildcard $(CONDA_PYTHON) /usr/bin/python3) python3)

NEWEST_TESTED_MINOR := 26
PETSC_VERSION_HEADER := $(firstword $(wildcard $(addsuffix /include/petscversion.h,$(PETSC_ROOT) $(PETSC_DIR))))
# A development version has the number of the release before it.
note_untested_petsc = awk -v newest=$(NEWEST_TESTED_MINOR) '$$1 ~ /define$$/ { macro[$$2] = $$3 } END { \
  major = macro["PETSC_VERSION_MAJOR"]; minor = macro["PETSC_VERSION_MINOR"]; ahead = macro["PETSC_VERSION_RELEASE"] == 0; \
  if (major > 3 || minor + ahead > newest) printf "Note: PETSc %d.%d%s is newer than 3.%d, the newest tested. %s\n", \
    major, minor, ahead ? " (development)" : "", newest, "Run `make test` before you rely on this build." }' \
  $(PETSC_VERSION_HEADER) </dev/null >&2

define PETSC_NOT_FOUND
PETSc not found$(if $(PETSC_DIR), in PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH), by pkg-config).
  To use your own:      make PETSC_DIR=/path/to/petsc  (and PETSC_ARCH=... if it is built in place)
  To install Debian's:  make deps
  In a conda environment: conda install -c conda-forge petsc cxx-compiler
PETSc 3.18 or later is needed
endef

# For recipes, so that `help`, `clean`, `dist` and `uninstall` work without PETSc.
require_petsc = $(if $(PETSC_VARIABLES),,$(error $(PETSC_NOT_FOUND)))$(if $(PETSC_CXX),,$(error \
  This PETSc was configured without C++: name the compiler, as in `make PETSC_CXX=mpicxx`))$(if \
  $(filter __%,$(call petsc_variable,PETSC_PRECISION)),$(error \
  Quadruple and half precision are not supported: use a PETSc configured --with-precision=double))
