BUILD ?= build
CXXFLAGS ?= -O3 -g
PYTHON ?= /usr/bin/python3

include config/petsc.mk

LIBRARY := $(BUILD)/lib/libpetscmomentum.so
COMPILE = $(PETSC_CXX) -std=c++17 -DOMPI_SKIP_MPICXX -DMPICH_SKIP_MPICXX -Wall -Wextra $(WERROR) -fPIC -fopenmp-simd \
          -fvisibility=hidden -Iinclude -Isrc $(PETSC_INCLUDES) -MMD -MP $(CXXFLAGS)
LINK_LIBRARY = -L$(BUILD)/lib -Wl,-rpath,$(abspath $(BUILD)/lib) -lpetscmomentum
objects = $(patsubst %.cpp,$(BUILD)/obj/%.o,$(wildcard $(addsuffix /*.cpp,$(1))))
folders = $(patsubst %/,%,$(sort $(dir $(wildcard $(1)/*/*.cpp))))

EXAMPLES := $(addprefix $(BUILD)/,$(filter-out examples/common,$(call folders,examples)))
SUITES := $(addprefix $(BUILD)/,$(filter-out tests/support,$(call folders,tests)))

.PHONY: all examples test
.SECONDARY:
.SECONDEXPANSION:

all: $(LIBRARY)
examples: $(EXAMPLES)

test: all examples $(SUITES)
	BUILD=$(BUILD) $(PYTHON) -m pytest -q

$(BUILD)/obj/tests/%.o: CXXFLAGS += -O0 -Itests
$(BUILD)/obj/examples/%.o: CXXFLAGS += -Iexamples
$(BUILD)/obj/%.o: %.cpp
	@mkdir -p $(@D)
	@echo "CXX $<"
	@$(COMPILE) -c $< -o $@

$(LIBRARY): $(call objects,src src/core src/snes/* src/ksp/*)
	@mkdir -p $(@D)
	@$(PETSC_CXX) -shared $^ -o $@ $(PETSC_LIBS) -llapack

$(BUILD)/examples/%: $$(call objects,examples/$$* examples/common) | $(LIBRARY)
	@mkdir -p $(@D)
	@$(PETSC_CXX) $^ -o $@ $(LINK_LIBRARY) $(PETSC_LIBS) $(PETSC_EXTERNAL_LIBS)

# The library hides its core, so a suite that tests it links its own copy.
$(BUILD)/obj/core.a: $(call objects,src/core)
	@$(AR) rcs $@ $^

$(BUILD)/tests/%: $$(call objects,tests/$$* tests/support) $(BUILD)/obj/core.a | $(LIBRARY)
	@mkdir -p $(@D)
	@$(PETSC_CXX) $^ -o $@ $(LINK_LIBRARY) $(PETSC_LIBS) -llapack -lgtest -pthread

# PETSc's tutorials as they ship: snes/ex5 is src/snes/tutorials/ex5.c.
$(BUILD)/tutorials/%: $(PETSC_TUTORIALS)/$$(*D)/tutorials/$$(*F).c
	@mkdir -p $(@D)
	@$(PETSC_CC) -O2 -w $(PETSC_INCLUDES) $< -o $@ $(PETSC_LIBS)

-include $(wildcard */rules.mk src/*/rules.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
