"""The ways in which an expert sets up stock PETSc. A setting's name is its method, line search and linear solve."""
from __future__ import annotations

from typing import Iterator, NamedTuple

from .cases import Solver

QUASI_NEWTON = "-snes_type qn -snes_qn_scale_type jacobian -snes_qn_restart_type periodic"
METHODS = {
    "newton": "",
    **{f"lag{lag}": f"-snes_lag_jacobian {lag} -snes_lag_jacobian_persists" for lag in (2, 3, 4, 5, 10, 20, 50, 100)},
    **{f"pc{lag}": f"-snes_lag_preconditioner {lag} -snes_lag_preconditioner_persists" for lag in (3, 6, 20, 100)},
    **{f"qn{depth}": f"{QUASI_NEWTON} -snes_qn_m {depth}" for depth in (3, 6, 10)},
}
SEARCHES = ("bt", "none", "cp", "l2")  # none takes full steps
LINEAR_SOLVES = {
    "default": "",
    "preonly": "-ksp_type preonly",
    "loose": "-ksp_type fgmres -ksp_rtol 0.1",
    "ew": "-snes_ksp_ew",
    "ew0.1": "-ksp_type fgmres -snes_ksp_ew -snes_ksp_ew_rtol0 0.03 -snes_ksp_ew_rtolmax 0.1",
    "fischer": "-ksp_guess_type fischer",
    "pod": "-ksp_guess_type pod",
}
FAMILIES = ("newton", "full", "lag", "pc", "qn")


class Setting(NamedTuple):
    method: str
    search: str
    linear: str

    def __str__(self) -> str:
        return " ".join(self)

    @staticmethod
    def named(name: str) -> Setting:
        return Setting(*name.split())

    def solver(self, newton_type: str = "newtonls") -> Solver:
        kind = "" if self.method.startswith("qn") else f"-snes_type {newton_type}"
        options = (kind, METHODS[self.method], f"-snes_linesearch_type {self.search}", LINEAR_SOLVES[self.linear])
        return Solver(str(self), " ".join(filter(None, options)))

    def neighbours(self) -> Iterator[Setting]:
        """Those that differ in one part."""
        yield from (self._replace(method=method) for method in METHODS)
        yield from (self._replace(search=search) for search in SEARCHES)
        yield from (self._replace(linear=linear) for linear in LINEAR_SOLVES)


def first_try(family: str, search: str, direct: bool, sequence: bool) -> Setting:
    """What an expert would try first in a family, given the line search that has done best so far."""
    forcing = "preonly" if direct else "ew"
    rough = "preonly" if direct or sequence else "loose"
    return {
        "newton": Setting("newton", "bt", forcing),
        "full": Setting("newton", "none", "preonly" if direct else "default"),  # rough steps can lead it astray
        "lag": Setting("lag10" if sequence else "lag3", search, rough),
        "pc": Setting("pc20" if sequence else "pc100", search, "ew0.1"),
        "qn": Setting("qn10" if sequence else "qn6", search, rough),
    }[family]
