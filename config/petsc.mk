# Finds PETSc: the one of PETSC_DIR and PETSC_ARCH, else pkg-config's.
PETSC_PC := $(if $(PETSC_DIR),$(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/petsc.pc,petsc)
petsc_variable = $(shell pkg-config --variable=$(1) $(PETSC_PC) 2>/dev/null)

PETSC_PREFIX := $(call petsc_variable,prefix)
PETSC_VARIABLES := $(PETSC_PREFIX)/lib/petsc/conf/petscvariables
PETSC_CC := $(call petsc_variable,ccompiler)
PETSC_CXX := $(call petsc_variable,cxxcompiler)
PETSC_INCLUDES := $(patsubst -I%,-isystem %,$(shell sed -n 's/^PETSC_CC_INCLUDES = //p' $(PETSC_VARIABLES)))
PETSC_LIBS := -Wl,-rpath,$(call petsc_variable,libdir) $(shell pkg-config --libs $(PETSC_PC) 2>/dev/null) -lm
PETSC_EXTERNAL_LIBS := $(shell sed -n 's/^PETSC_WITH_EXTERNAL_LIB = //p' $(PETSC_VARIABLES))
PETSC_TUTORIALS := $(firstword $(wildcard $(PETSC_PREFIX)/share/petsc/examples/src $(PETSC_DIR)/src))
