"""Solids in three dimensions: plastic flow, fracture, contact and viscoelasticity."""
from __future__ import annotations

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

from .fenicsx_tools import constant, fixed, function, plane, volume
from .large_tools import box, measured_problem, rigid_motions, scalars, solve, updater, vectors

IDENTITY = ufl.Identity(3)


def moved(space: Any, where: Any, displacement: Any) -> Any:
    """A Dirichlet condition whose Function or Constant changes between solves."""
    dofs = fem.locate_dofs_topological(space, 2, mesh.locate_entities_boundary(space.mesh, 2, where))
    if isinstance(displacement, fem.Constant):
        return fem.dirichletbc(displacement, dofs, space)
    return fem.dirichletbc(displacement, dofs)


def plasticity(cells: int) -> None:
    """A waisted steel bar, pulled and sheared beyond yield and partly let back. Von Mises, with linear hardening."""
    domain = box((3, 1, 1), cells)
    points = domain.geometry.x
    points[:, 1:] = (points[:, 1:] - 0.5) * (1 - 0.3 * np.sin(np.pi * points[:, :1] / 3) ** 2)
    space = vectors(domain)
    u, grip = fem.Function(space), constant(domain, (0, 0, 0))
    plastic_strain = fem.Function(fem.functionspace(domain, ("DG", 0, (3, 3))))
    accumulated = fem.Function(fem.functionspace(domain, ("DG", 0)))
    shear, bulk, yield_stress, hardening = 80, 170, 0.25, 4

    trial = 2 * shear * (ufl.dev(ufl.sym(ufl.grad(u))) - plastic_strain)
    von_mises = ufl.sqrt(1.5 * ufl.inner(trial, trial) + 1e-24)
    slip = ufl.max_value(von_mises - yield_stress - hardening * accumulated, 0) / (3 * shear + hardening)
    flow = 1.5 * slip * trial / von_mises
    stress = trial - 2 * shear * flow + bulk * ufl.div(u) * IDENTITY
    problem = measured_problem(ufl.inner(stress, ufl.grad(ufl.TestFunction(space))) * volume(domain, 1), u,
                               [fixed(space, plane(0, 0)), moved(space, plane(0, 3), grip)])
    increment = accumulated.copy()
    updates = [updater(increment, slip), updater(plastic_strain, plastic_strain + flow)]
    for load in (0.4, 0.55, 0.3):
        grip.value = load * np.array((6e-3, 6e-3, 0))
        solve(problem)
        for update in updates:
            update()
        accumulated.x.array[:] += increment.x.array


def fracture(cells: int) -> None:
    """A notched plate, opened and sheared: AT1 damage that spares compression, by alternate minimisation.

    The displacement solves are the measured ones. The damage solves take a small part of the time, and are stock.
    """
    domain = box((1, 1, 0.125), cells)
    space, damage_space = vectors(domain), scalars(domain)
    u, grip, length = fem.Function(space), constant(domain, (0, 0, 0)), constant(domain, 2 / cells)
    floor = function(damage_space, lambda x: 1.0 * ((x[0] < 0.4) & (abs(x[1] - 0.5 - 0.25 / cells) < 1 / cells)))
    damage, ceiling = floor.copy(), function(damage_space, 1)
    shear, bulk, toughness = 80, 170, 2.7e-3

    distortion, opening = ufl.dev(ufl.sym(ufl.grad(u))), ufl.max_value(ufl.div(u), 0)
    degraded = shear * ufl.inner(distortion, distortion) + bulk / 2 * opening ** 2
    crack = 3 / 8 * (damage / length + length * ufl.inner(ufl.grad(damage), ufl.grad(damage)))
    energy = (((1 - damage) ** 2 + 1e-4) * degraded + bulk / 2 * (ufl.div(u) - opening) ** 2
              + toughness * crack) * volume(domain, 2)
    equilibrium = measured_problem(ufl.derivative(energy, u), u,
                                   [fixed(space, plane(1, 0)), moved(space, plane(1, 1), grip)])
    growth = NonlinearProblem(ufl.derivative(energy, damage), damage, petsc_options_prefix="damage_", petsc_options={
        "snes_type": "vinewtonrsls", "snes_linesearch_type": "none", "snes_atol": 1e-13, "snes_stol": 0,
        "ksp_type": "cg", "ksp_rtol": 1e-10, "pc_type": "jacobi"})
    growth.solver.setVariableBounds(floor.x.petsc_vec, ceiling.x.petsc_vec)
    for load in (0.8, 1):
        grip.value = load * np.array((8e-3, 3e-3, 0))
        for _ in range(3):
            solve(equilibrium)
            solve(growth)
        floor.x.array[:] = damage.x.array


def indentation(cells: int) -> None:
    """A rigid ball, pressed into a neo-Hookean block of hexahedra. Contact is by a penalty."""
    domain = box((1, 1, 1), cells, "hexahedron")
    space = vectors(domain)
    u, centre, penalty = fem.Function(space), constant(domain, (0, 0, 0)), constant(domain, 20 * cells)
    radius, lame = 0.5, 2

    deformation = IDENTITY + ufl.grad(u)
    dilation = ufl.ln(ufl.det(deformation))
    stored = (ufl.inner(deformation, deformation) - 3) / 2 - dilation + lame / 2 * dilation ** 2
    offset = ufl.SpatialCoordinate(domain) + u - centre
    overlap = ufl.max_value(radius - ufl.sqrt(ufl.dot(offset, offset)), 0)
    energy = stored * volume(domain, 2) + penalty / 2 * overlap ** 2 * ufl.ds(domain=domain, degree=2)
    problem = measured_problem(ufl.derivative(energy, u), u, [fixed(space, plane(2, 0))])
    problem.A.setNearNullSpace(rigid_motions(space))
    for depth in (0.03, 0.06):
        centre.value = np.array((0.45, 0.5, 1 + radius - depth))
        solve(problem)


def viscoelastic(cells: int) -> None:
    """A rubber shaft on quadratic elements, twisted and then held while its Maxwell branch relaxes."""
    domain = box((3.5, 1, 1), cells)
    space = vectors(domain, 2)
    u, grip = fem.Function(space), fem.Function(space)
    viscous = function(fem.functionspace(domain, ("DG", 0, (3, 3))),
                       lambda x: np.outer(np.eye(3).ravel(), np.ones(x.shape[1])))  # the inverse viscous metric
    bulk, branch, step_over_relaxation_time = 20, 2, 0.4

    deformation = IDENTITY + ufl.grad(u)
    swelling = ufl.det(deformation)
    metric = swelling ** (-2 / 3) * deformation.T * deformation
    stored = (ufl.tr(metric) + branch * ufl.inner(metric, viscous) + bulk * ufl.ln(swelling) ** 2) / 2
    problem = measured_problem(ufl.derivative(stored * volume(domain, 2), u), u,
                               [fixed(space, plane(0, 0)), moved(space, plane(0, 3.5), grip)])
    relaxed = ufl.inv(viscous) + step_over_relaxation_time * metric
    relax = updater(viscous, ufl.det(relaxed) ** (1 / 3) * ufl.inv(relaxed))
    for angle in (0.3, 0.6, 0.6):
        turn = np.array(((1, 0, 0), (0, np.cos(angle), -np.sin(angle)), (0, np.sin(angle), np.cos(angle))))
        grip.interpolate(lambda x: (turn - np.eye(3)) @ (x - 0.5))
        solve(problem)
        relax()


PROGRAMS = (plasticity, fracture, indentation, viscoelastic)
