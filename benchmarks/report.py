"""results.md and profile.svg, of everything saved, whichever run it came from."""
from __future__ import annotations

import dataclasses
from typing import Any, Sequence, Tuple

from petscmomentum_compare.table import markdown

from .bandwidth import bandwidth_rows, bandwidth_targets
from .cases import Case
from .profiles import plot_profiles
from .store import Contest, Store
from .suite import Suite
from .tables import HEADLINE_COLUMNS, detail_rows, target_rows
from .targets import Target

Results = Sequence[Tuple[Suite, Sequence[Contest]]]


def results(store: Store, suites: Sequence[Suite], cases: Sequence[Case]) -> Results:
    contests = [contest for case in cases if (contest := store.contest(case))]
    return [(suite, group) for suite in suites if (group := [c for c in contests if c.case.suite == suite.name])]


def all_targets(found: Results, bandwidth: Sequence[dict[str, Any]]) -> list[Target]:
    return [*(target for suite, contests in found for target in suite.targets(contests)), *bandwidth_targets(bandwidth)]


def document(found: Results, bandwidth: Sequence[dict[str, Any]], remarks: Sequence[str]) -> str:
    headlines = [row for suite, contests in found for row in suite.headline(contests)]
    parts = ["# Benchmark", *remarks, "## Targets", markdown(target_rows(all_targets(found, bandwidth))),
             "## Summaries", "Counts are iterations / residuals / Jacobians / preconditioner applications, on the "
             "fewest ranks that ran. Ratios are our time over the peer's, on each number of ranks.",
             *[markdown([HEADLINE_COLUMNS, *headlines])] * bool(headlines)]
    for suite, contests in found:
        if suite.table:
            parts += [f"### {suite.name}", markdown(suite.table(contests))]
    if bandwidth:
        parts += ["### bandwidth", markdown(bandwidth_rows(bandwidth))]
    parts.append("## Every run")
    for suite, contests in found:
        parts += [f"### {suite.name}", markdown(detail_rows(contests))]
    return "\n\n".join(parts) + "\n"


def write(store: Store, suites: Sequence[Suite], cases: Sequence[Case], cutoff: float, plot: bool) -> None:
    found = results(store, suites, cases)
    contests = [contest for _, group in found for contest in group]
    remarks = [f"{len(contests)} of {len(cases)} cases have results. Times are {store.clock} seconds, set-up included.",
               "A time with > belongs to a run that was stopped, and makes a ratio with < an upper bound."]
    if stale := sum(map(store.from_other_build, contests)):
        remarks.append(f"Our results on {stale} cases are from another build of the plugin.")
    store.data["targets"] = [dataclasses.asdict(target) for target in all_targets(found, store.data["bandwidth"])]
    store.save()
    folder = store.path.parent
    (folder / "results.md").write_text(document(found, store.data["bandwidth"], remarks))
    files = "results.md, results.json"
    try:
        files += ", profile.svg" * (plot and plot_profiles(found, cutoff, folder / "profile.svg"))
    except ImportError:
        files += " (the plot needs matplotlib)"
    print("", *remarks, f"In {folder}: {files}", sep="\n")
