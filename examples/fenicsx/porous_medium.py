"""The porous medium equation u_t = div(3 u^2 grad u), by backward Euler steps with lagqn.

    mpiexec -n 2 python3 porous_medium.py -n 64 -porous_snes_converged_reason
"""
import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI
from petsc4py import PETSc

import petscmomentum.fenicsx

comm = MPI.COMM_WORLD
n = PETSc.Options().getInt("n", 32)
domain = mesh.create_unit_square(comm, n, n)
V = getattr(fem, "functionspace", fem.FunctionSpace)(domain, ("Lagrange", 1))

u, previous, v = fem.Function(V), fem.Function(V), ufl.TestFunction(V)
u.interpolate(lambda x: 0.1 + np.exp(-30 * ((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2)))
dt = 1e-3
F = (u - previous) * v * ufl.dx + dt * 3 * u**2 * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx

options = {"snes_type": "lagqn", "snes_rtol": 1e-9, "ksp_type": "preonly", "pc_type": "lu",
           "snes_error_if_not_converged": True}
if hasattr(NonlinearProblem, "solve"):  # dolfinx 0.10 and later
    problem = NonlinearProblem(F, u, petsc_options=options, petsc_options_prefix="porous_")
    snes, solve = problem.solver, problem.solve
else:
    solver = petscmomentum.fenicsx.SNESSolver(comm, NonlinearProblem(F, u), options, "porous_")
    snes, solve = solver.snes, lambda: solver.solve(u)

mass = fem.form(u * ufl.dx)
for step in range(1, 11):
    previous.x.array[:] = u.x.array
    solve()
    PETSc.Sys.Print(f"step {step}: {snes.getIterationNumber()} iterations of {snes.getType()}, "
                    f"mass {comm.allreduce(fem.assemble_scalar(mass)):.9f}, "
                    f"peak {comm.allreduce(u.x.array.max(), MPI.MAX):.9f}")
