"""The results as text, as Markdown and as performance profiles."""
from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Sequence

from petscmomentum_compare.plot import new_figure
from petscmomentum_compare.table import markdown, scientific, seconds

from .cases import EXTRA, OURS, PEER
from .store import Contest, Run
from .targets import Target, label, time_ratio

RUN_COLUMNS = ["solver", "outcome", "relative residual", "iterations", "residuals", "Jacobians", "PC applications",
               "reductions", "work vectors", "peak MB", "time (s)", "ours / this"]
PROFILE_TITLES = {"ardm": "No preconditioner", "ardm-pc": "hypre, GAMG and ILU", "lagqn": "Lagged Jacobians",
                  "uzawa": "Saddle points"}


def run_row(contest: Contest, run: Run) -> list[str]:
    result = run.result
    outcome = result.outcome if result.converged or run.stopped else f"{result.outcome}: {result.cause[:60]}"
    if not result.solver_type:
        return [run.solver.name, outcome, *["-"] * (len(RUN_COLUMNS) - 2)]
    ratio = time_ratio(contest, run.solver.name)
    return [run.solver.name, outcome, scientific(result.relative_residual),
            *map(str, (result.iterations, result.residuals, result.jacobians, result.pc_applications)),
            str(result.reductions or "-"), f"{result.work_vectors:.0f}",
            f"{result.memory / 1e6:.0f}" if result.memory and not run.stopped else "-",
            ">" * run.stopped + seconds(run.time) if contest.case.timed else "-", str(ratio) if ratio else ""]


def target_rows(targets: Sequence[Target]) -> list[list[str]]:
    return [["target", "goal", "measured", "verdict"],
            *([target.subject, target.goal, target.measured, "met" if target.met else "MISSED"] for target in targets)]


def bandwidth_rows(rows: Sequence[dict[str, Any]]) -> list[list[str]]:
    return [["method", "ranks", "unknowns", "vector streams per step", "own ms per step", "triad GB/s", "ratio"],
            *([row["method"], *(str(row[key]) for key in ("ranks", "unknowns", "streams")),
               f"{1e3 * row['seconds_per_step']:.1f}", f"{row['triad'] / 1e9:.1f}", f"{row['ratio']:.2f}"]
              for row in rows if "error" not in row)]


def document(contests: Sequence[Contest], bandwidth: Sequence[dict[str, Any]], targets: Sequence[Target],
             remarks: Sequence[str]) -> str:
    parts = ["# Benchmark", *remarks, "## Targets", markdown(target_rows(targets))]
    for suite in dict.fromkeys(contest.case.suite for contest in contests):
        rows = [[*([label(contest), str(max(r.result.unknowns for r in contest.runs))] if run is contest.runs[0]
                   else ["", ""]), *run_row(contest, run)]
                for contest in contests if contest.case.suite == suite for run in contest.runs]
        parts += [f"## {suite}", markdown([["case", "unknowns", *RUN_COLUMNS], *rows])]
    if bandwidth:
        parts += ["## bandwidth", markdown(bandwidth_rows(bandwidth))]
    return "\n\n".join(parts) + "\n"


def profile(contests: Sequence[Contest]) -> dict[str, list[float]]:
    """For each solver, its time over the fastest on each case that it entered; infinite where it did not finish."""
    factors: dict[str, list[float]] = {}
    for contest in contests:
        times: dict[str, float] = {}
        for run in contest.runs:
            # The lagqn suite's peers differ from case to case.
            shortlisted = contest.case.suite == "lagqn" and run.solver.role == PEER
            name = "best stock setting" if shortlisted else run.solver.name
            if run.solver.role != EXTRA:
                times[name] = min(times.get(name, math.inf), run.time if run.result.converged else math.inf)
        if contest.case.suite == "lagqn":
            times["best stock setting"] = min(times.get("best stock setting", math.inf), times["newton"])
        best = min(times.values())
        for name, time in times.items():
            factors.setdefault(name, []).append(time / best if time < math.inf else math.inf)
    return factors


def plot_profiles(contests: Sequence[Contest], cutoff: float, path: Path) -> bool:
    """Up to the cut-off factor, beyond which the peers' times are not known. False if there is nothing to plot."""
    groups = {title: group for suite, title in PROFILE_TITLES.items()
              if (group := [c for c in contests if c.case.suite == suite and c.case.timed])}
    if not groups:
        return False
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(5 * columns, 3.4 * rows)
    for index, (title, group) in enumerate(groups.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        ours = next(solver.name for solver in group[0].case.solvers if solver.role == OURS)
        for name, factors in profile(group).items():
            steps = sorted({1.0, cutoff, *(factor for factor in factors if factor < cutoff)})
            shares = [100 * sum(factor <= step for factor in factors) / len(factors) for step in steps]
            axes.step(steps, shares, where="post", linewidth=2.8 if name == ours else 1.3,
                      label=name + f" ({len(factors)} cases)" * (len(factors) < len(group)))
        axes.set(title=f"{title}, {len(group)} cases", xlabel="time over the fastest solver's", xlim=(1, cutoff),
                 ylabel="cases solved (%)", ylim=(-2, 102))
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.savefig(path)
    return True
