"""Runs of PETSc's tutorials, with the arguments of their own tests less the monitors. docs/limits.md has the limits."""
from dataclasses import dataclass, field

NONLINEAR = ("lagqn", "ardm", "nesterov")


@dataclass
class Refused:
    """The solver must stop with an error that names itself and this cause."""
    cause: str


MAY_FAIL = "the solver may end with a negative reason"


@dataclass
class Case:
    tutorial: str
    name: str
    options: str  # SOLVER marks the type to swap; without it, that is the -snes_type
    ranks: int = 1
    stock: str = "newtonls"
    solvers: tuple = NONLINEAR
    limits: dict = field(default_factory=dict)
    tolerance: float = 1e-5  # on the solution, relative to its largest entry
    outermost: str = ""  # prefix and class of the solver whose result counts

    def __post_init__(self):
        self.outermost = self.outermost or ("ts" if self.tutorial.startswith("ts/") else "snes")

    def options_with(self, solver):
        options = self.options if "SOLVER" in self.options else f"{self.options} -snes_type SOLVER"
        return options.replace("SOLVER", solver)


def saddle(tutorial, name, options, ranks=1, outermost="", prefix="", **rest):
    return Case(tutorial, name, f"{options} -{prefix}ksp_type SOLVER", ranks, "fgmres", ("uzawa",),
                outermost=outermost, **rest)


# Triangles need a mesh generator that PETSc may lack, and PT-Scotch crashes in Debian's build with 64-bit indices.
QUADS = "-dm_plex_simplex 0 -petscpartitioner_type simple"
TAYLOR_HOOD = f"{QUADS} -vel_petscspace_degree 2 -pres_petscspace_degree 1"
SCHUR = ("-ksp_rtol 1e-9 -pc_use_amat -pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type full"
         " -fieldsplit_velocity_pc_type lu -fieldsplit_pressure_ksp_rtol 1e-10 -fieldsplit_pressure_pc_type jacobi")
P_LAPLACIAN = "-da_grid_x 20 -da_grid_y 20"
LEFT_NGS = "-lambda 1 -npc_snes_type ngs -snes_npc_side left -pc_type none"
MOMENTUM_MAY_FAIL = {"ardm": MAY_FAIL, "nesterov": MAY_FAIL}

STEADY = [
    Case("snes/ex2", "no-dm", "-pc_type jacobi"),
    Case("snes/ex3", "pre-and-post-check", "-pre_check_iterates -post_check_iterates"),
    Case("snes/ex5", "asm", "-mms 1 -par 0 -ksp_rtol 1e-9 -ksp_type richardson -pc_type asm -pc_asm_blocks 2 "
         "-pc_asm_overlap 0 -sub_pc_type lu -da_grid_x 8"),
    Case("snes/ex9", "bounds", "-da_refine 1", stock="vinewtonrsls"),
    Case("snes/ex58", "bounds-mg", "-da_refine 2 -pc_type mg", 3, stock="vinewtonrsls"),
    Case("snes/ex12", "plex-gamg", f"{QUADS} -run_type full -dm_refine 2 -petscspace_degree 2 -pc_type gamg"),
    Case("snes/ex14", "colouring", "-fdcoloring", 2),
    Case("snes/ex15", "picard", f"{P_LAPLACIAN} -p 3 -lambda 1 -jtype PICARD -picard -precheck 1"),
    Case("snes/ex15", "singular-diffusion", f"{P_LAPLACIAN} -p 1.3 -lambda 1 -jtype NEWTON",
         limits={"nesterov": MAY_FAIL}),
    Case("snes/ex17", "plex-elasticity", f"{QUADS} -sol_type elas_trig -displacement_petscspace_degree 1 -dm_refine 1"),
    Case("snes/ex18", "galerkin-mg", "-pc_type mg -ksp_type fgmres -da_refine 2 -pc_mg_galerkin pmat"),
    Case("snes/ex19", "matrix-free-operator", "-pc_type fieldsplit -pc_fieldsplit_type multiplicative -da_refine 1 "
         "-ksp_type fgmres -snes_mf_operator"),
    Case("snes/ex22", "dm-composite", "-da_grid_x 10"),
    Case("snes/ex25", "minimal-surface", "-pc_type mg -da_refine 1 -ksp_type fgmres"),
    Case("snes/ex28", "multiphysics", "-u_da_grid_x 20 -problem_type 2"),
    Case("snes/ex31", "spectral", "-pc_type svd", limits=MOMENTUM_MAY_FAIL),
    Case("snes/ex35", "linear", ""),
    Case("snes/ex46", "eisenstat-walker", "-da_grid_x 20 -da_grid_y 20 -snes_ksp_ew -snes_ksp_ew_version 3"),
    Case("snes/ex48", "ice-sbaij", "-M 6 -P 4 -da_refine 1 -thi_mat_type sbaij -ksp_type fgmres -pc_type mg "
         "-pc_mg_type full -mg_levels_ksp_type gmres -mg_levels_ksp_max_it 1 -mg_levels_pc_type icc"),
    Case("snes/ex62", "indefinite", f"{TAYLOR_HOOD} -sol quadratic", limits={"nesterov": MAY_FAIL}),
    Case("snes/ex69", "plex-stokes", f"{TAYLOR_HOOD} -dm_plex_separate_marker -ksp_type fgmres {SCHUR}"),
    Case("snes/ex78", "sor", "-pc_type sor -da_refine 3"),
]

NESTED = [
    Case("snes/ex5", "grid-sequence", "-snes_grid_sequence 3 -pc_type mg", 2),
    Case("snes/ex5", "grid-sequence-matrix-free", "-snes_grid_sequence 2 -snes_mf_operator -pc_type mg"),
    Case("snes/ex5", "fas-coarse", "-da_refine 3 -par 6 -snes_type fas -fas_coarse_snes_type SOLVER"),
    Case("snes/ex19", "fas-smoother", "-da_refine 2 -lidvelocity 10 -grashof 100 -snes_type fas -snes_fas_type full "
         "-fas_levels_snes_type SOLVER -fas_levels_snes_max_it 3"),
    Case("snes/ex19", "composite", "-da_refine 2 -grashof 4e4 -lidvelocity 100 -snes_type composite "
         "-snes_composite_type additiveoptimal -snes_composite_sneses ngs,SOLVER -sub_0_snes_max_it 20 "
         "-sub_1_pc_type mg", limits=MOMENTUM_MAY_FAIL),
    Case("snes/ex15", "under-ngmres", f"{P_LAPLACIAN} -p 6 -lambda 0 -jtype NEWTON -snes_type ngmres "
         "-npc_snes_type SOLVER"),
    Case("snes/ex15", "left-preconditioned", f"{P_LAPLACIAN} -p 1.3 {LEFT_NGS}", solvers=("lagqn", "nesterov"),
         limits={"lagqn": Refused("left nonlinear preconditioning")}),
    # That one has several roots, and rounding decides which of them ardm finds.
    Case("snes/ex15", "left-preconditioned-p3", f"{P_LAPLACIAN} -p 3 {LEFT_NGS}", solvers=("ardm", "nesterov")),
    Case("snes/ex5", "nasm", "-da_refine 2 -da_overlap 3 -snes_type nasm -snes_nasm_type restrict "
         "-sub_snes_type SOLVER", 2),
]

TRANSIENT = [
    Case("ts/ex2", "beuler", "-ts_max_steps 10"),
    Case("ts/ex4", "residual-writes-matrix", "-m 200 -time_dependent_rhs -ts_type beuler -ts_max_steps 20"),
    Case("ts/ex7", "matrix-free-operator", "-ts_max_steps 5 -snes_mf_operator"),
    Case("ts/ex10", "radiation", "-da_grid_x 20 -rd_initial 1 -rd_discretization fd -rd_jacobian fd_coloring "
         "-rd_endpoint -ts_max_time 1 -ts_dt 2e-1 -ts_theta_initial_guess_extrapolate 0"),
    Case("ts/ex13", "colouring", "-ts_max_steps 5 -snes_fd_color"),
    Case("ts/ex15", "dae", "-da_grid_x 20 -da_grid_y 20 -boundary 1 -ts_max_steps 10"),
    Case("ts/ex19", "bdf", "-ts_type bdf -ts_rtol 1e-6 -ts_atol 1e-6 -ts_adapt_type dsp", tolerance=1e-4),
    Case("ts/ex22", "arkimex", "-da_grid_x 200 -ts_arkimex_type 4 -ts_adapt_type none -ts_dt .005 -ts_max_time .1"),
    Case("ts/ex45", "plex-heat", f"{QUADS} -sol_type quadratic_linear -dm_refine 1 -temp_petscspace_degree 1 "
         "-ts_type beuler -ts_max_steps 5 -ts_dt 0.1 -pc_type lu"),
]

SADDLE_POINT = [
    saddle("snes/ex62", "stokes", f"{TAYLOR_HOOD} -sol quadratic -dm_refine 2 {SCHUR}"),
    saddle("snes/ex69", "variable-viscosity", f"{TAYLOR_HOOD} -dm_plex_separate_marker {SCHUR}"),
    saddle("snes/ex70", "nest", "-nx 16 -ny 24 -ksp_rtol 1e-10 -pc_type fieldsplit -pc_fieldsplit_type schur "
           "-pc_fieldsplit_schur_fact_type lower -fieldsplit_1_pc_type none", 2, "ksp"),
    saddle("ts/ex46", "navier-stokes", f"{TAYLOR_HOOD} -dm_refine 1 -ts_type beuler -ts_max_steps 3 "
           f"-ts_dt 0.1 {SCHUR}"),
    saddle("dm/impls/stag/ex2", "stag-2d", "-ksp_rtol 1e-9", 2, "ksp"),
    saddle("dm/impls/stag/ex3", "stag-3d", "-ksp_rtol 1e-9 -pc_fieldsplit_schur_fact_type diag -fieldsplit_0_ksp_type "
           "gmres -fieldsplit_0_pc_type gamg -fieldsplit_1_pc_type none", 1, "ksp"),
    saddle("ksp/ksp/ex43", "viscosity-jump", "-mx 20 -my 20 -c_str 0 -solcx_eta0 1 -solcx_eta1 1e6 -solcx_xc 0.5 "
           "-solcx_nz 2 -stokes_ksp_rtol 1e-10 -stokes_pc_use_amat -stokes_pc_type fieldsplit "
           "-stokes_pc_fieldsplit_type symmetric_multiplicative -stokes_fieldsplit_u_ksp_type preonly "
           "-stokes_fieldsplit_u_pc_type lu -stokes_fieldsplit_p_ksp_type preonly -stokes_fieldsplit_p_pc_type jacobi",
           1, "stokes_ksp", "stokes_", tolerance=1e-4),
]

CASES = STEADY + NESTED + TRANSIENT + SADDLE_POINT

# Programs whose result is what they print.
PRINTING = [
    Case("ts/ex20adj", "adjoint", "-ts_type cn -ts_dt 0.001 -mu 100000 -ts_max_steps 15 -ts_trajectory_type memory "
         "-ts_trajectory_solution_only"),
    Case("ts/ex20fwd", "forward-sensitivity", "-monitor 0 -ts_type theta -ts_theta_endpoint -ts_theta_theta 0.5 "
         "-combined -ts_max_steps 30"),
    Case("ts/ex40", "events", "-snes_stol 1e-4 -ts_trajectory_type memory"),
    Case("tao/constrained/ex1", "interior-point", "-tao_gatol 1e-6 -tao_type pdipm -tao_pdipm_kkt_shift_pd",
         limits=dict.fromkeys(("ardm", "nesterov"), Refused("line search"))),
]

# For ardm and nesterov without tuning.
UNTUNED = {"snes/ex5": "-da_refine 3", "snes/ex14": "-da_refine 2", "snes/ex15": "-da_refine 2 -p 3 -lambda 1"}
