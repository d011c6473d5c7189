# Tests and a package on conda-forge's PETSc. Each environment is made once, below the build folder.
.PHONY: test-conda test-conda-petsc test-conda-fenicsx conda-package
CONDA_FOLDER = $(BUILD)/conda
# The default flags, since some warnings appear only when optimising.
conda_make = config/conda/run $(1) '$(CONDA_FOLDER)/$(1)' \
  make $(filter -j%,$(MAKEFLAGS)) BUILD='$(CONDA_FOLDER)/$(1)-build' WERROR=-Werror CXXFLAGS=-O3

# One after the other, since MPICH's ranks spin while they wait.
test-conda: ## test on conda-forge's PETSc 3.26 (Open MPI) and FEniCSx 0.11 (MPICH); needs micromamba, mamba or conda
	@status=0; for name in petsc fenicsx; do $(MAKE) test-conda-$$name || status=1; done; exit $$status
test-conda-petsc:
	@$(call conda_make,petsc) test TESTS="$(TESTS)"
test-conda-fenicsx:
	@$(call conda_make,fenicsx) test-fenicsx

conda-package: ## build and test a conda package in build/conda/channel; ARGS go to rattler-build
	@config/conda/run package '$(CONDA_FOLDER)/package' env PETSCMOMENTUM_VERSION=$(VERSION) rattler-build build \
	  --recipe config/conda/recipe.yaml --channel conda-forge --output-dir '$(CONDA_FOLDER)/channel' $(ARGS)
