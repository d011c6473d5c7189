"""uzawa on PETSc's saddle point tutorials, and under mesh refinement."""
from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Iterator, Sequence

from ..cases import OURS, REFERENCE, Case, Solver, on_ranks
from ..store import Contest
from ..suite import Suite
from ..tables import ratio_table
from ..targets import Target, failing, none_of, speed

TAYLOR_HOOD = ("-dm_plex_simplex 0 -dm_plex_box_faces 32,32 -vel_petscspace_degree 2 -pres_petscspace_degree 1 "
               "-snes_type ksponly")
SOLCX = "-c_str 0 -solcx_eta0 1 -solcx_eta1 1e3 -solcx_xc 0.5 -solcx_nz 2"


@dataclass(frozen=True)
class Saddle:
    name: str
    command: str
    velocity: str
    pressure: str
    pressure_pc: str
    selfp: bool = False
    factorisation: str = "upper"
    prefix: str = ""
    schur_sign: int = 0  # makes the block-diagonal preconditioner definite; 0 where the system is not symmetric


SADDLES = [
    Saddle("ex62", f"snes/ex62 -sol quadratic {TAYLOR_HOOD}", "velocity", "pressure", "ilu", schur_sign=1),
    Saddle("ex69", f"snes/ex69 -dm_plex_separate_marker {TAYLOR_HOOD}", "velocity", "pressure", "ilu",
           factorisation="lower", schur_sign=1),
    Saddle("ex70", "snes/ex70 -nx 32 -ny 48", "0", "1", "jacobi", selfp=True),
    Saddle("ex42", "ksp/ksp/ex42 -mx 12 -model 1", "u", "p", "ilu", prefix="stokes_", schur_sign=-1),
    Saddle("ex43", f"ksp/ksp/ex43 -mx 64 -my 64 {SOLCX}", "u", "p", "jacobi", prefix="stokes_", schur_sign=-1),
    Saddle("stag2", "dm/impls/stag/ex2 -stag_grid_x 64 -stag_grid_y 64", "0", "1", "jacobi", selfp=True),
    Saddle("stag3", "dm/impls/stag/ex3 -stag_grid_x 16 -stag_grid_y 16 -stag_grid_z 16", "0", "1", "jacobi",
           selfp=True),
    Saddle("stag4", "dm/impls/stag/ex4 -dim 2 -coefficients layers -nondimensional -eta1 1e-2 -eta2 1 -s 64 "
           "-dump_solution 0", "face", "element", "jacobi", selfp=True),
]


def saddle_case(problem: Saddle) -> Case:
    def solver(name: str, role: str, *options: str) -> Solver:
        return Solver(name, " ".join(f"-{problem.prefix}{option}" for option in options), role)

    blocks = ["pc_type fieldsplit", "pc_fieldsplit_type schur", "pc_fieldsplit_off_diag_use_amat",
              f"fieldsplit_{problem.velocity}_ksp_type preonly", f"fieldsplit_{problem.velocity}_pc_type hypre",
              f"fieldsplit_{problem.pressure}_ksp_type preonly",
              f"fieldsplit_{problem.pressure}_pc_type {problem.pressure_pc}",
              *["pc_fieldsplit_schur_precondition selfp"] * problem.selfp]
    solvers = [solver("uzawa", OURS, "ksp_type uzawa"),
               solver("tuned", REFERENCE, "ksp_type fgmres", f"pc_fieldsplit_schur_fact_type {problem.factorisation}",
                      *blocks)]
    if problem.schur_sign:
        solvers.append(solver("minres", REFERENCE, "ksp_type minres", "pc_fieldsplit_schur_fact_type diag",
                              f"pc_fieldsplit_schur_scale {problem.schur_sign}", *blocks))
    program, arguments = problem.command.split(maxsplit=1)
    return Case("uzawa", problem.name, f"tutorials/{program}", f"{arguments} -{problem.prefix}ksp_rtol 1e-8",
                tuple(solvers), family="ksp", prefix=problem.prefix, quick=problem.name in ("ex43", "stag2"))


def uzawa_cases() -> Iterator[Case]:
    for case in map(saddle_case, SADDLES):
        yield case
        yield on_ranks(case, 2)
        yield replace(on_ranks(case, 4), solvers=case.solvers[:1], timed=False)


def refinement_cases() -> Iterator[Case]:
    for problem, cells in product(("smooth", "sinker"), (32, 64, 128, 256)):
        yield Case("refinement", f"{problem}/{cells}", "examples/stokes",
                   f"-problem {problem} -n {cells} -ksp_rtol 1e-8",
                   (Solver("uzawa", "-ksp_type uzawa", OURS),), family="ksp", timed=False)


def uzawa_targets(cases: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("uzawa: cases that fail", failing(cases), cases)
    yield from speed("uzawa / tuned fieldsplit", cases, "tuned", 0.9, 1.4)
    yield from speed("uzawa / MINRES, symmetric cases", cases, "minres", 0.75)


def refinement_targets(refinements: Sequence[Contest]) -> Iterator[Target]:
    for problem, group in groupby(refinements, key=lambda contest: contest.case.name.split("/")[0]):
        meshes = list(group)
        counts = [contest.ours.result.iterations for contest in meshes]
        growth = max(counts) / max(counts[0], 1) - 1
        if len(meshes) > 1:
            yield Target(f"uzawa, growth of iterations over {len(counts) - 1} refinements, {problem}", "<= 25%",
                         "fails" if failing(meshes) else f"{growth:.0%} ({', '.join(map(str, counts))})",
                         growth <= 0.25 and not failing(meshes))


SUITES = [
    Suite("uzawa", uzawa_cases, uzawa_targets, ratio_table({"the tuned field split": "tuned", "MINRES": "minres"}),
          "Saddle points"),
    Suite("refinement", refinement_cases, refinement_targets),
]
