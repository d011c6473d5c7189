"""Settings, counters and the summary, from a petsc4py script."""
import importlib.util
import sys

import pytest

from harness import BUILD, ROOT, run

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("petsc4py"), reason="this PETSc has no petsc4py")


def script(part):
    """What it prints before its end, and what PetscFinalize() does."""
    done = run([sys.executable, ROOT / "tests/applications/settings_script.py", part], 2,
               env={"PYTHONPATH": str(BUILD / "python")})
    assert done.returncode == 0 and "end of script" in done.stdout, done.stdout
    return done.stdout.split("end of script")


@pytest.mark.parametrize("part", ["settings", "headers", "mistakes"])
def test_attributes(part):
    assert "Summary" not in "".join(script(part))


def test_a_kept_solver_prints_one_summary_when_it_is_destroyed():
    during, after = script("kept")
    assert during.count("Summary of SNES type lagqn, prefix kept_") == 1 and "Summary" not in after
    assert "solves: 5, rescued: 0, failed: 0" in during and "none to reuse: 2" in during
    assert "lagqn: new Jacobian: none to reuse" in during and "new SNES" not in during


def test_solvers_made_for_one_solve_add_up_and_get_advice():
    during, after = script("renewed")
    assert during.count("Summary") == after.count("Summary") == 1
    assert "solves: 5," in after and "each solve had a new SNES" in after


def test_ksps_add_up_too_and_the_last_need_not_be_destroyed():
    during, after = script("saddle")
    assert during.count("Summary of KSP type uzawa") == after.count("Summary of KSP type uzawa") == 1
    assert "solves: 5, failed: 0" in after and "each solve had a new KSP" in after
