"""How the time of an iteration and the memory grow with the number of unknowns."""
from __future__ import annotations

from dataclasses import replace
from typing import Callable, Iterator, Sequence

from ..cases import ARDM, CLASSIC, LAGQN, NESTEROV, OURS, Case, Solver, grid
from ..store import Contest
from ..suite import Suite
from ..targets import Target, failing
from .lagqn import newton_case
from .saddle import SOLCX

LINEAR_GROWTH = 1.5  # cost per unknown at ten times the size, over that at the base size


def growth_cases() -> Iterator[Case]:
    """Our methods alone, at sizes beyond the fast caches, where the cost of an iteration should grow linearly."""
    steps = "-par 6 -pc_type none -snes_max_it 40 -snes_convergence_test skip"
    for size, points, finest, elements in (("base", 316, 9, 182), ("large", 1000, 26, 577)):
        for solver in (ARDM, CLASSIC, NESTEROV):
            yield Case("growth", solver.name.replace(" ", "-"), "tutorials/snes/ex5", f"{grid(points, points)} {steps}",
                       (replace(solver, role=OURS),), size, residual="none")
        yield replace(newton_case("growth", "lagqn", f"snes/ex5 {grid(finest, finest)} -da_refine 5 -mms 0 -par 6.8 "
                                  "-pc_type mg", (LAGQN,)), size=size)
        yield Case("growth", "uzawa", "tutorials/ksp/ksp/ex43",
                   f"-mx {elements} -my {elements} {SOLCX} -stokes_ksp_rtol 1e-8",
                   (Solver("uzawa", "-stokes_ksp_type uzawa", OURS),), size, family="ksp", prefix="stokes_")


def growth_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    figures: dict[str, Callable[[Contest], float]] = {
        "time per iteration": lambda c: c.ours.time / max(c.ours.result.iterations, 1),
        "memory": lambda c: c.ours.result.memory_growth or 0,
    }
    base = {contest.case.name: contest for contest in contests if contest.case.size == "base"}
    for large in contests:
        small = base.get(large.case.name)
        if not small or small is large:
            continue
        for name, figure in figures.items():
            subject, goal = f"{large.case.name}, growth of {name} / growth of unknowns", f"<= {LINEAR_GROWTH}"
            if failing([small, large]) or not figure(small):
                yield Target(subject, goal, "fails", False)
                continue
            cost, size = figure(large) / figure(small), large.ours.result.unknowns / small.ours.result.unknowns
            yield Target(subject, goal, f"{cost / size:.2f} ({cost:.1f} / {size:.1f})", cost / size <= LINEAR_GROWTH)


SUITES = [Suite("growth", growth_cases, growth_targets, slow=True)]
