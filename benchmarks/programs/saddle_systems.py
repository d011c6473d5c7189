"""Saddle point systems as FEniCSx programs state them: one mixed space, and one matrix for all fields.

Each function takes a mesh and the options that hold its coefficients. Beside the system it gives the forms that a
textbook field split would be handed, which uzawa never sees.
"""
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc as assembly
from petsc4py import PETSc
from ufl import div, dot, ds, dx, grad, inner, sym

Field = Callable[[Any], Any]


@dataclass
class System:
    matrix: Any
    rhs: Any
    primal: Any
    constraints: Any
    components: int = 1
    # Matrices whose inverses add up to that of the Schur complement.
    schur: dict[str, Callable[[], Any]] = field(default_factory=dict)


def constant(domain: Any, value: float) -> Any:
    return fem.Constant(domain, PETSc.ScalarType(value))


def coefficient(domain: Any, options: Any, name: str, default: float) -> Any:
    """-NAME, spread over a factor of -NAME_contrast in the manner of -pattern."""
    patterns: dict[str, Field] = {
        "smooth": lambda x: x[0] * (1 + np.sin(4 * x[1])) / 2,
        "layers": lambda x: np.floor(4 * x[1]) % 2,
        "cells": lambda x: np.random.default_rng(1).random((8, 8, 8))[tuple((8 * x).astype(int))],
    }
    share = patterns[options.getString("pattern", "smooth")]
    values = fem.Function(fem.FunctionSpace(domain, ("DG", 0)))
    values.interpolate(lambda x: options.getReal(name, default) * options.getReal(f"{name}_contrast", 1) ** share(x))
    return values


def everywhere(x: Any) -> Any:
    return np.full(x.shape[1], True)


def side(axis: int, *positions: float) -> Field:
    return lambda x: np.any([np.isclose(x[axis], position) for position in positions], axis=0)


def load(domain: Any) -> Any:
    x = ufl.SpatialCoordinate(domain)
    return ufl.as_vector([x[1] * x[1], x[0] * (1 - x[1]), x[0] * x[1]][:domain.geometry.dim])


def assembled(form: Any, conditions: Sequence[Any] = ()) -> Any:
    matrix = assembly.assemble_matrix(fem.form(form), bcs=list(conditions))
    matrix.assemble()
    return matrix


def summed(vector: Any) -> Any:
    vector.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
    return vector


class Mixed:
    """A mixed space whose last field is the constraint. `fixed` says where on the wall a field is zero."""

    def __init__(self, domain: Any, elements: Sequence[Any], fixed: dict[int, Field]) -> None:
        self.space = fem.FunctionSpace(domain, ufl.MixedElement(list(elements)))
        self.trial, self.test = ufl.TrialFunctions(self.space), ufl.TestFunctions(self.space)
        self.last = len(elements) - 1
        self.components = domain.geometry.dim if isinstance(elements[0], ufl.VectorElement) and self.last == 1 else 1
        self.conditions = []
        for index, where in fixed.items():
            part, wall = self.space.sub(index), domain.topology.dim - 1
            alone = part.collapse()[0]
            dofs = fem.locate_dofs_topological((part, alone), wall, mesh.locate_entities_boundary(domain, wall, where))
            self.conditions.append(fem.dirichletbc(fem.Function(alone), dofs, part))

    def system(self, bilinear: Any, linear: Any, enclosed: bool = False, **schur: Any) -> System:
        matrix = assembled(bilinear, self.conditions)
        rhs = summed(assembly.assemble_vector(fem.form(linear)))
        assembly.set_bc(rhs, self.conditions)
        begin, end = matrix.getOwnershipRange()
        rows = np.sort(self.space.sub(self.last).collapse()[1]) + begin
        constraints = PETSc.IS().createGeneral(rows[rows < end].astype(PETSc.IntType), matrix.comm)
        if enclosed:
            level = matrix.createVecRight()
            level.array[constraints.indices - begin] = 1
            level.normalize()
            matrix.setNullSpace(PETSc.NullSpace().create(vectors=[level], comm=matrix.comm))

        def block(form: Any) -> Callable[[], Any]:
            return lambda: assembled(form, self.conditions).createSubMatrix(constraints, constraints)

        return System(matrix, rhs, constraints.complement(begin, end), constraints, self.components,
                      {name: block(form) for name, form in schur.items()})


def velocity_and_pressure(domain: Any, options: Any) -> list[Any]:
    cell = domain.ufl_cell()
    degree, pressure = {"taylor-hood": (2, ("Lagrange", 1)), "cubic": (3, ("Lagrange", 2)), "p2p0": (2, ("DG", 0)),
                        "crouzeix-raviart": (1, ("DG", 0))}[options.getString("element", "taylor-hood")]
    return [ufl.VectorElement("Lagrange" if degree > 1 else "CR", cell, degree),
            ufl.FiniteElement(pressure[0], cell, pressure[1])]


def flow(domain: Any, options: Any) -> System:
    """Stokes flow, with a time step -dt, a grad-div term -gamma, or the linearised convection -wind of a vortex."""
    mixed = Mixed(domain, velocity_and_pressure(domain, options), {0: everywhere})
    (u, p), (v, q) = mixed.trial, mixed.test
    viscosity, gamma = coefficient(domain, options, "nu", 1), constant(domain, options.getReal("gamma", 0))
    dt = coefficient(domain, options, "dt", 1e30)
    strain = 2 * sym(grad(u)) if options.hasName("nu_contrast") else grad(u)
    a = viscosity * inner(strain, grad(v)) + gamma * div(u) * div(v) + dot(u, v) / dt
    if options.hasName("wind"):
        x = ufl.SpatialCoordinate(domain)
        stream = 8 * x[0] * (1 - x[0]) * x[1] * (1 - x[1])
        wind = ufl.as_vector([stream.dx(1), -stream.dx(0), 0][:domain.geometry.dim]) / 2
        a += dot(grad(u) * wind, v) + constant(domain, options.getString("wind") == "newton") * dot(grad(wind) * u, v)
    return mixed.system((a - p * div(v) - q * div(u)) * dx, dot(load(domain), v) * dx, enclosed=True,
                        mass=-p * q / (viscosity + gamma) * dx,
                        laplacian=-dt * (dot(grad(p), grad(q)) + 1e-6 * p * q) * dx)


def elasticity(domain: Any, options: Any) -> System:
    """A nearly incompressible body that is clamped on one side."""
    mixed = Mixed(domain, velocity_and_pressure(domain, options), {0: side(0, 0)})
    (u, p), (v, q) = mixed.trial, mixed.test
    mu = coefficient(domain, options, "mu", 1)
    lame = constant(domain, options.getReal("lambda_over_mu", 5e3)) * mu
    return mixed.system((2 * mu * inner(sym(grad(u)), grad(v)) + p * div(v) + q * div(u) - p * q / lame) * dx,
                        dot(load(domain), v) * dx, mass=-(1 / (2 * mu) + 1 / lame) * p * q * dx)


def biot(domain: Any, options: Any) -> System:
    """One implicit step of consolidation; -kappa is the mobility times the time step."""
    mixed = Mixed(domain, velocity_and_pressure(domain, options), {0: side(1, 0), 1: side(1, 1)})
    (u, p), (v, q) = mixed.trial, mixed.test
    mu, kappa = coefficient(domain, options, "mu", 1), coefficient(domain, options, "kappa", 1e-4)
    lame, storage = 2 * mu, constant(domain, options.getReal("storage", 1e-4))
    solid = 2 * mu * inner(sym(grad(u)), grad(v)) + lame * div(u) * div(v)
    fluid = storage * p * q + kappa * dot(grad(p), grad(q))
    return mixed.system((solid - p * div(v) - q * div(u) - fluid) * dx, dot(load(domain), v) * dx,
                        laplacian=-(fluid + p * q / (lame + 2 * mu / domain.geometry.dim)) * dx)


def three_fields(domain: Any, options: Any) -> System:
    """The step of biot() with the flux as an unknown of its own, and a pressure that is constant in each cell."""
    cell = domain.ufl_cell()
    elements = [ufl.VectorElement("Lagrange", cell, 2), ufl.FiniteElement("RT", cell, 1),
                ufl.FiniteElement("DG", cell, 0)]
    mixed = Mixed(domain, elements, {0: side(1, 0), 1: side(1, 0)})
    (u, w, p), (v, z, q) = mixed.trial, mixed.test
    kappa, storage = coefficient(domain, options, "kappa", 1e-4), constant(domain, options.getReal("storage", 1e-4))
    solid = 2 * inner(sym(grad(u)), grad(v)) + 2 * div(u) * div(v)
    fluid = dot(w, z) / kappa - storage * p * q
    return mixed.system((solid + fluid - p * (div(v) + div(z)) - q * (div(u) + div(w))) * dx, dot(load(domain), v) * dx)


def darcy(domain: Any, options: Any) -> System:
    """Mixed Poisson with -element RT or BDM of some -degree, and -anisotropy times as permeable along a diagonal."""
    cell, degree = domain.ufl_cell(), options.getInt("degree", 1)
    elements = [ufl.FiniteElement(options.getString("element", "RT"), cell, degree),
                ufl.FiniteElement("DG", cell, degree - 1)]
    mixed = Mixed(domain, elements, {0: side(1, 0, 1)})
    (u, p), (v, q) = mixed.trial, mixed.test
    x = ufl.SpatialCoordinate(domain)
    along = ufl.as_vector([0.8, 0.6, 0][:domain.geometry.dim])
    drag = dot(u, v) + constant(domain, 1 / options.getReal("anisotropy", 1) - 1) * dot(u, along) * dot(v, along)
    return mixed.system((drag / coefficient(domain, options, "kappa", 1) + p * div(v) + q * div(u)) * dx,
                        x[0] * dot(v, ufl.FacetNormal(domain)) * ds + x[0] * x[1] * q * dx)


def bordered(domain: Any, options: Any, constrain: Callable[[Any], Any]) -> System:
    """A Neumann problem under the constraints of a matrix. dolfinx 0.5 has no spaces for such multipliers."""
    space = fem.FunctionSpace(domain, ("Lagrange", options.getInt("degree", 1)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness = assembled(coefficient(domain, options, "kappa", 1) * dot(grad(u), grad(v)) * dx)
    rows = constrain(space)
    zero = PETSc.Mat().createAIJ((rows.sizes[0], rows.sizes[0]), nnz=1, comm=rows.comm)
    for row in range(*zero.getOwnershipRange()):
        zero[row, row] = 0
    zero.assemble()
    nest = PETSc.Mat().createNest([[stiffness, rows.copy().transpose()], [rows, zero]])
    primal, constraints = nest.getNestISs()[0]
    matrix = nest.convert("aij", PETSc.Mat())
    rhs = matrix.createVecLeft()
    source = summed(assembly.assemble_vector(fem.form(load(domain)[1] * v * dx)))
    rhs.array[:source.getLocalSize()] = source.array
    return System(matrix, rhs, primal, constraints)


def boundary(domain: Any, options: Any) -> System:
    """Boundary values that a multiplier enforces."""
    def trace(space: Any) -> Any:
        mass = assembled(ufl.TrialFunction(space) * ufl.TestFunction(space) * ds)
        diagonal, (begin, end) = mass.getDiagonal().array, mass.getOwnershipRange()
        on_wall = np.arange(begin, end, dtype=PETSc.IntType)[diagonal > 1e-10 * diagonal.max(initial=0)]
        return mass.createSubMatrix(PETSc.IS().createGeneral(on_wall, mass.comm),
                                    PETSc.IS().createStride(end - begin, begin, 1, mass.comm))
    return bordered(domain, options, trace)


def integral(domain: Any, options: Any) -> System:
    """A mean value that a multiplier enforces."""
    def mean(space: Any) -> Any:
        weights = summed(assembly.assemble_vector(fem.form(ufl.TestFunction(space) * dx)))
        row = PETSc.Mat().createAIJ((1, weights.sizes), nnz=(weights.local_size, weights.size - weights.local_size),
                                    comm=weights.comm)
        row.setValues([0], np.arange(*weights.getOwnershipRange(), dtype=PETSc.IntType), weights.array)
        row.assemble()
        return row
    return bordered(domain, options, mean)


SYSTEMS = {system.__name__: system for system in (flow, elasticity, biot, three_fields, darcy, boundary, integral)}
