"""Large-deformation elasticity with the manufactured solution of Brown and Brune (2013)."""
import math

import pytest

from example_runs import assert_refused, converged, launch, solve


@pytest.mark.parametrize("degree, cells", [(1, 4), (2, 2), (3, 1)])
def test_order_of_convergence(degree, cells):
    options = f"-degree {degree} -abc 0.5,0.4,0.3 -snes_type lagqn"
    coarse, fine = (solve("elasticity", f"{options} -n {n}") for n in (cells + 1, cells + 2))
    assert converged(coarse) and converged(fine)
    order = math.log(coarse["L2 error"] / fine["L2 error"]) / math.log((cells + 2) / (cells + 1))
    assert order == pytest.approx(degree + 1, abs=0.3)


def test_newton_converges_quadratically():
    history = solve("elasticity", "-n 2 -pc_type lu -snes_monitor -snes_atol 1e-6")["history"]
    assert history[-1] < max(history[-2] ** 2, 1e-11)


@pytest.mark.parametrize("ranks", [1, 3])
def test_lagqn_finds_newtons_solution_with_half_the_jacobians(ranks):
    newton, lagqn = (solve("elasticity", f"-n 2 -snes_type {name}", ranks) for name in ("newtonls", "lagqn"))
    assert converged(newton) and converged(lagqn)
    assert [newton["L2 error"], lagqn["L2 error"]] == pytest.approx([2.0117e-3] * 2, rel=1e-3)
    assert lagqn["jacobians"] <= newton["jacobians"] / 2


@pytest.mark.parametrize("options, words", [("-n 0", "must be positive"), ("-abc 1,2", "three numbers")])
def test_bad_options_are_named(options, words):
    assert_refused(launch("elasticity", options), words)
