"""Three-dimensional programs of real size on dolfinx 0.11, against the best stock setting of each."""
from __future__ import annotations

from dataclasses import replace
from typing import Iterator, NamedTuple, Sequence

from ..cases import EXTRA, LAGQN, LIMITS, MUMPS, Case, Solver, on_one_and_two_ranks
from ..shortlist import Shortlist
from ..store import Contest
from ..suite import Rows, Suite
from ..tables import BEST_STOCK, headline, ratio_table
from ..targets import Ratio, Target, failing, none_of, side, speed, time_ratio

CHOLESKY = "-pc_type cholesky -pc_factor_mat_solver_type mumps"
PIVOTING = f"{MUMPS} -mat_mumps_icntl_14 100"
SKIPPING = " without lifting"
SHORTLIST = Shortlist("large")


class Program(NamedTuple):
    cells: int
    options: str
    lifts: bool = True  # it has Dirichlet conditions
    held_out: bool = False  # for a first try once the defaults stand, so it runs only with --full or --case


PROGRAMS = {
    "plasticity": Program(15, CHOLESKY),
    "channel": Program(7, PIVOTING),
    "fracture": Program(42, CHOLESKY),
    "indentation": Program(21, "-pc_type gamg"),
    "viscoelastic": Program(7, CHOLESKY, held_out=True),
    "convection": Program(7, PIVOTING, held_out=True),
    "spinodal": Program(50, MUMPS, lifts=False, held_out=True),
    "welding": Program(28, "-pc_type hypre -pc_hypre_boomeramg_strong_threshold 0.5", held_out=True),
}


def without_lifting(solver: Solver) -> Solver:
    return replace(solver, name=solver.name + SKIPPING, options=f"{solver.options} -skip_lifting")


def large_cases() -> Iterator[Case]:
    """Plain Newton would double the suite's time, so the first peer sets the final state."""
    for name, program in PROGRAMS.items():
        peers = SHORTLIST.peers(name)
        apart = [without_lifting(LAGQN), *(replace(without_lifting(peer), role=EXTRA) for peer in peers[:1])]
        yield from on_one_and_two_ranks(Case(
            "large", name, "benchmarks/programs/large.py",
            f"{name} -n {program.cells} {program.options} -snes_rtol 1e-8 -snes_atol 1e-11 {LIMITS}",
            (*peers[:1], LAGQN, *peers[1:], *apart * program.lifts), slow=program.held_out, residual="none",
            state="-snes_view_solution", repartitioned=True, repeats=1, dolfinx=(0, 11)))


def held_out(contests: Sequence[Contest]) -> list[Contest]:
    return [contest for contest in side(contests, "lagqn") if PROGRAMS[contest.case.name].held_out]


def large_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    ours = side(contests, "lagqn")
    yield from none_of("large: lagqn fails, or ends away from Newton", failing(ours), ours)
    yield from speed("large: lagqn / best stock setting", ours, None, 0.6, 1.1)
    yield from speed("large, held out: lagqn / best stock setting", held_out(contests), None, 0.6, 1.1)


def lifting_ratios(contest: Contest) -> list[Ratio | None]:
    """What skip_lifting leaves of lagqn's time and of the first peer's, and the one over the other with it."""
    ours, peer = LAGQN.name, contest.case.solvers[0].name
    duels = [contest.duel(ours + SKIPPING, ours), contest.duel(peer + SKIPPING, peer),
             contest.duel(ours + SKIPPING, peer + SKIPPING)]
    return [time_ratio(duel) if duel else None for duel in duels]


def large_table(contests: Sequence[Contest]) -> Rows:
    heading, *rows = ratio_table({BEST_STOCK: None})(side(contests, "lagqn"))
    for row, name in zip(rows, dict.fromkeys(contest.case.name for contest in contests)):
        columns = zip(*(lifting_ratios(contest) for contest in contests if contest.case.name == name))
        row += [", ".join(ratio.rounded() if ratio else "–" for ratio in column) for column in columns]
    return [[*heading, "`lagqn` with `skip_lifting` over without", "The stock setting with it over without",
             "`lagqn` over the stock setting, both with it"], *rows]


def large_headline(contests: Sequence[Contest]) -> Rows:
    return [*headline("Large 3D programs", side(contests, "lagqn")),
            *headline("Large 3D programs, those held out", held_out(contests))]


SUITES = [Suite("large", large_cases, large_targets, large_table, shortlist=SHORTLIST, slow=True,
                headline=large_headline)]
