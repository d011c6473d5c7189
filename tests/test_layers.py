"""The source keeps to the layers that docs/architecture.md describes."""
import re

from harness import ROOT

# Each folder may include its own headers and those of the folders before it.
LAYERS = ["petsc", "vector", "snes/core", "snes/linear", "snes/driver", "snes/steps"]
METHODS = ["snes/ardm", "snes/nesterov", "snes/lagqn", "snes/safecp"]


def includes(folder, pattern):
    files = sorted((ROOT / "src" / folder).rglob("*.[ch]pp"))
    assert files
    return {name for path in files for name in re.findall(rf"(?m)^#include {pattern}", path.read_text())}


def test_includes_point_one_way():
    for depth, folder in enumerate(LAYERS + METHODS):
        assert includes(folder, r'"(.*)/[^/]*"') <= {folder, *LAYERS[:depth], "snes"}, folder


def test_nonlinear_solvers_include_private_headers_of_their_own_classes_only():
    assert includes("snes", r"<petsc/private/(.*)>") <= {"snesimpl.h", "linesearchimpl.h"}
