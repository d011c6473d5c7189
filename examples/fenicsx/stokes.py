"""Stokes flow through a channel, on Taylor-Hood elements, with uzawa. The elements hold the exact solution.

    mpiexec -n 2 python3 stokes.py -n 64
"""
import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem, NonlinearProblem
from mpi4py import MPI
from petsc4py import PETSc

import petscmomentum  # noqa: F401

comm = MPI.COMM_WORLD
n = PETSc.Options().getInt("n", 16)
domain = mesh.create_unit_square(comm, n, n)
if hasattr(ufl, "VectorElement"):  # dolfinx 0.7 and earlier
    cell = domain.ufl_cell()
    W = fem.FunctionSpace(domain, ufl.VectorElement("Lagrange", cell, 2) * ufl.FiniteElement("Lagrange", cell, 1))
else:
    from basix.ufl import element, mixed_element
    W = fem.functionspace(domain, mixed_element([element("Lagrange", "triangle", 2, shape=(2,)),
                                                 element("Lagrange", "triangle", 1)]))

# A parabolic profile on the inlet and the walls; the outlet at x = 1 is free.
V, _ = W.sub(0).collapse()
profile = fem.Function(V)
profile.interpolate(lambda x: np.stack([4 * x[1] * (1 - x[1]), 0 * x[0]]))
facets = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0] * x[1] * (1 - x[1]), 0))
bcs = [fem.dirichletbc(profile, fem.locate_dofs_topological((W.sub(0), V), 1, facets), W.sub(0))]

(u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
a = (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx
L = ufl.dot(fem.Constant(domain, np.zeros(2)), v) * ufl.dx

# uzawa finds the pressure by the zeros on the diagonal, and chooses a solver for each block.
options = {"ksp_type": "uzawa", "ksp_rtol": 1e-10, "ksp_error_if_not_converged": True}
prefix = {"petsc_options_prefix": "stokes_"} if hasattr(NonlinearProblem, "solve") else {}  # dolfinx 0.10 and later
problem = LinearProblem(a, L, bcs=bcs, petsc_options=options, **prefix)
velocity, pressure = ufl.split(problem.solve())

PETSc.Sys.Print(f"{problem.solver.getIterationNumber()} iterations of {problem.solver.getType()}")
exact_pressure = 8 * (1 - ufl.SpatialCoordinate(domain)[0])
for name, error in (("velocity", velocity - profile), ("pressure", pressure - exact_pressure)):
    square = comm.allreduce(fem.assemble_scalar(fem.form(ufl.inner(error, error) * ufl.dx)))
    PETSc.Sys.Print(f"{name} error {abs(square) ** 0.5:.2e}")
