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


@pytest.mark.parametrize("method", ["lagqn", "ardm"])
def test_a_higher_limit_does_not_turn_success_into_failure(method):
    options = f"-pc_type lu -snes_stol 0 -snes_type {method}"
    solved = {limit: cavity(100, 3e5, f"{options} -snes_max_it {limit}")[0] for limit in range(50, 101, 10)}
    assert solved[100] and list(solved.values()) == sorted(solved.values()), solved


@pytest.mark.parametrize("method", ["lagqn", "ardm"])
def test_past_the_fold_the_solve_fails_no_later_without_the_rescue(method):
    def jacobians(rescue):
        output = run_tutorial("snes/ex5", f"-da_refine 2 -mms 0 -par 6.81 -pc_type lu -snes_type {method} "
                                          f"-snes_momentum_rescue {rescue} -snes_converged_reason -log_view", 0).stdout
        assert "DIVERGED" in output, output
        return int(re.search(r"(?m)^SNESJacobianEval +(\d+)", output)[1])

    assert jacobians("false") <= jacobians("true")
