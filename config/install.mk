PREFIX ?= /usr/local
# The pkg-config file needs an absolute path, and not every shell expands the ~ in PREFIX=~/x.
INSTALLED_PREFIX = $(abspath $(patsubst ~/%,$(HOME)/%,$(PREFIX)))
DESTINATION = $(DESTDIR)$(INSTALLED_PREFIX)
HEADERS := $(wildcard include/*.h include/*/*.h)
PYTHONDIR ?= $(shell $(PYTHON) config/python-folder '$(INSTALLED_PREFIX)')
INSTALLED_MODULE = $(DESTDIR)$(abspath $(patsubst ~/%,$(HOME)/%,$(PYTHONDIR)))/petscmomentum
DIST := petsc-momentum-$(VERSION)

# COMPARE and PROBE, the comparison tool and its library, come from src/compare/rules.mk, and MODULE_* from
# src/python/rules.mk.
.PHONY: install uninstall dist
install: all ## install the library, headers, pkg-config file, programs and Python module under PREFIX
	@$(if $(word 2,$(PREFIX)),$(error PREFIX must not contain spaces: pkg-config and LD_PRELOAD would split it))
	@install -d '$(DESTINATION)/lib/pkgconfig'
	@install -m 755 $(BUILD)/lib/$(LIBRARY_FILE) $(PROBE) '$(DESTINATION)/lib'
	@ln -sf $(LIBRARY_FILE) '$(DESTINATION)/lib/$(SONAME)'
	@ln -sf $(SONAME) '$(DESTINATION)/lib/$(notdir $(LIBRARY))'
	@for header in $(HEADERS); do install -D -m 644 $$header '$(DESTINATION)'/$$header || exit; done
	@$(if $(COMPARE),install -D -m 755 -t '$(DESTINATION)/bin' $(COMPARE))
	@install -D -m 644 -t '$(INSTALLED_MODULE)' $(MODULE_FILES)
	@ln -sfr $(patsubst %,'$(DESTINATION)/lib/%',$(MODULE_LIBRARIES)) '$(INSTALLED_MODULE)'
	@sed -e '/^#/d' -e 's|@PREFIX@|$(INSTALLED_PREFIX)|' -e 's|@VERSION@|$(VERSION)|' \
	  -e 's|@PETSC_CFLAGS@|$(PETSC_CFLAGS)|' -e 's|@PETSC_LIBS@|$(PETSC_LIBS)|' config/petscmomentum.pc.in | \
	  install -m 644 /dev/stdin '$(DESTINATION)/lib/pkgconfig/petscmomentum.pc'
	@echo 'Installed in $(DESTINATION). Load it with -dll_append $(INSTALLED_PREFIX)/lib/$(notdir $(LIBRARY))'
	@echo 'The Python module petscmomentum is in $(PYTHONDIR)'

uninstall: ## remove what `install` put under PREFIX
	@for file in $(addprefix lib/,$(LIBRARY_FILE) $(SONAME) $(notdir $(LIBRARY) $(PROBE)) pkgconfig/petscmomentum.pc) \
	  $(HEADERS) $(addprefix bin/,$(notdir $(COMPARE))); do rm -fv '$(DESTINATION)'/$$file || exit; done
	@rm -rfv '$(INSTALLED_MODULE)'
	@[ ! -d '$(DESTINATION)/include/petscmomentum' ] || rmdir --ignore-fail-on-non-empty '$(DESTINATION)/include/petscmomentum'

dist: ## pack the sources as build/petsc-momentum-VERSION.tar.gz
	@mkdir -p $(BUILD)
	@tar -czf $(BUILD)/$(DIST).tar.gz --sort=name --owner=0 --group=0 --exclude=__pycache__ --transform='s|^|$(DIST)/|S' \
	  $(wildcard .ci .clang-* .gitignore LICENSE README.md makefile MANIFEST.in pyproject.toml setup.cfg setup.py \
	    benchmarks config docs examples include src tests)
	@echo $(BUILD)/$(DIST).tar.gz
