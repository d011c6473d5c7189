"""Problems on which none of the solvers' rules was designed. Tune nothing on them."""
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


def ions() -> Problem:
    """Two ions that charge the electrodes of a cell, by the Poisson-Nernst-Planck equations in their logarithms."""
    domain = unit_square(28)
    space = fem.FunctionSpace(domain, ufl.MixedElement([ufl.FiniteElement("Lagrange", domain.ufl_cell(), 1)] * 3))
    now, before = function(space), function(space)
    (*logarithms, potential), (*tests, q) = ufl.split(now), ufl.TestFunctions(space)
    form = 0.01 * dot(grad(potential), grad(q))
    for charge, logarithm, old, v in zip((1, -1), logarithms, ufl.split(before), tests):
        density = ufl.exp(logarithm)
        form += ((density - ufl.exp(old)) / 0.005 * v + density * dot(grad(logarithm + charge * potential), grad(v))
                 - charge * density * q)
    electrodes = fixed(space, lambda x: plane(0, 0)(x) | plane(1, 1)(x), lambda x: 4 * x[0] - 2, part=2)
    return Problem(now, form * volume(domain, 3), [electrodes], whole("steps", 25), remember(now, before))


def rubber() -> Problem:
    """An incompressible Mooney-Rivlin block that its weight shears, with Taylor-Hood elements in three dimensions."""
    domain = unit_cube(4)
    cell = domain.ufl_cell()
    space = fem.FunctionSpace(domain, ufl.MixedElement([ufl.VectorElement("Lagrange", cell, 2),
                                                        ufl.FiniteElement("Lagrange", cell, 1)]))
    state, weight = function(space), constant(domain, (0.8, 0.3, 0.5))
    u, pressure = ufl.split(state)
    deformation = ufl.Identity(3) + grad(u)
    stretch, dilation = deformation.T * deformation, ufl.det(deformation)
    first, second = ufl.tr(stretch), (ufl.tr(stretch)**2 - inner(stretch, stretch)) / 2
    energy = 0.4 * first + 0.1 * second + (pressure - 1.2) * (dilation - 1) - dot(weight, u)
    return Problem(state, ufl.derivative(energy * volume(domain, 3), state, ufl.TestFunction(space)),
                   [fixed(space, plane(2, 0), part=0)], whole("steps", 10), ramp(weight))


def shallow() -> Problem:
    """A hump of water that collapses in a basin, by the viscous shallow water equations with midpoint steps."""
    domain = unit_square(36)
    space = fem.VectorFunctionSpace(domain, ("Lagrange", 1), dim=3)
    now = function(space, lambda x: np.array([1 + 0.8 * np.exp(-40 * ((x[0] - 0.4)**2 + (x[1] - 0.3)**2)),
                                              0 * x[0], 0 * x[0]]))
    before, v = function(space), ufl.TestFunction(space)
    middle = (now + before) / 2
    depth, discharge = middle[0], ufl.as_vector((middle[1], middle[2]))
    momentum = ufl.outer(discharge, discharge) / depth + depth**2 / 2 * ufl.Identity(2)
    flux = ufl.as_tensor((discharge, momentum[0, :], momentum[1, :]))
    walls = depth**2 / 2 * dot(ufl.FacetNormal(domain), ufl.as_vector((v[1], v[2]))) * ufl.ds(degree=2)
    form = dot(now - before, v) / 0.02 + inner(5e-3 * grad(middle) - flux, grad(v))
    return Problem(now, form * volume(domain, 3) + walls, [], whole("steps", 40), remember(now, before))


def bingham() -> Problem:
    """A paste with a yield stress that is pumped along a square duct, with a regularised law and quadratic elements."""
    space = lagrange(unit_square(48), 2)
    speed, v = function(space), ufl.TestFunction(space)
    viscosity = 1 + 1.5 / ufl.sqrt(1e-4 + dot(grad(speed), grad(speed)))
    return Problem(speed, (viscosity * dot(grad(speed), grad(v)) - 10 * v) * volume(space.mesh, 3),
                   [fixed(space, anywhere)])


def eikonal() -> Problem:
    """The distance from the walls of a cube in a varying medium, by the viscous eikonal equation."""
    space = lagrange(unit_cube(24))
    distance, v, x = function(space), ufl.TestFunction(space), ufl.SpatialCoordinate(space.mesh)
    slope = ufl.sqrt(1e-8 + dot(grad(distance), grad(distance)))
    form = 0.03 * dot(grad(distance), grad(v)) + (slope - 1 - 0.5 * ufl.sin(6 * x[0]) * x[2]) * v
    return Problem(distance, form * volume(space.mesh, 2), [fixed(space, anywhere)])


def waterflood() -> Problem:
    """Water that drives oil from a reservoir, by Buckley and Leverett's equation with capillary diffusion."""
    space = lagrange(unit_square(64))
    now, before, v = function(space, 0.05), function(space), ufl.TestFunction(space)
    x = ufl.SpatialCoordinate(space.mesh)
    share = now**2 / (now**2 + 0.5 * (1 - now)**2)
    velocity = ufl.as_vector((1 + 0.5 * ufl.cos(6 * x[1]), 0))
    form = ((now - before) / 0.01 + dot(velocity, grad(share))) * v + 0.015 * dot(grad(now), grad(v))
    return Problem(now, form * volume(space.mesh, 3), [fixed(space, plane(0, 0), 0.95)], whole("steps", 30),
                   remember(now, before))


def thermistor() -> Problem:
    """A block that a rising current heats until it stops conducting: temperature and potential in three dimensions."""
    domain = unit_cube(14)
    space = fem.VectorFunctionSpace(domain, ("Lagrange", 1), dim=2)
    state, (v, q), current = function(space), ufl.TestFunction(space), constant(domain, 6.0)
    temperature, potential = state
    conductivity, x = 0.2 + 0.8 / (1 + temperature**2), ufl.SpatialCoordinate(domain)
    form = ((1 + 0.5 * temperature) * dot(grad(temperature), grad(v)) + conductivity * dot(grad(potential), grad(q))
            - conductivity * dot(grad(potential), grad(potential)) * v - 4 * current * x[0] * x[1] * q)
    return Problem(state, form * volume(domain, 2), [fixed(space, plane(2, 0))], whole("steps", 8), ramp(current))


PROBLEMS = (magnet, carreau, melting, membrane, vortices, ions, rubber, shallow, bingham, eikonal, waterflood,
            thermistor)
