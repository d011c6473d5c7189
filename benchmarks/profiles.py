"""Performance profiles: the share of cases that each solver finishes within a factor of the fastest."""
from __future__ import annotations

import math
from pathlib import Path
from typing import Sequence

from petscmomentum_compare.plot import new_figure

from .cases import EXTRA, OURS, PEER, REFERENCE
from .store import Contest
from .suite import Suite


def profile(contests: Sequence[Contest], shortlisted: bool = False) -> dict[str, list[float]]:
    """For each solver, its time over the fastest on each case that it entered; infinite where it did not finish."""
    factors: dict[str, list[float]] = {}
    for contest in contests:
        times: dict[str, float] = {}
        for run in contest.runs:
            names = [run.solver.name] * (run.solver.role != EXTRA)
            if shortlisted and run.solver.role in (PEER, REFERENCE):  # whose peers differ from case to case
                names = names * (run.solver.role == REFERENCE) + ["best stock setting"]
            for name in names:
                times[name] = min(times.get(name, math.inf), run.time if run.result.converged else math.inf)
        best = min(times.values())
        for name, time in times.items():
            factors.setdefault(name, []).append(time / best if time < math.inf else math.inf)
    return factors


def plot_profiles(results: Sequence[tuple[Suite, Sequence[Contest]]], cutoff: float, path: Path) -> bool:
    """Up to the cut-off factor, beyond which the peers' times are not known. False if there is nothing to plot."""
    groups = [(suite, timed) for suite, contests in results
              if suite.profile and (timed := [contest for contest in contests if contest.case.timed])]
    if not groups:
        return False
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(5 * columns, 3.4 * rows)
    for index, (suite, group) in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, index)
        ours = [solver.name for solver in group[0].case.solvers if solver.role == OURS]
        for name, factors in profile(group, bool(suite.shortlist)).items():
            steps = sorted({1.0, cutoff, *(factor for factor in factors if factor < cutoff)})
            shares = [100 * sum(factor <= step for factor in factors) / len(factors) for step in steps]
            axes.step(steps, shares, where="post", linewidth=2.8 if name in ours else 1.3,
                      label=name + f" ({len(factors)} cases)" * (len(factors) < len(group)))
        axes.set(title=f"{suite.profile}, {len(group)} cases", xlabel="time over the fastest solver's",
                 xlim=(1, cutoff), ylabel="cases solved (%)", ylim=(-2, 102))
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.savefig(path)
    return True
