"""The README's first example."""
import re

import pytest

from harness import LIBRARY, built, run


def solve(options, ranks):
    result = run([built("examples/bratu"), "-n", "8", *options.split()], ranks)
    assert result.returncode == 0, result.stdout
    return result.stdout


def figure(output, name):
    return float(re.search(rf"{name}: (\S+)", output)[1])


@pytest.mark.parametrize("method", ["lagqn", "ardm", "nesterov"])
def test_each_type_finds_newtons_solution(method):
    newton, ours = solve("", 0), solve(f"-dll_append {LIBRARY} -snes_type {method} -snes_view", 2)
    assert f"type: {method}" in ours and figure(ours, "residual norm") < 1e-7
    assert figure(ours, "largest value") == pytest.approx(figure(newton, "largest value"), abs=2e-6)


def test_the_jacobian_is_the_residuals():
    errors = re.findall(r"\|\|J - Jfd\|\|_F/\|\|J\|\|_F = ([^,]+),", solve("-n 4 -snes_test_jacobian", 2))
    assert errors and max(map(float, errors)) < 1e-6
