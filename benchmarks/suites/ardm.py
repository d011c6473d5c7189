"""Single solves by ardm, without a preconditioner and with one."""
from __future__ import annotations

import statistics
from dataclasses import replace
from itertools import product
from typing import Iterator, Sequence

from ..cases import ARDM, CLASSIC, LAGQN, NESTEROV, NEWTON, PEER, Case, Solver, grid, on_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Target, lagqn_near_ardm, largest, lost, none_of, side, speed, vectors

# Tutorial, parameters, the base grid and one with ten times the unknowns.
ARDM_TUTORIALS = [
    ("ex5", "-par 6", grid(129, 129), grid(408, 408)),
    ("ex14", "-par 6", grid(33, 33, 33), grid(71, 71, 71)),
    ("ex15", "-p 3 -lambda 1", "-da_refine 4", grid(155, 155)),
    ("ex18", "", "-da_refine 3", grid(104, 104)),
    ("ex19", "-lidvelocity 100 -grashof 1e3", "-da_refine 4", grid(155, 155)),
    ("ex25", "", "-da_refine 4", grid(206, 206)),
]
PAPER_PROBLEMS = {
    "poisson": "-problem poisson -n 20",
    "convection1": "-problem convection -velocity 1 -n 20",
    "convection50": "-problem convection -velocity 50 -n 20",
    "elliptic": "-problem elliptic -n 10",
    "burgers": "-problem burgers -n 30",
}
ANDERSON_VECTORS = 60
PAPER_RESIDUALS = {"elliptic": 692, "burgers": 1461, "elliptic/ilu": 189, "burgers/ilu": 310}
# Without a preconditioner: version 0.1's residuals on one rank, and version 0.2's mean time ratio by ranks.
RELEASED_RESIDUALS = {"ex5": 532, "ex14": 108, "ex15": 145, "ex18": 104, "ex19": 1624, "ex25": 832, "poisson": 90,
                      "convection1": 375, "convection50": 326, "elliptic": 186, "burgers": 350}
RELEASED_RATIO = {1: 0.64, 2: 0.64}
SHORTLIST = Shortlist("ardm-pc")


def ardm_problems(suite: str, solvers: tuple[Solver, ...]) -> Iterator[Case]:
    def limits(residuals: int) -> str:
        return f"-snes_stol 0 -snes_max_it {residuals} -snes_max_funcs {residuals}"

    for name, parameters, base, large in ARDM_TUTORIALS:
        # Without a preconditioner the work grows with the width of the grid, and so does the limit.
        for size, points, residuals in (("base", base, 10000), ("large", large, 32000)):
            arguments = " ".join(f"{points} {parameters} -snes_rtol 1e-8 {limits(residuals)}".split())
            yield Case(suite, name, f"tutorials/snes/{name}", arguments, solvers, size, repeats=2,
                       quick=size == "base" and name in ("ex14", "ex15", "ex18"))
    for name, arguments in PAPER_PROBLEMS.items():
        yield Case(suite, name, "examples/paper", f"{arguments} -snes_atol 1e-8 -snes_rtol 0 {limits(10000)}", solvers,
                   quick=name == "elliptic", residual="absolute", repeats=2)


def ardm_cases() -> Iterator[Case]:
    peers = [Solver(name, f"-snes_type {name}") for name in ("qn", "ngmres", "anderson", "ncg")]
    jacobian_free = Solver("newton mf", "-snes_type newtonls -snes_mf -snes_ksp_ew")
    for case in ardm_problems("ardm", (ARDM, jacobian_free, *peers)):
        case = replace(case, arguments=f"{case.arguments} -pc_type none")
        yield replace(case, solvers=(*case.solvers, CLASSIC, NESTEROV)) if case.size == "base" else case
        if case.size == "base":
            yield on_ranks(case, 2)


def preconditioned_cases() -> Iterator[Case]:
    solvers = (ARDM, LAGQN, replace(NEWTON, role=PEER))
    for pc, case in product(("hypre", "gamg", "ilu"), ardm_problems("ardm-pc", solvers)):
        name = f"{case.name}/{pc}"
        case = replace(case, name=name, arguments=f"{case.arguments} -pc_type {pc}",
                       solvers=(*solvers, *SHORTLIST.peers(name)),
                       quick=case.quick and (pc == "hypre" or case.name == "elliptic"),
                       slow=pc == "gamg" and case.name in ("ex19", "ex25"))  # GAMG fails for all sides, at length
        yield case
        if case.size == "base":
            yield on_ranks(case, 2)


def reductions_per_iteration(contest: Contest) -> float:
    return (contest.ours.result.reductions or 0) / max(contest.ours.result.iterations, 1)


def economy_targets(subject: str, contests: Sequence[Contest]) -> Iterator[Target]:
    for contest in contests:
        if contest.case.name in PAPER_RESIDUALS and contest.case.ranks == 1:
            result, goal = contest.ours.result, PAPER_RESIDUALS[contest.case.name] // 2
            yield Target(f"ardm, residuals on {contest.case.name}: half the paper's Newton-GMRES", f"<= {goal}",
                         str(result.residuals) if result.converged else result.outcome,
                         result.converged and result.residuals <= goal)
    yield from largest(f"{subject}, work vectors: half of Anderson's", contests, vectors, ANDERSON_VECTORS / 2)


def plain_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    for ranks, goal in RELEASED_RATIO.items():
        yield from speed("ardm / fastest peer, no preconditioner", [c for c in contests if c.case.ranks == ranks],
                         None, goal)
    yield from none_of("ardm, no preconditioner: cases that we fail and a peer does not", lost(contests), contests)
    growth = [c.ours.result.residuals / RELEASED_RESIDUALS[c.case.name] for c in contests if c.ours.result.converged
              and c.case.name in RELEASED_RESIDUALS and (c.case.size, c.case.ranks) == ("base", 1)]
    if growth:
        mean = statistics.geometric_mean(growth)
        yield Target("ardm, no preconditioner: residuals / version 0.1's, geometric mean", "<= 1",
                     f"{mean:.2f} over {len(growth)} cases", round(mean, 2) <= 1)
    yield from economy_targets("ardm, no preconditioner", contests)
    yield from largest("ardm, reductions per iteration, start-up included",
                       [c for c in contests if c.ours.result.reductions], reductions_per_iteration, 2)


def preconditioned_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    ardm = side(contests, "ardm")
    yield from speed("with hypre, GAMG or ILU: ardm / best stock setting", ardm, None, None, 1.4)
    yield from speed("with hypre, GAMG or ILU: lagqn / best stock setting", side(contests, "lagqn"), None, 0.75)
    yield from lagqn_near_ardm("with hypre, GAMG or ILU", contests)
    yield from economy_targets("ardm with a preconditioner", ardm)


SUITES = [
    Suite("ardm", ardm_cases, plain_targets, ratio_table({"the fastest peer": None}), "No preconditioner",
          headline=lambda contests: headline("No Jacobian", contests, "the fastest of five stock solvers")),
    Suite("ardm-pc", preconditioned_cases, preconditioned_targets, ratio_table({BEST_STOCK: None}),
          "hypre, GAMG and ILU", SHORTLIST,
          headline=lambda contests: headline("Single solves, cheap Jacobian", contests)),
]
