"""Problems that were out of sight while the solvers' defaults were chosen. Tune nothing on them."""
from __future__ import annotations

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import div, dot, grad, inner, sym

from .fenicsx_tools import (Problem, anywhere, constant, fixed, function, lagrange, plane, ramp, remember, unit_cube,
                            unit_square, vector_lagrange, volume, whole)


def magnet() -> Problem:
    """Three-dimensional magnetostatics in saturating iron, with edge elements and a small gauge term."""
    domain = unit_cube(10)
    space = fem.FunctionSpace(domain, ("N1curl", 1))
    potential, v, x = function(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    flux = ufl.curl(potential)
    reluctivity = 0.01 + dot(flux, flux)**2 / (16 + dot(flux, flux)**2)
    current = 3 * ufl.as_vector((0.5 - x[1], x[0] - 0.5, 0))
    return Problem(potential, (reluctivity * dot(flux, ufl.curl(v)) + dot(1e-3 * potential - current, v))
                   * volume(domain, 2), [fixed(space, anywhere)])


def carreau() -> Problem:
    """Creeping flow of a shear-thinning fluid, with Crouzeix-Raviart velocities and constant pressures."""
    domain = unit_square(36)
    cell = domain.ufl_cell()
    space = fem.FunctionSpace(domain, ufl.MixedElement([ufl.VectorElement("CR", cell, 1),
                                                        ufl.FiniteElement("DG", cell, 0)]))
    flow, x = function(space), ufl.SpatialCoordinate(domain)
    (u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(space)
    viscosity = 0.01 + (1 + 25 * inner(grad(u), grad(u)))**-0.3
    form = viscosity * inner(grad(u), grad(v)) - p * div(v) - q * div(u) - 10 * ufl.sin(3 * x[1]) * v[0]
    walls = fixed(space, lambda x: plane(1, 0)(x) | plane(1, 1)(x) | plane(0, 0)(x), part=0)
    return Problem(flow, form * volume(domain, 2), [walls])


def melting() -> Problem:
    """A heat source that crosses a plate, with latent heat and radiation, on biquadratic elements."""
    cells = whole("n", 24)
    domain = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells, mesh.CellType.quadrilateral)
    space = lagrange(domain, 2)
    now, before, v = function(space, 0.3), function(space), ufl.TestFunction(space)
    x, travel = ufl.SpatialCoordinate(domain), constant(domain, 0.6)

    def enthalpy(temperature: Any) -> Any:
        return temperature + 0.3 * ufl.tanh(8 * (temperature - 1))

    def advance(fraction: float) -> None:
        travel.value = 0.6 * fraction
        remember(now, before)(fraction)

    source = 25 * ufl.exp(-80 * ((x[0] - 0.2 - travel)**2 + (x[1] - 0.5)**2))
    stored = (enthalpy(now) - enthalpy(before)) / 0.02
    form = (stored + now**4 - source) * v + 0.05 * (1 + now) * dot(grad(now), grad(v))
    return Problem(now, form * volume(domain, 5), [], whole("steps", 25), advance)


def membrane() -> Problem:
    """A prestressed Foppl-von Karman membrane under a growing pressure, with quadratic elements."""
    domain = unit_square(18)
    space = fem.VectorFunctionSpace(domain, ("Lagrange", 2), dim=3)
    u, pressure = function(space), constant(domain, 1.0)
    strain = sym(grad(ufl.as_vector((u[0], u[1])))) + ufl.outer(grad(u[2]), grad(u[2])) / 2 + 0.01 * ufl.Identity(2)
    energy = (inner(strain, strain) + ufl.tr(strain)**2 / 2 - pressure * u[2]) * volume(domain, 4)
    return Problem(u, ufl.derivative(energy, u, ufl.TestFunction(space)), [fixed(space, anywhere)], whole("steps", 12),
                   ramp(pressure))


def vortices() -> Problem:
    """The complex Ginzburg-Landau equation, as two real fields, with midpoint steps."""
    space = vector_lagrange(unit_square(40))
    now = function(space, lambda x: np.array([np.cos(5 * x[0] + 2 * x[1]**2), np.sin(6 * x[1] - x[0])]))
    before, v = function(space), ufl.TestFunction(space)
    middle, turn = (now + before) / 2, ufl.as_matrix(((1, -0.8), (0.8, 1)))
    form = dot((now - before) / 0.2 - middle + dot(middle, middle) * turn * middle, v)
    return Problem(now, (form + 2e-3 * inner(grad(middle), grad(v))) * volume(space.mesh, 4), [], whole("steps", 25),
                   remember(now, before))


PROBLEMS = (magnet, carreau, melting, membrane, vortices)
