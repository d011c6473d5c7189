"""The command line of `make benchmark ARGS=...`."""
from __future__ import annotations

import argparse
import dataclasses
import fnmatch
import hashlib
import importlib.metadata
import importlib.util
import sys
from pathlib import Path
from typing import Sequence

from petscmomentum_compare.cli import count, positive
from petscmomentum_compare.measure import PLUGIN
from petscmomentum_compare.process import interrupt_on_signals
from petscmomentum_compare.table import aligned

from . import report, tables
from .bandwidth import bandwidth_rows
from .cases import OURS, Case
from .runner import ROOT, Runner
from .screening import Screening
from .stock import FAMILIES
from .store import Contest, Store
from .suite import Suite, all_suites
from .targets import label


def make_parser(suites: Sequence[Suite]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make benchmark ARGS=", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--build", type=Path, default=Path("build"), help=argparse.SUPPRESS)
    add("--quick", action="store_true", help="a few small cases on one rank")
    add("--suite", nargs="+", choices=[*(suite.name for suite in suites), "bandwidth"])
    add("--full", action="store_true", help="also the large cases, and the cases and suites that take long")
    add("--case", nargs="+", metavar="PATTERN", help="such as ex5, 'ex1?' or '*/hypre'")
    add("--size", nargs="+", choices=("base", "large"), help="large has ten times the unknowns")
    add("--ranks", nargs="+", type=count)
    add("--ours", action="store_true", help="run our side only, and the peers that have no saved result")
    add("--solver", nargs="+", default=(), metavar="NAME", help="of ours, run only these and those with no result")
    add("--tune", action="store_true", help="short for --ours --clock cpu --ranks 1 --repeat 1, with less output")
    add("--options", default="", help="more PETSc options for our side, as --options='-snes_ardm_depth 5'")
    add("--clock", choices=("wall", "cpu"), default="wall", help="cpu suits one rank on a busy machine")
    add("--cutoff", type=positive, default=3.0, help="stop a peer at this multiple of the fastest time (%(default)g)")
    add("--time-limit", type=positive, default=60.0, help="seconds for any one run (%(default)g)")
    add("--repeat", type=count, help="runs of each short solve, of which the shortest counts (1 to 3, by suite)")
    add("--output", type=Path, help="the folder for results (build/benchmark; with --clock cpu, build/benchmark-cpu)")
    add("--list", action="store_true", help="print the selected cases' commands and run nothing")
    add("--report", action="store_true", help="write the tables from the saved results and run nothing")
    add("--screen", nargs="*", choices=FAMILIES, metavar="FAMILY",
        help="search the stock settings on one rank by processor time, and rewrite the shortlists; or try just one "
             f"setting of each family named ({', '.join(FAMILIES)})")
    return parser


def is_selected(suite: Suite, case: Case, arguments: argparse.Namespace) -> bool:
    names = (case.name, case.name.split("/")[0])
    named = suite.name in (arguments.suite or ())
    if suite.slow:
        affordable = named or arguments.full
    else:
        affordable = case.size == "base" or arguments.full or bool(arguments.size)
    if case.slow and not (arguments.full or arguments.case):
        return False
    return ((named or not arguments.suite) and affordable and (case.quick or not arguments.quick)
            and (arguments.screen is None or (suite.shortlist is not None and (case.ranks, case.size) == (1, "base")))
            and (not arguments.case or any(fnmatch.fnmatchcase(n, p) for n in names for p in arguments.case))
            and (not arguments.size or case.size in arguments.size)
            and (not arguments.ranks or case.ranks in arguments.ranks))


def with_options(case: Case, options: str) -> Case:
    return dataclasses.replace(case, solvers=tuple(
        dataclasses.replace(solver, options=f"{solver.options} {options}".strip()) if solver.role == OURS else solver
        for solver in case.solvers))


def dolfinx_release() -> tuple[int, ...]:
    try:
        return tuple(map(int, importlib.metadata.version("fenics-dolfinx").split(".")[:2]))
    except importlib.metadata.PackageNotFoundError:
        return (0, 0)


def runnable(cases: Sequence[Case]) -> list[Case]:
    """Says what it leaves out."""
    missing = {case: name for case in cases if case.is_script for name in case.needs
               if not importlib.util.find_spec(name)}
    missing.update({case: f"dolfinx {'.'.join(map(str, case.dolfinx))} or later" for case in cases
                    if case.dolfinx and case.dolfinx > dolfinx_release()})
    for suite, name in dict.fromkeys((case.suite, name) for case, name in missing.items()):
        print(f"Skipping the Python programs of {suite}: {sys.executable} has no {name}.")
    return [case for case in cases if case not in missing]


def screen(runner: Runner, suites: Sequence[Suite], cases: Sequence[Case], families: Sequence[str]) -> None:
    shortlists = {suite.name: suite.shortlist for suite in suites if suite.shortlist}
    for case in cases:
        screening = Screening(runner, case, shortlists[case.suite])
        shortlists[case.suite].update(case.name, screening.run(families))
        times = [f"{setting} {screening.times[setting]:.3f} s" for setting in screening.ranked()]
        print(f"{case.name}: {', '.join(times) or 'none'}", flush=True)


def show(contest: Contest, heading: str) -> None:
    rows = [tables.RUN_COLUMNS, *(tables.run_row(contest, run) for run in contest.runs)]
    print(f"\n{heading} {contest.case.suite}: {label(contest)}\n{aligned(rows, left={0, 1})}", flush=True)


def show_briefly(contest: Contest, heading: str) -> None:
    """Our runs and the fastest peer's: iterations / residuals / Jacobians / PC applications, and the time ratio."""
    peer = tables.fastest_peer(contest)
    cells = [f"{run.solver.name} {tables.counts(run)} {run.result.cause[:40] * (not run.result.converged)}".strip()
             + (f" = {run.time / peer.time:.2f}" if peer and run.result.converged and contest.case.timed else "")
             for run in contest.runs if run.solver.role == OURS]
    cells.append(f"{peer.solver.name} {tables.counts(peer)} in {peer.time:.2f} s" if peer else "no peer converges")
    print(f"{heading:8}{label(contest):20}", *(f"{cell:42}" for cell in cells[:-1]), cells[-1], flush=True)


def main() -> int:
    suites = all_suites()
    parser = make_parser(suites)
    arguments = parser.parse_args()
    if arguments.tune:
        parser.set_defaults(ours=True, clock="cpu", ranks=[1], repeat=1)
        arguments = parser.parse_args()
    if arguments.screen is not None:
        arguments.clock = "cpu"
    if arguments.cutoff <= 1:
        parser.error("--cutoff must be above 1, or the fastest peer could be stopped")
    cases = {suite.name: [with_options(case, arguments.options) for case in suite.cases()] for suite in suites}
    selected = [case for suite in suites for case in cases[suite.name] if is_selected(suite, case, arguments)]
    wants_bandwidth = (("bandwidth" in arguments.suite if arguments.suite else arguments.full)
                       and not (arguments.quick or arguments.case or arguments.screen is not None))
    if not selected and not wants_bandwidth:
        parser.error("no case matches; --list shows them all")
    if arguments.list:
        for case in selected:
            program = f"{sys.executable} {case.program}" if case.is_script else arguments.build / case.program
            print(f"{case.key}: {program} {case.arguments}")
            print(*(f"    {solver.name}: {solver.options}" for solver in case.solvers), sep="\n")
        return 0

    folder = arguments.output or arguments.build / ("benchmark" if arguments.clock == "wall" else "benchmark-cpu")
    plugin = hashlib.sha256((ROOT / arguments.build / "lib" / PLUGIN).read_bytes()).hexdigest()[:12]
    try:
        store = Store(folder / "results.json", arguments.clock, plugin)
    except (ValueError, KeyError) as error:
        parser.error(f"cannot add to {folder / 'results.json'}: {error}; remove it or give another --output")
    runner = Runner(arguments.build, store, arguments.cutoff, arguments.time_limit, arguments.repeat, arguments.ours,
                    arguments.solver)
    if not arguments.report:
        selected = runnable(selected)
        runner.make(solver.program or case.program for case in selected for solver in case.solvers)
        if arguments.screen is not None:
            screen(runner, suites, selected, arguments.screen)
            return 0
        for number, case in enumerate(selected, 1):
            (show_briefly if arguments.tune else show)(runner.run(case), f"[{number}/{len(selected)}]")
        if wants_bandwidth:
            runner.bandwidth(arguments.ranks or (1, 2))
            print("\n" + aligned(bandwidth_rows(store.data["bandwidth"]), left={0}))

    targets = report.all_targets(report.results(store, suites, selected), store.data["bandwidth"] * wants_bandwidth)
    print("\n" + aligned(tables.target_rows(targets), left=range(4)))
    report.write(store, suites, [case for group in cases.values() for case in group], arguments.cutoff,
                 plot=not arguments.tune)
    return 0


if __name__ == "__main__":
    interrupt_on_signals()
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("\ninterrupted; the finished cases are saved")
