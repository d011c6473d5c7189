"""Solves two coupled fields in load steps, with and without skip_lifting, in each of dolfinx's layouts."""
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from petscmomentum.fenicsx import skip_lifting

comm = MPI.COMM_WORLD
domain = mesh.create_unit_square(comm, 6, 6)
element = basix.ufl.element("Lagrange", "triangle", 1)
load = fem.Constant(domain, PETSc.ScalarType(0))
liftings = 0


def counted_lifting(*arguments, lift=petsc.apply_lifting, **keywords):
    global liftings
    liftings += 1
    return lift(*arguments, **keywords)


def make_problem(kind, method, iterative):
    if kind == "mixed":
        whole = fem.functionspace(domain, basix.ufl.mixed_element([element, element]))
        unknown, spaces = fem.Function(whole), [whole.sub(0), whole.sub(1)]
        (u, p), (v, q) = ufl.split(unknown), ufl.TestFunctions(whole)
    else:
        spaces = [fem.functionspace(domain, element) for _ in range(2)]
        unknown = u, p = [fem.Function(space) for space in spaces]
        v, q = map(ufl.TestFunction, spaces)
    forms = [((1 + u**2) * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(p, v)) * ufl.dx,
             (ufl.inner(ufl.grad(p), ufl.grad(q)) + ufl.inner(p**3 - u, q)) * ufl.dx]
    sides = [mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0], side)) for side in (0, 1)]
    bcs = [fem.dirichletbc(value, fem.locate_dofs_topological(space, 1, side), space) for value, space, side in (
        (load, spaces[0], sides[0]), (PETSc.ScalarType(0), spaces[0], sides[1]),
        (PETSc.ScalarType(0.3), spaces[1], sides[1]))]
    options = {"snes_type": method, "snes_rtol": 1e-10, "snes_error_if_not_converged": True}
    direct = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    options.update({"ksp_type": "gmres", "pc_type": "none"} if iterative else direct)
    return petsc.NonlinearProblem(sum(forms) if kind == "mixed" else forms, unknown, bcs=bcs, petsc_options=options,
                                  kind=None if kind == "mixed" else kind,
                                  petsc_options_prefix=f"{kind}_{method}_{iterative}_")


def solve(problem):
    """The solution after each step, the iterations, and the liftings."""
    global liftings
    liftings, iterations, solutions = 0, 0, []
    for load.value in (0.7, 1.1, 0):
        problem.solve()
        iterations += problem.solver.getIterationNumber()
        solutions.append(problem.x.array_r.copy())
    return np.array(solutions), iterations, liftings


petsc.apply_lifting = counted_lifting
for kind in ("mixed", "mpi", "nest"):
    for method, iterative in (("newtonls", False), ("lagqn", False), ("newtonls", True)):
        stock, ours = (make_problem(kind, method, iterative) for _ in range(2))
        skip_lifting(ours)
        skip_lifting(ours)
        (expected, *stock_counts), (found, *our_counts) = solve(stock), solve(ours)
        error = comm.allreduce(abs(found - expected).max(), MPI.MAX)
        PETSc.Sys.Print("result", kind, method, int(iterative), error, *stock_counts, *our_counts)

stock.solver.setFunction(lambda snes, x, b: None, stock.b)
try:
    skip_lifting(stock)
except ValueError as error:
    PETSc.Sys.Print(error)
