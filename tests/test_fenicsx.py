"""The FEniCSx examples and the stand-in for NewtonSolver, with whichever dolfinx is installed."""
import importlib.metadata
import importlib.util
import json
import re
import sys

import pytest

from harness import BUILD, ROOT, built, run
from petsc_build import petsc_has

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("dolfinx") or petsc_has("USE_COMPLEX"),
                                reason="needs dolfinx with real scalars")
EXAMPLES = ROOT / "examples/fenicsx"


def succeed(command, ranks):
    result = run(command, ranks, env={"PYTHONPATH": str(BUILD / "python"), "XDG_CACHE_HOME": str(BUILD / "cache")})
    assert result.returncode == 0, result.stdout
    return result.stdout


def python(script, *options, ranks=2):
    return succeed([sys.executable, script, *options], ranks)


def compare(options, script):
    command = [sys.executable, script, "-n", "8"]
    output = succeed([built("bin/petscmomentum-compare"), "--json", *options, "--", *command], 0)
    return {row["name"]: row for row in json.loads(output[output.index("{"):])["candidates"]}


def test_porous_medium_keeps_its_mass_and_spreads():
    steps = re.findall(r"step \d+: (\d+) iterations of lagqn, mass (\S+), peak (\S+)",
                       python(EXAMPLES / "porous_medium.py", "-n", "16"))
    iterations, masses, peaks = zip(*(map(float, step) for step in steps))
    assert len(steps) == 10 and 0 < min(iterations) and max(iterations) <= 30
    assert max(masses) - min(masses) < 1e-8
    assert list(peaks) == sorted(peaks, reverse=True) and peaks[-1] == pytest.approx(0.6, abs=0.01)


def test_porous_medium_agrees_with_newton_on_fewer_jacobians():
    rows = compare(["--only", "newtonls,lagqn"], EXAMPLES / "porous_medium.py")
    assert [(rows[name]["solver_type"], rows[name]["solves"]) for name in sorted(rows)] == [
        ("lagqn", 10), ("newtonls", 10)]
    assert rows["lagqn"]["distance_from_newton"] < 1e-7
    assert rows["lagqn"]["jacobians"] < rows["newtonls"]["jacobians"] / 2


def test_stokes_finds_the_exact_solution():
    output = python(EXAMPLES / "stokes.py")
    errors = [float(error) for error in re.findall(r"(?:velocity|pressure) error (\S+)", output)]
    assert len(errors) == 2 and max(errors) < 1e-6
    assert 0 < int(re.search(r"(\d+) iterations of uzawa", output)[1]) <= 60


def test_compare_finds_the_solver_of_a_linear_problem():
    row = compare(["--ksp", "--only", "none", "--candidate", "-ksp_type gmres -pc_type none -ksp_gmres_restart 1000"],
                  EXAMPLES / "stokes.py")["extra-1"]
    assert (row["outcome"], row["solver_type"], row["solves"]) == ("converged", "gmres", 1)


def test_snes_solver_stands_in_for_newton_solver():
    output = python(ROOT / "tests/applications/newton_script.py")
    results = re.findall(r"result (\w+) True (\S+)", output)
    assert [name for name, _ in results] == ["lagqn", "ardm", "nesterov", "newtonls", "newtonls"]
    assert max(float(error) for _, error in results) < 1e-8
    assert "type: sor" in output and "options left behind: 0" in output
    assert "newtonls did not converge" in output


@pytest.mark.parametrize("ranks", [1, 2])
def test_skip_lifting_keeps_the_answers(ranks):
    if tuple(map(int, importlib.metadata.version("fenics-dolfinx").split(".")[:2])) < (0, 10):
        pytest.skip("this dolfinx's NonlinearProblem has no SNES")
    output = python(ROOT / "tests/applications/lifting_script.py", ranks=ranks)
    results = [line.split()[3:] for line in output.splitlines() if line.startswith("result")]
    assert len(results) == 9 and "call it first" in output
    for row in results:
        iterative, error, stock_iterations, stock_liftings, iterations, liftings = map(float, row)
        assert error < (1e-9 if iterative else 1e-12) and iterations == stock_iterations, output
        assert 0 < liftings < stock_liftings / 2, output
