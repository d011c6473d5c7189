"""Solves one of saddle_systems.py with a plain KSP: python3 saddle.py -system flow -dim 2 -n 64 [PETSc options]

The KSP gets the matrix and nothing else, unless -textbook names the matrices for a field split's Schur block, as in
-textbook mass,laplacian. It then gets the index sets and the block size too.
"""
import sys
from typing import Any

import petsc4py

petsc4py.init(sys.argv)

from dolfinx import mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

from saddle_systems import SYSTEMS, System  # type: ignore[import]  # noqa: E402


class SumOfInverses:
    """The preconditioner of Cahouet and Chabard, for -pc_python_type. Each term's options begin with its name."""
    terms: dict[str, Any] = {}

    def setUp(self, pc: Any) -> None:
        self.inverses = []
        for name, matrix in self.terms.items():
            inverse = PETSc.PC().create(pc.comm)
            inverse.setOptionsPrefix(f"{name}_")
            inverse.setOperators(matrix)
            inverse.setFromOptions()
            self.inverses.append(inverse)
            self.term = matrix.createVecRight()

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.zeroEntries()
        for inverse in self.inverses:
            inverse.apply(x, self.term)
            y.axpy(1, self.term)


def equip(pc: Any, system: System, names: list[str]) -> None:
    system.primal.setBlockSize(system.components)
    pc.setType("fieldsplit")
    pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
    pc.setFieldSplitIS(("0", system.primal), ("1", system.constraints))
    SumOfInverses.terms = {name: system.schur[name]() for name in names}
    if names:
        pc.setFieldSplitSchurPreType(PETSc.PC.SchurPreType.USER, SumOfInverses.terms[names[0]])


def main() -> int:
    options = PETSc.Options()
    n = options.getInt("n", 16)
    domain = (mesh.create_unit_cube(MPI.COMM_WORLD, n, n, n) if options.getInt("dim", 2) == 3
              else mesh.create_unit_square(MPI.COMM_WORLD, n, n))
    system = SYSTEMS[options.getString("system", "flow")](domain, options)
    ksp = PETSc.KSP().create(MPI.COMM_WORLD)
    ksp.setOperators(system.matrix)
    ksp.setTolerances(rtol=1e-8, max_it=1000)
    if options.hasName("textbook"):
        equip(ksp.getPC(), system, [name for name in options.getString("textbook").split(",") if name != "none"])
    ksp.setFromOptions()
    solution = system.rhs.duplicate()
    ksp.solve(system.rhs, solution)
    residual = (system.matrix * solution - system.rhs).norm() / system.rhs.norm()
    PETSc.Sys.Print(f"{solution.size} unknowns: reason {ksp.reason} after {ksp.its} steps, residual {residual:.1e}")
    return int(ksp.reason <= 0)


if __name__ == "__main__":
    sys.exit(main())
