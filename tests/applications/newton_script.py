"""A FEniCSx script in the manner of NewtonSolver, with Dirichlet values that the first guess lacks."""
import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

from petscmomentum.fenicsx import SNESSolver  # noqa: E402

comm = MPI.COMM_WORLD
domain = mesh.create_unit_square(comm, 8, 8)
V = getattr(fem, "functionspace", fem.FunctionSpace)(domain, ("Lagrange", 1))
u, exact, v = fem.Function(V), fem.Function(V), ufl.TestFunction(V)
exact.interpolate(lambda x: x[0] + x[1] / 2)
facets = mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True))
bcs = [fem.dirichletbc(exact, fem.locate_dofs_topological(V, 1, facets))]
F = ((1 + u**2) * ufl.dot(ufl.grad(u), ufl.grad(v)) + 2.5 * exact * v) * ufl.dx
problem = getattr(petsc, "NewtonSolverNonlinearProblem", petsc.NonlinearProblem)(F, u, bcs)

for options in ({"snes_type": "lagqn"}, {"snes_type": "ardm"}, {"snes_type": "nesterov"}, {"snes_mf_operator": None},
                {"ksp_type": "gmres", "pc_type": "bjacobi", "sub_pc_type": "sor"}):
    solver = SNESSolver(comm, problem, options)
    solver.rtol = 1e-10
    u.x.array[:] = 0
    iterations, converged = solver.solve(u)
    error = comm.allreduce(abs(u.x.array - exact.x.array).max(), MPI.MAX)
    PETSc.Sys.Print("result", solver.snes.getType(), converged, error)
PETSc.Sys.Print("options left behind:", len(PETSc.Options("nls_solve_").getAll()))
solver.krylov_solver.view()

solver.max_it = 1
u.x.array[:] = 0
try:
    solver.solve(u)
except RuntimeError as error:
    PETSc.Sys.Print(error)
