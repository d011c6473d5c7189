"""Runs each folder of C++ tests under mpiexec, on the rank counts in its `ranks` file (1 and 3 without one)."""
import functools
import re

import pytest

from harness import ROOT, built, run


def cases():
    for folder in sorted({source.parent for source in (ROOT / "tests").glob("*/*.cpp")} - {ROOT / "tests/support"}):
        names, group = [], ""
        for line in run([built(f"tests/{folder.name}"), "--gtest_list_tests"], ranks=0).stdout.splitlines():
            if line.startswith(" "):
                names.append(group + line.split()[0])
            else:
                group = line.split()[0]
        assert names, f"tests/{folder.name} lists no tests"
        counts = (folder / "ranks").read_text().split() if (folder / "ranks").exists() else (1, 3)
        yield from ((folder.name, int(ranks), name) for ranks in counts for name in names)


@functools.lru_cache(maxsize=None)
def run_suite(suite, ranks):
    return run([built(f"tests/{suite}")], ranks)


@pytest.mark.parametrize("suite, ranks, name", cases())
def test_case(suite, ranks, name):
    result = run_suite(suite, ranks)
    verdict = re.search(rf"^(PASSED|FAILED|SKIPPED) {re.escape(name)} ", result.stdout, re.M)
    if verdict and verdict[1] == "SKIPPED":
        pytest.skip("does not apply to this PETSc build or rank count")
    details = re.sub(r"(?m)^(PASSED|SKIPPED) .*\n", "", result.stdout)
    assert verdict and verdict[1] == "PASSED", details
    assert result.returncode == 0 or "FAILED " in result.stdout, details
