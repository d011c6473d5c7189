"""A petsc4py script that solves x^3 + x = 2 with the SNES types of -types.

With -late_load, -import_before or -import_after it loads the plugin itself.
"""
import ctypes
import sys

import petsc4py

if "-import_before" in sys.argv:
    import petscmomentum
petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

options = PETSc.Options()
options.hasName("import_before")  # or PETSc reports it as unused
if "import_after" in options:
    import petscmomentum  # noqa: F401, F811


def residual(snes, x, f):
    f.array = x.array_r ** 3 + x.array_r - 2


if "late_load" in options:
    ctypes.CDLL(options["late_load"])
for name in options["types"].split(","):
    x = PETSc.Vec().createMPI(4)
    x.set(2)
    snes = PETSc.SNES().create()
    snes.setType(name)
    snes.setFunction(residual, x.duplicate())
    snes.setFromOptions()
    snes.solve(None, x)
    PETSc.Sys.Print(name, "solved" if (x - 1).norm() < 1e-6 else "failed")
PETSc.KSP().create().setType("uzawa")
