"""The search for a case's fastest stock settings. Each runs only as long as it could still be the best."""
from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Sequence

from .cases import Case
from .runner import CONTENDER, Runner
from .shortlist import Shortlist
from .stock import FAMILIES, Setting, first_try

SHORTLIST_LENGTH = 2
DIRECT_SOLVERS = ("lu", "cholesky", "redundant")


@dataclass
class Screening:
    runner: Runner
    case: Case
    shortlist: Shortlist
    times: dict[Setting, float] = field(default_factory=dict)  # infinite for those that failed or were cut off
    sequence: bool = False

    def ranked(self) -> list[Setting]:
        return sorted((setting for setting in self.times if self.times[setting] < math.inf), key=self.times.__getitem__)

    def seconds(self, setting: Setting, limit: float) -> float:
        result = self.runner.once(self.case, setting.solver(self.shortlist.newton_type), limit)
        self.sequence |= result.solves > 1
        return self.runner.store.time(result) if result.converged else math.inf

    def attempt(self, setting: Setting) -> None:
        ignores_bounds = setting.method.startswith("qn") and self.shortlist.newton_type != "newtonls"
        if setting not in self.times and not ignores_bounds:
            self.times[setting] = self.seconds(setting, CONTENDER * min(self.times.values(), default=math.inf))

    def climb(self) -> None:
        """Changes one part of the best setting at a time, until that gains nothing."""
        best = None
        while self.ranked() and self.ranked()[0] != best:
            best = self.ranked()[0]
            for setting in best.neighbours():
                self.attempt(setting)

    def run(self, families: Sequence[str]) -> list[str]:
        """The present shortlist meets one setting of each named family; with none named, of all, and then a climb."""
        for name in self.shortlist.names().get(self.case.name, ()):
            self.attempt(Setting.named(name))
        direct = any(f"-pc_type {name}" in self.case.arguments for name in DIRECT_SOLVERS)
        for family in families or FAMILIES:
            search = self.ranked()[0].search if self.ranked() else "bt"
            self.attempt(first_try(family, search, direct, self.sequence))
        if not families:
            self.climb()
        for setting in self.ranked()[:2 * SHORTLIST_LENGTH] * ((self.runner.repeats or 3) - 1):
            self.times[setting] = min(self.times[setting], self.seconds(setting, self.times[setting]))
        return [str(setting) for setting in self.ranked()[:SHORTLIST_LENGTH]]
