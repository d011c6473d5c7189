.PHONY: plots
plots: $(BUILD)/examples/paper ## plot convergence on the paper's problems in build/convergence.png
	@$(PYTHON) benchmarks/plot_convergence.py $< $(BUILD)/convergence.png

# saddle reads MATLAB's default format if matio is there. Not matio's pkg-config flags: they name a second HDF5.
MATIO := $(shell pkg-config --variable=libdir matio 2>/dev/null)
ifneq ($(MATIO),)
$(BUILD)/obj/examples/saddle/matlab.o $(BUILD)/tidy/examples/saddle/matlab.cpp.ok: private LANGUAGE += \
  -DSADDLE_HAVE_MATIO -idirafter $(shell pkg-config --variable=includedir matio)
$(BUILD)/examples/saddle: private PETSC_EXTERNAL_LIBS += -L$(MATIO) -Wl,-rpath,$(MATIO) -lmatio
endif
$(BUILD)/obj/examples/saddle/matlab.o: $(BUILD)/obj/matio.$(if $(MATIO),found,missing)
$(BUILD)/obj/matio.found $(BUILD)/obj/matio.missing: FORCE
	@[ -e $@ ] || { mkdir -p $(@D) && rm -f $(@D)/matio.* && touch $@; }
