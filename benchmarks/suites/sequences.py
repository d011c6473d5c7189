"""Many solves in a row, in time or load steps, against the best way to keep a Jacobian with stock PETSc."""
from __future__ import annotations

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Iterator, Sequence

from ..cases import ARDM, LAGQN, MODELS, NEWTON, PEER, Case, Solver, grid, on_one_and_two_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import ratio_table
from ..targets import Target, failing, lagqn_near_ardm, none_of, side, speed

FIRST_NEWTON = replace(NEWTON, role=PEER)  # sets the final state, and is timed again only if it might be the best
FULL_STEPS = Solver("lag1 preonly basic", "-snes_type newtonls -ksp_type preonly -snes_linesearch_type basic")
FIXED_STEP = "-ts_adapt_type none"
CRANK_NICOLSON = "-ts_type theta -ts_theta_theta 0.5 -ts_theta_endpoint"
CAVITY = "tutorials/ts/ex26 -lidvelocity 100 -grashof 1e3"
SEQUENCES = {
    "gray-scott/cn-lu": f"{MODELS} -model gray-scott {grid(40, 40)} {CRANK_NICOLSON} -ts_dt 4 -ts_max_time 280 "
                        "-pc_type lu",
    "gray-scott/arkimex-ilu": f"{MODELS} -model gray-scott {grid(64, 64)} -ts_type arkimex -ts_dt 1 -ts_max_time 600 "
                              "-pc_type ilu",
    "allen-cahn/bdf-mg": f"{MODELS} -model allen-cahn -da_refine 3 -ts_type bdf -ts_dt 0.05 -ts_max_time 20 "
                         "-pc_type mg",
    "brusselator/arkimex-lu": "tutorials/ts/ex25 -da_grid_x 10000 -ts_type arkimex -ts_max_time 10 "
                              "-ts_exact_final_time matchstep -pc_type redundant",  # MUMPS is slow on a chain
    "porous/euler-hypre": f"{MODELS} -model porous {grid(65, 65)} -ts_type beuler -ts_dt 5e-4 -ts_max_time 0.02 "
                          "-pc_type hypre",
    "advection/cn-ilu": f"{MODELS} -model advection {grid(64, 64)} {CRANK_NICOLSON} -ts_dt 0.01 -ts_max_time 0.4 "
                        "-pc_type ilu",
    "burgers/bdf-ilu": f"{MODELS} -model advection -burgers 1 {grid(60, 60)} -ts_type bdf {FIXED_STEP} -ts_dt 5e-3 "
                       "-ts_max_time 0.25 -pc_type ilu",
    "cavity/bdf-mg": f"{CAVITY} -da_refine 3 -ts_type bdf {FIXED_STEP} -ts_dt 1e-3 -ts_max_steps 40 -pc_type mg "
                     "-pc_mg_galerkin pmat",
    "cavity/euler-lu": f"{MODELS} -model cavity -reynolds 1000 {grid(41, 41)} -ts_type beuler -ts_dt 0.1 "
                       "-ts_max_time 6 -pc_type lu",
    "cahn-hilliard/bdf-lu": f"{MODELS} -model cahn-hilliard {grid(32, 32)} -ts_type bdf {FIXED_STEP} -ts_dt 0.5 "
                            "-ts_max_time 50 -pc_type lu",
    "heat/cn-lu": f"{MODELS} -model heat {grid(97, 97)} {CRANK_NICOLSON} -ts_dt 0.01 -ts_max_time 1 -pc_type lu",
    "heat/arkimex-mg": f"{MODELS} -model heat -da_refine 3 -ts_type arkimex -ts_dt 1e-3 -ts_max_time 1 -pc_type mg",
    "strip/load-lu": f"{MODELS} -model strip {grid(65, 17)} -weight 0.02 -load_steps 25 -pc_type lu",
    "combustion/load-mg": f"{MODELS} -model combustion -da_refine 4 -heating 8 -load_steps 16 -pc_type mg",
}


def stock_settings() -> list[Solver]:
    """The default linear solver or none, the former with or without a guess from earlier solves, at each lag."""
    linear = {"preonly": "-ksp_type preonly", "default": "", "fischer": "-ksp_guess_type fischer",
              "pod": "-ksp_guess_type pod"}
    return [Solver(f"lag{lag} {ksp}",
                   f"-snes_type newtonls -snes_lag_jacobian {lag} -snes_lag_jacobian_persists {linear[ksp]}".strip())
            for ksp, lag in product(linear, (10, 20, 5, 50, 100, 3, 2, 1))]


SHORTLIST = Shortlist(Path(__file__).parent.with_name("sequences_shortlist.json"), stock_settings())


def sequence_case(suite: str, name: str, command: str, solvers: tuple[Solver, ...]) -> Case:
    """Tolerances and limits are the defaults. An adaptive stepper may choose other steps, and so end a little apart."""
    program, arguments = command.split(maxsplit=1)
    adaptive = FIXED_STEP not in arguments and ("-ts_type bdf" in arguments or "-ts_type arkimex" in arguments)
    return Case(suite, name, program, arguments, solvers, residual="none", agreement=1e-3 if adaptive else 1e-5,
                state="-ts_view_solution" if "-ts_type" in arguments else "-snes_view_solution", repeats=2)


def sequence_cases() -> Iterator[Case]:
    for name, command in SEQUENCES.items():
        # Backtracking crawls on a bending solid at any lag, and a user would turn it off.
        peers = SHORTLIST.peers(name)[:1] + [FULL_STEPS] if "-model strip" in command else SHORTLIST.peers(name)
        yield from on_one_and_two_ranks(sequence_case("sequences", name, command, (FIRST_NEWTON, LAGQN, ARDM, *peers)))


def sequence_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    for name in ("lagqn", "ardm"):
        yield from none_of(f"sequences: {name} fails, or ends away from Newton", failing(side(contests, name)),
                           contests)
    yield from speed("sequences: lagqn / best stock setting", side(contests, "lagqn"), None, 0.65, 1.1)
    yield from lagqn_near_ardm("sequences", contests)


SUITES = [Suite("sequences", sequence_cases, sequence_targets,
                ratio_table({"the best stock setting": None, "Newton": "newton"}), "Sequences", SHORTLIST)]
