"""Problems with a dear Jacobian, against Newton and against stock PETSc's ways to lag."""
from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Iterator, Sequence

from ..cases import ARDM, LAGQN, LIMITS, NEWTON, Case, Solver, grid, on_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Target, failing, lagqn_near_ardm, largest, lost, none_of, side, speed, vectors

LAGQN_DEPTH = 10
ICE_MULTIGRID = ("-thi_mat_type sbaij -pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 "
                 "-mg_levels_pc_type icc")
LAGQN_PROBLEMS = {
    "ice": f"snes/ex48 -M 8 -P 6 -da_refine 2 -thi_hom C -thi_L 10e3 -thi_friction_m 0.2 {ICE_MULTIGRID}",
    "iceZ": f"snes/ex48 -M 5 -P 4 -da_refine 2 -thi_hom Z -thi_L 40e3 -thi_friction_m 0.3 {ICE_MULTIGRID}",
    "el": "snes/ex16 -da_refine 2 -rad 10 -young 10 -ploading 0 -loading -1 -pc_type mg -mg_levels_ksp_max_it 2",
    "snap": f"snes/ex16 {grid(61, 3, 3)} -young 100 -poisson 0.2 -loading -1 -ploading 0 -pc_type lu",
    "p5": f"snes/ex15 {grid(80, 80)} -p 5 -lambda 0 -pc_type hypre",
    "p13": f"snes/ex15 {grid(100, 100)} -p 1.3 -lambda 1 -pc_type lu",
    "bratu": "snes/ex5 -da_refine 6 -mms 0 -par 6.8 -pc_type mg",
    "bratuILU": "snes/ex5 -da_refine 5 -mms 0 -par 6.8",
    "cav": "snes/ex19 -da_refine 4 -lidvelocity 100 -grashof 1e4 -pc_type lu",
    "cavMG": "snes/ex19 -da_refine 5 -lidvelocity 100 -grashof 1e3 -pc_type mg",
    "cavhard": "snes/ex19 -da_refine 3 -lidvelocity 100 -grashof 5e4 -pc_type lu",
    "rad": "snes/ex18 -da_refine 5 -pc_type mg -pc_mg_galerkin pmat -ksp_type fgmres",
    "tscav": "ts/ex26 -da_refine 3 -lidvelocity 100 -grashof 1e3 -ts_type beuler -ts_dt 2e-3 -ts_max_steps 30 "
             "-pc_type lu",
    "tsrad": "ts/ex10 -da_grid_x 1000 -rd_initial 1 -rd_discretization fd -rd_jacobian analytic -rd_endpoint "
             "-ts_max_time 3 -ts_dt 1e-1",
}
P_LAPLACIANS = {
    **{f"p{p:g}/{pc}": f"snes/ex15 -da_refine {5 if p < 5 else 4} -p {p:g} -lambda 0 -pc_type {pc}"
       for p, pc in ((1.3, "hypre"), (1.6, "gamg"), (3, "mg"), (6, "mg"), (10, "hypre"))},
    **{f"p{p:g}/coloured": f"snes/ex15 -da_refine 4 -p {p:g} -lambda 0 -snes_fd_color -pc_type {pc}"
       for p, pc in ((1.3, "hypre"), (4, "gamg"), (10, "hypre"))},
}


def newton_case(suite: str, name: str, command: str, solvers: tuple[Solver, ...]) -> Case:
    program, arguments = command.split(maxsplit=1)
    steady = program.startswith("snes")
    return Case(suite, name, f"tutorials/{program}", f"{arguments} {LIMITS}", solvers,
                residual="relative" if steady else "none")


SHORTLIST = Shortlist("lagqn")


def lagqn_cases() -> Iterator[Case]:
    for name, command in {**LAGQN_PROBLEMS, **P_LAPLACIANS}.items():
        solvers = (LAGQN, ARDM, NEWTON, *SHORTLIST.peers(name))
        case = replace(newton_case("lagqn", name, command, solvers), repeats=2)
        yield replace(case, quick=name in ("iceZ", "bratuILU", "cav", "tscav"))
        yield on_ranks(case, 2)


def sweep_cases() -> Iterator[Case]:
    sweeps: list[tuple[str, str, dict[str, tuple[float, ...]]]] = [
        ("ex5", "-da_refine 3 -mms 0", {"par": (1, 6, 6.8)}),
        ("ex15", "-da_refine 3", {"p": (1.2, 1.5, 4, 8), "lambda": (0, 1)}),
        ("ex16", f"{grid(21, 3, 3)} -ploading 0", {"young": (10, 100), "loading": (-0.3, -1, -3)}),
        ("ex18", "-da_refine 2", {"tleft": (1, 10), "tright": (0.1, 0.01)}),
        ("ex19", "-da_refine 2", {"lidvelocity": (10, 100, 400), "grashof": (1e2, 1e4, 1e5)}),
    ]
    for tutorial, fixed, varied in sweeps:
        for values in product(*varied.values()):
            settings = [f"{name}={value:g}" for name, value in zip(varied, values)]
            options = " ".join("-" + setting.replace("=", " ") for setting in settings)
            yield replace(newton_case("sweep", f"{tutorial}/{','.join(settings)}",
                                      f"snes/{tutorial} {fixed} {options} -pc_type lu", (LAGQN, NEWTON)), timed=False)


def single_solves(contests: Sequence[Contest]) -> list[Contest]:
    return [contest for contest in contests if contest.case.program.startswith("tutorials/snes")]


def lagqn_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    lagqn, single = side(contests, "lagqn"), single_solves(contests)
    yield from none_of("lagqn: cases that fail", failing(lagqn), lagqn)
    yield from speed("single solves: lagqn / best stock setting", side(single, "lagqn"), None, 0.75)
    yield from speed("single solves: ardm / best stock setting", side(single, "ardm"), None, None, 1.4)
    yield from lagqn_near_ardm("single solves", single)
    # On several ranks a matrix that SNESSetUp() creates brings vectors of its own.
    yield from largest("lagqn, work vectors in a single solve: 2 depth + 8",
                       [c for c in side(single, "lagqn") if c.case.ranks == 1], vectors, 2 * LAGQN_DEPTH + 8)


def sweep_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("lagqn, parameter sweep: problems that only Newton solves", lost(contests), contests)


SUITES = [
    Suite("lagqn", lagqn_cases, lagqn_targets, ratio_table({BEST_STOCK: None, "Newton": "newton"}),
          "Lagged Jacobians", SHORTLIST, headline=lambda contests: headline("Single solves", single_solves(contests))),
    Suite("sweep", sweep_cases, sweep_targets),
]
