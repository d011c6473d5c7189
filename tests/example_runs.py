"""Runs the example programs and reads their "name: value" reports."""
import re

from harness import built, run


def launch(example, options, ranks=0, cwd=None):
    return run([built(f"examples/{example}"), *options.split()], ranks if ranks > 1 else 0, cwd)


def solve(example, options, ranks=0, cwd=None):
    """The report, numbers as floats. "history" has the norms that -snes_monitor printed."""
    result = launch(example, options, ranks, cwd)
    assert result.returncode == 0, result.stdout
    report = dict(re.findall(r"^(\w[\w ]*): (\S+)$", result.stdout, re.M))
    report = {name: value if name == "reason" else float(value) for name, value in report.items()}
    report["history"] = [float(norm) for norm in re.findall(r"SNES Function norm (\S+)", result.stdout)]
    return report


def converged(report, tolerance=1e-8):
    """Judged by the residual that the example computes afresh, as well as by the solver's word."""
    return report["reason"].startswith("CONVERGED") and report["residual norm"] < tolerance


def assert_refused(result, *words):
    assert result.returncode != 0 and "stopped after" not in result.stdout, result.stdout
    assert all(word in result.stdout for word in words), result.stdout
