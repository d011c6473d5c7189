"""The benchmark behind `make benchmark`: this project against stock PETSc, and the targets it is held to."""
