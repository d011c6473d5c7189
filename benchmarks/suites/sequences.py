"""Many solves in a row, in time or load steps, against the best way to keep a Jacobian with stock PETSc."""
from __future__ import annotations

from dataclasses import replace
from typing import Iterator, Sequence

from ..cases import ARDM, LAGQN, LIMITS, MODELS, NEWTON, PEER, Case, Solver, grid, on_one_and_two_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Target, failing, lagqn_near_ardm, none_of, side, speed

FIRST_NEWTON = replace(NEWTON, role=PEER)  # sets the final state, and is timed again only if it might be the best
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
    # MUMPS is slow on a chain. Rounding keeps the late stages from the relative tolerance.
    "brusselator/arkimex-lu": "tutorials/ts/ex25 -da_grid_x 10000 -ts_type arkimex -ts_max_time 10 "
                              "-ts_exact_final_time matchstep -pc_type redundant -snes_atol 1e-10",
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
SHORTLIST = Shortlist("sequences")


def sequence_case(suite: str, name: str, command: str, solvers: tuple[Solver, ...]) -> Case:
    """An adaptive stepper may choose other steps, and so end a little apart."""
    program, arguments = command.split(maxsplit=1)
    adaptive = FIXED_STEP not in arguments and ("-ts_type bdf" in arguments or "-ts_type arkimex" in arguments)
    return Case(suite, name, program, f"{arguments} {LIMITS}", solvers, residual="none",
                agreement=1e-3 if adaptive else 1e-5,
                state="-ts_view_solution" if "-ts_type" in arguments else "-snes_view_solution", repeats=2)


def sequence_cases() -> Iterator[Case]:
    for name, command in SEQUENCES.items():
        solvers = (FIRST_NEWTON, LAGQN, ARDM, *SHORTLIST.peers(name))
        yield from on_one_and_two_ranks(sequence_case("sequences", name, command, solvers))


def sequence_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    for name in ("lagqn", "ardm"):
        yield from none_of(f"sequences: {name} fails, or ends away from Newton", failing(side(contests, name)),
                           contests)
    yield from speed("sequences: lagqn / best stock setting", side(contests, "lagqn"), None, 0.7, 1.1)
    yield from speed("sequences: ardm / best stock setting", side(contests, "ardm"), None, None, 1.4)
    yield from lagqn_near_ardm("sequences", contests)


SUITES = [Suite("sequences", sequence_cases, sequence_targets, ratio_table({BEST_STOCK: None, "Newton": "newton"}),
                "Sequences", SHORTLIST, headline=lambda contests: headline("Time and load steps", contests))]
