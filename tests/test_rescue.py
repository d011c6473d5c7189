"""Driven cavities that Newton's method fails on, solved with no option but the type and the preconditioner."""
import re

import pytest

from harness import run_tutorial


def cavity(lid, grashof, options, ranks=0):
    output = run_tutorial("snes/ex19", f"-da_grid_x 25 -da_grid_y 25 -lidvelocity {lid} -grashof {grashof} "
                                       f"-snes_converged_reason -snes_monitor {options}", ranks).stdout
    norms = [float(norm) for norm in re.findall(r"SNES Function norm (\S+)", output)]
    return "solve converged" in output and norms[-1] <= 1e-8 * norms[0], output


@pytest.mark.parametrize("lid, grashof, ranks", [(1, 1e6, 0), (100, 3e5, 0), (1000, 1e5, 2)])
def test_pseudo_time_solves_what_newton_cannot(lid, grashof, ranks):
    direct = "-pc_type redundant" if ranks else "-pc_type lu"
    assert not cavity(lid, grashof, direct, ranks)[0]
    for method in ("lagqn", "ardm"):
        solved, output = cavity(lid, grashof, f"{direct} -snes_type {method} -snes_{method}_monitor", ranks)
        assert solved, output
        assert "pseudo-time steps take over" in output and output.count("new Jacobian") <= 80


@pytest.mark.parametrize("method", ["lagqn", "ardm"])
def test_without_the_rescue_the_solve_fails_honestly_and_soon(method):
    options = f"-pc_type lu -snes_type {method} -snes_{method}_monitor -snes_momentum_rescue false"
    solved, output = cavity(1, 1e6, options)
    assert not solved and "DIVERGED" in output and output.count("new Jacobian") <= 60
