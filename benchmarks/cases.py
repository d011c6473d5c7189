"""The problems, and the solvers that compete on each."""
from __future__ import annotations

import json
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Iterator

OURS = "ours"
REFERENCE = "reference"  # a peer that a target names, so it always runs to its end
PEER = "peer"
EXTRA = "extra"  # one of our other methods, shown but in no target

SHORTLIST = Path(__file__).with_name("lagqn_shortlist.json")
TOLERANCE = 1e-8


@dataclass(frozen=True)
class Solver:
    name: str
    options: str
    role: str = PEER


@dataclass(frozen=True)
class Case:
    suite: str
    name: str
    program: str  # a make target below the build folder
    arguments: str
    solvers: tuple[Solver, ...]
    size: str = "base"
    ranks: int = 1
    family: str = "snes"
    prefix: str = ""
    quick: bool = False
    timed: bool = True
    residual: str = "relative"  # which must be below TOLERANCE: relative, absolute, or none of them

    @property
    def key(self) -> str:
        return f"{self.suite} {self.name} {self.size} {self.ranks}"


def on_ranks(case: Case, ranks: int) -> Case:
    """With a parallel direct solver or a block version where the preconditioner has no parallel form."""
    def parallel(options: str) -> str:
        words = options.split()
        for i, (word, value) in enumerate(zip(words, words[1:])):
            if word.endswith("pc_type") and value in ("ilu", "icc"):
                words[i + 1] = f"bjacobi {word[:-len('pc_type')]}sub_pc_type {value}"
            elif word.endswith("pc_type") and value == "lu":
                words[i + 1] = f"lu {word[:-len('type')]}factor_mat_solver_type mumps"
        return " ".join(words)

    return replace(case, ranks=ranks, quick=False, arguments=parallel(case.arguments),
                   solvers=tuple(replace(solver, options=parallel(solver.options)) for solver in case.solvers))


def grid(*points: int) -> str:
    return " ".join(f"-da_grid_{axis} {count}" for axis, count in zip("xyz", points))


# Tutorial, parameters, the base grid and one with ten times the unknowns.
ARDM_TUTORIALS = [
    ("ex5", "-par 6", grid(129, 129), grid(408, 408)),
    ("ex14", "-par 6", grid(33, 33, 33), grid(71, 71, 71)),
    ("ex15", "-p 3 -lambda 1", "-da_refine 4", grid(155, 155)),
    ("ex18", "", "-da_refine 3", grid(104, 104)),
    ("ex19", "-lidvelocity 100 -grashof 1e3", "-da_refine 4", grid(155, 155)),
    ("ex25", "", "-da_refine 4", grid(206, 206)),
]
PAPER_PROBLEMS = {
    "poisson": "-problem poisson -n 20",
    "convection1": "-problem convection -velocity 1 -n 20",
    "convection50": "-problem convection -velocity 50 -n 20",
    "elliptic": "-problem elliptic -n 10",
    "burgers": "-problem burgers -n 30",
}
ARDM = Solver("ardm", "-snes_type ardm", OURS)
LAGQN = Solver("lagqn", "-snes_type lagqn", OURS)
NESTEROV = Solver("nesterov", "-snes_type nesterov", EXTRA)
CLASSIC = Solver("ardm classic", "-snes_type ardm -snes_ardm_extrapolation classic", EXTRA)
NEWTON = Solver("newton", "-snes_type newtonls", REFERENCE)


def ardm_problems(suite: str, solvers: tuple[Solver, ...]) -> Iterator[Case]:
    def limits(residuals: int) -> str:
        return f"-snes_stol 0 -snes_max_it {residuals} -snes_max_funcs {residuals}"

    for name, parameters, base, large in ARDM_TUTORIALS:
        # Without a preconditioner the work grows with the width of the grid, and so does the limit.
        for size, points, residuals in (("base", base, 10000), ("large", large, 32000)):
            arguments = " ".join(f"{points} {parameters} -snes_rtol 1e-8 {limits(residuals)}".split())
            yield Case(suite, name, f"tutorials/snes/{name}", arguments, solvers, size,
                       quick=size == "base" and name in ("ex14", "ex15", "ex18"))
    for name, arguments in PAPER_PROBLEMS.items():
        yield Case(suite, name, "examples/paper", f"{arguments} -snes_atol 1e-8 -snes_rtol 0 {limits(10000)}", solvers,
                   quick=name == "elliptic", residual="absolute")


def ardm_cases() -> Iterator[Case]:
    peers = [Solver(name, f"-snes_type {name}") for name in ("qn", "ngmres", "anderson", "ncg")]
    jacobian_free = Solver("newton mf", "-snes_type newtonls -snes_mf -snes_ksp_ew")
    for case in ardm_problems("ardm", (ARDM, jacobian_free, *peers)):
        case = replace(case, arguments=f"{case.arguments} -pc_type none")
        yield replace(case, solvers=(*case.solvers, CLASSIC, NESTEROV)) if case.size == "base" else case
        if case.size == "base":
            yield on_ranks(case, 2)


def preconditioned_cases() -> Iterator[Case]:
    solvers = (ARDM, Solver("newton ew", "-snes_type newtonls -snes_ksp_ew"), replace(NEWTON, role=PEER))
    for pc, case in product(("hypre", "gamg", "ilu"), ardm_problems("ardm-pc", solvers)):
        case = replace(case, name=f"{case.name}/{pc}", arguments=f"{case.arguments} -pc_type {pc}",
                       quick=case.quick and (pc == "hypre" or case.name == "elliptic"))
        yield case
        if case.size == "base":
            yield on_ranks(case, 2)


ICE_MULTIGRID = ("-thi_mat_type sbaij -pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 "
                 "-mg_levels_pc_type icc")
LAGQN_PROBLEMS = {
    "ice": f"snes/ex48 -M 8 -P 6 -da_refine 2 -thi_hom C -thi_L 10e3 -thi_friction_m 0.2 {ICE_MULTIGRID}",
    "iceZ": f"snes/ex48 -M 5 -P 4 -da_refine 2 -thi_hom Z -thi_L 40e3 -thi_friction_m 0.3 {ICE_MULTIGRID}",
    "el": "snes/ex16 -da_refine 2 -rad 10 -young 10 -ploading 0 -loading -1 -pc_type mg -mg_levels_ksp_max_it 2",
    "snap": f"snes/ex16 {grid(61, 3, 3)} -young 100 -poisson 0.2 -loading -1 -ploading 0 -pc_type lu",
    "p5": f"snes/ex15 {grid(80, 80)} -p 5 -lambda 0 -pc_type hypre",
    "p13": f"snes/ex15 {grid(100, 100)} -p 1.3 -lambda 1 -pc_type lu",
    "bratu": "snes/ex5 -da_refine 6 -mms 0 -par 6.8 -pc_type mg",
    "bratuILU": "snes/ex5 -da_refine 5 -mms 0 -par 6.8",
    "cav": "snes/ex19 -da_refine 4 -lidvelocity 100 -grashof 1e4 -pc_type lu",
    "cavMG": "snes/ex19 -da_refine 5 -lidvelocity 100 -grashof 1e3 -pc_type mg",
    "cavhard": "snes/ex19 -da_refine 3 -lidvelocity 100 -grashof 5e4 -pc_type lu",
    "rad": "snes/ex18 -da_refine 5 -pc_type mg -pc_mg_galerkin pmat -ksp_type fgmres",
    "tscav": "ts/ex26 -da_refine 3 -lidvelocity 100 -grashof 1e3 -ts_type beuler -ts_dt 2e-3 -ts_max_steps 30 "
             "-pc_type lu",
    "tsrad": "ts/ex10 -da_grid_x 1000 -rd_initial 1 -rd_discretization fd -rd_jacobian analytic -rd_endpoint "
             "-ts_max_time 3 -ts_dt 1e-1",
}


def stock_settings() -> list[Solver]:
    """The ways to spend fewer Jacobians or linear iterations with stock PETSc; --screen tries them all."""
    quasi_newton = "-snes_type qn -snes_qn_scale_type jacobian -snes_qn_restart_type periodic -snes_qn_m"
    methods = {f"qn{m}": f"{quasi_newton} {m}" for m in (3, 6)}
    methods.update({f"lag{lag}": f"-snes_type newtonls -snes_lag_jacobian {lag} -snes_lag_jacobian_persists"
                    for lag in (2, 4, 10)}, newton="-snes_type newtonls")
    linear = {"loose": "-ksp_type fgmres -ksp_rtol 0.1", "preonly": "-ksp_type preonly", "default": ""}
    return [Solver(f"{method} {search} {ksp}",
                   f"{methods[method]} -snes_linesearch_type {search} {linear[ksp]}".strip())
            for search, ksp, method in product(("bt", "cp", "l2"), linear, methods)]


def newton_case(suite: str, name: str, command: str, solvers: tuple[Solver, ...]) -> Case:
    program, arguments = command.split(maxsplit=1)
    steady = program.startswith("snes")
    return Case(suite, name, f"tutorials/{program}", f"{arguments} -snes_max_it 200" + " -snes_stol 0" * steady,
                solvers, residual="relative" if steady else "none")


def lagqn_cases() -> Iterator[Case]:
    shortlist = json.loads(SHORTLIST.read_text())
    settings = {solver.name: solver for solver in stock_settings()}
    for name, command in LAGQN_PROBLEMS.items():
        case = newton_case("lagqn", name, command, (LAGQN, NEWTON, *(settings[s] for s in shortlist.get(name, []))))
        yield replace(case, quick=name in ("iceZ", "bratuILU", "cav", "tscav"))
        yield on_ranks(case, 2)


def sweep_cases() -> Iterator[Case]:
    sweeps: list[tuple[str, str, dict[str, tuple[float, ...]]]] = [
        ("ex5", "-da_refine 3 -mms 0", {"par": (1, 6, 6.8)}),
        ("ex15", "-da_refine 3", {"p": (1.2, 1.5, 4, 8), "lambda": (0, 1)}),
        ("ex16", f"{grid(21, 3, 3)} -ploading 0", {"young": (10, 100), "loading": (-0.3, -1, -3)}),
        ("ex18", "-da_refine 2", {"tleft": (1, 10), "tright": (0.1, 0.01)}),
        ("ex19", "-da_refine 2", {"lidvelocity": (10, 100, 400), "grashof": (1e2, 1e4, 1e5)}),
    ]
    for tutorial, fixed, varied in sweeps:
        for values in product(*varied.values()):
            settings = [f"{name}={value:g}" for name, value in zip(varied, values)]
            options = " ".join("-" + setting.replace("=", " ") for setting in settings)
            yield replace(newton_case("sweep", f"{tutorial}/{','.join(settings)}",
                                      f"snes/{tutorial} {fixed} {options} -pc_type lu", (LAGQN, NEWTON)), timed=False)


TAYLOR_HOOD = ("-dm_plex_simplex 0 -dm_plex_box_faces 32,32 -vel_petscspace_degree 2 -pres_petscspace_degree 1 "
               "-snes_type ksponly")
SOLCX = "-c_str 0 -solcx_eta0 1 -solcx_eta1 1e3 -solcx_xc 0.5 -solcx_nz 2"


@dataclass(frozen=True)
class Saddle:
    name: str
    command: str
    velocity: str
    pressure: str
    pressure_pc: str
    selfp: bool = False
    factorisation: str = "upper"
    prefix: str = ""
    schur_sign: int = 0  # makes the block-diagonal preconditioner definite; 0 where the system is not symmetric


SADDLES = [
    Saddle("ex62", f"snes/ex62 -sol quadratic {TAYLOR_HOOD}", "velocity", "pressure", "ilu", schur_sign=1),
    Saddle("ex69", f"snes/ex69 -dm_plex_separate_marker {TAYLOR_HOOD}", "velocity", "pressure", "ilu",
           factorisation="lower", schur_sign=1),
    Saddle("ex70", "snes/ex70 -nx 32 -ny 48", "0", "1", "jacobi", selfp=True),
    Saddle("ex42", "ksp/ksp/ex42 -mx 12 -model 1", "u", "p", "ilu", prefix="stokes_", schur_sign=-1),
    Saddle("ex43", f"ksp/ksp/ex43 -mx 64 -my 64 {SOLCX}", "u", "p", "jacobi", prefix="stokes_", schur_sign=-1),
    Saddle("stag2", "dm/impls/stag/ex2 -stag_grid_x 64 -stag_grid_y 64", "0", "1", "jacobi", selfp=True),
    Saddle("stag3", "dm/impls/stag/ex3 -stag_grid_x 16 -stag_grid_y 16 -stag_grid_z 16", "0", "1", "jacobi",
           selfp=True),
    Saddle("stag4", "dm/impls/stag/ex4 -dim 2 -coefficients layers -nondimensional -eta1 1e-2 -eta2 1 -s 64 "
           "-dump_solution 0", "face", "element", "jacobi", selfp=True),
]


def saddle_case(problem: Saddle) -> Case:
    def solver(name: str, role: str, *options: str) -> Solver:
        return Solver(name, " ".join(f"-{problem.prefix}{option}" for option in options), role)

    blocks = ["pc_type fieldsplit", "pc_fieldsplit_type schur", "pc_fieldsplit_off_diag_use_amat",
              f"fieldsplit_{problem.velocity}_ksp_type preonly", f"fieldsplit_{problem.velocity}_pc_type hypre",
              f"fieldsplit_{problem.pressure}_ksp_type preonly",
              f"fieldsplit_{problem.pressure}_pc_type {problem.pressure_pc}",
              *["pc_fieldsplit_schur_precondition selfp"] * problem.selfp]
    solvers = [solver("uzawa", OURS, "ksp_type uzawa"),
               solver("tuned", REFERENCE, "ksp_type fgmres", f"pc_fieldsplit_schur_fact_type {problem.factorisation}",
                      *blocks)]
    if problem.schur_sign:
        solvers.append(solver("minres", REFERENCE, "ksp_type minres", "pc_fieldsplit_schur_fact_type diag",
                              f"pc_fieldsplit_schur_scale {problem.schur_sign}", *blocks))
    program, arguments = problem.command.split(maxsplit=1)
    return Case("uzawa", problem.name, f"tutorials/{program}", f"{arguments} -{problem.prefix}ksp_rtol 1e-8",
                tuple(solvers), family="ksp", prefix=problem.prefix, quick=problem.name in ("ex43", "stag2"))


def uzawa_cases() -> Iterator[Case]:
    for case in map(saddle_case, SADDLES):
        yield case
        yield on_ranks(case, 2)
        yield replace(on_ranks(case, 4), solvers=case.solvers[:1], timed=False)


def refinement_cases() -> Iterator[Case]:
    for problem, cells in product(("smooth", "sinker"), (32, 64, 128, 256)):
        yield Case("refinement", f"{problem}/{cells}", "examples/stokes",
                   f"-problem {problem} -n {cells} -ksp_rtol 1e-8",
                   (Solver("uzawa", "-ksp_type uzawa", OURS),), family="ksp", timed=False)


def growth_cases() -> Iterator[Case]:
    """Our methods alone, at sizes beyond the fast caches, where the cost of an iteration should grow linearly."""
    steps = "-par 6 -pc_type none -snes_max_it 40 -snes_convergence_test skip"
    for size, points, finest, elements in (("base", 316, 9, 182), ("large", 1000, 26, 577)):
        for solver in (ARDM, CLASSIC, NESTEROV):
            yield Case("growth", solver.name.replace(" ", "-"), "tutorials/snes/ex5", f"{grid(points, points)} {steps}",
                       (replace(solver, role=OURS),), size, residual="none")
        yield replace(newton_case("growth", "lagqn", f"snes/ex5 {grid(finest, finest)} -da_refine 5 -mms 0 -par 6.8 "
                                  "-pc_type mg", (LAGQN,)), size=size)
        stokes = saddle_case(Saddle("uzawa", f"ksp/ksp/ex43 -mx {elements} -my {elements} {SOLCX}", "u", "p", "jacobi",
                                    prefix="stokes_"))
        yield replace(stokes, suite="growth", size=size, solvers=stokes.solvers[:1])


def all_cases() -> list[Case]:
    return [*ardm_cases(), *preconditioned_cases(), *lagqn_cases(), *sweep_cases(), *uzawa_cases(),
            *refinement_cases(), *growth_cases()]
