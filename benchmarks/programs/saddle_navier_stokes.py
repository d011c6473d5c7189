"""Newton's Jacobian at a steady Navier-Stokes flow, from FEniCSx, on one rank."""
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc as assembly
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import cKDTree  # type: ignore[import]
from ufl import div, dot, grad, inner


@dataclass(frozen=True)
class Flow:
    """The top speed and the height are 1. The cavity has a moving lid, or with `buoyancy` a hot and a cold side."""
    shape: str = "cavity"  # or a channel behind a step, or around a block
    dim: int = 2
    n: int = 16  # cells across the height
    re: float = 100.0
    cfl: float = 0.0  # adds the mass term of a time step to the Jacobian
    grading: float = 0.0  # below 1; draws the cells to the walls
    element: str = "taylor-hood"  # or mini, or p2p0
    buoyancy: float = 0.0
    rotation: float = 0.0
    thinning: float = 0.0  # 1 minus the index of a Carreau fluid

    @property
    def length(self) -> int:
        return 1 if self.shape == "cavity" else 8 if self.dim == 2 else 4


def simplices(flow: Flow) -> Any:
    """Each cube that is not solid is cut along its diagonal."""
    counts = np.array([flow.length * flow.n, *[flow.n] * (flow.dim - 1)])
    cubes = np.argwhere(np.ones(counts))
    x, y = (cubes.T[:2] + 0.5) / flow.n
    solid = {"cavity": x < 0, "step": (x < 0.5) & (y < 0.5), "block": (abs(x - 1.125) < 0.125) & (abs(y - 0.5) < 0.125)}
    walks = [np.tri(flow.dim + 1, flow.dim, -1, dtype=int)[:, order] for order in permutations(range(flow.dim))]
    corners = np.concatenate([cubes[~solid[flow.shape], None] + walk for walk in walks])
    points, cells = np.unique(corners.reshape(-1, flow.dim), axis=0, return_inverse=True)
    cell = ufl.triangle if flow.dim == 2 else ufl.tetrahedron
    return mesh.create_mesh(MPI.COMM_SELF, cells.reshape(-1, flow.dim + 1).astype(np.int64), points / flow.n,
                            ufl.Mesh(ufl.VectorElement("Lagrange", cell, 1)))


def elements(flow: Flow, cell: Any) -> list[Any]:
    linear, quadratic = (ufl.FiniteElement("Lagrange", cell, degree) for degree in (1, 2))
    velocity = linear + ufl.FiniteElement("Bubble", cell, flow.dim + 1) if flow.element == "mini" else quadratic
    pressure = ufl.FiniteElement("DG", cell, 0) if flow.element == "p2p0" else linear
    return [ufl.VectorElement(velocity), pressure, *[quadratic] * bool(flow.buoyancy)]


class Equations:
    def __init__(self, flow: Flow) -> None:
        self.flow, domain = flow, simplices(flow)
        space = fem.FunctionSpace(domain, ufl.MixedElement(elements(flow, domain.ufl_cell())))
        self.state = fem.Function(space)
        self.pressure = np.array(space.sub(1).collapse()[1], dtype=PETSc.IntType)
        self.locate(space)
        self.fix_boundary_values(space)
        across = domain.geometry.x[:, (flow.length > 1):flow.dim]
        across -= flow.grading * np.sin(2 * np.pi * across) / (2 * np.pi)

        self.viscosity, self.rate = (fem.Constant(domain, PETSc.ScalarType(value)) for value in (1, 0))
        (u, p, *temperature), (v, q, *tests) = ufl.split(self.state), ufl.TestFunctions(space)
        strain = 2 * ufl.sym(grad(u))
        stress = (1 + inner(strain, strain) / 2) ** (-flow.thinning / 2) * strain if flow.thinning else grad(u)
        inertia = dot(grad(u) * u, v)
        form = self.viscosity * inner(stress, grad(v)) + inertia + self.rate * dot(u, v) - p * div(v) - q * div(u)
        if flow.rotation:
            form += 2 * flow.rotation * (u[0] * v[1] - u[1] * v[0])
        for t, s in zip(temperature, tests):
            form += self.viscosity / 0.71 * dot(grad(t), grad(s)) + dot(u, grad(t)) * s - flow.buoyancy * t * v[1]
        dx = ufl.dx(degree=5)
        self.residual, self.jacobian, self.inertia = map(
            fem.form, (form * dx, ufl.derivative(form * dx, self.state), inertia * dx))
        self.matrix = assembly.create_matrix(self.jacobian)

    def locate(self, space: Any) -> None:
        """Gives each unknown a field, and the centre of the cells around it."""
        size, geometry = self.state.x.array.size, space.mesh.geometry
        cells = geometry.dofmap.array.reshape(-1, self.flow.dim + 1)
        unknowns = space.dofmap.list.array.reshape(len(cells), -1)
        self.points, self.fields = np.zeros((size, 3)), np.zeros(size, int)
        np.add.at(self.points, unknowns, geometry.x[cells].mean(axis=1)[:, None])
        self.points /= np.bincount(unknowns.ravel())[:, None]
        parts = [*map(space.sub(0).sub, range(self.flow.dim)), *map(space.sub, range(1, space.num_sub_spaces))]
        for field, part in enumerate(parts):
            self.fields[part.dofmap.list.array] = field

    def fix_boundary_values(self, space: Any) -> None:
        flow, domain = self.flow, space.mesh
        walls = mesh.locate_entities_boundary(domain, flow.dim - 1, lambda x: x[0] > -1)
        left, right = (mesh.locate_entities_boundary(domain, flow.dim - 1, lambda x: np.isclose(x[0], end))
                       for end in (0, flow.length))
        self.boundary = fem.Function(space)

        def velocity(x: Any) -> Any:
            low = 0.5 * (flow.shape == "step")
            if flow.shape == "cavity":
                speed = np.isclose(x[1], 1) * np.prod(1 - (2 * x[:flow.dim:2] - 1) ** 4, axis=0) * (not flow.buoyancy)
            else:
                speed = np.isclose(x[0], 0) * 4 * (x[1] - low) * (1 - x[1]) / (1 - low) ** 2
                speed *= 4 * x[2] * (1 - x[2]) if flow.dim == 3 else 1
            return np.outer(np.eye(flow.dim)[0], speed)

        given = [(0, velocity, np.setdiff1d(walls, right) if flow.length > 1 else walls)]
        if flow.buoyancy:
            given.append((2, lambda x: 0.5 - x[0], np.union1d(left, right)))
        self.conditions, fixed = [], []
        for index, values, facets in given:
            alone, rows = space.sub(index).collapse()
            function = fem.Function(alone)
            function.interpolate(values)
            self.boundary.x.array[rows] = function.x.array
            dofs = fem.locate_dofs_topological((space.sub(index), alone), flow.dim - 1, facets)
            self.conditions.append(fem.dirichletbc(function, dofs, space.sub(index)))
            fixed.append(dofs[0])
        self.fixed = np.concatenate(fixed)

    def vector(self, form: Any) -> Any:
        vector = assembly.assemble_vector(form)
        vector.array[self.fixed] = 0
        return vector

    def linearise(self, rate: float = 0) -> Any:
        self.rate.value = rate
        self.matrix.zeroEntries()
        assembly.assemble_matrix(self.matrix, self.jacobian, bcs=self.conditions)
        self.matrix.assemble()
        return self.matrix

    def newton(self, re: float) -> None:
        self.viscosity.value = 1 / re
        x = self.state.x.array
        x[self.fixed] = self.boundary.x.array[self.fixed]
        ksp = PETSc.KSP().create(MPI.COMM_SELF)
        ksp.setOptionsPrefix("flow_")
        ksp.setType("uzawa")
        ksp.setTolerances(rtol=1e-2, max_it=200)
        for _ in range(20):
            residual = self.vector(self.residual)
            if residual.norm() < 1e-2 * self.vector(self.inertia).norm():
                ksp.destroy()
                return
            step = residual.duplicate()
            ksp.setOperators(self.linearise())
            ksp.solve(residual, step)
            x -= step.array
        raise RuntimeError(f"no steady flow was found at Re {re:g}")

    def start_from(self, coarse: "Equations") -> None:
        for field in np.unique(self.fields):
            source, target = coarse.fields == field, self.fields == field
            distances, nearest = cKDTree(coarse.points[source]).query(self.points[target], 4)
            self.state.x.array[target] = np.average(coarse.state.x.array[source][nearest], axis=1,
                                                    weights=1 / (distances + 1e-9))


def steady(flow: Flow) -> Equations:
    """By continuation in the Reynolds number on a coarse mesh, and then Newton's method on this one."""
    equations, coarsest = Equations(flow), {2: 32, 3: 8}[flow.dim] // (2 if flow.length > 1 and flow.dim == 2 else 1)
    if flow.n > coarsest:
        equations.start_from(steady(replace(flow, n=coarsest)))
        equations.newton(flow.re)
        return equations
    re = 20.0
    while re < flow.re:
        re = min(flow.re, 1.5 * re, re + 100)
        equations.newton(re)
    return equations
