"""Flow, phase separation and heat in three dimensions."""
from __future__ import annotations

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from .fenicsx_tools import anywhere, constant, fixed, function, plane, volume
from .large_tools import box, measured_problem, scalars, solve, vectors


def momentum_balance(u: Any, p: Any, v: Any, viscosity: float) -> Any:
    return viscosity * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(ufl.grad(u) * u, v) - p * ufl.div(v)


def channel(cells: int) -> None:
    """Steady flow over a sill in a square channel, from rest, on mixed Taylor-Hood elements."""
    domain = box((3, 1, 1), cells)
    cell = domain.basix_cell()
    space = fem.functionspace(domain, basix.ufl.mixed_element(
        [basix.ufl.element("Lagrange", cell, 2, shape=(3,)), basix.ufl.element("Lagrange", cell, 1)]))

    def closed(x: Any) -> Any:
        return plane(0, 0)(x) | np.isclose(abs(x[1:] - 0.5), 0.5).any(axis=0)

    def inflow(x: Any) -> Any:
        return np.outer((1, 0, 0), 16 * plane(0, 0)(x) * (x[1:] * (1 - x[1:])).prod(axis=0))

    conditions = [fixed(space, closed, inflow, part=0)]
    points = domain.geometry.x
    points[:, 2] += 0.4 * (1 - points[:, 2]) * np.exp(-10 * (points[:, 0] - 1) ** 2)
    state = fem.Function(space)
    (u, p), (v, q) = ufl.split(state), ufl.TestFunctions(space)
    solve(measured_problem((momentum_balance(u, p, v, 1 / 120) - q * ufl.div(u)) * volume(domain, 4), state,
                           conditions))


def convection(cells: int) -> None:
    """Air between a hot and a cold wall starts to turn over. Boussinesq's equations in blocks, by backward Euler."""
    domain = box((1, 0.6, 5), cells)
    spaces = vectors(domain, 2), scalars(domain), scalars(domain)
    u, p, heat = fem.Function(spaces[0]), fem.Function(spaces[1]), function(spaces[2], lambda x: 0.5 - x[0])
    v, q, s = map(ufl.TestFunction, spaces)
    last_u, last_heat = u.copy(), heat.copy()
    rayleigh, prandtl, step, dx = 2e4, 0.71, 1, volume(domain, 4)
    viscosity, diffusivity = (prandtl / rayleigh) ** 0.5, (prandtl * rayleigh) ** -0.5

    residual = [(ufl.inner(u - last_u, v) / step + momentum_balance(u, p, v, viscosity) - heat * v[2]) * dx,
                -q * (ufl.div(u) + 1e-6 * p) * dx,  # the penalty sets the mean pressure
                (((heat - last_heat) / step + ufl.dot(u, ufl.grad(heat))) * s
                 + diffusivity * ufl.dot(ufl.grad(heat), ufl.grad(s))) * dx]
    walls = [fixed(spaces[0], anywhere), fixed(spaces[2], plane(0, 0), 0.5), fixed(spaces[2], plane(0, 1), -0.5)]
    problem = measured_problem(residual, [u, p, heat], walls, kind="mpi")
    for _ in range(3):
        solve(problem)
        last_u.x.array[:], last_heat.x.array[:] = u.x.array, heat.x.array


def spinodal(cells: int) -> None:
    """A film of a mixture separates: Cahn and Hilliard's equation with a mobility that falls in the pure phases."""
    domain = box((1, 1, 0.1), cells)
    linear = basix.ufl.element("Lagrange", domain.basix_cell(), 1)
    space = fem.functionspace(domain, basix.ufl.mixed_element([linear, linear]))
    state, width = fem.Function(space), constant(domain, 1 / cells)
    waves = np.random.default_rng(1).normal(scale=0.4 * cells, size=(12, 3))
    state.sub(0).interpolate(lambda x: 0.1 + 0.08 * np.cos(waves @ x + np.arange(12)[:, None]).sum(axis=0))
    last = state.copy()
    (c, potential), (v, w) = ufl.split(state), ufl.TestFunctions(space)

    step, mobility = 2 * width ** 2, 1 / (1 + 4 * c ** 2)
    residual = ((c - ufl.split(last)[0]) * v + step * mobility * ufl.dot(ufl.grad(potential), ufl.grad(v))
                + (potential - c ** 3 + c) * w - width ** 2 * ufl.dot(ufl.grad(c), ufl.grad(w)))
    problem = measured_problem(residual / width ** 3 * volume(domain, 3), state)
    for _ in range(5):
        solve(problem)
        last.x.array[:] = state.x.array


def refined_near(domain: Any, position: float) -> Any:
    domain.topology.create_entities(1)
    edges = mesh.locate_entities(domain, 1, lambda x: np.linalg.norm(x.T - (position, 0.5, 0.5), axis=1) < 0.3)
    return mesh.refine(domain, edges)[0]


def transferred(field: Any, space: Any) -> Any:
    result = fem.Function(space)
    cells = np.arange(space.mesh.topology.index_map(3).size_local, dtype=np.int32)
    data = fem.create_interpolation_data(space, field.function_space, cells, padding=1e-8)
    result.interpolate_nonmatching(field, cells, data)
    result.x.scatter_forward()
    return result


def welding(cells: int) -> None:
    """A torch melts a track in a slab that radiates. The mesh follows the torch, and each mesh gets a new solver."""
    coarse = box((2, 1, 0.5), cells)
    heat = fem.Function(scalars(coarse))
    step, speed, steps_on_a_mesh = 0.02, 2.5, 2

    def enthalpy(temperature: Any) -> Any:
        return temperature + 0.3 * ufl.tanh(8 * (temperature - 1))

    for start in (0.5, 0.6, 0.7):
        domain = refined_near(coarse, start + speed * step * steps_on_a_mesh / 2)
        heat = transferred(heat, scalars(domain))
        last, torch, v = heat.copy(), constant(domain, (start, 0.5, 0.5)), ufl.TestFunction(heat.function_space)
        offset = ufl.SpatialCoordinate(domain) - torch
        conductivity = 0.3 + 0.2 * heat ** 2
        loss = 0.1 * ((heat + 0.2) ** 4 - 0.2 ** 4) - 20 * ufl.exp(-80 * ufl.dot(offset, offset))
        residual = ((enthalpy(heat) - enthalpy(last)) / step * v
                    + conductivity * ufl.dot(ufl.grad(heat), ufl.grad(v))) * volume(domain, 2)
        problem = measured_problem(residual + loss * v * ufl.ds(domain=domain, degree=2), heat,
                                   [fixed(heat.function_space, plane(2, 0))])
        for _ in range(steps_on_a_mesh):
            torch.value[0] += speed * step
            solve(problem)
            last.x.array[:] = heat.x.array


PROGRAMS = (channel, convection, spinodal, welding)
