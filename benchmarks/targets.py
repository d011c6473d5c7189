"""The ways to set a target beside the figure that the results give."""
from __future__ import annotations

import statistics
from dataclasses import dataclass
from typing import Callable, Iterator, Sequence

from .store import Contest, Names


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

    def rounded(self, step: float = 0.1) -> str:
        """To what the noise supports: one case to a tenth, a mean to a twentieth, and a small ratio to one digit."""
        if self.value < 2 * step:
            return f"{'<' * self.is_bound}{self.value:.1g}"
        return f"{'<' * self.is_bound}{round(self.value / step) * step:.{1 if step >= 0.1 else 2}f}"


def mean_ratio(ratios: Sequence[Ratio]) -> Ratio:
    return Ratio(statistics.geometric_mean(ratio.value for ratio in ratios), any(ratio.is_bound for ratio in ratios))


def time_ratio(contest: Contest, peer: Names = None) -> Ratio | None:
    """Our time over that of the fastest peer, or named peer. None unless both sides can solve the case."""
    rivals = [run for run in contest.peers(peer) if (run.result.converged or run.stopped) and run.time > 0]
    if not rivals or not contest.ours.result.converged or not contest.case.timed:
        return None
    best = min(rivals, key=lambda run: run.time)
    return Ratio(contest.ours.time / best.time, best.stopped)


def label(contest: Contest) -> str:
    case = contest.case
    return case.name + f" ({case.size})" * (case.size != "base") + f" on {case.ranks} ranks" * (case.ranks > 1)


def lost(contests: Sequence[Contest], peer: Names = None) -> list[Contest]:
    """A peer that ran out of time has the benefit of the doubt, unless ours did too."""
    return [c for c in contests if not c.ours.result.converged
            and any(run.result.converged or (run.stopped and not c.ours.stopped) for run in c.peers(peer))]


def rank_count(ranks: int) -> str:
    return f"{ranks} rank" + "s" * (ranks > 1)


def by_ranks(contests: Sequence[Contest]) -> Iterator[tuple[str, list[Contest]]]:
    for ranks in sorted({contest.case.ranks for contest in contests}):
        yield rank_count(ranks), [contest for contest in contests if contest.case.ranks == ranks]


def speed(subject: str, contests: Sequence[Contest], peer: Names, mean: float | None,
          worst: float | None = None) -> Iterator[Target]:
    """A case that only the peer solves has no ratio, and misses the target whatever the mean."""
    for ranks, group in by_ranks(contests):
        ratios = [(ratio, contest) for contest in group if (ratio := time_ratio(contest, peer))]
        failed = len(lost([contest for contest in group if contest.case.timed], peer))
        without = f", without {failed} that we fail" * bool(failed)
        if ratios and mean:
            average = mean_ratio([ratio for ratio, _ in ratios])
            yield Target(f"{subject}, geometric mean, {ranks}", f"<= {mean}",
                         f"{average} over {len(ratios)} cases{without}", average.value <= mean and not failed)
        elif failed and not ratios:
            yield Target(f"{subject}, geometric mean, {ranks}", f"<= {mean or worst}", f"we fail all {failed} cases",
                         False)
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


def side(contests: Sequence[Contest], name: str) -> list[Contest]:
    """The contests that one of our solvers entered, as if it were our only one."""
    return [alone for contest in contests if (alone := contest.side(name))]


def lagqn_near_ardm(subject: str, contests: Sequence[Contest]) -> Iterator[Target]:
    """So that there is one solver to recommend wherever there is a Jacobian."""
    duels = [duel for contest in contests if (duel := contest.duel("lagqn", "ardm"))]
    yield from speed(f"{subject}: lagqn / ardm", duels, None, 1.25, 1.25)
