"""For dolfinx: cheaper residuals for a NonlinearProblem, and a SNES in the place of the older NewtonSolver."""
from __future__ import annotations

import contextlib
from typing import Any, Iterator, Mapping

from dolfinx.fem.petsc import create_matrix
from petsc4py import PETSc

from ._lifting import skip_lifting

__all__ = ["SNESSolver", "skip_lifting"]


class SNESSolver:
    """Takes the same problem as NewtonSolver, and has its rtol, atol, max_it, krylov_solver and solve().

    petsc_options are written without the prefix; the same option on the command line wins. `snes` is the SNES.
    """

    def __init__(self, comm: Any, problem: Any, petsc_options: Mapping[str, object] | None = None,
                 petsc_options_prefix: str = "nls_solve_") -> None:
        self.problem = problem
        self.error_on_nonconvergence = True
        self.A = create_matrix(problem.a)
        self.snes = PETSc.SNES().create(comm)
        self.snes.setOptionsPrefix(petsc_options_prefix)
        self.snes.setTolerances(rtol=1e-9, atol=1e-10)
        self.snes.setJacobian(_jacobian, self.A)
        self._x: Any = None
        self.krylov_solver = self.snes.getKSP()

        self._options = dict(petsc_options or {})
        if "pc_type" not in self._options and "pc_type" not in PETSc.Options(petsc_options_prefix):
            self._options = {"ksp_type": "preonly", "pc_type": "lu", **self._options}
        with self._options_in_place():
            self.snes.setFromOptions()

    @contextlib.contextmanager
    def _options_in_place(self) -> Iterator[None]:
        """Inner solvers read theirs during a solve, but another solver with this prefix must not find them."""
        database = PETSc.Options(self.snes.getOptionsPrefix())
        own = [name for name in self._options if name not in database]
        for name in own:
            database[name] = self._options[name]
        try:
            yield
        finally:
            for name in own:
                del database[name]

    @property
    def rtol(self) -> float:
        return float(self.snes.getTolerances()[0])

    @rtol.setter
    def rtol(self, value: float) -> None:
        self.snes.setTolerances(rtol=value)

    @property
    def atol(self) -> float:
        return float(self.snes.getTolerances()[1])

    @atol.setter
    def atol(self, value: float) -> None:
        self.snes.setTolerances(atol=value)

    @property
    def max_it(self) -> int:
        return int(self.snes.getTolerances()[3])

    @max_it.setter
    def max_it(self, value: int) -> None:
        self.snes.setTolerances(max_it=value)

    def solve(self, u: Any) -> tuple[int, bool]:
        """Solves for the problem's Function u, from its present values. Returns the iterations, and success."""
        values = u.x.petsc_vec if hasattr(u.x, "petsc_vec") else u.vector
        if self._x is None:
            self._x, self._b, self._f = values.duplicate(), values.duplicate(), values.duplicate()
        # A line search evaluates at vectors of its own, so the iterate must be apart from the Function.
        values.copy(self._x)
        self.snes.setFunction(_residual, self._f, args=(self.problem, values, self._b))
        self.snes.setJacobian(_jacobian, args=(self.problem, values))
        with self._options_in_place():
            self.snes.solve(None, self._x)
        _move_to(self._x, self.problem, values)
        reason = self.snes.getConvergedReason()
        if reason <= 0 and self.error_on_nonconvergence:
            raise RuntimeError(f"{self.snes.getType()} did not converge: SNESConvergedReason {reason}")
        return self.snes.getIterationNumber(), reason > 0


def _move_to(x: Any, problem: Any, values: Any) -> None:
    x.copy(values)
    problem.form(values)  # updates the ghosts


def _residual(snes: Any, x: Any, f: Any, problem: Any, values: Any, ghosted: Any) -> None:
    _move_to(x, problem, values)
    problem.F(values, ghosted)  # under -snes_mf_operator f has no ghosts
    ghosted.copy(f)


def _jacobian(snes: Any, x: Any, operator: Any, matrix: Any, problem: Any, values: Any) -> None:
    _move_to(x, problem, values)
    problem.J(values, matrix)
    if operator != matrix:
        operator.assemble()
