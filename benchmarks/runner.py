"""Runs the solvers of a case, spending time only where it can change a conclusion."""
from __future__ import annotations

import json
import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Sequence

from petscmomentum_compare import process
from petscmomentum_compare.measure import (CONVERGED, CRASHED, CUT_OFF, DIVERGED, Application, Measurement, best_of,
                                           measure)

from .cases import EXTRA, OURS, PEER, REFERENCE, TOLERANCE, Case, Solver
from .state import distance
from .store import Contest, Run, Store

ROOT = Path(__file__).resolve().parent.parent
INACCURATE = "inaccurate"
ELSEWHERE = "other state"
SHORT_RUN = 1.5  # seconds; cases that take every solver longer are steady enough to be timed once
CONTENDER = 1.5  # a peer within this factor of the best one may be the best but for noise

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
    repeats: int | None  # or each case's own
    reuse_peers: bool
    only: Sequence[str] = ()  # of our solvers; the others keep their saved results

    def make(self, programs: Iterable[str]) -> None:
        """A program that does not build becomes a failure in the tables."""
        targets = [str(self.build / program) for program in sorted(set(programs)) if not program.endswith(".py")]
        if targets:
            subprocess.run(["make", "-s", "-k", f"BUILD={self.build}", *targets], cwd=ROOT, check=False)

    def command(self, program: str, ranks: int) -> list[str]:
        launcher = [*shlex.split(os.environ.get("MPIEXEC") or "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
        if program.endswith(".py"):
            return [*launcher, sys.executable, str(ROOT / program)]
        return [*launcher, str(ROOT / self.build / program)]

    def environment(self) -> dict[str, str]:
        modules = os.pathsep.join(filter(None, (str(ROOT / self.build / "python"), os.environ.get("PYTHONPATH"))))
        return {**ENVIRONMENT, **os.environ, "PETSC_OPTIONS": "", "PYTHONPATH": modules}

    def once(self, case: Case, solver: Solver, limit: float = math.inf) -> Measurement:
        with tempfile.TemporaryDirectory() as scratch:  # for the tutorials' files, and what a stopped MPI leaves
            state = Path(scratch) / "state"
            arguments = [*case.arguments.split(), *[case.state, f"binary:{state.name}"] * bool(case.state)]
            application = Application([*self.command(solver.program or case.program, case.ranks), *arguments],
                                      ROOT / self.build / "lib", case.family, case.prefix,
                                      {**self.environment(), "TMPDIR": scratch}, Path(scratch))
            try:
                result = measure(application, solver.options, self.time_limit,
                                 cut_off=lambda so_far: self.store.time(so_far) > limit)
            except OSError as error:
                return Measurement(CRASHED, f"cannot run {application.command[0]}: {error.strerror}")
            if case.state and result.converged:
                self.compare_state(case, solver, state, result)
        if solver.step_limit:  # the probe sees only the linear steps, and TSPSEUDO tests the steady residual itself
            if result.converged and result.solves >= solver.step_limit:
                result.outcome, result.cause = DIVERGED, f"no steady state in {solver.step_limit} steps"
            return result
        # ex5 aborts after a good solve by stock qn, over a counter. That is no fault of the peer's solution.
        solved = case.residual == "relative" and meets_tolerance(case, result)
        if solver.role == PEER and result.outcome == CRASHED and solved:
            result.outcome = CONVERGED
        # MINRES can only test a preconditioned norm; it keeps whatever that saves it.
        if result.converged and solver.name != "minres" and not meets_tolerance(case, result):
            result.outcome, result.cause = INACCURATE, f"reports {result.reason} above the tolerance"
        return result

    def compare_state(self, case: Case, solver: Solver, state: Path, result: Measurement) -> None:
        """The first peer to converge sets the state, so a case lists Newton first."""
        reference = self.store.state_file(case)
        if reference.exists():
            apart = distance(state, reference, case.repartitioned and case.ranks > 1)
            if not apart <= case.agreement:
                result.outcome, result.cause = ELSEWHERE, f"{apart:.1e} from Newton's"
        elif not state.exists():
            result.outcome, result.cause = CRASHED, f"{case.state} wrote no state"
        elif solver.role in (REFERENCE, PEER) and meets_tolerance(case, result):
            reference.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(state, reference)

    def limit(self, solver: Solver, runs: Sequence[Run]) -> float:
        """By the fastest peer or the slowest of ours. Where one of ours fails, the peers get to finish."""
        if solver.role in (OURS, REFERENCE):
            return math.inf
        ours = max((run.time if run.result.converged else math.inf for run in runs if run.solver.role == OURS),
                   default=math.inf)
        peers = [run.time for run in runs if run.result.converged and run.solver.role in (PEER, REFERENCE)]
        return self.cutoff * min([ours, *peers]) * (3 if solver.role == EXTRA else 1)

    def cached(self, case: Case, solver: Solver, limit: float) -> Run | None:
        if solver.role == OURS:
            return self.store.get(case, solver) if self.only and solver.name not in self.only else None
        run = self.store.get(case, solver) if self.reuse_peers else None
        # A cut that was made for a faster time of ours may now hide the winner.
        return None if run and run.result.outcome == CUT_OFF and run.time < limit / CONTENDER else run

    def run(self, case: Case) -> Contest:
        runs: dict[Solver, Run] = {}
        fresh = []
        if not self.reuse_peers:
            self.store.state_file(case).unlink(missing_ok=True)
        for solver in case.solvers:
            limit = self.limit(solver, list(runs.values())) if case.timed else math.inf
            run = self.cached(case, solver, limit)
            if not run:
                run = self.store.put(case, solver, self.once(case, solver, limit))
                fresh.append(solver)
            runs[solver] = run
        best_peer = min((run.time for run in runs.values() if run.solver.role == PEER and run.result.converged),
                        default=math.inf)
        # The best of several runs is shorter than one run, so either both sides are repeated or neither is.
        short = min(run.time for run in runs.values() if run.result.converged or run.solver.role == OURS) < SHORT_RUN
        for _ in range((self.repeats or case.repeats) - 1 if case.timed and short else 0):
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
