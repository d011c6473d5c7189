"""Flow, diffusion and surfaces."""
from __future__ import annotations

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import div, dot, grad, inner, sqrt

from .fenicsx_tools import (Problem, anywhere, constant, fixed, function, lagrange, parameter, plane, ramp, remember,
                            unit_cube, unit_square, vector_lagrange, volume, whole)


def squared_radius(x: Any) -> Any:
    return (x[0] - 0.5)**2 + (x[1] - 0.5)**2


def cahn() -> Problem:
    """Cahn-Hilliard from a noisy mixture, with Crank-Nicolson steps."""
    domain = unit_square(64)
    linear = ufl.FiniteElement("Lagrange", domain.ufl_cell(), 1)
    space = fem.FunctionSpace(domain, ufl.MixedElement([linear, linear]))
    now, before = function(space), function(space)
    (c, potential), (old_c, old_potential), (q, v) = ufl.split(now), ufl.split(before), ufl.TestFunctions(space)

    def noise(x: Any) -> Any:
        """Of the position, so that it is the same on any number of ranks."""
        i, j = np.rint(1e4 * x[:2])
        return 1e4 * np.sin(0.37 * i * i + 1.01 * j * j + 0.07 * i * j) % 1 - 0.5

    now.sub(0).interpolate(lambda x: 0.63 + 0.02 * noise(x))
    now.x.scatter_forward()
    step = constant(domain, parameter("dt", 5e-6))
    transport = (c - old_c) * q + step / 2 * dot(grad(potential + old_potential), grad(q))
    chemistry = (potential - 200 * c * (1 - c) * (1 - 2 * c)) * v - 1e-2 * dot(grad(c), grad(v))
    return Problem(now, (transport + chemistry) * volume(domain, 4), [], whole("steps", 15), remember(now, before))


def cavity() -> Problem:
    """Steady Navier-Stokes under a moving lid, from rest, with Taylor-Hood elements. Steps raise -re."""
    domain = unit_square(40)
    cell = domain.ufl_cell()
    space = fem.FunctionSpace(domain, ufl.MixedElement([ufl.VectorElement("Lagrange", cell, 2),
                                                        ufl.FiniteElement("Lagrange", cell, 1)]))
    flow, reynolds = function(space), constant(domain, parameter("re", 100))
    (u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(space)
    walls = fixed(space, anywhere, lambda x: np.outer((1.0, 0.0), plane(1, 1)(x) & (abs(x[0] - 0.5) < 0.5 - 1e-9)), 0)
    pressures = space.sub(1).collapse()[0]
    origin = fem.locate_dofs_geometrical((space.sub(1), pressures), lambda x: np.isclose(x[0] + x[1], 0))
    form = inner(grad(u), grad(v)) / reynolds + dot(grad(u) * u, v) - p * div(v) - q * div(u)
    return Problem(flow, form * volume(domain, 5), [walls, fem.dirichletbc(function(pressures), origin, space.sub(1))],
                   whole("steps", 1), ramp(reynolds))


def minsurf() -> Problem:
    """A minimal surface, from the wave that gives its boundary values."""
    space = lagrange(unit_square(128))

    def wave(x: Any) -> Any:
        return parameter("amplitude", 0.5) * np.sin(2 * np.pi * (x[0] + x[1]))

    u, v = function(space, wave), ufl.TestFunction(space)
    return Problem(u, dot(grad(u), grad(v)) / sqrt(1 + dot(grad(u), grad(u))) * volume(space.mesh, 1),
                   [fixed(space, anywhere, wave)])


def plap() -> Problem:
    """The regularised p-Laplacian with a unit source."""
    domain = unit_square(128)
    space = lagrange(domain)
    u, v = function(space, lambda x: np.prod(x[:2] * (1 - x[:2]), axis=0)), ufl.TestFunction(space)
    p, floor = constant(domain, parameter("p", 4)), constant(domain, parameter("eps", 1e-3))
    diffusivity = (floor**2 + dot(grad(u), grad(u)))**(p / 2 - 1)
    return Problem(u, (diffusivity * dot(grad(u), grad(v)) - v) * volume(domain, 1), [fixed(space, anywhere)])


def porous() -> Problem:
    """The porous medium equation with exponent 3, from a mound on a thin layer."""
    domain = unit_square(96)
    space = lagrange(domain)
    u = function(space, lambda x: 1e-3 + np.sqrt(np.clip(1 - 25 * squared_radius(x), 0, None)))
    before, v, step = function(space), ufl.TestFunction(space), constant(domain, parameter("dt", 1e-3))
    return Problem(u, ((u - before) * v + 3 * step * u**2 * dot(grad(u), grad(v))) * volume(domain, 2), [],
                   whole("steps", 10), remember(u, before))


def richards() -> Problem:
    """Water entering dry soil from half of its top, with van Genuchten's and Mualem's laws."""
    domain = unit_square(64)
    space = lagrange(domain)
    head, before, v = function(space, -parameter("dry", 2)), function(space), ufl.TestFunction(space)

    def saturation(pressure: Any) -> Any:
        return 1 / sqrt(1 + (3.35 * ufl.min_value(pressure, -1e-6))**2)

    wet = saturation(head)
    flux = 0.33 * sqrt(wet) * (1 - sqrt(1 - wet**2))**2 * (grad(head) + ufl.as_vector((0, 1)))
    form = 0.266 * (wet - saturation(before)) * v + constant(domain, parameter("dt", 0.02)) * dot(flux, grad(v))
    inlet = fixed(space, lambda x: plane(1, 1)(x) & (x[0] < 0.51), -0.2)
    return Problem(head, form * volume(domain, 2), [inlet], whole("steps", 10), remember(head, before))


def obstacle() -> Problem:
    """A loaded membrane that comes to rest on a dome."""
    space = lagrange(unit_square(64))
    u, v = function(space), ufl.TestFunction(space)
    return Problem(u, (dot(grad(u), grad(v)) + 10 * v) * volume(space.mesh, 2), [fixed(space, anywhere)],
                   bounds=(function(space, lambda x: -0.1 - squared_radius(x)), function(space, PETSc.INFINITY)))


def forchheimer() -> Problem:
    """Fast flow through uneven gravel, with Raviart-Thomas fluxes and constant pressures."""
    domain = unit_square(48)
    cell = domain.ufl_cell()
    space = fem.FunctionSpace(domain, ufl.MixedElement([ufl.FiniteElement("RT", cell, 1),
                                                        ufl.FiniteElement("DG", cell, 0)]))
    flow, x = function(space), ufl.SpatialCoordinate(domain)
    (u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(space)
    drag = ufl.exp(2 * ufl.sin(7 * x[0]) * ufl.cos(5 * x[1])) * (1 + 2 * ufl.sqrt(1e-6 + dot(u, u)))
    return Problem(flow, (drag * dot(u, v) - p * div(v) - q * (div(u) - 20 * x[0] * x[1])) * volume(domain, 3))


def nematic() -> Problem:
    """The director of a liquid crystal between twisted plates, with a penalty on its length, in three dimensions."""
    space = vector_lagrange(unit_cube(12))

    def anchoring(x: Any) -> Any:
        angle = 1.3 * x[2] + 0.8 * x[0]
        return np.array([np.cos(angle), np.sin(angle), 0 * angle])

    director = function(space, anchoring)
    energy = inner(grad(director), grad(director)) / 2 + 25 * (dot(director, director) - 1)**2 \
        - 10 * (director[2] + 0.3 * director[0])**2
    return Problem(director, ufl.derivative(energy * volume(space.mesh, 2), director, ufl.TestFunction(space)),
                   [fixed(space, lambda x: plane(2, 0)(x) | plane(2, 1)(x), anchoring)])


PROBLEMS = (cahn, cavity, minsurf, plap, porous, richards, obstacle, forchheimer, nematic)
