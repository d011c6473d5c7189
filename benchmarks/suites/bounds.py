"""Complementarity problems, against PETSc's two Newton methods for them and the best settings of vinewtonrsls."""
from __future__ import annotations

from typing import Iterator, Sequence

from ..cases import ARDM, FENICSX, LAGQN, LIMITS, MODELS, MUMPS, REFERENCE, Case, Solver, grid, on_one_and_two_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Target, failing, none_of, side, speed

SOLVERS = (Solver("rsls", "-snes_type vinewtonrsls", REFERENCE), LAGQN, ARDM,
           Solver("ssls", "-snes_type vinewtonssls"))
SHORTLIST = Shortlist("bounds", "vinewtonrsls")
PROBLEMS = {
    "ex9/ilu": "tutorials/snes/ex9 -da_refine 5 -pc_type ilu",
    "ex9/mg": "tutorials/snes/ex9 -da_refine 5 -pc_type mg",
    "ex58/ilu": "tutorials/snes/ex58 -da_refine 5 -pc_type ilu",
    "ex58/mg": "tutorials/snes/ex58 -da_refine 5 -pc_type mg -pc_mg_galerkin pmat",
    "obstacle/lu": f"{FENICSX} obstacle {MUMPS}",
    "damage/hypre": f"{MODELS} -model damage {grid(81, 81)} -load_steps 25 -pc_type hypre",
    "fracture/lu": f"{FENICSX} fracture -n 48 {MUMPS}",
}


def bounded_cases() -> Iterator[Case]:
    """The probe cannot recompute a reduced residual, so the solutions are compared."""
    for name, command in PROBLEMS.items():
        program, arguments = command.split(maxsplit=1)
        yield from on_one_and_two_ranks(
            Case("bounds", name, program, f"{arguments} -snes_rtol 1e-8 {LIMITS}", (*SOLVERS, *SHORTLIST.peers(name)),
                 residual="none", state="-snes_view_solution", repeats=1 if program == FENICSX else 2,
                 repartitioned=program == FENICSX))


def bounded_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    for name in ("lagqn", "ardm"):
        ours = side(contests, name)
        yield from none_of(f"bounds: {name} fails, or ends away from Newton", failing(ours), ours)
        yield from speed(f"bounds: {name} / best stock setting", ours, None, 0.8)


SUITES = [Suite("bounds", bounded_cases, bounded_targets, ratio_table({BEST_STOCK: None}), "Bounds", SHORTLIST,
                headline=lambda contests: headline("Bounds", contests))]
