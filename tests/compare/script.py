"""A petsc4py script with the habits of FEniCSx programs, for tests/test_compare.py.

It solves x_i^3 - x_i = load, which has three roots for a small load, or with -linear a small saddle point system.
"""
import os
import random
import sys
from string import ascii_letters

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

SIZE = 6
options = PETSc.Options()
load = 0.0


def configure(solver, petsc_options):
    exec(os.environ.get("PASTED", ""))
    prefix = {"id": f"solve_{id(solver) + os.getpid()}", "letters": "".join(random.sample(ascii_letters, 9)),
              "fixed": "flow_"}.get(options.getString("naming", ""), "")
    if prefix:
        solver.setOptionsPrefix(prefix)
        options.prefixPush(prefix)
        for name, value in petsc_options.items():
            options[name] = value
    solver.setFromOptions()
    if prefix:
        options.prefixPop()


def residual(snes, x, f):
    f.array = x.array_r ** 3 - x.array_r - load
    if "odd_entry" in options:  # another root for one entry, with the same residual at 2
        place = options.getInt("odd_entry") - x.owner_range[0]
        if 0 <= place < x.local_size:
            f.array[place] += (x.array_r[place] - 2) / 4


def jacobian(snes, x, J, P):
    diagonal = x.duplicate()
    diagonal.array = 3 * x.array_r ** 2 - 1
    P.setDiagonal(diagonal)


def matrix(entries):
    A = PETSc.Mat().createAIJ(SIZE, nnz=3)
    for i, j, value in entries:
        A[i, j] = value
    A.assemble()
    return A


def solve_nonlinear():
    global load
    J = matrix((i, i, 1) for i in range(SIZE))
    x, f = J.createVecs()
    x.set(options.getReal("guess", 2))
    if options.hasName("negative_entry"):
        x[options.getInt("negative_entry")] = -2
        x.assemble()
    snes = PETSc.SNES().create()
    snes.setFunction(residual, f)
    snes.setJacobian(jacobian, J)
    if "bounds" in options:
        lower, upper = J.createVecs()
        lower.set(1.5)
        upper.set(3)
        snes.setVariableBounds(lower, upper)
    configure(snes, {"snes_type": "newtonls"})
    for _ in range(options.getInt("solves", 1)):
        load += 0.01
        PETSc.Log.begin()
        snes.solve(None, x)
    PETSc.Sys.Print("solved by", snes.getType())


def solve_linear():
    constraints = [(4 + i // 2, i, 1 + i) for i in range(4)]
    A = matrix([*((i, i, 2 * (i < 4)) for i in range(SIZE)), *constraints, *((j, i, b) for i, j, b in constraints)])
    x, b = A.createVecs()
    b.set(1)
    for _ in range(options.getInt("solves", 1)):
        ksp = PETSc.KSP().create()
        ksp.setOperators(A)
        configure(ksp, {"pc_type": "lu"} if "keep_type" in options else {"ksp_type": "preonly", "pc_type": "lu"})
        PETSc.Log.begin()
        ksp.solve(b, x)


solve_linear() if "linear" in options else solve_nonlinear()
