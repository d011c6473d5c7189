.PHONY: plots
plots: $(BUILD)/examples/paper ## plot convergence on the paper's problems in build/convergence.png
	@$(PYTHON) benchmarks/plot_convergence.py $< $(BUILD)/convergence.png
