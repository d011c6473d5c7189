"""Which candidates run. The first run shows the solver's prefix, its bounds and the number of solves."""
from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Callable, Mapping, Sequence

from . import report
from .measure import NO_SOLVE, Application, Measurement, lasting, with_prefix

OURS = ("lagqn", "ardm", "nesterov")
UNBOUNDED = ("newtonls", *OURS, "qn", "ngmres", "anderson")
BOUNDED = ("vinewtonrsls", "vinewtonssls", *OURS)
LAGGING, INEXACT, OLD_PC = "lagging", "eisenstat-walker", "old-pc"
SNES_CANDIDATES = (*UNBOUNDED, *BOUNDED[:2], INEXACT, OLD_PC, LAGGING)
# uzawa works through a field split, so it must replace the command's preconditioner too.
KSP_CANDIDATES = {"as-given": "", "uzawa": "-ksp_type uzawa -pc_type fieldsplit"}

MANY_SOLVES = 3
LAGGINGS = ("-snes_lag_jacobian 1000",  # once per solve
            *(f"-snes_lag_jacobian {lag} -snes_lag_jacobian_persists true" for lag in (3, 10, 30)),
            "-snes_lag_preconditioner 10 -snes_lag_preconditioner_persists true")
# A fresh Jacobian under the preconditioner of an old one: one for each solve, and one for 30 steps across solves.
OLD_PCS = ("-snes_lag_preconditioner 1000", "-snes_lag_preconditioner 30 -snes_lag_preconditioner_persists true")


@dataclass
class Comparison:
    application: Application
    only: Sequence[str] | None
    extras: Mapping[str, str]
    find_prefix: bool
    # Takes the options, a label, and the time after which the run is of no interest.
    measure: Callable[[Application, str, str, float], Measurement]
    options: dict[str, str] = field(default_factory=dict)
    results: dict[str, Measurement] = field(default_factory=dict)
    bounded: bool = False
    prefix_was_found: bool = False

    @property
    def many_solves(self) -> bool:
        return any(run.solves >= MANY_SOLVES for run in self.results.values())

    @property
    def direct(self) -> bool:
        """Whether Newton's method ran without a Krylov solver."""
        return "newtonls" in self.results and self.results["newtonls"].direct

    def names(self) -> list[str]:
        if self.only is not None:
            built_in = list(self.only)
        elif self.application.family == "ksp":
            built_in = list(KSP_CANDIDATES)
        else:
            built_in = list(BOUNDED if self.bounded else UNBOUNDED)
            built_in += [INEXACT] * (not self.bounded and not self.direct)
            # With bounds the active set changes the Jacobian's size, so PETSc cannot keep it or its preconditioner.
            built_in += [] if self.bounded else [OLD_PC, *[LAGGING] * self.many_solves]
        return [*built_in, *self.extras]

    def variants(self, name: str) -> list[str]:
        prefix = self.application.option_prefix
        if name in self.extras:
            return [with_prefix(prefix if self.prefix_was_found else "", self.extras[name])]
        if name == LAGGING:
            return [with_prefix(prefix, f"-snes_type newtonls {lagging}") for lagging in LAGGINGS]
        if name == INEXACT:
            return [with_prefix(prefix, "-snes_type newtonls -snes_ksp_ew")]
        if name == OLD_PC:
            newton = "-snes_type newtonls" + " -ksp_type gmres" * (self.direct or "newtonls" not in self.results)
            return [with_prefix(prefix, f"{newton} {lag}{tolerance}")
                    for lag in OLD_PCS[:1 + self.many_solves] for tolerance in ("", " -snes_ksp_ew")]
        return [with_prefix(prefix, KSP_CANDIDATES.get(name, f"-snes_type {name}"))]

    def run_best_variant(self, name: str) -> None:
        names, variants, to_beat = self.names(), self.variants(name), math.inf
        for number, options in enumerate(variants, 1):
            label = f"[{names.index(name) + 1}/{len(names)}] {name}"
            label += f" {number} of {len(variants)}" * (len(variants) > 1)
            result = self.measure(self.application, options, label, to_beat)
            is_best = report.is_sound(result, self.results) and result.time < to_beat
            if is_best or number == 1:
                self.options[name], self.results[name] = options, result
            if is_best:
                to_beat = result.time

    def next_prefix(self, result: Measurement) -> str | None:
        """After a run without a solve: the prefix of the only other solver, if there is just one."""
        others = {lasting(prefix) for family, prefix in result.other_solvers if family == self.application.family}
        if not self.find_prefix or len(others) != 1 or self.application.prefix == "*":
            return None
        return "*" if self.prefix_was_found else others.pop()  # the one found before has not lasted

    def run(self) -> None:
        while name := next((name for name in self.names() if name not in self.results), None):
            self.run_best_variant(name)
            result = self.results[name]
            if len(self.results) > 1:
                continue
            if not result.solver_type and (prefix := self.next_prefix(result)) is not None:
                self.application = dataclasses.replace(self.application, prefix=prefix)
                self.prefix_was_found = True
                self.results.clear()
            elif result.outcome == NO_SOLVE and name not in self.extras:
                return  # no other type would change that
            elif result.bounded and not self.bounded:
                self.bounded = True
                self.results = {name: result} if name in self.names() else {}
