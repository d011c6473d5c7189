"""Uses petscmomentum.solvers as a script would; test_python.py reads what it prints."""
import ctypes
import re
import sys
from pathlib import Path

import pytest
from petsc4py import PETSc

from petscmomentum import _calls, solvers


def cubic(kind, load, prefix=None):
    """x + x^3 = load[0], in each of four entries on each rank."""
    matrix = PETSc.Mat().createAIJ(((4, None), (4, None)), nnz=1)
    x, f = matrix.createVecs()

    def residual(snes, x, f):
        f.array[:] = x.array_r + x.array_r**3 - load[0]

    def jacobian(snes, x, matrix, _):
        diagonal = x.copy()
        diagonal.array[:] = 1 + 3 * x.array_r**2
        for row, value in zip(range(*matrix.getOwnershipRange()), diagonal.array_r):
            matrix[row, row] = value
        matrix.assemble()

    snes = PETSc.SNES().create()
    snes.setOptionsPrefix(prefix)
    snes.setType(kind)
    snes.setFunction(residual, f)
    snes.setJacobian(jacobian, matrix)
    return snes, x


def settings():
    """Each value must be the one that the option of the same name gives."""
    shared = {"memory": 3, "assembly_cost": 2.5, "rescue": False, "persistence": "long", "confirm": False,
              "final_jacobian": True, "iterations": "newton", "summary": True}
    for view, kind, prefix, values in [
        (solvers.Momentum, "ardm", "snes_momentum_", shared),
        (solvers.LagQN, "lagqn", "snes_lagqn_",
         {"update": "broyden", "refresh": "periodic", "lag": 2, "depth": 4, "persist": False}),
        (solvers.ARDM, "ardm", "snes_ardm_", {"depth": 4, "sweeps": 2, "refresh": "restart", "restart": False}),
        (solvers.ARDM, "ardm", "snes_ardm_",
         {"extrapolation": "classic", "alpha": 0.5, "momentum": "schedule", "gamma": 4}),
        (solvers.Nesterov, "nesterov", "snes_nesterov_",
         {"alpha": 0.5, "gamma": 4, "restart": "speed", "refresh": "never"}),
        (solvers.Uzawa, "uzawa", "ksp_uzawa_",
         {"type": "fixed", "omega": 0.5, "schur_scale": 2, "tau": 0.25, "momentum": 0.125, "check_error": False,
          "factor_limit": 7, "factor_memory": 64, "summary": True}),
        (solvers.Uzawa, "uzawa", "ksp_uzawa_", {"preconditioner": "multigrid"}),
    ]:
        by_option, by_attribute = ((PETSc.KSP if kind == "uzawa" else PETSc.SNES)().create() for _ in range(2))
        by_option.setType(kind)
        by_attribute.setType(kind)
        options = PETSc.Options()
        for name, value in values.items():
            options[prefix + name] = value
            setattr(view(by_attribute), name, value)
        by_option.setFromOptions()
        for name, value in values.items():
            del options[prefix + name]
            assert getattr(view(by_option), name) == getattr(view(by_attribute), name) == value, name

    uzawa = solvers.Uzawa(by_attribute)
    uzawa.preconditioner, uzawa.type, uzawa.eigenvalues = "auto", "gsor", (0.5, 2)
    assert uzawa.eigenvalues == (0.5, 2)
    primal = PETSc.IS().createStride(2)
    uzawa.set_is(primal, None)
    assert primal.getRefCount() == 2
    assert uzawa.get_is() == (primal, None) and primal.getRefCount() == 2


def headers():
    """Using every attribute and method calls every function of the headers, with their types and enumerations."""
    text = "".join(path.read_text() for path in (Path(__file__).parents[2] / "include/petscmomentum").glob("*.h"))
    text = re.sub(r"(?s)/\*.*?\*/", "", text)
    declared = {name: [argument.split()[0] for argument in arguments.split(",")][1:]
                for name, arguments in re.findall(r"EXTERN PetscErrorCode (\w+)\((.*?)\)", text, re.S)}
    enums = {name: re.findall(r"\w+", body) for body, name in re.findall(r"(?s)enum \{(.*?)\} (\w+);", text)}
    c_types = {"PetscInt": _calls.C_INT, "PetscReal": _calls.C_REAL, "PetscBool": _calls.C_BOOL,
               "PetscInt64": ctypes.c_int64, "PetscViewer": ctypes.c_void_p, "IS": ctypes.c_void_p}
    called = set()

    def record(function, _, *arguments):
        called.add(function)
        passed = [ctypes.c_int if type(value) is int else type(getattr(value, "_obj", value)) for value in arguments]
        assert passed == [ctypes.c_int if name in enums else c_types[name] for name in declared[function]], function

    def agree(words, enum):
        return len(words) == len(enums[enum]) and all(map(str.endswith, enums[enum], (f"_{w.upper()}" for w in words)))

    _calls.call = record
    for view in (solvers.LagQN, solvers.ARDM, solvers.Nesterov, solvers.Uzawa):
        solver = view((PETSc.KSP if view is solvers.Uzawa else PETSc.SNES)().create())
        for name in (name for name in dir(view) if not name.startswith("_")):
            member = getattr(view, name)
            if callable(member):
                member(solver, *[None] * (member.__code__.co_argcount - 1))
            else:
                setattr(solver, name, getattr(solver, name))
            if isinstance(member, _calls.Setting):
                kind, = declared[f"{member.prefix}Set{member.name}"]
                if kind in enums:
                    assert agree([member.from_c(value) for value in range(len(enums[kind]))], kind), name
    assert called == set(declared), called ^ set(declared)
    assert agree(solvers.Counts._fields, "SNESMomentumCounter")
    assert agree(solvers.UzawaCounts._fields, "KSPUzawaCounter")


def saddle():
    """Five KSPs, of which the last is left to PetscFinalize()."""
    global ksp
    matrix = PETSc.Mat().createAIJ(((3, None), (3, None)), nnz=3)
    rows = list(range(*matrix.getOwnershipRange()))
    matrix[rows, rows] = [[2, 0, 1], [0, 3, 1], [1, 1, 0]]
    matrix.assemble()
    x, b = matrix.createVecs()
    b.set(1)
    for solve in range(5):
        if solve > 0:
            ksp.destroy()
        ksp = PETSc.KSP().create()
        ksp.setType("uzawa")
        ksp.setOperators(matrix)
        solver = solvers.Uzawa(ksp)
        solver.summary = True
        ksp.solve(b, x)
    assert (matrix * x - b).norm() < 1e-4 and solver.counts()[:4] == (1, 0, ksp.getIterationNumber(), 1)
    assert [list(block.indices) for block in solver.get_is()] == [rows[:2], rows[2:]]


def mistakes():
    snes, _ = cubic("lagqn", [1])
    solver = solvers.LagQN(snes)
    for name, value, error, words in [("depth", -5, PETSc.Error, "lagqn"), ("update", "bfgs", ValueError, "lbfgs"),
                                      ("dept", 5, AttributeError, "dept"), ("lag", 2**70, OverflowError, "fit")]:
        with pytest.raises(error) as raised:
            setattr(solver, name, value)
        assert words in str(raised.value)
    with pytest.raises(TypeError, match="PETSc.KSP"):
        solvers.Uzawa(snes)
    snes.destroy()
    with pytest.raises(ValueError, match="destroyed"):
        solver.counts()


def kept():
    load = [0]
    snes, x = cubic("lagqn", load, "kept_")
    solver = solvers.LagQN(snes)
    solver.summary = True
    iterations = 0
    for load[0] in (0.1, 0.2, 0.3, 0.4):
        snes.solve(None, x)
        iterations += snes.getIterationNumber()
    before = solver.counts()
    assert (before.solves, before.failures, before.iterations) == (4, 0, iterations) and before.predictions > 0
    solver.forget()
    assert solver.get_monitor() is None
    solver.set_monitor(PETSc.Viewer.STDOUT())
    assert solver.get_monitor() == PETSc.Viewer.STDOUT() and isinstance(solver.get_monitor(), PETSc.Viewer)
    load[0] = 0.3
    snes.solve(None, x)
    assert abs(x.array_r + x.array_r**3 - 0.3).max() < 1e-8 and solver.counts().predictions == before.predictions
    snes.destroy()


def renewed():
    for load in range(1, 6):
        snes, x = cubic("ardm", [load])
        solvers.ARDM(snes).summary = True
        snes.solve(None, x)
        snes.destroy()


globals()[sys.argv[1]]()
PETSc.Sys.Print("end of script")
