"""A residual for dolfinx's NonlinearProblem that lifts the boundary values only while the iterate lacks them."""
from __future__ import annotations

import functools
from typing import Any, Sequence

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc


def skip_lifting(problem: Any) -> None:
    """Makes a NonlinearProblem (dolfinx 0.10 or later; plain, blocked or nested) leave out a term that is zero.

    dolfinx adds J (g - x) to each residual, which runs the Jacobian's kernel on every cell at a Dirichlet boundary.
    From now on it does so only while x differs from the boundary values g by more than rounding.
    """
    if not hasattr(problem, "solver"):
        raise TypeError("skip_lifting takes a NonlinearProblem of dolfinx 0.10 or later, which has a SNES")
    vector, (function, arguments, keywords) = problem.solver.getFunction()
    if isinstance(function, _Residual):
        return
    lifted = functools.partial(function, **keywords)  # this unwraps a partial, as dolfinx 0.10 sets
    if lifted.func is not petsc.assemble_residual or arguments:
        raise ValueError("skip_lifting would discard the residual function that replaced dolfinx's; call it first")
    bcs = lifted.keywords["bcs"] if "bcs" in lifted.keywords else lifted.args[3]
    problem.solver.setFunction(_Residual(lifted, problem.u, problem.F, bcs, vector.getAttr("_blocks")), vector)


class _Residual:
    """Holds no reference to the problem, which must be free to destroy its SNES."""

    def __init__(self, lifted: Any, u: Any, form: Any, bcs: Sequence[Any], blocks: Any) -> None:
        self.lifted, self.u, self.form, self.bcs, self.blocks = lifted, u, form, bcs, blocks

    def __call__(self, snes: Any, x: Any, b: Any) -> None:
        if self.blocks is not None:  # a solver's work vectors lack the layout that dolfinx looks for
            x.setAttr("_blocks", self.blocks)
            b.setAttr("_blocks", self.blocks)
        bcs = self.bcs
        if isinstance(self.form, Sequence):
            bcs = fem.bcs_by_block(fem.extract_function_spaces(self.form), bcs)
        if not _boundary_values_hold(x, bcs, scratch=b):
            self.lifted(snes, x, b)
            return
        _update_ghosts(x, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        petsc.assign(x, self.u)
        for part in _parts(b):
            with part.localForm() as local:
                local.set(0)
        petsc.assemble_vector(b, self.form)
        _update_ghosts(b, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        petsc.set_bc(b, bcs, x0=x, alpha=-1.0)
        _update_ghosts(b, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)


def _parts(vector: Any) -> Sequence[Any]:
    return list(vector.getNestSubVecs()) if vector.getType() == PETSc.Vec.Type.NEST else [vector]


def _update_ghosts(vector: Any, insert: Any, scatter: Any) -> None:
    for part in _parts(vector):
        part.ghostUpdate(insert, scatter)


def _boundary_values_hold(x: Any, bcs: Sequence[Any], scratch: Any) -> bool:
    """Entry by entry, so that fields of different units do not hide each other."""
    x.copy(scratch)
    petsc.set_bc(scratch, bcs)
    rounding = 4 * np.finfo(PETSc.RealType).eps
    here = all(np.all(abs(has.array_r - wanted.array_r) <= rounding * abs(wanted.array_r))
               for has, wanted in zip(_parts(x), _parts(scratch)))
    return bool(x.comm.tompi4py().allreduce(here, MPI.LAND))
