"""The problems of Nguyen, Fernandez, Freund and Peraire (2018), and the published schemes on them."""
import math

import pytest

from example_runs import assert_refused, converged, launch, solve

NEWTON_HISTORIES = {
    "elliptic": [3.8991, 9.8056e-1, 1.4001e-1, 4.1870e-3, 3.6195e-6],
    "burgers": [3.7891e-2, 8.8119e-3, 1.5563e-3, 1.2463e-4, 1.6100e-6],
}

SCHEMES = {
    "ardm": "-snes_type ardm -snes_ardm_extrapolation classic -snes_ardm_alpha",
    "nesterov": "-snes_type nesterov -snes_nesterov_alpha",
}

DIVERGES = None
# Problem, unknowns, alpha and each scheme's residual evaluations. The comments are the paper's account.
RESIDUAL_COUNTS = [
    ("poisson", 3481, 0.1, {"ardm": 491, "nesterov": DIVERGES}),  # only ARDM converges
    ("poisson", 3481, 0.05, {"ardm": 403, "nesterov": 482}),
    ("convection", 3481, 0.1, {"ardm": 1157, "nesterov": DIVERGES}),  # over 800
    ("convection", 3481, 0.05, {"ardm": 1309, "nesterov": 1247}),  # Nesterov a little faster
    ("convection -velocity 50", 3481, 0.1, {"ardm": 413, "nesterov": DIVERGES}),  # about 400
    ("elliptic", 841, 0.015, {"ardm": 603, "nesterov": 645}),  # both over 600
    ("burgers", 7921, 5, {"ardm": 641, "nesterov": DIVERGES}),  # 700
    ("burgers", 7921, 2.5, {"ardm": 995, "nesterov": 1052}),  # Nesterov over 1000
]


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("problem", NEWTON_HISTORIES)
def test_newton_history(problem, ranks):
    report = solve("paper", f"-problem {problem} -snes_monitor -ksp_rtol 1e-10", ranks)
    assert converged(report)
    assert report["history"][:-1] == pytest.approx(NEWTON_HISTORIES[problem], rel=1e-4)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("problem, unknowns, alpha, counts", RESIDUAL_COUNTS)
def test_residual_count(problem, unknowns, alpha, counts, scheme, ranks):
    report = solve("paper", f"-problem {problem} -pc_type none -snes_monitor {SCHEMES[scheme]} {alpha}", ranks)
    assert report["unknowns"] == unknowns and report["jacobians"] == 0
    if counts[scheme] is DIVERGES:
        assert report["reason"] == "DIVERGED_DTOL"
        assert report["residual norm"] <= 1.0001 * report["history"][0]
    else:
        assert converged(report)
        assert report["residuals"] == pytest.approx(counts[scheme], rel=0.05)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_order_of_convergence(degree):
    coarse, fine = (solve("paper", f"-n {n} -degree {degree} -snes_atol 1e-11")["largest nodal error"] for n in (7, 14))
    assert math.log2(coarse / fine) > degree + 0.8


@pytest.mark.parametrize("options, words", [
    ("-degree 4", "-degree must be 1, 2 or 3"),
    ("-n 1 -degree 1", "no interior node"),
    ("-problem burgers -velocity 50", "-velocity belongs to -problem convection"),
])
def test_bad_options_are_named(options, words):
    assert_refused(launch("paper", options), words)
