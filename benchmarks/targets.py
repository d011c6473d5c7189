"""Each target beside the figure that the results give."""
from __future__ import annotations

import statistics
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Callable, Iterator, Sequence

from .store import Contest

ANDERSON_VECTORS = 60
LAGQN_DEPTH = 10
PAPER_RESIDUALS = {"elliptic": 692, "burgers": 1461, "elliptic/ilu": 189, "burgers/ilu": 310}
LINEAR_GROWTH = 1.5  # cost per unknown at ten times the size, over that at the base size


@dataclass(frozen=True)
class Target:
    subject: str
    goal: str
    measured: str
    met: bool


@dataclass(frozen=True)
class Ratio:
    value: float
    is_bound: bool = False  # the peer was stopped, so the true ratio is smaller

    def __str__(self) -> str:
        return f"{'<' * self.is_bound}{self.value:.2f}"


def time_ratio(contest: Contest, peer: str | None = None) -> Ratio | None:
    """Our time over that of the named peer, or of the fastest. None unless both sides can solve the case."""
    rivals = [run for run in contest.peers(peer) if (run.result.converged or run.stopped) and run.time > 0]
    if not rivals or not contest.ours.result.converged or not contest.case.timed:
        return None
    best = min(rivals, key=lambda run: run.time)
    return Ratio(contest.ours.time / best.time, best.stopped)


def label(contest: Contest) -> str:
    case = contest.case
    return case.name + f" ({case.size})" * (case.size != "base") + f" on {case.ranks} ranks" * (case.ranks > 1)


def lost(contests: Sequence[Contest], peer: str | None = None) -> list[Contest]:
    """A peer that ran out of time has the benefit of the doubt, unless ours did too."""
    return [c for c in contests if not c.ours.result.converged
            and any(run.result.converged or (run.stopped and not c.ours.stopped) for run in c.peers(peer))]


def rank_count(ranks: int) -> str:
    return f"{ranks} rank" + "s" * (ranks > 1)


def by_ranks(contests: Sequence[Contest]) -> Iterator[tuple[str, list[Contest]]]:
    for ranks in sorted({contest.case.ranks for contest in contests}):
        yield rank_count(ranks), [contest for contest in contests if contest.case.ranks == ranks]


def speed(subject: str, contests: Sequence[Contest], peer: str | None, mean: float,
          worst: float | None = None) -> Iterator[Target]:
    """A case that only the peer solves has no ratio, and misses the target whatever the mean."""
    for ranks, group in by_ranks(contests):
        ratios = [(ratio, contest) for contest in group if (ratio := time_ratio(contest, peer))]
        failed = len(lost([contest for contest in group if contest.case.timed], peer))
        without = f", without {failed} that we fail" * bool(failed)
        if ratios:
            average = Ratio(statistics.geometric_mean(ratio.value for ratio, _ in ratios),
                            any(ratio.is_bound for ratio, _ in ratios))
            yield Target(f"{subject}, geometric mean, {ranks}", f"<= {mean}",
                         f"{average} over {len(ratios)} cases{without}", average.value <= mean and not failed)
        elif failed:
            yield Target(f"{subject}, geometric mean, {ranks}", f"<= {mean}", f"we fail all {failed} cases", False)
        if ratios and worst:
            ratio, contest = max(ratios, key=lambda pair: pair[0].value)
            yield Target(f"{subject}, worst case, {ranks}", f"<= {worst}", f"{ratio} ({contest.case.name}){without}",
                         ratio.value <= worst and not failed)


def none_of(subject: str, failures: Sequence[Contest], contests: Sequence[Contest]) -> Iterator[Target]:
    if contests:
        names = ", ".join(map(label, failures[:4])) + ", ..." * (len(failures) > 4)
        yield Target(subject, "0", f"{len(failures)} of {len(contests)}" + f": {names}" * bool(failures), not failures)


def failing(contests: Sequence[Contest]) -> list[Contest]:
    return [contest for contest in contests if not contest.ours.result.converged]


def largest(subject: str, contests: Sequence[Contest], figure: Callable[[Contest], float],
            goal: float) -> Iterator[Target]:
    solved = [contest for contest in contests if contest.ours.result.converged]
    if solved:
        worst = max(solved, key=figure)
        yield Target(subject, f"<= {goal:g}", f"{figure(worst):.3g} ({label(worst)})", figure(worst) <= goal)


def vectors(contest: Contest) -> float:
    return round(contest.ours.result.work_vectors, 1)


def reductions_per_iteration(contest: Contest) -> float:
    return (contest.ours.result.reductions or 0) / max(contest.ours.result.iterations, 1)


def ardm_targets(plain: Sequence[Contest], preconditioned: Sequence[Contest]) -> Iterator[Target]:
    yield from speed("ardm / fastest peer, no preconditioner", plain, None, 0.8)
    yield from none_of("ardm, no preconditioner: cases that we fail and a peer does not", lost(plain), plain)
    yield from speed("ardm / faster Newton, with hypre, GAMG or ILU", preconditioned, None, 0.6)
    for contest in (*plain, *preconditioned):
        if contest.case.name in PAPER_RESIDUALS and contest.case.ranks == 1:
            result, goal = contest.ours.result, PAPER_RESIDUALS[contest.case.name] // 2
            yield Target(f"ardm, residuals on {contest.case.name}: half the paper's Newton-GMRES", f"<= {goal}",
                         str(result.residuals) if result.converged else result.outcome,
                         result.converged and result.residuals <= goal)
    yield from largest("ardm, work vectors: half of Anderson's", [*plain, *preconditioned], vectors,
                       ANDERSON_VECTORS / 2)
    yield from largest("ardm, reductions per iteration, start-up included",
                       [c for c in plain if c.ours.result.reductions], reductions_per_iteration, 2)


def lagqn_targets(cases: Sequence[Contest], sweep: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("lagqn: cases that fail", failing(cases), cases)
    yield from speed("lagqn / Newton", cases, "newton", 0.45, 1.1)
    yield from speed("lagqn / best stock setting", cases, None, 0.9)
    yield from none_of("lagqn, parameter sweep: problems that only Newton solves", lost(sweep), sweep)
    # On several ranks a matrix that SNESSetUp() creates brings vectors of its own.
    yield from largest("lagqn, work vectors: 2 depth + 8", [c for c in cases if c.case.ranks == 1], vectors,
                       2 * LAGQN_DEPTH + 8)


def uzawa_targets(cases: Sequence[Contest], refinements: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("uzawa: cases that fail", failing(cases), cases)
    yield from speed("uzawa / tuned fieldsplit", cases, "tuned", 0.9, 1.4)
    yield from speed("uzawa / MINRES, symmetric cases", cases, "minres", 0.75)
    for problem, group in groupby(refinements, key=lambda contest: contest.case.name.split("/")[0]):
        meshes = list(group)
        counts = [contest.ours.result.iterations for contest in meshes]
        growth = max(counts) / max(counts[0], 1) - 1
        if len(meshes) > 1:
            yield Target(f"uzawa, growth of iterations over {len(counts) - 1} refinements, {problem}", "<= 25%",
                         "fails" if failing(meshes) else f"{growth:.0%} ({', '.join(map(str, counts))})",
                         growth <= 0.25 and not failing(meshes))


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


def bandwidth_targets(rows: Sequence[dict[str, Any]]) -> Iterator[Target]:
    for row in rows:
        subject = f"{row['method']}, own time / its bytes at triad bandwidth, {rank_count(row['ranks'])}"
        if "error" in row:
            yield Target(subject, "<= 1.3", row["error"], False)
        else:
            yield Target(subject, "<= 1.3", f"{row['ratio']:.2f} at {row['unknowns']} unknowns", row["ratio"] <= 1.3)


def all_targets(contests: Sequence[Contest], bandwidth: Sequence[dict[str, Any]]) -> list[Target]:
    def suite(name: str) -> list[Contest]:
        return [contest for contest in contests if contest.case.suite == name]

    return [*ardm_targets(suite("ardm"), suite("ardm-pc")), *lagqn_targets(suite("lagqn"), suite("sweep")),
            *uzawa_targets(suite("uzawa"), suite("refinement")), *growth_targets(suite("growth")),
            *bandwidth_targets(bandwidth)]
