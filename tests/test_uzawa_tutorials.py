"""-ksp_type uzawa alone on PETSc's saddle point tutorials, each of which defines its blocks in another way."""
import re

import pytest

from harness import run_tutorial
from petsc_build import petsc_has

TAYLOR_HOOD = ("-dm_plex_simplex 0 -dm_plex_box_faces 8,8 -vel_petscspace_degree 2 -pres_petscspace_degree 1 "
               "-snes_type ksponly -petscpartitioner_type simple")
pytestmark = pytest.mark.skipif(not petsc_has("HAVE_HYPRE"), reason="the bounds are those of BoomerAMG")


@pytest.mark.parametrize("name, arguments, prefix, source, bound", [
    ("snes/ex62", f"-sol quadratic {TAYLOR_HOOD}", "", "the DM's fields", 28),
    ("snes/ex70", "-nx 8 -ny 12", "", "the PC's splits", 100),
    ("ksp/ksp/ex43", "-mx 16 -my 16 -c_str 0 -solcx_eta1 1e3", "stokes_", "the PC's splits", 30),
    ("dm/impls/stag/ex2", "-stag_grid_x 16 -stag_grid_y 16", "", "the zeros on the diagonal", 28),
    ("dm/impls/stag/ex4", "-dim 2 -coefficients layers -nondimensional -eta1 1e-2 -eta2 1 -s 16 -dump_solution 0", "",
     "the DM's fields", 50),
])
def test_one_option_is_enough(name, arguments, prefix, source, bound, tmp_path):
    options = ["ksp_type uzawa", "ksp_rtol 1e-8", "ksp_view", "ksp_converged_reason", "ksp_monitor_true_residual"]
    result = run_tutorial(name, " ".join([arguments, *(f"-{prefix}{option}" for option in options)]), 2, tmp_path)
    assert result.returncode == 0 and f"rows, from {source}" in result.stdout, result.stdout
    assert int(re.search(r"converged due to CONVERGED_RTOL iterations (\d+)", result.stdout)[1]) <= bound
    assert float(re.findall(r"\|\|r\(i\)\|\|/\|\|b\|\| (\S+)", result.stdout)[-1]) <= 1e-8
