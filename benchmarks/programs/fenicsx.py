"""Nonlinear problems on a plain SNES, as FEniCSx scripts state them: fenicsx.py PROBLEM [PETSc options]."""
from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import petsc4py

petsc4py.init(sys.argv)  # before dolfinx does so without the arguments
sys.path[0] = str(Path(__file__).resolve().parents[2])

import ufl  # noqa: E402
from dolfinx import fem  # noqa: E402
from dolfinx.fem import petsc as assembly  # noqa: E402
from petsc4py import PETSc  # noqa: E402

from benchmarks.programs import fenicsx_fields, fenicsx_solids, fenicsx_unseen  # noqa: E402
from benchmarks.programs.fenicsx_tools import Problem  # noqa: E402


class Callbacks:
    """The solver's vector is copied into the form's Function, and boundary values enter by lifting."""

    def __init__(self, problem: Problem) -> None:
        self.u, self.conditions = problem.unknown, problem.conditions
        derivative = ufl.derivative(problem.residual, self.u, ufl.TrialFunction(self.u.function_space))
        self.linear, self.bilinear = (fem.form(form, jit_params={"cffi_extra_compile_args": ["-O2"]})
                                      for form in (problem.residual, derivative))

    def load(self, x: Any) -> None:
        x.copy(self.u.vector)
        self.u.x.scatter_forward()

    def residual(self, _: Any, x: Any, f: Any) -> None:
        self.load(x)
        with f.localForm() as local:
            local.set(0)
        assembly.assemble_vector(f, self.linear)
        assembly.apply_lifting(f, [self.bilinear], [self.conditions], [self.u.vector], -1.0)
        f.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        assembly.set_bc(f, self.conditions, x, -1.0)

    def jacobian(self, _: Any, x: Any, operator: Any, matrix: Any) -> None:
        self.load(x)
        matrix.zeroEntries()
        assembly.assemble_matrix(matrix, self.bilinear, bcs=self.conditions)
        matrix.assemble()
        if operator != matrix:
            operator.assemble()


def solve(problem: Problem) -> None:
    """Stops at the first solve that fails."""
    callbacks = Callbacks(problem)
    matrix = assembly.create_matrix(callbacks.bilinear)
    if problem.near_null_space:
        matrix.setNearNullSpace(problem.near_null_space)
    snes = PETSc.SNES().create(matrix.comm)
    snes.setFunction(callbacks.residual, assembly.create_vector(callbacks.linear))
    snes.setJacobian(callbacks.jacobian, matrix)
    if problem.bounds:
        snes.setType("vinewtonrsls")
    snes.setFromOptions()
    x = problem.unknown.vector.copy()
    for step in range(problem.steps):
        problem.before_step((step + 1) / problem.steps)
        if problem.bounds:
            snes.setVariableBounds(*(bound.vector for bound in problem.bounds))
        snes.solve(None, x)
        if snes.getConvergedReason() < 0:
            break
        callbacks.load(x)


def main() -> None:
    problems = {problem.__name__: problem
                for problem in (*fenicsx_solids.PROBLEMS, *fenicsx_fields.PROBLEMS, *fenicsx_unseen.PROBLEMS)}
    if len(sys.argv) < 2 or sys.argv[1] not in problems:
        sys.exit(f"{__doc__}\nThe problems: {', '.join(problems)}")
    solve(problems[sys.argv[1]]())


if __name__ == "__main__":
    main()
