"""The few stock settings that were fastest on each case, so that a run need not try them all."""
from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from .cases import Solver


@dataclass(frozen=True)
class Shortlist:
    path: Path  # --screen takes the cases that are named in it, if only with an empty list
    settings: Sequence[Solver]  # all that --screen tries

    def names(self) -> dict[str, list[str]]:
        return dict(json.loads(self.path.read_text()))

    def peers(self, case_name: str) -> list[Solver]:
        by_name = {solver.name: solver for solver in self.settings}
        return [by_name[name] for name in self.names().get(case_name, [])]

    def update(self, case_name: str, names: Sequence[str]) -> None:
        lines = (f' "{case}": {json.dumps(best)}' for case, best in {**self.names(), case_name: names}.items())
        self.path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
