"""The few stock settings that were fastest on each case, so that a run need not try them all."""
from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from .cases import Solver
from .stock import Setting

UNSCREENED = ("newton bt ew", "newton none default")


@dataclass(frozen=True)
class Shortlist:
    suite: str
    newton_type: str = "newtonls"

    @property
    def path(self) -> Path:
        return Path(__file__).with_name("shortlists") / f"{self.suite}.json"

    def names(self) -> dict[str, list[str]]:
        """An empty list is that of a case which no setting solves."""
        return dict(json.loads(self.path.read_text()))

    def peers(self, case_name: str) -> list[Solver]:
        return [Setting.named(name).solver(self.newton_type) for name in self.names().get(case_name, UNSCREENED)]

    def update(self, case_name: str, names: Sequence[str]) -> None:
        lines = (f' "{case}": {json.dumps(best)}' for case, best in {**self.names(), case_name: names}.items())
        self.path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
