"""The settings and counters of the solvers, on petsc4py objects whose type has been set.

    solver = LagQN(snes)
    solver.depth = 5
    print(solver.counts().jacobians)

Each attribute is a setter and a getter of the C interface, and is logically collective when it is assigned.
"""
from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, NamedTuple

from ._calls import C_REAL, Monitored, PetscObject, Solver, choice, flag, integer, pointer, real, share

if TYPE_CHECKING:
    from petsc4py import PETSc

__all__ = ["ARDM", "Counts", "DECIDE", "LagQN", "Momentum", "Nesterov", "TIMED", "Uzawa", "UzawaCounts"]

DECIDE = -1
TIMED = -10


class Counts(NamedTuple):
    """Totals since the type was set."""
    solves: int
    failures: int
    iterations: int
    residuals: int
    linear_iterations: int
    jacobians: int
    predictions: int
    rescues: int


class UzawaCounts(NamedTuple):
    """Totals since the type was set; uzawa.h says what each counts."""
    solves: int
    failures: int
    iterations: int
    setups: int
    q1_solves: int
    q2_solves: int
    inner_iterations: int
    whole_solves: int
    restarts: int
    handovers: int
    replacements: int
    refusals: int
    corrections: int


class Momentum(Solver):
    """What lagqn, ardm and nesterov share."""
    __slots__ = ()
    _prefix = "SNESMomentum"
    memory = integer("Memory")
    assembly_cost = real("AssemblyCost")
    keep_preconditioner = flag("KeepPreconditioner")
    rescue = flag("Rescue")
    persistence = choice("Persistence", "auto brief long")
    confirm = flag("Confirm")
    final_jacobian = flag("FinalJacobian")
    iterations = choice("Iterations", "auto steps newton")
    summary = flag("Summary")

    def __init__(self, snes: PetscObject) -> None:
        super().__init__(snes, "SNES")

    def counts(self) -> Counts:
        return Counts(*self._counts("SNESMomentumGetCount", len(Counts._fields)))

    def forget(self) -> None:
        """The next solve takes no prediction and no Jacobian from earlier ones."""
        self._call("SNESMomentumForget")


class LagQN(Momentum, Monitored):
    __slots__ = ()
    _prefix = "SNESLagQN"
    update = choice("UpdateType", "multisecant lbfgs broyden none")
    refresh = choice("RefreshType", "adaptive periodic")
    lag = integer("Lag")
    depth = integer("Depth")
    persist = flag("Persist")


class ARDM(Momentum, Monitored):
    __slots__ = ()
    _prefix = "SNESARDM"
    extrapolation = choice("Extrapolation", "classic subspace")
    alpha = real("Alpha")
    momentum = choice("Momentum", "residual schedule")
    gamma = real("Gamma")
    restart = flag("Restart")
    depth = integer("Depth")
    sweeps = integer("Sweeps")
    refresh = choice("Refresh", "never restart adaptive")


class Nesterov(Momentum, Monitored):
    __slots__ = ()
    _prefix = "SNESNesterov"
    alpha = real("Alpha")
    gamma = real("Gamma")
    restart = choice("Restart", "none gradient speed function")
    refresh = choice("Refresh", "never restart adaptive")


class Uzawa(Monitored):
    __slots__ = ()
    _prefix = "KSPUzawa"
    type = choice("Type", "conjugate fixed classical momentum gsor sorlike")
    preconditioner = choice("Preconditioner", "auto blocks multigrid factorization")
    omega = real("Omega")
    schur_scale = real("SchurScale")
    tau = real("Tau")
    momentum = real("Momentum")
    check_error = flag("CheckError")
    factor_limit = integer("FactorLimit")
    factor_memory = real("FactorMemory")
    summary = flag("Summary")

    def __init__(self, ksp: PetscObject) -> None:
        super().__init__(ksp, "KSP")

    @property
    def eigenvalues(self) -> tuple[float, float]:
        a, b = C_REAL(), C_REAL()
        self._call("KSPUzawaGetEigenvalues", ctypes.byref(a), ctypes.byref(b))
        return a.value, b.value

    @eigenvalues.setter
    def eigenvalues(self, bounds: tuple[float, float]) -> None:
        a, b = bounds
        self._call("KSPUzawaSetEigenvalues", C_REAL(a), C_REAL(b))

    def set_is(self, primal: PetscObject | None, constraint: PetscObject | None) -> None:
        self._call("KSPUzawaSetIS", pointer(primal), pointer(constraint))

    def get_is(self) -> tuple[PETSc.IS | None, PETSc.IS | None]:
        """The primal and constraint rows in use after the set-up, and those given before it."""
        primal, constraint = ctypes.c_void_p(), ctypes.c_void_p()
        self._call("KSPUzawaGetIS", ctypes.byref(primal), ctypes.byref(constraint))
        return share(primal), share(constraint)

    def counts(self) -> UzawaCounts:
        return UzawaCounts(*self._counts("KSPUzawaGetCount", len(UzawaCounts._fields)))
