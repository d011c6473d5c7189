"""What the large programs share. A number that depends on the mesh is a Constant, so that forms compile once."""
from __future__ import annotations

import sys
from typing import Any, Callable, Sequence

import numpy as np
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI
from petsc4py import PETSc


def box(sides: Sequence[float], cells_per_length: int, shape: str = "tetrahedron") -> Any:
    cells = [max(1, round(side * cells_per_length)) for side in sides]
    return mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.array(sides, dtype=float)], cells, mesh.CellType[shape])


def vectors(domain: Any, degree: int = 1) -> Any:
    return fem.functionspace(domain, ("Lagrange", degree, (3,)))


def scalars(domain: Any) -> Any:
    return fem.functionspace(domain, ("Lagrange", 1))


def measured_problem(residual: Any, unknown: Any, conditions: Sequence[Any] = (), **keywords: Any) -> Any:
    """Its solver takes the options that have no prefix, and is the one that the benchmark times."""
    problem = NonlinearProblem(residual, unknown, bcs=list(conditions), petsc_options_prefix="measured_", **keywords)
    problem.solver.setOptionsPrefix(None)
    problem.solver.setFromOptions()
    if PETSc.Options().getBool("skip_lifting", False):
        from petscmomentum.fenicsx import skip_lifting
        skip_lifting(problem)
    return problem


def solve(problem: Any) -> None:
    problem.solve()
    if problem.solver.getConvergedReason() < 0:
        sys.exit("a solve failed")


def updater(history: Any, value: Any) -> Callable[[], None]:
    """Stores an expression in a history variable, on which the expression may depend."""
    expression = fem.Expression(value, history.function_space.element.interpolation_points)
    new = history.copy()

    def update() -> None:
        new.interpolate(expression)
        history.x.array[:] = new.x.array
    return update


def rigid_motions(space: Any) -> Any:
    points = space.tabulate_dof_coordinates()
    motions = [fem.Function(space) for _ in range(6)]
    for axis, translation, rotation in zip(np.eye(3), motions[:3], motions[3:]):
        translation.x.array[:] = np.tile(axis, len(points))
        rotation.x.array[:] = np.cross(axis, points).ravel()
    la.orthonormalize([motion.x for motion in motions])
    return PETSc.NullSpace().create(vectors=[motion.x.petsc_vec.copy() for motion in motions], comm=MPI.COMM_WORLD)
