"""Runs an unmodified PETSc application under several solvers and measures each from inside."""
