"""PETSc's unmodified tutorials as users: our types give the stock solver's answer, or say that they failed."""
import contextlib
import dataclasses
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from harness import LIBRARY, built, make_variable, run, run_tutorial, tutorials
from tutorial_cases import CASES, PRINTING, UNTUNED, Case, Refused


def petsc_settings():
    return Path(make_variable("PETSC_VARIABLES")).read_text()


def installed(tutorial):
    try:
        return built(f"tutorials/{tutorial}")
    except subprocess.CalledProcessError:
        pytest.skip(f"{tutorial} does not build with this PETSc")


class Outcome:
    """One run: the outermost solver's last reason, and the solution that it left."""

    def __init__(self, case, solver, folder):
        saved = folder / f"{solver}.bin"
        options = case.options_with(solver).split()
        options += [f"-{case.outermost}_converged_reason", f"-{case.outermost}_view_solution", f"binary:{saved}"]
        result = run([installed(case.tutorial), "-dll_append", LIBRARY, "-nox", *options],
                     case.ranks if case.ranks > 1 else 0, folder)
        self.output = result.stdout
        self.ended_normally = result.returncode == 0
        self.reason = (re.findall(r"\b(?:CONVERGED|DIVERGED)_\w+", self.output) or ["none"])[-1]
        # A time stepper prints no reason: it stops with an error when a step fails.
        self.converged = self.ended_normally and (case.outermost == "ts" or self.reason.startswith("CONVERGED"))
        if saved.exists():
            data = saved.read_bytes()
            header = 8 if any(data[:4]) else 16  # two PetscInts
            self.solution = np.frombuffer(data, ">f8", offset=header)

    def assert_agrees_with(self, stock, tolerance):
        assert self.converged, self.output[-3000:]
        assert np.abs(self.solution - stock.solution).max() <= tolerance * np.abs(stock.solution).max()


@pytest.fixture(scope="module")
def stock_outcome(tmp_path_factory):
    """Runs a case with its stock solver, once."""
    outcomes = {}

    def outcome(case):
        key = case.tutorial, case.name
        if key not in outcomes:
            outcomes[key] = Outcome(case, case.stock, tmp_path_factory.mktemp("stock"))
        if not outcomes[key].converged:
            pytest.skip("this PETSc's own solver does not solve the case")
        return outcomes[key]

    return outcome


@pytest.mark.parametrize("case, solver", [pytest.param(case, solver, id=f"{case.tutorial}-{case.name}-{solver}")
                                          for case in CASES for solver in case.solvers])
def test_stock_answer_or_honest_failure(case, solver, stock_outcome, tmp_path):
    stock = stock_outcome(case)
    ours = Outcome(case, solver, tmp_path)
    limit = case.limits.get(solver)
    if isinstance(limit, Refused):
        assert not ours.ended_normally and solver in ours.output.lower() and limit.cause in ours.output, ours.output
    elif ours.converged or not limit:
        ours.assert_agrees_with(stock, case.tolerance)
    else:
        assert ours.ended_normally and ours.reason.startswith("DIVERGED"), ours.output[-3000:]
        assert np.isfinite(ours.solution).all()


@pytest.mark.parametrize("case", PRINTING, ids=lambda case: f"{case.tutorial}-{case.name}")
def test_printed_results_are_newtons(case, tmp_path):
    def output_with(solver):
        command = [installed(case.tutorial), "-dll_append", LIBRARY, *case.options_with(solver).split()]
        return run(command, 0, tmp_path)

    def numbers(result):
        assert result.returncode == 0, result.stdout[-3000:]
        return np.array(re.findall(r"-?\d+\.\d*(?:e[-+]\d+)?", result.stdout), float)

    stock = output_with(case.stock)
    if stock.returncode:
        pytest.skip("this PETSc's own solver does not solve the case")
    assert numbers(stock).size
    for solver in case.solvers:
        ours = output_with(solver)
        if solver in case.limits:
            assert ours.returncode and f"SNES type {solver}" in ours.stdout and case.limits[solver].cause in ours.stdout
        else:
            np.testing.assert_allclose(numbers(ours), numbers(stock), rtol=1e-4, atol=1e-9, err_msg=solver)


def test_few_cases_are_skipped(stock_outcome):
    if "PETSC_SCALAR = complex" in petsc_settings():
        pytest.skip("many tutorials need real scalars")
    tutorials()
    solved = []
    for case in CASES:
        with contextlib.suppress(pytest.skip.Exception):
            stock_outcome(case)
            solved.append(case)
    assert len({case.tutorial for case in solved}) >= 25 and len(solved) >= 0.9 * len(CASES)


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("preconditioner", ["", "-pc_type none", "-pc_type hypre"])
@pytest.mark.parametrize("solver", ["ardm", "nesterov"])
@pytest.mark.parametrize("tutorial", UNTUNED)
def test_momentum_converges_without_tuning(tutorial, solver, preconditioner, ranks, stock_outcome, tmp_path):
    if "hypre" in preconditioner and "HYPRE_LIB" not in petsc_settings():
        pytest.skip("this PETSc has no hypre")
    case = Case(tutorial, "untuned", UNTUNED[tutorial])
    ours = dataclasses.replace(case, options=f"{case.options} {preconditioner}", ranks=ranks)
    stock = stock_outcome(case)
    Outcome(ours, solver, tmp_path).assert_agrees_with(stock, case.tolerance)


def test_ardm_solves_a_cavity_that_one_v_cycle_cannot_step_on():
    if "HYPRE_LIB" not in petsc_settings() or "PETSC_SCALAR = complex" in petsc_settings():
        pytest.skip("this PETSc has no hypre")
    output = run_tutorial("snes/ex19", "-da_grid_x 101 -da_grid_y 101 -lidvelocity 100 -grashof 1e3 -pc_type hypre "
                          "-snes_type ardm -snes_max_it 40 -snes_ardm_monitor -snes_converged_reason").stdout
    assert "CONVERGED_FNORM_RELATIVE" in output and output.count("new Jacobian") <= 6, output
