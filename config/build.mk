# The library, the examples and the test programs. Sources are found, not listed.
LIBRARY := $(BUILD)/lib/libpetscmomentum.so
SONAME := libpetscmomentum.so.$(firstword $(subst ., ,$(VERSION)))
LIBRARY_FILE := libpetscmomentum.so.$(VERSION)

LANGUAGE = -std=c++17 -DOMPI_SKIP_MPICXX -DMPICH_SKIP_MPICXX -Wall -Wextra -fopenmp-simd -Iinclude -Isrc $(PETSC_INCLUDES)
# conda's CPPFLAGS define _FORTIFY_SOURCE, which warns without optimisation.
UNOPTIMISED := -O0 -U_FORTIFY_SOURCE
COMPILE = $(PETSC_CXX) $(LANGUAGE) $(WERROR) -fPIC -fvisibility=hidden -MMD -MP $(CPPFLAGS) \
  $(patsubst -O0,$(UNOPTIMISED),$(CXXFLAGS))
LINK = $(PETSC_CXX) $(LDFLAGS)
LINK_LIBRARY = -L$(BUILD)/lib -Wl,-rpath,$(abspath $(BUILD)/lib) -lpetscmomentum
objects = $(patsubst %.cpp,$(BUILD)/obj/%.o,$(wildcard $(addsuffix /*.cpp,$(1))))
folders = $(patsubst %/,%,$(sort $(dir $(wildcard $(1)/*/*.cpp))))

EXAMPLES := $(addprefix $(BUILD)/,$(filter-out examples/common,$(call folders,examples)))
SUITES := $(addprefix $(BUILD)/,$(filter-out tests/support,$(call folders,tests)))

.PHONY: all examples suites FORCE
.SECONDARY:
.SECONDEXPANSION:

all: $(LIBRARY) ## build the library, build/lib/libpetscmomentum.so (the default)
examples: $(EXAMPLES) ## build the examples in build/examples
suites: $(SUITES)

# Everything compiled depends on this file, which changes only with the choice of PETSc, its contents or the flags.
CONFIGURATION := $(BUILD)/configuration
SETTINGS := $(PETSC_VARIABLES) $(PETSC_CXX) $(CPPFLAGS) $(CXXFLAGS) $(LDFLAGS)
$(CONFIGURATION): FORCE
	@$(require_petsc)mkdir -p $(@D)
	@now=$$(echo '$(subst ',,$(SETTINGS))'; cksum <$(PETSC_VARIABLES)); \
	  [ "$$now" = "$$(cat $@ 2>/dev/null)" ] || { $(note_untested_petsc); echo "$$now" >$@; }

$(BUILD)/obj/%.o: %.cpp $(CONFIGURATION)
	@mkdir -p $(@D)
	@echo "CXX $<"
	@$(COMPILE) $(if $(filter examples/%,$<),-Iexamples) -c $< -o $@

# Most of the compiler's time would go into reading the same system headers for each file.
precompile = mkdir -p $(@D) && printf '\043include <%s>\n' $(1) >$(basename $@) && \
  $(COMPILE) $(2) -x c++-header -c $(basename $@) -o $@

$(BUILD)/obj/library.hpp.gch: $(CONFIGURATION)
	@$(call precompile,petsc/private/snesimpl.h algorithm array functional string vector)

$(BUILD)/obj/src/%.o: src/%.cpp $(CONFIGURATION) | $(BUILD)/obj/library.hpp.gch
	@mkdir -p $(@D)
	@echo "CXX $<"
	@$(COMPILE) -include $(BUILD)/obj/library.hpp -c $< -o $@

$(BUILD)/lib/$(LIBRARY_FILE): $(call objects,src/load src/petsc src/vector src/snes/* src/ksp/* src/ksp/*/*) config/exports.map
	@mkdir -p $(@D)
	@echo "LINK $(LIBRARY)"
	@$(LINK) -shared -Wl,-soname,$(SONAME),--version-script=config/exports.map,-z,nodelete $(filter %.o,$^) -o $@ \
	  $(PETSC_LIBS) $(PETSC_LAPACK) -ldl

$(LIBRARY): $(BUILD)/lib/$(LIBRARY_FILE)
	@ln -sf $(LIBRARY_FILE) $(@D)/$(SONAME)
	@ln -sf $(SONAME) $@

$(BUILD)/examples/%: $$(call objects,examples/$$* examples/common) | $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) $^ -o $@ $(LINK_LIBRARY) $(PETSC_LIBS) $(PETSC_EXTERNAL_LIBS)

# Tests take longer to compile than to run, so they are not optimised.
TEST_FLAGS := $(UNOPTIMISED) -g1 -Itests
PRECOMPILED := $(BUILD)/obj/precompiled.hpp
$(PRECOMPILED).gch: $(CONFIGURATION)
	@$(call precompile,gtest/gtest.h petsc/private/snesimpl.h random,$(TEST_FLAGS))

$(BUILD)/obj/tests/%.o: tests/%.cpp $(PRECOMPILED).gch
	@mkdir -p $(@D)
	@echo "CXX $<"
	@$(COMPILE) $(TEST_FLAGS) -include $(PRECOMPILED) -c $< -o $@

# The library hides its core, so a suite that tests it links its own copy. The public functions stay the library's.
$(BUILD)/obj/core.a: $(filter-out %/driver/settings.o,$(call objects,src/petsc src/vector src/snes/core src/snes/driver)) \
  $(BUILD)/obj/src/ksp/uzawa/totals.o
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/tests/%: $$(call objects,tests/$$* tests/support) $(BUILD)/obj/core.a | $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) $^ -o $@ $(LINK_LIBRARY) $(PETSC_LIBS) $(PETSC_LAPACK) -lgtest -pthread

# PETSc's tutorials as they ship: snes/ex5 is src/snes/tutorials/ex5.c.
$(BUILD)/tutorials/%: $(CONFIGURATION) $$(wildcard $(PETSC_TUTORIALS)/$$(*D)/tutorials/$$(*F).c)
	@$(if $(filter %.c,$^),,$(error This PETSc has no tutorial $*. Debian's has them after `make deps`; conda's has none))mkdir -p $(@D)
	@$(PETSC_CC) -O2 -w $(PETSC_INCLUDES) $(filter %.c,$^) -o $@ $(PETSC_LIBS)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
