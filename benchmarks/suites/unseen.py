"""Other physics and elements, to judge defaults that were chosen without them. Tune nothing on these."""
from __future__ import annotations

from typing import Container, Iterator, Sequence

from ..cases import ARDM, LAGQN, LIMITS, MODELS, MUMPS, NEWTON, Case, grid
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Target, failing, lagqn_near_ardm, none_of, side, speed
from .fenicsx import fenicsx_case
from .sequences import FIRST_NEWTON, sequence_case

SINGLE_SOLVES = {
    "electrolyte": "-model electrolyte -da_refine 4 -pc_type mg",
    "darcy-convection": f"-model darcy-convection -rayleigh 70 {grid(65, 65)} -pc_type lu",
}
SEQUENCES = {
    "spiral": f"-model spiral {grid(65, 65)} -ts_type bdf -ts_adapt_type none -ts_dt 0.02 -ts_max_time 1.6 "
              "-pc_type ilu",
    "thin-film": f"-model thin-film {grid(41, 41)} -ts_type beuler -ts_dt 2e-3 -ts_max_time 0.12 -pc_type lu",
    "chemotaxis": f"-model chemotaxis {grid(41, 41)} -ts_type arkimex -ts_dt 0.05 -ts_max_time 8 -pc_type lu",
    "flame": f"-model flame {grid(49, 49)} -ts_type bdf -ts_dt 2e-3 -ts_max_time 0.8 -pc_type hypre",
}
FINITE_ELEMENTS = {"magnet": 8, "carreau": 36, "melting": 18, "membrane": 14, "vortices": 28,  # cells across
                   "ions": 24, "rubber": 4, "shallow": 28, "bingham": 48, "eikonal": 24, "waterflood": 64,
                   "thermistor": 14}
PRECONDITIONERS = {"eikonal": "-pc_type hypre"}
SHORTLIST = Shortlist("unseen")


def unseen_cases() -> Iterator[Case]:
    for name, arguments in SINGLE_SOLVES.items():
        yield Case("unseen", name, MODELS, f"{arguments} -load_steps 1 {LIMITS}",
                   (NEWTON, LAGQN, ARDM, *SHORTLIST.peers(name)), state="-snes_view_solution", repeats=2)
    for name, arguments in SEQUENCES.items():
        yield sequence_case("unseen", name, f"{MODELS} {arguments}",
                            (FIRST_NEWTON, LAGQN, ARDM, *SHORTLIST.peers(name)))
    for name, cells in FINITE_ELEMENTS.items():
        yield fenicsx_case(SHORTLIST, name, f"{name} -n {cells} {PRECONDITIONERS.get(name, MUMPS)}")


def unseen_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    """The goals are those of the suites that each kind of problem would belong to."""
    def among(names: Container[str], solver: str) -> list[Contest]:
        return side([contest for contest in contests if contest.case.name in names], solver)

    for name in ("lagqn", "ardm"):
        yield from none_of(f"unseen: {name} fails, or ends away from Newton", failing(side(contests, name)), contests)
    for kind, names, goals in (("FEniCSx", [*FINITE_ELEMENTS], (0.75,)), ("single solves", [*SINGLE_SOLVES], (0.75,)),
                               ("sequences", [*SEQUENCES], (0.7, 1.1))):
        yield from speed(f"unseen {kind}: lagqn / best stock setting", among(names, "lagqn"), None, *goals)
    yield from speed("unseen: ardm / best stock setting", side(contests, "ardm"), None, None, 1.4)
    yield from lagqn_near_ardm("unseen", contests)


SUITES = [Suite("unseen", unseen_cases, unseen_targets, ratio_table({BEST_STOCK: None, "Newton": "newton"}),
                shortlist=SHORTLIST, headline=lambda contests: headline("Unseen problems", contests))]
