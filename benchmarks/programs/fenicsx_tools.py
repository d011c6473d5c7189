"""What the FEniCSx problems share: their description, and shorthands for dolfinx."""
from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Callable

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

Field = Callable[[Any], Any]  # of the 3 by n array of points


@dataclass
class Problem:
    unknown: Any
    residual: Any
    conditions: list[Any] = field(default_factory=list)
    steps: int = 1
    before_step: Callable[[float], None] = lambda _: None  # gets the fraction of the load
    near_null_space: Any = None
    bounds: tuple[Any, Any] | None = None


def parameter(name: str, default: float) -> float:
    return float(PETSc.Options().getReal(name, default))


def whole(name: str, default: int) -> int:
    return int(PETSc.Options().getInt(name, default))


def unit_square(cells: int) -> Any:
    cells = whole("n", cells)
    return mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)


def unit_cube(cells: int) -> Any:
    cells = whole("n", cells)
    return mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)


def lagrange(domain: Any, degree: int = 1) -> Any:
    return fem.FunctionSpace(domain, ("Lagrange", degree))


def vector_lagrange(domain: Any, degree: int = 1) -> Any:
    return fem.VectorFunctionSpace(domain, ("Lagrange", degree))


def volume(domain: Any, degree: int) -> Any:
    return ufl.dx(domain=domain, degree=degree)


def constant(domain: Any, value: Any) -> Any:
    """Unlike a number in a form, it can change without a new compilation."""
    return fem.Constant(domain, np.asarray(value, dtype=PETSc.ScalarType))


def function(space: Any, values: Field | float = 0.0) -> Any:
    result = fem.Function(space)
    if callable(values):
        result.interpolate(values)
    else:
        result.x.array[:] = values
    return result


def plane(axis: int, position: float) -> Field:
    return lambda x: np.isclose(x[axis], position)


def anywhere(x: Any) -> Any:
    return np.ones(x.shape[1], dtype=bool)


def fixed(space: Any, where: Field, values: Field | float = 0.0, part: int | None = None) -> Any:
    """A Dirichlet condition on boundary facets, for the whole space or for one part of a mixed one."""
    dimension = space.mesh.topology.dim - 1
    facets = mesh.locate_entities_boundary(space.mesh, dimension, where)
    if part is None:
        return fem.dirichletbc(function(space, values), fem.locate_dofs_topological(space, dimension, facets))
    own = space.sub(part).collapse()[0]
    dofs = fem.locate_dofs_topological((space.sub(part), own), dimension, facets)
    return fem.dirichletbc(function(own, values), dofs, space.sub(part))


def remember(now: Any, before: Any) -> Callable[[float], None]:
    """A time step begins by keeping the last solution."""
    def copy(_: float) -> None:
        before.x.array[:] = now.x.array
    return copy


def ramp(load: Any) -> Callable[[float], None]:
    """Load steps take a constant from zero to its present value."""
    full = load.value.copy()

    def scale(fraction: float) -> None:
        load.value = fraction * full
    return scale


def rigid_motions(space: Any) -> Any:
    axes = np.eye(space.mesh.geometry.dim)

    def translation(axis: Any) -> Field:
        return lambda x: np.outer(axis, np.ones(x.shape[1]))

    def rotation(i: int, j: int) -> Field:
        return lambda x: np.outer(axes[i], x[j]) - np.outer(axes[j], x[i])

    basis: list[Any] = []
    for motion in (*map(translation, axes), *(rotation(i, j) for i, j in combinations(range(len(axes)), 2))):
        mode = function(space, motion)
        vector = mode.vector.copy()
        for earlier in basis:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        basis.append(vector)
    return PETSc.NullSpace().create(vectors=basis, comm=MPI.COMM_WORLD)
