"""Three-dimensional programs on the NonlinearProblem of dolfinx 0.11: large.py PROGRAM -n CELLS [PETSc options].

CELLS is the number of cells across the body. With -skip_lifting, petscmomentum.fenicsx.skip_lifting is applied.
"""
from __future__ import annotations

import sys
from pathlib import Path

import petsc4py

petsc4py.init(sys.argv)  # before dolfinx does so without the arguments
sys.path[0] = str(Path(__file__).resolve().parents[2])

from petsc4py import PETSc  # noqa: E402

from benchmarks.programs import large_fields, large_solids  # noqa: E402


def main() -> None:
    programs = {program.__name__: program for program in (*large_solids.PROGRAMS, *large_fields.PROGRAMS)}
    cells = PETSc.Options().getInt("n", 0)
    if len(sys.argv) < 2 or sys.argv[1] not in programs or cells < 2:
        sys.exit(f"{__doc__}\nThe programs: {', '.join(programs)}")
    programs[sys.argv[1]](cells)


if __name__ == "__main__":
    main()
