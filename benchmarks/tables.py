"""The results as rows of text."""
from __future__ import annotations

from typing import Callable, Mapping, Sequence

from petscmomentum_compare.table import scientific, seconds

from .cases import OURS
from .store import Contest, Names, Run
from .targets import Target, by_ranks, label, lost, mean_ratio, side, time_ratio

BEST_STOCK = "the best stock setting"
HEADLINE_COLUMNS = ["Problems", "Ours", "Against", "Geometric mean", "Worst case"]
RUN_COLUMNS = ["solver", "outcome", "relative residual", "iterations", "residuals", "Jacobians", "PC applications",
               "reductions", "work vectors", "peak MB", "time (s)", "ours / this"]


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


def detail_rows(contests: Sequence[Contest]) -> list[list[str]]:
    return [["case", "unknowns", *RUN_COLUMNS],
            *([*([label(contest), str(max(r.result.unknowns for r in contest.runs))] if run is contest.runs[0]
                 else ["", ""]), *run_row(contest, run)] for contest in contests for run in contest.runs)]


def counts(run: Run) -> str:
    result = run.result
    if not result.converged:
        return result.outcome
    return f"{result.iterations} / {result.residuals} / {result.jacobians} / {result.pc_applications}"


def fastest_peer(contest: Contest, names: Names = None) -> Run | None:
    converged = [run for run in contest.peers(names) if run.result.converged]
    return min(converged, key=lambda run: run.time) if converged else None


def our_solvers(contests: Sequence[Contest]) -> list[str]:
    return list(dict.fromkeys(run.solver.name for c in contests for run in c.runs if run.solver.role == OURS))


def headline(problems: str, contests: Sequence[Contest], against: str = BEST_STOCK,
             peers: Names = None) -> list[list[str]]:
    """A row for each of our solvers, with a figure for each number of ranks. A lost case is the worst."""
    rows = []
    for name in our_solvers(contests):
        means, worst = [], []
        for _, group in by_ranks(side(contests, name)):
            ratios = {c.case.name: ratio for c in group if (ratio := time_ratio(c, peers))}
            means.append(mean_ratio(list(ratios.values())).rounded(0.05) if ratios else "–")
            if failures := lost(group, peers):
                worst.append(f"fails ({', '.join(f'`{contest.case.name}`' for contest in failures)})")
            elif ratios:
                slowest = max(ratios, key=lambda case: ratios[case].value)
                worst.append(f"{ratios[slowest].rounded()} (`{slowest}`)")
        rows.append([problems, f"`{name}`", against, ", ".join(means), ", ".join(worst)])
    return rows


def ratio_table(against: Mapping[str, Names]) -> Callable[[Sequence[Contest]], list[list[str]]]:
    """A row for each case: the counts on the fewest ranks, then our times over the peers' on each number of ranks."""
    def ratios(contests: Sequence[Contest], ours: str, peers: Names) -> str:
        sides = [contest.side(ours) for contest in contests]
        found = [time_ratio(alone, peers) if alone else None for alone in sides]
        return ", ".join(ratio.rounded() if ratio else "–" for ratio in found)

    def table(contests: Sequence[Contest]) -> list[list[str]]:
        ours = our_solvers(contests)
        first_title, first_peers = next(iter(against.items()))
        groups: dict[tuple[str, str], list[Contest]] = {}
        for contest in contests:
            if contest.case.timed:
                groups.setdefault((contest.case.name, contest.case.size), []).append(contest)
        rows = [["Case", "Unknowns", *(f"`{name}`" for name in ours), first_title[0].upper() + first_title[1:],
                 *(f"`{name}` over {title}" for title in against for name in ours)]]
        for (name, size), group in groups.items():
            runs = {run.solver.name: run for run in group[0].runs}
            peer = fastest_peer(group[0], first_peers)
            peer_name = f"{peer.solver.name}: " if peer and not isinstance(first_peers, str) else ""
            stopped = any(run.stopped for run in group[0].peers(first_peers))
            rows.append([f"`{name}`" + f" ({size})" * (size != "base"),
                         str(max(run.result.unknowns for run in runs.values())),
                         *(counts(runs[solver]) if solver in runs else "" for solver in ours),
                         peer_name + counts(peer) if peer else "cut off" if stopped else "fails",
                         *(ratios(group, solver, peers) for peers in against.values() for solver in ours)])
        return rows

    return table
