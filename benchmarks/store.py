"""Results on disk, saved as they come, so that suites can run separately and peers need not run again."""
from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Tuple, Union

from petscmomentum_compare.measure import CUT_OFF, TIMED_OUT, Measurement

from .cases import OURS, PEER, REFERENCE, Case, Solver

Names = Union[str, Tuple[str, ...], None]  # one peer, several, or all


@dataclass(frozen=True)
class Run:
    solver: Solver
    result: Measurement
    time: float  # by the benchmark's clock

    @property
    def stopped(self) -> bool:
        """Whether the time is only a lower bound of what the solver needs."""
        return self.result.outcome in (CUT_OFF, TIMED_OUT)


@dataclass(frozen=True)
class Contest:
    """The runs on one case."""
    case: Case
    runs: tuple[Run, ...]

    @property
    def ours(self) -> Run:
        return next(run for run in self.runs if run.solver.role == OURS)

    def peers(self, names: Names = None) -> list[Run]:
        wanted = (names,) if isinstance(names, str) else names
        return [run for run in self.runs
                if run.solver.role in (PEER, REFERENCE) and (wanted is None or run.solver.name in wanted)]

    def side(self, name: str) -> Contest | None:
        """With the named solver as our only one, if it entered."""
        runs = tuple(run for run in self.runs if run.solver.role != OURS or run.solver.name == name)
        return Contest(self.case, runs) if any(run.solver.role == OURS for run in runs) else None

    def duel(self, name: str, rival: str) -> Contest | None:
        """One solver as ours with another as its only peer, if both entered."""
        runs = {run.solver.name: run for run in self.runs}
        if name not in runs or rival not in runs:
            return None
        return Contest(self.case, tuple(replace(run, solver=replace(run.solver, role=role))
                                        for run, role in ((runs[name], OURS), (runs[rival], PEER))))


class Store:
    def __init__(self, path: Path, clock: str, plugin: str) -> None:
        self.path, self.clock, self.plugin = path, clock, plugin
        self.data: dict[str, Any] = {"clock": clock, "cases": {}, "bandwidth": []}
        if path.exists():
            saved = json.loads(path.read_text())
            if saved["clock"] != clock:
                raise ValueError(f"it holds {saved['clock']} times")
            self.data.update(saved)

    def time(self, result: Measurement) -> float:
        return result.cpu_time if self.clock == "cpu" else result.time

    def entries(self, case: Case) -> dict[str, Any]:
        """Nothing, if the case has changed since."""
        saved = self.data["cases"].get(case.key, {})
        return dict(saved["solvers"]) if saved.get("command") == f"{case.program} {case.arguments}" else {}

    def get(self, case: Case, solver: Solver) -> Run | None:
        entry = self.entries(case).get(solver.name)
        if not entry or entry["options"] != solver.options:
            return None
        result = Measurement(**entry["result"])
        return Run(solver, result, self.time(result))

    def put(self, case: Case, solver: Solver, result: Measurement) -> Run:
        entry = {"options": solver.options, "role": solver.role, "plugin": self.plugin, "result": result.as_dict()}
        self.data["cases"][case.key] = {"command": f"{case.program} {case.arguments}",
                                        "solvers": {**self.entries(case), solver.name: entry}}
        return Run(solver, result, self.time(result))

    def contest(self, case: Case) -> Contest | None:
        """Only if every side has run: a missing peer would flatter us."""
        runs = [run for solver in case.solvers if (run := self.get(case, solver))]
        return Contest(case, tuple(runs)) if len(runs) == len(case.solvers) else None

    def from_other_build(self, contest: Contest) -> bool:
        return any(self.entries(contest.case)[solver.name]["plugin"] != self.plugin
                   for solver in contest.case.solvers if solver.role == OURS)

    def state_file(self, case: Case) -> Path:
        """For the final state that the others are compared with. A changed case gets another."""
        digest = hashlib.sha256(f"{case.key} {case.program} {case.arguments}".encode()).hexdigest()[:16]
        return self.path.parent / "states" / digest

    def save(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_suffix(".partial")
        partial.write_text(json.dumps(self.data))
        partial.replace(self.path)
