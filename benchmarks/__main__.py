"""The command line of `make benchmark ARGS=...`."""
from __future__ import annotations

import argparse
import dataclasses
import fnmatch
import hashlib
import json
import sys
from pathlib import Path
from typing import Sequence

from petscmomentum_compare.cli import count, positive
from petscmomentum_compare.measure import PLUGIN
from petscmomentum_compare.process import interrupt_on_signals
from petscmomentum_compare.table import aligned

from . import tables
from .cases import OURS, SHORTLIST, Case, all_cases
from .runner import ROOT, Runner
from .store import Contest, Store
from .targets import all_targets, label

SUITES = ("ardm", "ardm-pc", "lagqn", "sweep", "uzawa", "refinement", "growth", "bandwidth")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make benchmark ARGS=", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--build", type=Path, default=Path("build"), help=argparse.SUPPRESS)
    add("--quick", action="store_true", help="a few small cases on one rank")
    add("--suite", nargs="+", choices=SUITES, default=SUITES)
    add("--case", nargs="+", metavar="PATTERN", help="such as ex5, 'ex1?' or '*/hypre'")
    add("--size", nargs="+", choices=("base", "large"), help="large has ten times the unknowns")
    add("--ranks", nargs="+", type=count)
    add("--ours", action="store_true", help="run our side only, and the peers that have no saved result")
    add("--options", default="", help="more PETSc options for our side, as --options='-snes_ardm_depth 5'")
    add("--clock", choices=("wall", "cpu"), default="wall", help="cpu suits one rank on a busy machine")
    add("--cutoff", type=positive, default=3.0, help="stop a peer at this multiple of the fastest time (%(default)g)")
    add("--time-limit", type=positive, default=60.0, help="seconds for any one run (%(default)g)")
    add("--repeat", type=count, default=3, help="runs of each short solve, of which the shortest counts (%(default)d)")
    add("--output", type=Path, help="the folder for results (build/benchmark; with --clock cpu, build/benchmark-cpu)")
    add("--list", action="store_true", help="print the selected cases' commands and run nothing")
    add("--report", action="store_true", help="write the tables from the saved results and run nothing")
    add("--screen", action="store_true", help=f"try all stock settings on the lagqn cases; rewrites {SHORTLIST.name}")
    return parser


def is_selected(case: Case, arguments: argparse.Namespace) -> bool:
    names = (case.name, case.name.split("/")[0])
    return (case.suite in arguments.suite and (case.quick or not arguments.quick)
            and (not arguments.case or any(fnmatch.fnmatchcase(n, p) for n in names for p in arguments.case))
            and (not arguments.size or case.size in arguments.size)
            and (not arguments.ranks or case.ranks in arguments.ranks))


def with_options(case: Case, options: str) -> Case:
    return dataclasses.replace(case, solvers=tuple(
        dataclasses.replace(solver, options=f"{solver.options} {options}".strip()) if solver.role == OURS else solver
        for solver in case.solvers))


def screen(runner: Runner, cases: Sequence[Case]) -> None:
    for case in cases:
        names = runner.screen(case)
        print(f"{case.name}: {', '.join(names) or 'none'}", flush=True)
        shortlist = {**json.loads(SHORTLIST.read_text()), case.name: names}
        SHORTLIST.write_text("{\n" + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in shortlist.items()) + "\n}\n")


def show(contest: Contest, heading: str) -> None:
    rows = [tables.RUN_COLUMNS, *(tables.run_row(contest, run) for run in contest.runs)]
    print(f"\n{heading} {contest.case.suite}: {label(contest)}\n{aligned(rows, left={0, 1})}", flush=True)


def write_report(store: Store, cases: Sequence[Case], cutoff: float) -> None:
    """Of everything saved, whichever run it came from."""
    contests = [contest for case in cases if (contest := store.contest(case))]
    targets = all_targets(contests, store.data["bandwidth"])
    remarks = [f"{len(contests)} of {len(cases)} cases have results. Times are {store.clock} seconds, set-up included.",
               "A time with > belongs to a run that was stopped, and makes a ratio with < an upper bound."]
    if stale := sum(map(store.from_other_build, contests)):
        remarks.append(f"Our results on {stale} cases are from another build of the plugin.")
    store.data["targets"] = [dataclasses.asdict(target) for target in targets]
    store.save()
    folder = store.path.parent
    (folder / "results.md").write_text(tables.document(contests, store.data["bandwidth"], targets, remarks))
    files = "results.md, results.json"
    try:
        files += ", profile.svg" * tables.plot_profiles(contests, cutoff, folder / "profile.svg")
    except ImportError:
        files += " (the plot needs matplotlib)"
    print("", *remarks, f"In {folder}: {files}", sep="\n")


def main() -> int:
    parser = make_parser()
    arguments = parser.parse_args()
    if arguments.cutoff <= 1:
        parser.error("--cutoff must be above 1, or the fastest peer could be stopped")
    cases = [with_options(case, arguments.options) for case in all_cases()]
    selected = [case for case in cases if is_selected(case, arguments)]
    if arguments.screen:
        selected = [case for case in selected if case.suite == "lagqn" and case.ranks == 1]
    wants_bandwidth = "bandwidth" in arguments.suite and not (arguments.quick or arguments.case or arguments.screen)
    if not selected and not wants_bandwidth:
        parser.error("no case matches; --list shows them all")
    if arguments.list:
        for case in selected:
            print(f"{case.key}: {arguments.build / case.program} {case.arguments}")
            print(*(f"    {solver.name}: {solver.options}" for solver in case.solvers), sep="\n")
        return 0

    folder = arguments.output or arguments.build / ("benchmark" if arguments.clock == "wall" else "benchmark-cpu")
    plugin = hashlib.sha256((ROOT / arguments.build / "lib" / PLUGIN).read_bytes()).hexdigest()[:12]
    try:
        store = Store(folder / "results.json", arguments.clock, plugin)
    except (ValueError, KeyError) as error:
        parser.error(f"cannot add to {folder / 'results.json'}: {error}; remove it or give another --output")
    runner = Runner(arguments.build, store, arguments.cutoff, arguments.time_limit, arguments.repeat, arguments.ours)
    if not arguments.report:
        runner.make(case.program for case in selected)
        if arguments.screen:
            screen(runner, selected)
            return 0
        for number, case in enumerate(selected, 1):
            show(runner.run(case), f"[{number}/{len(selected)}]")
        if wants_bandwidth:
            runner.bandwidth(arguments.ranks or (1, 2))
            print("\n" + aligned(tables.bandwidth_rows(store.data["bandwidth"]), left={0}))

    contests = [contest for case in selected if (contest := store.contest(case))]
    bandwidth = store.data["bandwidth"] if wants_bandwidth else []
    print("\n" + aligned(tables.target_rows(all_targets(contests, bandwidth)), left=range(4)))
    write_report(store, cases, arguments.cutoff)
    return 0


if __name__ == "__main__":
    interrupt_on_signals()
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("\ninterrupted; the finished cases are saved")
