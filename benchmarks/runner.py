"""Runs the solvers of a case, spending time only where it can change a conclusion."""
from __future__ import annotations

import json
import math
import os
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable

from petscmomentum_compare import process
from petscmomentum_compare.measure import CONVERGED, CRASHED, CUT_OFF, Application, Measurement, best_of, measure

from .cases import EXTRA, NEWTON, OURS, PEER, REFERENCE, TOLERANCE, Case, Solver, stock_settings
from .store import Contest, Run, Store

ROOT = Path(__file__).resolve().parent.parent
INACCURATE = "inaccurate"
SHORT_RUN = 1.5  # seconds; cases that take every solver longer are steady enough to be timed once
CONTENDER = 1.5  # a peer within this factor of the best one may be the best but for noise
SHORTLIST_LENGTH = 3

# One thread per rank; for Open MPI, leave to run as root and on few cores, and no pause when a run is cut off.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


def meets_tolerance(case: Case, result: Measurement) -> bool:
    """By the residual that the probe computed anew, with a little room for the rounding of recurrences."""
    if case.residual == "none":
        return True
    residual = result.residual if case.residual == "absolute" else result.relative_residual
    return residual is not None and residual <= 1.5 * TOLERANCE


@dataclass
class Runner:
    build: Path  # as make names it
    store: Store
    cutoff: float
    time_limit: float
    repeats: int
    reuse_peers: bool

    def make(self, programs: Iterable[str]) -> None:
        """A program that does not build becomes a failure in the tables."""
        targets = [str(self.build / program) for program in sorted(set(programs))]
        if targets:
            subprocess.run(["make", "-s", "-k", f"BUILD={self.build}", *targets], cwd=ROOT, check=False)

    def command(self, program: str, ranks: int) -> list[str]:
        launcher = [*shlex.split(os.environ.get("MPIEXEC") or "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
        return [*launcher, str(ROOT / self.build / program)]

    def environment(self) -> dict[str, str]:
        return {**ENVIRONMENT, **os.environ, "PETSC_OPTIONS": ""}

    def once(self, case: Case, solver: Solver, limit: float = math.inf) -> Measurement:
        with tempfile.TemporaryDirectory() as scratch:  # for the tutorials' files, and what a stopped MPI leaves
            application = Application([*self.command(case.program, case.ranks), *case.arguments.split()],
                                      ROOT / self.build / "lib", case.family, case.prefix,
                                      {**self.environment(), "TMPDIR": scratch}, Path(scratch))
            try:
                result = measure(application, solver.options, self.time_limit,
                                 cut_off=lambda so_far: self.store.time(so_far) > limit)
            except OSError as error:
                return Measurement(CRASHED, f"cannot run {application.command[0]}: {error.strerror}")
        # ex5 aborts after a good solve by stock qn, over a counter. That is no fault of the peer's solution.
        solved = case.residual == "relative" and meets_tolerance(case, result)
        if solver.role == PEER and result.outcome == CRASHED and solved:
            result.outcome = CONVERGED
        # MINRES can only test a preconditioned norm; it keeps whatever that saves it.
        if result.converged and solver.name != "minres" and not meets_tolerance(case, result):
            result.outcome, result.cause = INACCURATE, f"reports {result.reason} above the tolerance"
        return result

    def limit(self, solver: Solver, runs: Iterable[Run]) -> float:
        """None until some solver has converged: where ours fails, the peers get to finish."""
        times = [run.time for run in runs if run.result.converged and run.solver.role != EXTRA]
        if solver.role in (OURS, REFERENCE):
            return math.inf
        return self.cutoff * min(times, default=math.inf) * (3 if solver.role == EXTRA else 1)

    def cached(self, case: Case, solver: Solver, limit: float) -> Run | None:
        run = self.store.get(case, solver) if self.reuse_peers and solver.role != OURS else None
        # A cut that was made for a faster time of ours may now hide the winner.
        return None if run and run.result.outcome == CUT_OFF and run.time < limit / CONTENDER else run

    def run(self, case: Case) -> Contest:
        runs: dict[Solver, Run] = {}
        fresh = []
        for solver in case.solvers:
            limit = self.limit(solver, runs.values())
            run = self.cached(case, solver, limit)
            if not run:
                run = self.store.put(case, solver, self.once(case, solver, limit))
                fresh.append(solver)
            runs[solver] = run
        best_peer = min((run.time for run in runs.values() if run.solver.role == PEER and run.result.converged),
                        default=math.inf)
        # The best of several runs is shorter than one run, so either both sides are repeated or neither is.
        short = min(run.time for run in runs.values() if run.result.converged or run.solver.role == OURS) < SHORT_RUN
        for _ in range(self.repeats - 1 if case.timed and short else 0):
            for solver in fresh:
                run = runs[solver]
                matters = solver.role in (OURS, REFERENCE) or (solver.role == PEER and run.time < CONTENDER * best_peer)
                if matters and run.result.converged:
                    runs[solver] = self.store.put(case, solver, best_of(run.result, self.once(case, solver)))
        self.store.save()
        return Contest(case, tuple(runs.values()))

    def bandwidth(self, rank_counts: Iterable[int]) -> None:
        self.make(["benchmarks/bandwidth"])
        for ranks in rank_counts:
            lines: list[str] = []
            try:
                status = process.run(self.command("benchmarks/bandwidth", ranks), self.environment(), lines.append,
                                     lambda elapsed: elapsed > 5 * self.time_limit)
                error = "timed out" if status is None else f"exit status {status}" if status else ""
            except OSError as failure:
                error = f"cannot run: {failure.strerror}"
            rows = [json.loads(line) for line in lines if line.startswith('{"method"')]
            rows += [{"method": "bandwidth benchmark", "ranks": ranks, "error": error}] * bool(error)
            self.store.data["bandwidth"] = [row for row in self.store.data["bandwidth"] if row["ranks"] != ranks] + rows
            self.store.save()

    def screen(self, case: Case) -> list[str]:
        """The fastest few of all stock settings. Each runs only as long as it could still be the best."""
        def seconds(solver: Solver, limit: float) -> float:
            result = self.once(case, solver, limit)
            return self.store.time(result) if result.converged else math.inf

        times = {NEWTON: seconds(NEWTON, math.inf)}
        for solver in stock_settings():
            if solver.options != f"{NEWTON.options} -snes_linesearch_type bt":
                times[solver] = seconds(solver, CONTENDER * min(times.values()))
        ranked = sorted((solver for solver in times if times[solver] < math.inf and solver != NEWTON),
                        key=times.__getitem__)
        finalists = ranked[:2 * SHORTLIST_LENGTH]
        for solver in finalists * (self.repeats - 1):
            times[solver] = min(times[solver], seconds(solver, times[solver]))
        return [solver.name for solver in sorted(finalists, key=times.__getitem__)[:SHORTLIST_LENGTH]]
