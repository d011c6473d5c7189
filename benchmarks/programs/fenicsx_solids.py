"""Solids: large deformation, plasticity, contact and fracture."""
from __future__ import annotations

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from ufl import div, dot, grad, inner, sym, tr

from .fenicsx_tools import (Problem, constant, fixed, function, lagrange, parameter, plane, ramp, rigid_motions,
                            unit_cube, unit_square, vector_lagrange, volume, whole)


def neo_hookean(u: Any, young: float, body_force: Any) -> Any:
    """The first variation of the potential energy."""
    domain, poisson = u.function_space.mesh, parameter("poisson", 0.3)
    shear = constant(domain, young / (2 * (1 + poisson)))
    lame = constant(domain, young * poisson / ((1 + poisson) * (1 - 2 * poisson)))
    deformation = ufl.Identity(3) + grad(u)
    log_volume = ufl.ln(ufl.det(deformation))
    energy = shear * ((inner(deformation, deformation) - 3) / 2 - log_volume) + lame * log_volume**2 / 2
    return ufl.derivative((energy - dot(body_force, u)) * volume(domain, 2), u, ufl.TestFunction(u.function_space))


def twist() -> Problem:
    """A cube under its weight, with one face held and the opposite one moved half way to a turn by -angle."""
    space = vector_lagrange(unit_cube(12))
    angle = np.radians(parameter("angle", 60))
    turn = np.array([[1, 0, 0], [0, np.cos(angle), -np.sin(angle)], [0, np.sin(angle), np.cos(angle)]])
    u = function(space)
    ends = [fixed(space, plane(0, 0)), fixed(space, plane(0, 1), lambda x: (turn - np.eye(3)) @ (x - 0.5) / 2)]
    return Problem(u, neo_hookean(u, 10, constant(space.mesh, (0, -0.5, 0))), ends,
                   near_null_space=rigid_motions(space))


def beam() -> Problem:
    """A cantilever of quadratic elements, bent far by its weight."""
    cells = whole("n", 3)
    domain = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.array([10.0, 1, 1])], [6 * cells, cells, cells])
    space = vector_lagrange(domain, 2)
    u, weight = function(space), constant(domain, (0, 0, -parameter("load", 16)))
    return Problem(u, neo_hookean(u, 1e4, weight), [fixed(space, plane(0, 0))], whole("steps", 8), ramp(weight),
                   rigid_motions(space))


def plastic() -> Problem:
    """A plate clamped at both ends that yields under its weight: Hencky's theory with hardening, in SI units."""
    cells = whole("n", 16)
    domain = mesh.create_rectangle(MPI.COMM_WORLD, [np.zeros(2), np.array([4.0, 1])], [4 * cells, cells])
    space = vector_lagrange(domain, 2)
    u, v = function(space), ufl.TestFunction(space)
    shear, bulk, yield_strain, hardening = 80e9, 170e9, 1.3e-3, constant(domain, parameter("hardening", 0.01))
    weight = constant(domain, (0, -parameter("load", 6e7)))

    def strain(w: Any) -> Any:
        in_plane = sym(grad(w))
        return ufl.as_matrix([[in_plane[i, j] if max(i, j) < 2 else 0 for j in range(3)] for i in range(3)])

    deviator = ufl.dev(strain(u))
    size = ufl.sqrt(inner(deviator, deviator) + 1e-24)
    secant = ufl.conditional(size < yield_strain, 1, hardening + (1 - hardening) * yield_strain / size)
    stress = bulk * tr(strain(u)) * ufl.Identity(3) + 2 * shear * secant * deviator
    return Problem(u, (inner(stress, strain(v)) - dot(weight, v)) * volume(domain, 2),
                   [fixed(space, plane(0, 0)), fixed(space, plane(0, 4))], whole("steps", 6), ramp(weight),
                   rigid_motions(space))


def contact() -> Problem:
    """A rigid ball pressed into the top of an elastic cube, with a penalty on penetration."""
    domain = unit_cube(14)
    space = vector_lagrange(domain)
    u, v, x = function(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    depth, penalty = constant(domain, 0.05), constant(domain, parameter("penalty", 1e4))
    # The last term keeps the other faces clear of the ball.
    gap = ((x[0] - 0.5)**2 + (x[1] - 0.5)**2) / 2 - depth + 10 * (1 - x[2])
    elastic = (7.7 * inner(sym(grad(u)), grad(v)) + 5.8 * div(u) * div(v)) * volume(domain, 1)
    pressure = penalty * ufl.max_value(u[2] - gap, 0) * v[2] * ufl.ds(degree=2)
    return Problem(u, elastic + pressure, [fixed(space, plane(2, 0))], whole("steps", 1), ramp(depth),
                   rigid_motions(space))


def fracture() -> Problem:
    """A plate torn in antiplane shear, by the AT1 phase field. Each step solves for the displacement, and then for
    the damage, which may not heal. Only the latter is a nonlinear solve."""
    domain = unit_square(64)
    space = lagrange(domain)
    damage, displacement, healed = function(space), function(space), function(space)
    v, dx, length = ufl.TestFunction(space), volume(domain, 2), 0.06
    tear = function(space)
    left = mesh.locate_entities_boundary(domain, 1, plane(0, 0))
    elasticity = LinearProblem(((1 - damage)**2 + 1e-4) * dot(grad(ufl.TrialFunction(space)), grad(v)) * dx,
                               constant(domain, 0) * v * dx,
                               [fem.dirichletbc(tear, fem.locate_dofs_topological(space, 1, left))], displacement,
                               {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"})

    def pull(fraction: float) -> None:
        tear.interpolate(lambda x: fraction * parameter("load", 3) * np.tanh(40 * (x[1] - 0.5)))
        elasticity.solve()
        healed.x.array[:] = damage.x.array

    energy = ((1 - damage)**2 * dot(grad(displacement), grad(displacement)) / 2
              + 3 / 8 * (damage / length + length * dot(grad(damage), grad(damage))))
    return Problem(damage, ufl.derivative(energy * dx, damage, v), [], whole("steps", 20), pull,
                   bounds=(healed, function(space, 1.0)))


PROBLEMS = (twist, beam, plastic, contact, fracture)
