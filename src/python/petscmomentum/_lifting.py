"""A residual for dolfinx's NonlinearProblem that lifts the boundary values only while the iterate lacks them."""
from __future__ import annotations

import functools
from typing import Any, Sequence

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

# An iterative solver meets new boundary values only gradually. Once this share of the gap is left, moving the iterate
# onto them differs from the lifting by the square of it.
CLOSED_GAP = 1e-3


def skip_lifting(problem: Any) -> None:
    """Makes a NonlinearProblem (dolfinx 0.10 or later; plain, blocked or nested) lift only while it matters.

    dolfinx adds J (g - x) to each residual, which runs the Jacobian's kernel on every cell at a Dirichlet boundary.
    From now on, once x has reached the boundary values g, the form is evaluated with g in place instead.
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
        self.gap = _Gap()

    def __call__(self, snes: Any, x: Any, b: Any) -> None:
        if self.blocks is not None:  # a solver's work vectors lack the layout that dolfinx looks for
            x.setAttr("_blocks", self.blocks)
            b.setAttr("_blocks", self.blocks)
        bcs = self.bcs
        if isinstance(self.form, Sequence):
            bcs = fem.bcs_by_block(fem.extract_function_spaces(self.form), bcs)
        x.copy(b)
        petsc.set_bc(b, bcs)
        within_solve = snes.getFunctionEvaluations() > 0 and snes.getConvergedReason() == 0
        if not self.gap.is_closed(x, b, within_solve):
            self.lifted(snes, x, b)
            return
        _update_ghosts(b, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        petsc.assign(b, self.u)
        for part in _parts(b):
            with part.localForm() as local:
                local.set(0)
        petsc.assemble_vector(b, self.form)
        _update_ghosts(b, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        petsc.set_bc(b, bcs, x0=x, alpha=-1.0)
        _update_ghosts(b, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)


class _Gap:
    """Between the iterate and the boundary values, in the entries that lacked theirs when the solve began.

    The others need no lifting, even if a multigrid cycle disturbs them.
    """

    def __init__(self) -> None:
        self.lacking: Any = None
        self.initial = 0.0
        self.left_over = 0.0  # in any entry, when it was last closed

    def is_closed(self, x: Any, wanted: Any, within_solve: bool) -> bool:
        has, wants = (np.concatenate([part.array_r for part in _parts(vector)]) for vector in (x, wanted))
        gaps = abs(has - wants)
        begins = not within_solve or self.lacking is None
        if begins:
            self.lacking = gaps > self.left_over + 4 * np.finfo(PETSc.RealType).eps * abs(wants)
        largest = np.array([gaps[self.lacking].max(initial=0), gaps.max(initial=0)], dtype=float)
        largest[np.isnan(largest)] = np.inf  # MPI's maximum of a NaN may differ between ranks
        x.comm.tompi4py().Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        if begins:
            self.initial = largest[0]
        closed = bool(largest[0] <= CLOSED_GAP * self.initial and np.isfinite(largest[1]))
        if closed:
            self.left_over = largest[1]
        return closed


def _parts(vector: Any) -> Sequence[Any]:
    return list(vector.getNestSubVecs()) if vector.getType() == PETSc.Vec.Type.NEST else [vector]


def _update_ghosts(vector: Any, insert: Any, scatter: Any) -> None:
    for part in _parts(vector):
        part.ghostUpdate(insert, scatter)
