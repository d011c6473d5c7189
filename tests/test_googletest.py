"""Runs each folder of C++ tests under mpiexec, on the rank counts in its `ranks` file (1 and 3 without one)."""
import functools
import os
import re

import pytest

from harness import ROOT, built, run
from petsc_build import petsc_has

FOLDERS = sorted({source.parent for source in (ROOT / "tests").glob("*/*.cpp")} - {ROOT / "tests/support"})
RUNS = [(folder.name, int(ranks)) for folder in FOLDERS
        for ranks in ((folder / "ranks").read_text().split() if (folder / "ranks").exists() else (1, 3))]
SANITIZED = "-fsanitize" in os.environ.get("CXXFLAGS", "")
if SANITIZED or petsc_has("USE_DEBUG"):
    RUNS = [(suite, ranks) for suite, ranks in RUNS if ranks <= 3]  # these builds take minutes on more

SANITIZER_ENVIRONMENT = {
    "LSAN_OPTIONS": f"suppressions={ROOT}/tests/leaks.supp:print_suppressions=0:malloc_context_size=3",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}
# Finds leaks and overruns, but its guard bytes would hide small overruns from the address sanitizer.
MEMORY_CHECKS = [] if SANITIZED else ["-malloc_dump"]


@functools.lru_cache(maxsize=None)
def case_names(suite):
    listing = run([built(f"tests/{suite}"), "--gtest_list_tests"], ranks=0, env=SANITIZER_ENVIRONMENT)
    assert listing.returncode == 0, listing.stdout
    names, group = [], ""
    for line in listing.stdout.splitlines():
        if line.startswith(" "):
            names.append(group + line.split()[0])
        else:
            group = line.split()[0]
    assert names, f"tests/{suite} lists no tests"
    return names


@functools.lru_cache(maxsize=None)
def run_suite(suite, ranks):
    """The suite's verdict on each case, the rest of its output, and its exit status."""
    result = run([built(f"tests/{suite}"), *MEMORY_CHECKS], ranks, env=SANITIZER_ENVIRONMENT, timeout=600)
    verdicts = {name: verdict for verdict, name in re.findall(r"(?m)^(PASSED|FAILED|SKIPPED) (\S+) ", result.stdout)}
    return verdicts, re.sub(r"(?m)^(PASSED|SKIPPED) .*\n", "", result.stdout), result.returncode


@pytest.mark.parametrize("suite, ranks, name", [(*each, name) for each in RUNS for name in case_names(each[0])])
def test_case(suite, ranks, name):
    verdicts, output, _ = run_suite(suite, ranks)
    if verdicts.get(name) == "SKIPPED":
        pytest.skip("does not apply to this PETSc build or rank count")
    if name not in verdicts:
        pytest.fail("the suite ended before this case: see test_suite_ends_cleanly", pytrace=False)
    if verdicts[name] == "FAILED":
        pytest.fail(output.partition(f"FAILED {name} ")[0].rpartition("\nFAILED ")[2], pytrace=False)


@pytest.mark.parametrize("suite, ranks", RUNS)
def test_suite_ends_cleanly(suite, ranks):
    verdicts, output, status = run_suite(suite, ranks)
    assert len(verdicts) == len(case_names(suite)), output
    assert status == 0 or "FAILED" in verdicts.values(), output
    assert not re.search(r"(?m)^\[ *\d+\] *\d+ bytes", output), f"-malloc_dump found leaks:\n{output[-4000:]}"
