"""uzawa, given one matrix from FEniCSx, against field splits that are given all that the textbooks ask for."""
from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Iterator, Sequence

from ..cases import OURS, PEER, Case, Solver, on_ranks
from ..store import Contest
from ..suite import Suite
from ..tables import ratio_table
from ..targets import Target, failing, label, largest, lost, none_of, speed

PROGRAM = "benchmarks/programs/saddle.py"
UZAWA = Solver("uzawa", "-ksp_type uzawa", OURS)


def multigrid(prefix: str) -> str:
    settings = ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "strong_threshold 0.5")
    return " ".join([f"-{prefix}pc_type hypre", *(f"-{prefix}pc_hypre_boomeramg_{setting}" for setting in settings)])


def field_split(name: str, matrices: str, *options: str) -> Solver:
    common = ("-ksp_type fgmres -ksp_gmres_restart 100 -pc_fieldsplit_schur_fact_type upper "
              "-fieldsplit_0_ksp_type preonly -fieldsplit_1_ksp_type preonly")
    return Solver(name, " ".join([f"-textbook {matrices}", common, *options]), PEER)


VELOCITY, PRESSURE = multigrid("fieldsplit_0_"), multigrid("fieldsplit_1_")
MASS = field_split("mass", "mass", VELOCITY, "-fieldsplit_1_pc_type bjacobi")
FIXED_STRESS = field_split("fixed stress", "laplacian", VELOCITY, PRESSURE)
SELFP = field_split("selfp", "none", "-pc_fieldsplit_schur_precondition selfp -fieldsplit_0_pc_type bjacobi", PRESSURE)
CAHOUET_CHABARD = field_split("cahouet-chabard", "mass,laplacian", VELOCITY, "-fieldsplit_1_pc_type python",
                              "-fieldsplit_1_pc_python_type __main__.SumOfInverses -mass_pc_type bjacobi",
                              multigrid("laplacian_"))
LSC = field_split("lu and lsc", "none", "-pc_fieldsplit_schur_precondition self -fieldsplit_0_pc_type lu",
                  "-fieldsplit_1_pc_type lsc -fieldsplit_1_pc_lsc_scale_diag", multigrid("fieldsplit_1_lsc_"))
# The textbooks have no field split for a singular A00.
DIRECT = Solver("mumps", "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100", PEER)


@dataclass(frozen=True)
class Problem:
    name: str
    arguments: str
    cells: int  # along a side of the finest of three meshes
    peers: tuple[Solver, ...] = ()  # without any, only steps are counted


PROBLEMS = [
    Problem("stokes", "flow", 96, (MASS,)),
    Problem("stokes-3d", "flow -dim 3", 12, (MASS,)),
    Problem("stokes-p3p2", "flow -element cubic", 48, (MASS,)),
    Problem("stokes-p2p0", "flow -element p2p0", 64),
    Problem("stokes-cr", "flow -element crouzeix-raviart", 96),
    Problem("stokes-viscosity", "flow -nu_contrast 1e6", 64, (MASS,)),
    Problem("stokes-layers", "flow -nu_contrast 1e4 -pattern layers", 64),
    Problem("unsteady-1", "flow -dt 1", 64),
    Problem("unsteady-1e-2", "flow -dt 1e-2", 96, (CAHOUET_CHABARD,)),
    Problem("unsteady-1e-4", "flow -dt 1e-4", 96, (CAHOUET_CHABARD,)),
    Problem("unsteady-1e-6", "flow -dt 1e-6", 64),
    Problem("unsteady-1e-8", "flow -dt 1e-8", 96, (CAHOUET_CHABARD, SELFP)),
    Problem("brinkman", "flow -dt 1e-8 -dt_contrast 1e8", 64, (CAHOUET_CHABARD,)),
    Problem("graddiv", "flow -gamma 10", 64, (MASS,)),
    Problem("elasticity", "elasticity", 64, (MASS,)),
    Problem("elasticity-3d", "elasticity -dim 3", 8, (MASS,)),
    Problem("biot-1e-8", "biot -kappa 1e-8", 64, (FIXED_STRESS,)),
    Problem("biot-1e-4", "biot -kappa 1e-4", 64),
    Problem("biot-1", "biot -kappa 1", 64, (FIXED_STRESS,)),
    Problem("biot-si", "biot -mu 1e9 -kappa 1e-12 -storage 1e-10", 64, (FIXED_STRESS,)),
    Problem("biot-patches", "biot -kappa 1e-8 -kappa_contrast 1e8 -pattern cells", 64),
    Problem("biot-3d", "biot -dim 3", 8),
    Problem("biot-three-fields", "three_fields", 64),
    Problem("rt", "darcy", 192, (SELFP,)),
    Problem("rt-patches", "darcy -kappa_contrast 1e6 -pattern cells", 128, (SELFP,)),
    Problem("rt-anisotropic", "darcy -anisotropy 100", 96),
    Problem("rt-3d", "darcy -dim 3", 20, (SELFP,)),
    Problem("bdm", "darcy -element BDM", 128, (SELFP,)),
    Problem("boundary", "boundary", 256, (DIRECT,)),
    Problem("boundary-3d", "boundary -dim 3", 24),
    Problem("integral", "integral", 256, (DIRECT,)),
]
CONVECTIVE = [
    Problem("oseen-1e-2", "flow -wind picard -nu 1e-2", 48, (MASS, LSC)),
    Problem("oseen-1e-3", "flow -wind picard -nu 1e-3", 48, (LSC,)),
    Problem("newton-1e-3", "flow -wind newton -nu 1e-3", 48, (LSC,)),
]


def make_case(suite: str, problem: Problem) -> Case:
    return Case(suite, problem.name, PROGRAM, f"-system {problem.arguments} -n {problem.cells}",
                (UZAWA, *problem.peers), family="ksp", timed=bool(problem.peers), repeats=1)


def counted(case: Case) -> Case:
    return replace(case, solvers=(UZAWA,), timed=False)


def element_cases() -> Iterator[Case]:
    for problem in PROBLEMS:
        case = make_case("elements", problem)
        yield case
        yield on_ranks(case, 2)
        yield counted(on_ranks(case, 4))
        yield replace(counted(make_case("elements", replace(problem, cells=problem.cells // 4))), size="coarse")


def convection_cases() -> Iterator[Case]:
    for problem in CONVECTIVE:
        case = make_case("convection", problem)
        yield from (case, on_ranks(case, 2), counted(on_ranks(case, 4)))


def steps(contest: Contest) -> int:
    return contest.ours.result.iterations


def element_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("finite elements: cases that fail", failing(contests), contests)
    yield from largest("finite elements: most steps", contests, steps, 50)
    coarse = {contest.case.name: steps(contest) for contest in contests if contest.case.size == "coarse"}
    growth = [(steps(contest) / max(coarse[contest.case.name], 1) - 1, label(contest)) for contest in contests
              if contest.case.size == "base" and contest.case.ranks == 1 and contest.case.name in coarse]
    if growth:
        worst, name = max(growth)
        over = sum(rate > 0.25 for rate, _ in growth)
        yield Target("finite elements: growth of the steps over two refinements", "<= 25%",
                     f"{worst:.0%} ({name}); {over} of {len(growth)} above the goal", not over)
    yield from speed("finite elements: uzawa / the best textbook solver", contests, None, 0.9, 1.4)


def convection_targets(contests: Sequence[Contest]) -> Iterator[Target]:
    yield from none_of("convection: cases that only a field split solves", lost(contests), contests)


TABLE = ratio_table({"the best textbook solver": None})
SUITES = [Suite("elements", element_cases, element_targets, TABLE, "Finite element saddle points"),
          Suite("convection", convection_cases, convection_targets, TABLE)]
