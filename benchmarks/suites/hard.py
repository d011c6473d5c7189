"""Problems on which Newton often fails. Only convergence counts, with no option but the type and the preconditioner."""
from __future__ import annotations

from itertools import product
from typing import Iterable, Iterator, Sequence

from ..cases import ARDM, EXTRA, FENICSX, LAGQN, MODELS, MUMPS, TOLERANCE, Case, Solver, grid
from ..store import Contest
from ..suite import Suite
from ..targets import Target, lost, none_of, side

ITERATIONS = 500  # lagqn's default, for every side
NEWTONS = (Solver("bt", "-snes_type newtonls"), Solver("full steps", "-snes_type newtonls -snes_linesearch_type none"),
           Solver("newtontr", "-snes_type newtontr"))
PSEUDO = "TSPSEUDO"
CAVITIES = "buoyant"
CAVITIES_TO_SOLVE = 14
SHARE_TO_SOLVE = 0.8


def pseudo_transient(starts: Iterable[str], program: str = "") -> list[Solver]:
    """TSPSEUDO depends on its first step, so it gets several tries."""
    options = (f"-ts_type pseudo -snes_type ksponly -ts_pseudo_frtol {TOLERANCE} -ts_pseudo_fatol 0 "
               f"-ts_max_steps {ITERATIONS} -ts_max_time 1e300 -ts_exact_final_time stepover")
    return [Solver(f"{PSEUDO} {number}", f"{options} {start}", program=program, step_limit=ITERATIONS)
            for number, start in enumerate(starts, 1)]


def hard_case(name: str, command: str, witness: str = "", pseudo: Sequence[Solver] = ()) -> Case:
    """The witness is a way to the same root that shows that there is one, such as continuation."""
    program, arguments = command.split(maxsplit=1)
    proof = [Solver("witness", f"-snes_type newtonls {witness}", EXTRA)] * bool(witness)
    return Case("hard", name, program, f"{arguments} -snes_stol 0 -snes_max_it {ITERATIONS} -snes_max_funcs 10000",
                (LAGQN, ARDM, *NEWTONS, *pseudo, *proof), timed=False)


def model_case(name: str, arguments: str, witness: str) -> Case:
    mass = "" if arguments.startswith("cavity") else " -pseudo_transient"  # the cavity has its own time derivative
    return hard_case(name, f"{MODELS} -model {arguments} -load_steps 1 -pc_type lu", witness,
                     pseudo_transient(f"-load_steps 0{mass} -ts_dt {step}" for step in (0.01, 1, 100)))


def hard_cases() -> Iterator[Case]:
    for lid, grashof in product(("1", "100", "1000"), ("1e4", "1e5", "3e5", "1e6", "1e7")):
        yield hard_case(f"{CAVITIES}/lid={lid},grashof={grashof}",
                        f"tutorials/snes/ex19 {grid(25, 25)} -lidvelocity {lid} -grashof {grashof} -pc_type lu",
                        pseudo=pseudo_transient((f"-cfl_initial {cfl}" for cfl in (50, 0.5)), "tutorials/ts/ex26"))
    small_steps = "-load_steps 100 -snes_linesearch_type basic -snes_divergence_tolerance -1"
    strip = f"strip {grid(41, 5)}"
    for weight in (2e-3, 1e-2, 5e-2):
        yield model_case(f"bending/weight={weight:g}", f"{strip} -weight {weight:g}", small_steps)
    for thrust in (3e-3, 6e-3, 1.5e-2):
        yield model_case(f"buckling/thrust={thrust:g}", f"{strip} -thrust {thrust:g} -weight {thrust / 20:g}",
                         small_steps)
    yield model_case("bending/rubber", f"{strip} -weight 5e-3 -lame 50", small_steps)
    for young, load in ((100, 1), (100, 3), (10, 1)):
        yield hard_case(f"arch/young={young},load={load}", f"tutorials/snes/ex16 {grid(21, 3, 3)} -young {young} "
                        f"-poisson 0.2 -loading -{load} -ploading 0 -pc_type lu")
    for dry, duration in ((2, 0.1), (5, 0.1), (5, 1), (20, 0.1), (20, 1), (100, 0.3)):
        yield model_case(f"richards/dry={dry},dt={duration}",
                         f"richards {grid(25, 25)} -dry {dry} -duration {duration}", "-load_steps 100")
    for reynolds, points in ((1000, 33), (2000, 49), (2500, 49), (3200, 49), (5000, 65)):
        yield model_case(f"navier-stokes/re={reynolds}", f"cavity {grid(points, points)} -reynolds {reynolds}",
                         "-load_steps 25")
    for height in (0.5, 1, 2, 5):
        yield model_case(f"minimal-surface/height={height}", f"minimal-surface {grid(33, 33)} -height {height}",
                         "-load_steps 50")
    for heating, saturation in ((10, 0.2), (30, 0.2), (9, 0.15), (20, 0.15), (8, 0.1), (20, 0.1)):
        yield model_case(f"combustion/heating={heating},saturation={saturation}",
                         f"combustion {grid(33, 33)} -heating {heating} -saturation {saturation}", "-start 1e4")
    for reynolds, cells in ((2000, 16), (4000, 20)):
        yield hard_case(f"navier-stokes/taylor-hood,re={reynolds}",
                        f"{FENICSX} cavity -n {cells} -re {reynolds} {MUMPS}", "-steps 15")


def has_root(contest: Contest) -> bool:
    return any(run.result.converged for run in contest.runs)


def hard_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    cavities = [contest for contest in contests if contest.case.name.startswith(CAVITIES)]
    wider = [contest for contest in contests if contest not in cavities]
    beyond_stock = [c for c in wider if has_root(c) and not any(run.result.converged for run in c.peers())]
    for name in ("lagqn", "ardm"):
        if cavities:
            solved = sum(contest.ours.result.converged for contest in side(cavities, name))
            yield Target(f"hard cavities that {name} solves", f">= {CAVITIES_TO_SOLVE} of 15",
                         f"{solved} of {len(cavities)}", solved >= CAVITIES_TO_SOLVE)
        yield from none_of(f"hard: {name} fails where a stock solver does not", lost(side(contests, name)), contests)
        if beyond_stock:
            solved = sum(contest.ours.result.converged for contest in side(beyond_stock, name))
            yield Target(f"wider set: {name} solves of those with a root that no stock solver finds",
                         f">= {SHARE_TO_SOLVE:.0%}", f"{solved} of {len(beyond_stock)}",
                         solved >= SHARE_TO_SOLVE * len(beyond_stock))


def hard_table(contests: Sequence[Contest]) -> list[list[str]]:
    """How many instances of each family each solver solves, of those that it can enter."""
    columns = {"`bt`": ("bt",), "Full steps": ("full steps",), "`newtontr`": ("newtontr",), f"`{PSEUDO}`": (PSEUDO,),
               "Any stock solver": (*(solver.name for solver in NEWTONS), PSEUDO), "`lagqn`": ("lagqn",),
               "`ardm`": ("ardm",)}

    def solved(group: Sequence[Contest], names: tuple[str, ...]) -> str:
        entered = [runs for c in group if (runs := [run for run in c.runs if run.solver.name.startswith(names)])]
        count = sum(any(run.result.converged for run in runs) for runs in entered)
        return str(count) + f" of {len(entered)}" * (len(entered) < len(group)) if entered else "–"

    def row(title: str, group: Sequence[Contest]) -> list[str]:
        return [title, str(len(group)), str(sum(map(has_root, group))),
                *(solved(group, names) for names in columns.values())]

    families: dict[str, list[Contest]] = {}
    for contest in contests:
        families.setdefault(contest.case.name.split("/")[0], []).append(contest)
    return [["Family", "Instances", "With a known root", *columns],
            *(row(f"`{family}`", group) for family, group in families.items()), row("all", contests)]


SUITES = [Suite("hard", hard_cases, hard_targets, hard_table)]
