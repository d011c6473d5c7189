# Tests and linters.
.PHONY: test test-fenicsx test-programs test-builds test-debug test-complex test-int64 test-sanitizers test-versions \
  lint lint-format lint-tidy lint-python

# Use every core, unless the caller chose a number of jobs.
ALL_CORES = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
PYTEST = BUILD='$(BUILD)' $(PYTHON) -m pytest -q

test-programs: all examples suites
test: ## build and run the tests
	@$(MAKE) $(ALL_CORES) test-programs
	@$(PYTEST) $(TESTS)

# Without dolfinx pytest would skip them all and succeed.
test-fenicsx: ## run only the FEniCSx tests
	@$(PYTHON) -c 'import importlib.util as u, sys; u.find_spec("dolfinx") or sys.exit(sys.executable + " has no dolfinx")'
	@$(MAKE) $(ALL_CORES) all
	@$(PYTEST) tests/test_fenicsx.py $(TESTS)

# Left out on the other builds: the tools and the manual, which do not vary with the build, and the runs of PETSc's
# larger tutorials, which take minutes. `make test PETSC_DIR=...` runs everything. Loading varies only with the version.
without = $(patsubst %,--ignore-glob=tests/test_'%*',$(1))
VERSION_TESTS = $(call without,make compare benchmark docs tutorials lagqn)
SOLVER_TESTS = $(VERSION_TESTS) $(call without,install fenicsx python)
debian_petsc = $(or $(firstword $(wildcard /usr/lib/petscdir/$(1))),$(error Debian's $(2) PETSc is missing: run `make deps $@`))
test_build = $(MAKE) test BUILD='$(BUILD)/$(2)' PETSC_DIR=$(call debian_petsc,$(1),$(2)) PETSC_ARCH= CXXFLAGS=-O1 \
  TESTS="$(or $(TESTS),$(SOLVER_TESTS))"

test-builds: test-debug test-complex test-int64 ## test on Debian's debug, complex and 64-bit PETSc
test-debug:
	+@$(call test_build,petsc3*/*-real-debug,debug)
test-complex:
	+@$(call test_build,petsc3*/*-complex,complex)
test-int64:
	+@$(call test_build,petsc64-3*/*-real,int64)

SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
test-sanitizers: ## run the C++ suites under the address and undefined-behaviour sanitizers
	@$(MAKE) $(ALL_CORES) suites BUILD='$(BUILD)/sanitizers' CXXFLAGS='-O1 -g1 $(SANITIZERS)' LDFLAGS='$(SANITIZERS)'
	@BUILD='$(BUILD)/sanitizers' CXXFLAGS='-O1 -g1 $(SANITIZERS)' LDFLAGS='$(SANITIZERS)' \
	  $(PYTHON) -m pytest -q tests/test_googletest.py $(TESTS)

ROOTS ?= /var/tmp/petsc-momentum-roots
DEBIAN_SUITES ?= trixie sid
test-versions: ## as root: test on the PETSc of Debian trixie (3.22) and sid (3.25), each in a root of its own
	@status=0; for suite in $(DEBIAN_SUITES); do \
	  config/debian-root $$suite '$(ROOTS)'/$$suite make deps test BUILD=/build WERROR=-Werror CXXFLAGS=-O1 \
	    TESTS="$(or $(TESTS),$(VERSION_TESTS))" || status=1; \
	done; exit $$status

sources = $(sort $(shell find $(wildcard include src tests examples benchmarks) -name '$(1)'))
CXX_SOURCES = $(call sources,*.cpp)
CXX_HEADERS = $(call sources,*.hpp) $(call sources,*.h)
PYTHON_SOURCES = $(filter-out tests/%,$(call sources,*.py)) setup.py

lint: ## run clang-format, clang-tidy, flake8 and mypy
	@$(MAKE) $(ALL_CORES) --keep-going lint-format lint-python lint-tidy

lint-format:
	@clang-format --dry-run -Werror $(CXX_SOURCES) $(CXX_HEADERS) $(call sources,*.c)

lint-python:
	@$(PYTHON) -m flake8 $(call sources,*.py) setup.py config/python-folder
	@$(if $(PYTHON_SOURCES),MYPYPATH=src/compare:src/python $(PYTHON) -m mypy --cache-dir='$(BUILD)/mypy' $(PYTHON_SOURCES))

lint-tidy: $$(patsubst %,$(BUILD)/tidy/%.ok,$$(CXX_SOURCES))
MPI_INCLUDES = $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(PETSC_CXX) -show 2>/dev/null)))
$(BUILD)/tidy/%.ok: % .clang-tidy $$(CXX_HEADERS) $(CONFIGURATION)
	@mkdir -p $(@D)
	@echo "TIDY $<"
	@clang-tidy --quiet $< -- $(LANGUAGE) $(MPI_INCLUDES) -Itests -Iexamples -fno-caret-diagnostics
	@touch $@
