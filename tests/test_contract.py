"""The part of tests/contract that needs a process of its own: PETSc leaks when an options block ends in an error."""
import pytest

from harness import run_tutorial


@pytest.mark.parametrize("name, option, value, way_out", [
    ("ardm", "refresh", "often", "adaptive"),
    ("ardm", "alpha", "-3", "positive"),
    ("nesterov", "refresh", "often", "adaptive"),
    ("nesterov", "alpha", "-3", "positive"),
    ("lagqn", "refresh", "often", "adaptive"),
    ("lagqn", "depth", "-3", "depth"),
])
def test_bad_option_value_is_refused_by_name(name, option, value, way_out):
    result = run_tutorial("snes/ex5", f"-snes_type {name} -snes_{name}_{option} {value}", ranks=0)
    assert result.returncode != 0
    lines = result.stdout.lower().splitlines()
    assert any(name in line and value in line and way_out in line for line in lines), result.stdout
