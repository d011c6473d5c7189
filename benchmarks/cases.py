"""What a suite is made of: problems, and the solvers that compete on each."""
from __future__ import annotations

from dataclasses import dataclass, replace

OURS = "ours"
REFERENCE = "reference"  # a peer that a target names, so it always runs to its end
PEER = "peer"
EXTRA = "extra"  # shown, but no rival in any target

TOLERANCE = 1e-8
# For both sides. A step tolerance would let a lagged Jacobian stop far above the residual that the others reach.
LIMITS = "-snes_stol 0 -snes_max_it 200 -snes_max_funcs 10000"
MODELS = "benchmarks/models"
FENICSX = "benchmarks/programs/fenicsx.py"
MUMPS = "-pc_type lu -pc_factor_mat_solver_type mumps"


@dataclass(frozen=True)
class Solver:
    name: str
    options: str
    role: str = PEER
    program: str = ""  # in place of the case's, for a method that needs another statement of the problem
    step_limit: int = 0  # for TSPSEUDO, which has converged if it stops before this many steps


ARDM = Solver("ardm", "-snes_type ardm", OURS)
LAGQN = Solver("lagqn", "-snes_type lagqn", OURS)
NESTEROV = Solver("nesterov", "-snes_type nesterov", EXTRA)
CLASSIC = Solver("ardm classic", "-snes_type ardm -snes_ardm_extrapolation classic", EXTRA)
NEWTON = Solver("newton", "-snes_type newtonls", REFERENCE)


@dataclass(frozen=True)
class Case:
    suite: str
    name: str
    program: str  # a make target below the build folder, or a Python script below the project's
    arguments: str
    solvers: tuple[Solver, ...]
    size: str = "base"
    ranks: int = 1
    family: str = "snes"
    prefix: str = ""
    quick: bool = False
    slow: bool = False  # runs only with --full, or when --case picks it
    timed: bool = True
    residual: str = "relative"  # which must be below TOLERANCE: relative, absolute, or none of them
    state: str = ""  # the PETSc option that writes the final state, if it must agree with the first peer's
    agreement: float = 1e-4  # the relative distance that is allowed between those states
    repartitioned: bool = False  # each parallel run may number the unknowns anew, so states are compared sorted
    repeats: int = 3  # runs of a short solve, unless --repeat is given
    needs: tuple[str, ...] = ("dolfinx",)  # the modules without which a Python script is skipped
    dolfinx: tuple[int, ...] = ()  # the oldest release that runs it

    @property
    def is_script(self) -> bool:
        return self.program.endswith(".py")

    @property
    def key(self) -> str:
        return f"{self.suite} {self.name} {self.size} {self.ranks}"


def on_ranks(case: Case, ranks: int) -> Case:
    """With a parallel direct solver or a block version where the preconditioner has no parallel form."""
    def parallel(options: str) -> str:
        words = options.split()
        for i, (word, value) in enumerate(zip(words, words[1:])):
            if word.endswith("pc_type") and value in ("ilu", "icc"):
                words[i + 1] = f"bjacobi {word[:-len('pc_type')]}sub_pc_type {value}"
            elif word.endswith("pc_type") and value == "lu" and MUMPS not in options:
                words[i + 1] = f"lu {word[:-len('type')]}factor_mat_solver_type mumps"
        return " ".join(words)

    return replace(case, ranks=ranks, quick=False, arguments=parallel(case.arguments),
                   solvers=tuple(replace(solver, options=parallel(solver.options)) for solver in case.solvers))


def grid(*points: int) -> str:
    return " ".join(f"-da_grid_{axis} {count}" for axis, count in zip("xyz", points))


def on_one_and_two_ranks(case: Case) -> tuple[Case, Case]:
    return case, on_ranks(case, 2)
