"""uzawa on Newton's Jacobians of Navier-Stokes flows: its steps without a factorisation, and its cost in 3D."""
from __future__ import annotations

from dataclasses import replace
from typing import Iterator, Sequence

from ..cases import OURS, REFERENCE, Case, Solver, on_ranks
from ..store import Contest
from ..suite import Suite
from ..targets import Target, failing, largest, none_of, speed

PROGRAM = "benchmarks/programs/saddle_flow.py"
UZAWA = Solver("uzawa", "-ksp_type uzawa", OURS)
# Alone, it would factor the small systems in two dimensions.
UNFACTORED = Solver("uzawa", "-ksp_type uzawa -ksp_uzawa_factor_limit 0", OURS)
MUMPS = Solver("mumps", "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_24 1",
               REFERENCE)

MESHES = {"cavity": ("-shape cavity -n 64", 1000), "step": ("-shape step -n 16", 1000),
          "cavity-3d": ("-shape cavity -dim 3 -n 8", 400), "step-3d": ("-shape step -dim 3 -n 6", 400)}
# Not seen while the method was designed.
OTHER_FLOWS = {
    "block": "-shape block -n 16 -re 200",
    "block-3d": "-shape block -dim 3 -n 8 -re 100",
    "heated": "-n 32 -re 375 -buoyancy 1",
    "heated-3d": "-dim 3 -n 8 -re 120 -buoyancy 1",
    "rotating": "-shape step -n 16 -re 200 -rotation 5",
    "thinning": "-n 32 -re 200 -thinning 0.5",
    "mini": "-n 32 -re 400 -element mini",
    "p2p0": "-n 32 -re 400 -element p2p0",
}


def counted(suite: str, name: str, arguments: str, solver: Solver = UNFACTORED) -> Case:
    return Case(suite, name, PROGRAM, arguments, (solver,), family="ksp", timed=False, repeats=1,
                needs=("dolfinx", "scipy"))


def flow_cases() -> Iterator[Case]:
    for name, (arguments, re) in MESHES.items():
        yield counted("flows", f"{name}/re100", f"{arguments} -re 100")
        for variant, more in {"cfl1": "-cfl 1", "cfl10": "-cfl 10", "graded": "-grading 0.75", "steady": ""}.items():
            case = counted("flows", f"{name}/{variant}", f"{arguments} -re {re} {more}")
            yield case
        yield from (on_ranks(case, ranks) for ranks in (2, 4, 16))
    for name, arguments in OTHER_FLOWS.items():
        yield counted("flows", f"other/{name}", arguments)


def large_cases() -> Iterator[Case]:
    """The first run of each saves its system, and is not timed."""
    for cells in (11, 15, 25):
        case = counted("flows3d", f"cavity-{cells}", f"-shape cavity -dim 3 -n {cells} -re 400", UZAWA)
        yield replace(case, name=f"saving/{cells}")
        yield replace(case, timed=True, solvers=(UZAWA, MUMPS) if cells == 15 else (UZAWA,))


def steps(contest: Contest) -> int:
    return contest.ours.result.iterations


def flow_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("flows: cases that fail", failing(contests), contests)
    alone = {contest.case.name: contest for contest in contests if contest.case.ranks == 1}
    planned = [contest for name, contest in alone.items() if not name.startswith("other/")]
    yield from largest("cavity and step: most steps", planned, steps, 40)
    yield from largest("flows: steps over those on one rank",
                       [c for c in contests if c.case.ranks > 1 and c.case.name in alone],
                       lambda contest: steps(contest) / max(steps(alone[contest.case.name]), 1), 1.5)


def large_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    timed = [contest for contest in contests if contest.case.timed]
    duels = [contest for contest in timed if any(peer.result.converged for peer in contest.peers())]
    yield from none_of("3D flow: cases that fail", failing(contests), contests)
    yield from speed("3D flow: uzawa / MUMPS", duels, "mumps", 0.25)
    yield from largest("3D flow: peak memory over MUMPS's", duels,
                       lambda c: (c.ours.result.memory or 0) / (c.peers()[0].result.memory or 1), 0.35)
    if len(timed) > 1 and not failing(timed):
        small, large = timed[0].ours, timed[-1].ours
        growths = {"time": large.time / small.time,
                   "memory": (large.result.memory_growth or 0) / (small.result.memory_growth or 1)}
        for name, growth in growths.items():
            ratio = growth * small.result.unknowns / large.result.unknowns
            yield Target(f"3D flow: growth of the {name} over that of the unknowns", "<= 1.4", f"{ratio:.2f}",
                         ratio <= 1.4)


SUITES = [Suite("flows", flow_cases, flow_targets, slow=True), Suite("flows3d", large_cases, large_targets, slow=True)]
