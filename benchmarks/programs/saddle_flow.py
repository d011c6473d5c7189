"""Solves with a Jacobian of a flow: python3 saddle_flow.py -shape step -dim 3 -n 8 -re 400 [PETSc options]

The KSP gets the matrix and, within walls, its null space. The right-hand side is the force of inertia, as in a step of
continuation. The first run saves the system in the build folder, so that the memory of later ones is the solver's.
"""
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import petsc4py

petsc4py.init(sys.argv)

from petsc4py import PETSc  # noqa: E402

FOLDER = Path(__file__).resolve().parents[2] / os.environ.get("BUILD", "build") / "benchmark-flows"
SETTINGS = {"shape": str, "dim": int, "n": int, "re": float, "cfl": float, "grading": float, "element": str,
            "buoyancy": float, "rotation": float, "thinning": float}
BOXES = 16  # the saved rows are sorted into so many, and any number of ranks that divides it gets whole ones


def bisect(points: Any, boxes: int) -> Any:
    """The box of each point."""
    box = np.zeros(len(points), int)
    if boxes > 1:
        along = points[:, np.ptp(points, axis=0).argmax()].round(9)
        upper = along > np.median(along)
        box[~upper], box[upper] = bisect(points[~upper], boxes // 2), boxes // 2 + bisect(points[upper], boxes // 2)
    return box


def save(settings: dict[str, Any], path: Path) -> None:
    from saddle_navier_stokes import Flow, steady  # type: ignore[import]
    from scipy.sparse import csr_matrix  # type: ignore[import]

    flow = Flow(**settings)
    equations = steady(flow)
    box = bisect(equations.points, BOXES)
    order = np.argsort(box, kind="stable")
    rhs = equations.vector(equations.inertia).array[order]
    matrix = csr_matrix(equations.linearise(flow.cfl and flow.n / flow.cfl).getValuesCSR()[::-1])[order][:, order]
    matrix.sort_indices()
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path.with_suffix(".partial.npz"), starts=matrix.indptr, columns=matrix.indices, values=matrix.data,
             rhs=rhs, box=box[order], floating=np.isin(order, equations.pressure) * (flow.length == 1))
    path.with_suffix(".partial.npz").replace(path)


def load(path: Path, comm: Any) -> tuple[Any, Any]:
    saved = np.load(path)
    begin, end = np.searchsorted(saved["box"] * comm.size // BOXES, [comm.rank, comm.rank + 1])
    starts, sizes = saved["starts"][begin:end + 1], (end - begin, len(saved["box"]))
    entries = slice(starts[0], starts[-1])
    matrix = PETSc.Mat().createAIJ((sizes, sizes), comm=comm, csr=(
        starts - starts[0], saved["columns"][entries], saved["values"][entries]))
    constant, rhs = matrix.createVecs()
    constant.array[:], rhs.array[:] = saved["floating"][begin:end], saved["rhs"][begin:end]
    if constant.norm() > 0:
        constant.normalize()
        matrix.setNullSpace(PETSc.NullSpace().create(vectors=[constant], comm=comm))
    return matrix, rhs


def main() -> int:
    options, comm = PETSc.Options(), PETSc.COMM_WORLD
    settings = {name: kind(options.getString(name)) for name, kind in SETTINGS.items() if options.hasName(name)}
    path = FOLDER / ("-".join(f"{name}{value}" for name, value in settings.items()) + ".npz")
    if comm.rank == 0 and not path.exists():
        save(settings, path)
    comm.barrier()
    matrix, rhs = load(path, comm)
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(matrix)
    ksp.setTolerances(rtol=1e-8, max_it=1000)
    ksp.setFromOptions()
    solution = rhs.duplicate()
    ksp.solve(rhs, solution)
    residual = (matrix * solution - rhs).norm() / rhs.norm()
    PETSc.Sys.Print(f"{solution.size} unknowns: reason {ksp.reason} after {ksp.its} steps, residual {residual:.1e}")
    return int(ksp.reason <= 0)


if __name__ == "__main__":
    sys.exit(main())
