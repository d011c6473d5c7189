"""Finite element programs in Python."""
from __future__ import annotations

from typing import Iterator, Sequence

from ..cases import ARDM, FENICSX, LAGQN, LIMITS, MUMPS, NEWTON, Case, on_one_and_two_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Target, failing, lagqn_near_ardm, none_of, side, speed

PROGRAMS = {
    "twist": f"twist -n 10 {MUMPS}",
    "twist/gamg": "twist -n 10 -pc_type gamg",
    "beam": f"beam -n 2 {MUMPS}",
    "cahn": f"cahn -n 40 {MUMPS}",
    "cavity/400": f"cavity -n 32 -re 400 {MUMPS}",
    "cavity/1000": f"cavity -n 32 -re 1000 {MUMPS}",
    "minsurf": f"minsurf -n 96 {MUMPS}",
    "plap": f"plap -n 96 {MUMPS}",
    "porous": f"porous -n 64 {MUMPS}",
    "richards": f"richards -n 48 {MUMPS}",
    "plastic": f"plastic -n 12 {MUMPS}",
    "contact/gamg": "contact -n 12 -pc_type gamg",
    "forchheimer": f"forchheimer -n 48 {MUMPS} -mat_mumps_icntl_14 200",  # room for pivoting
    "nematic": "nematic -n 12 -pc_type hypre",
}
SHORTLIST = Shortlist("fenicsx")


def fenicsx_case(shortlist: Shortlist, name: str, arguments: str) -> Case:
    """Python takes longer to start than to solve, so each side runs once."""
    return Case(shortlist.suite, name, FENICSX, f"{arguments} -snes_rtol 1e-8 {LIMITS}",
                (NEWTON, LAGQN, ARDM, *shortlist.peers(name)),
                residual="none", state="-snes_view_solution", repeats=1, repartitioned=True)


def fenicsx_cases() -> Iterator[Case]:
    for name, arguments in PROGRAMS.items():
        yield from on_one_and_two_ranks(fenicsx_case(SHORTLIST, name, arguments))


def fenicsx_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    for name in ("lagqn", "ardm"):
        ours = side(contests, name)
        yield from none_of(f"FEniCSx: {name} fails, or ends away from Newton", failing(ours), ours)
    yield from speed("FEniCSx: lagqn / best stock setting", side(contests, "lagqn"), None, 0.75)
    yield from speed("FEniCSx: ardm / best stock setting", side(contests, "ardm"), None, None, 1.4)
    yield from lagqn_near_ardm("FEniCSx", contests)


SUITES = [Suite("fenicsx", fenicsx_cases, fenicsx_targets, ratio_table({BEST_STOCK: None, "Newton": "newton"}),
                "FEniCSx", SHORTLIST, headline=lambda contests: headline("FEniCSx programs", contests))]
