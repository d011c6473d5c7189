"""What lagging can cost: time where a residual or a Jacobian is unusually dear, and memory in time steps."""
from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Iterator, Sequence

from ..cases import LAGQN, MODELS, NEWTON, OURS, Case, Solver, grid, on_one_and_two_ranks
from ..store import Contest
from ..suite import Rows, Suite
from ..tables import headline, ratio_table
from ..targets import Target, failing, largest, none_of, side, speed
from .sequences import sequence_case

TIMED = Solver("lagqn timed", f"{LAGQN.options} -snes_momentum_assembly_cost timed", OURS)
DEARER = {"residual": "-residual_repeats 10", "jacobian": "-jacobian_repeats 10"}
PROBLEMS = {
    "porous": f"porous {grid(65, 65)} -ts_type beuler -ts_dt 5e-4 -ts_max_time 0.01 -pc_type hypre",
    "burgers": f"advection -burgers 1 {grid(60, 60)} -ts_type beuler -ts_dt 5e-3 -ts_max_time 0.1 -pc_type ilu",
    "richards": f"richards {grid(49, 49)} -dry 2 -load_steps 4 -pc_type lu",
    "minimal-surface": f"minimal-surface {grid(97, 97)} -height 0.5 -load_steps 1 -pc_type lu",
    "cavity": f"cavity {grid(49, 49)} -reynolds 400 -load_steps 1 -pc_type lu",
    "combustion": "combustion -da_refine 4 -heating 7 -load_steps 1 -pc_type mg",
}
# A million unknowns, and enough steps to fill what is remembered of earlier solves.
TIME_STEPS = {
    "allen-cahn/mg": "allen-cahn -da_refine 7 -ts_type beuler -ts_dt 0.05 -ts_max_steps 12 -pc_type mg",
    "gray-scott/ilu": f"gray-scott {grid(708, 708)} -ts_type beuler -ts_dt 0.01 -ts_max_steps 12 -pc_type ilu",
}


def cost_cases() -> Iterator[Case]:
    for dear, name in product(DEARER, PROBLEMS):
        yield from on_one_and_two_ranks(sequence_case(
            "costs", f"{dear}/{name}", f"{MODELS} -model {PROBLEMS[name]} {DEARER[dear]}", (NEWTON, LAGQN, TIMED)))


def dearer(contests: Sequence[Contest]) -> Iterator[tuple[str, list[Contest]]]:
    for dear in DEARER:
        yield f"{dear.capitalize()} ten times dearer", [c for c in contests if c.case.name.startswith(dear)]


def cost_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    for (subject, group), solver in product(dearer(contests), (LAGQN, TIMED)):
        yield from speed(f"{subject}: {solver.name} / Newton", side(group, solver.name), None, None, 1.25)


def cost_headline(contests: Sequence[Contest]) -> Rows:
    return [row for subject, group in dearer(contests) for row in headline(subject, group, "Newton")]


def memory_cases() -> Iterator[Case]:
    newton = replace(NEWTON, options=f"{NEWTON.options} -ts_max_steps 2")  # it keeps nothing from step to step
    for name, arguments in TIME_STEPS.items():
        yield Case("memory", name, MODELS, f"-model {arguments}", (newton, LAGQN), residual="none", timed=False)


def peaks(contest: Contest) -> tuple[float, float]:
    """Ours and Newton's, of the whole process."""
    return contest.ours.result.memory or 0, contest.peers()[0].result.memory or 0


def memory_ratio(contest: Contest) -> float:
    ours, newtons = peaks(contest)
    return ours / newtons if newtons and contest.peers()[0].result.converged else float("inf")


def memory_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("memory: lagqn fails", failing(contests), contests)
    yield from largest("peak memory in time steps: lagqn / Newton", contests, memory_ratio, 1.35)


def memory_table(contests: Sequence[Contest]) -> Rows:
    return [["Case", "Unknowns", "`lagqn` (MB)", "Newton (MB)", "`lagqn` over Newton"],
            *([f"`{c.case.name}`", str(c.ours.result.unknowns), *(f"{peak / 1e6:.0f}" for peak in peaks(c)),
               f"{memory_ratio(c):.2f}"] for c in contests)]


SUITES = [Suite("costs", cost_cases, cost_targets, ratio_table({"Newton": None}), headline=cost_headline),
          Suite("memory", memory_cases, memory_targets, memory_table, slow=True)]
