"""lagqn on PETSc's tutorials: the paper's Table I, and the work that the default saves."""
import re
from collections import namedtuple
from pathlib import Path

import pytest

from harness import make_variable, run_tutorial

Work = namedtuple("Work", "iterations residuals jacobians applications norms output")

MULTIGRID = ("-thi_mat_type sbaij -pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 "
             "-mg_levels_pc_type icc")
ICE = f"-M 8 -P 6 -da_refine 2 -thi_hom C -thi_L 10e3 -thi_friction_m 0.2 {MULTIGRID}"
CAVITY = "-da_refine 2 -lidvelocity 100"


def petsc_has(feature):
    folders = re.findall(r"/\S+", make_variable("PETSC_INCLUDES"))
    headers = [path for path in (Path(folder, "petscconf.h") for folder in folders) if path.exists()]
    return f"#define PETSC_{feature} " in headers[0].read_text()


def solve(tutorial, options, ranks=0):
    """Runs a tutorial whose solves must all converge, and counts what they did."""
    result = run_tutorial(tutorial, f"{options} -snes_converged_reason -snes_monitor -log_view", ranks)
    output = result.stdout
    assert result.returncode == 0 and "did not converge" not in output, output

    def count(event):
        found = re.search(rf"(?m)^{event} +(\d+)", output)
        return int(found[1]) if found else 0

    iterations = sum(map(int, re.findall(r"Nonlinear solve converged due to \w+ iterations (\d+)", output)))
    norms = [float(norm) for norm in re.findall(r"SNES Function norm (\S+)", output)]
    # SNESJacobianEval also counts the coarse levels of multigrid.
    jacobians = count("SNESLagQNRefresh") or count("SNESJacobianEval")
    return Work(iterations, count("SNESFunctionEval"), jacobians, count("PCApply"), norms, output)


@pytest.mark.parametrize("update, lag, solver, iterations, jacobians", [
    ("lbfgs", 3, "-ksp_type preonly", 15, 4),
    ("lbfgs", 3, "-ksp_rtol 1e-5", 10, 3),
    ("lbfgs", 6, "-ksp_type preonly", 16, 3),
    ("lbfgs", 6, "-ksp_rtol 1e-5", 15, 3),
    ("broyden", 3, "-ksp_type preonly", 14, 4),
    ("broyden", 3, "-ksp_rtol 1e-5", 12, 3),
    ("broyden", 6, "-ksp_type preonly", 18, 3),
    ("broyden", 6, "-ksp_rtol 1e-5", 15, 3),
])
def test_table_one_of_the_paper(update, lag, solver, iterations, jacobians):
    if petsc_has("USE_COMPLEX") or petsc_has("USE_DEBUG"):
        pytest.skip("the ice sheet needs real scalars, and minutes on a debug build")
    work = solve("snes/ex48", f"{ICE} -snes_type lagqn -snes_lagqn_update {update} -snes_lagqn_refresh periodic "
                              f"-snes_lagqn_lag {lag} -snes_linesearch_type cp -snes_stol 0 {solver}")
    assert work.norms[-1] <= 1e-8 * work.norms[0]
    print(f"{update}, lag {lag}, {solver}: {work.iterations} iterations, {work.jacobians} Jacobians")
    assert abs(work.iterations - iterations) <= 3
    assert abs(work.jacobians - jacobians) <= 1
    assert work.residuals == 2 * work.iterations + 1


@pytest.mark.parametrize("tutorial, options, ranks, share", [
    ("snes/ex5", "-da_refine 3 -mms 0 -par 6.8 -pc_type mg", 2, 0.5),
    ("snes/ex15", "-da_grid_x 24 -da_grid_y 24 -p 4 -lambda 0 -pc_type hypre", 2, 0.5),
    ("snes/ex19", f"{CAVITY} -grashof 1e4 -pc_type lu", 0, 0.8),
    ("ts/ex26", f"{CAVITY} -grashof 1e3 -ts_type beuler -ts_dt 2e-3 -ts_max_steps 10 -pc_type redundant", 2, 0.1),
])
def test_the_default_needs_a_fraction_of_newtons_jacobians(tutorial, options, ranks, share):
    if "hypre" in options and not petsc_has("HAVE_HYPRE"):
        pytest.skip("no hypre")
    newton, own = (solve(tutorial, f"{options} -snes_stol 0 -snes_type {method}", ranks)
                   for method in ("newtonls", "lagqn"))
    assert own.norms[-1] <= 1e-8 * max(own.norms)
    assert own.jacobians <= share * newton.jacobians
    assert own.applications <= newton.applications * 1.2
    assert re.search(r"(?m)^SNESLagQNSecant( +\S+){4} +[1-9]", own.output), "the secant work logs flops"


def test_a_cavity_that_newton_loses_is_solved():
    options = "-da_refine 3 -lidvelocity 100 -grashof 5e4 -pc_type lu -snes_stol 0"
    assert "DIVERGED" in run_tutorial("snes/ex19", f"{options} -snes_converged_reason", ranks=0).stdout
    work = solve("snes/ex19", f"{options} -snes_type lagqn")
    assert work.norms[-1] <= 1e-8 * work.norms[0]
    assert work.jacobians <= 50


@pytest.mark.parametrize("method, ranks", [("lagqn", 0), ("lagqn", 2), ("ardm", 2)])
def test_tiny_first_steps_that_grow_are_no_stall(method, ranks):
    options = "-da_refine 3 -p 12 -lambda 0 -pc_type redundant -snes_stol 0 -snes_max_it 200"
    newton = solve("snes/ex15", options, ranks)
    own = solve("snes/ex15", f"{options} -snes_type {method} -snes_{method}_monitor", ranks)
    assert own.norms[-1] <= 1e-8 * own.norms[0]
    assert own.output.count("new Jacobian") <= 0.9 * newton.jacobians


def test_a_weak_preconditioner_gets_short_linear_solves():
    options = "-da_refine 5 -mms 0 -par 6.8 -snes_stol 0"
    newton, own = solve("snes/ex5", options), solve("snes/ex5", f"{options} -snes_type lagqn")
    assert own.norms[-1] <= 1e-8 * own.norms[0]
    assert own.applications <= 0.45 * newton.applications


@pytest.mark.parametrize("method", ["lagqn", "ardm"])
@pytest.mark.parametrize("ranks", [0, 2])
def test_an_iteration_limit_meant_for_newton_is_kept(method, ranks):
    options = f"-da_refine 5 -mms 0 -par 6 -snes_stol 0 -snes_type {method}"
    free, limited = solve("snes/ex5", options, ranks), solve("snes/ex5", f"{options} -snes_max_it 6", ranks)
    assert limited.norms[-1] <= 1e-8 * limited.norms[0]
    assert limited.iterations <= 6 < free.iterations


@pytest.mark.parametrize("package, ranks", [("mumps", 0), ("mumps", 2), ("superlu_dist", 2)])
def test_an_external_factorisation_costs_more_steps_as_it_fills_in(package, ranks):
    if not petsc_has(f"HAVE_{package.upper()}") or petsc_has("USE_COMPLEX"):
        pytest.skip(f"the tutorial needs {package} and real scalars")

    def cost(points):
        grid = " ".join(f"-da_grid_{axis} {points}" for axis in "xyz")
        work = solve("snes/ex16", f"{grid} -ploading 0 -loading -0.1 -pc_type lu -pc_factor_mat_solver_type {package} "
                                  "-snes_type lagqn -snes_stol 0 -snes_view", ranks)
        assert work.norms[-1] <= 1e-8 * work.norms[0]
        return float(re.search(r"assembly cost: (\S+) steps", work.output)[1])

    assert cost(8) > 1.5 * cost(4)


def test_a_cheap_jacobian_is_refreshed_sooner():
    if petsc_has("USE_COMPLEX"):
        pytest.skip("the tutorial needs real scalars")
    options = ("-da_grid_x 200 -rd_initial 1 -rd_discretization fd -rd_jacobian analytic -rd_endpoint "
               "-ts_max_time 1 -ts_dt 1e-1")
    newton, own = solve("ts/ex10", options), solve("ts/ex10", f"{options} -snes_type lagqn")
    cheap = solve("ts/ex10", f"{options} -snes_type lagqn -snes_momentum_assembly_cost 1")
    assert own.jacobians < cheap.jacobians <= 0.9 * newton.jacobians
    assert cheap.residuals < own.residuals <= 1.8 * newton.residuals


def test_a_differenced_operator_ages_only_its_preconditioner():
    work = solve("snes/ex19", f"{CAVITY} -grashof 1e3 -snes_mf_operator -pc_type lu -snes_type lagqn -snes_stol 0")
    assert work.norms[-1] <= 1e-8 * work.norms[0]
    assert work.jacobians <= 3 and work.iterations <= 15


@pytest.mark.parametrize("option, advice", [
    ("-snes_lagqn_lag -4", "0 or more"),
    ("-snes_lagqn_update sr1", "multisecant"),
    ("-snes_npc_side left -npc_snes_type nrichardson", "-snes_npc_side right"),
])
def test_bad_input_is_refused_with_the_way_out(option, advice):
    result = run_tutorial("snes/ex5", f"-snes_type lagqn {option}", ranks=0)
    assert result.returncode != 0 and advice in result.stdout, result.stdout
