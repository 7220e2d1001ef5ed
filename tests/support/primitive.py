"""Simulated states for the model's tests, and its equations in plain NumPy."""

from dataclasses import replace

import numpy as np

from opsda.grids.sphere import arc, unit_vectors
from opsda.models.primitive import reference
from opsda.models.primitive.baroclinic import baroclinic_state
from opsda.models.primitive.elements import DERIVATIVE, QUADRATURE, Elements
from opsda.models.primitive.orography import smooth_orography
from opsda.physics import GRAVITY, R_DRY
from opsda.support.times import HOUR


def after(model, start, *hours):
    return list(model.forecast(start, [start.time + hour * HOUR for hour in hours]))


def global_mean(domain, field):
    """(column, level, member) -> (member,)."""
    return np.average(field.astype(float).mean(1), axis=0, weights=domain.grid.area)


def rms(domain, field):
    return np.sqrt(global_mean(domain, np.square(field)))


def mountain(grid, height):
    distance = arc(unit_vectors(grid.lon, grid.lat), unit_vectors(90, 33))
    return smooth_orography(grid, GRAVITY * height * np.exp(-((distance / 0.2) ** 2)))


def jets_over_a_mountain(ne, levels, members=1):
    domain, start = baroclinic_state(ne, levels)
    ground = mountain(domain.grid, 4000)
    start["surface_pressure"][:] = reference.surface_pressure(ground)[:, None, None]
    start["specific_humidity"][:] = 0.004 * domain.levels.b[:, None] ** 3
    domain = replace(domain, surface_geopotential=domain.surface_geopotential + ground)
    return domain, start.take([0] * members)


def with_increments(domain, start, size=1.0, seed=0):
    """Unbalanced bumps, 1000 km wide and unrelated from level to level, peaking as given below."""
    random, changed = np.random.default_rng(seed), start.copy()
    peaks = {"surface_pressure": 2000, "temperature": 15, "specific_humidity": 0.01}
    for name, field in changed.fields.items():
        centres = unit_vectors(random.uniform(0, 360, 40), random.uniform(-80, 80, 40))
        bumps = np.exp(40 * (domain.grid.vectors @ centres.T - 1))
        increment = np.tensordot(bumps, random.normal(size=(40, *field.shape[1:])), 1)
        field += size * peaks.get(name, 40) * increment / np.abs(increment).max()
    return changed


def plain_tendency(domain, ps, u, v, t, q):
    """The equations at the head of _dynamics.pxi. Fields are (column, level), with t for T′."""
    elements, levels = Elements(domain.grid), domain.levels
    x_east, x_north, y_east, y_north, jacobian = (
        getattr(elements, name)[..., None]
        for name in ("x_east", "x_north", "y_east", "y_north", "jacobian")
    )
    ps, u, v, t, q, ground, coriolis = (
        field.reshape(len(field), -1).astype(float)[elements.columns]
        for field in (ps, u, v, t, q, domain.surface_geopotential, elements.coriolis)
    )

    def gradient(field):
        d_dx, d_dy = np.kron(np.eye(4), DERIVATIVE) @ field, np.kron(DERIVATIVE, np.eye(4)) @ field
        return np.array([y_north * d_dx - x_north * d_dy, x_east * d_dy - y_east * d_dx]) / jacobian

    def divergence(east, north):
        return (
            np.kron(np.eye(4), DERIVATIVE) @ (y_north * east - y_east * north)
            + np.kron(DERIVATIVE, np.eye(4)) @ (x_east * north - x_north * east)
        ) / jacobian

    def vertical_advection(field):
        jump = np.pad(down * np.diff(field), [(0, 0), (0, 0), (1, 1)])
        return (jump[..., 1:] + jump[..., :-1]) / (2 * dp)

    def assemble(field):
        total = np.zeros((len(elements.area), field.shape[-1]))
        np.add.at(total, elements.columns, QUADRATURE[:, None] * jacobian * field)
        return total / elements.area[:, None]

    wind, p = np.array([u, v]), levels.a + levels.b * ps
    dp = np.diff(levels.a_interface + levels.b_interface * ps)
    outflow = divergence(*(dp * wind))
    total = outflow.sum(-1, keepdims=True)
    down = (levels.b_interface[1:] * total - outflow.cumsum(-1))[..., :-1]
    omega = (wind * gradient(p)).sum(0) - outflow.cumsum(-1) + outflow / 2
    depth = R_DRY * t * dp / p
    height = ground - reference.geopotential(ps) + depth[..., ::-1].cumsum(-1)[..., ::-1]
    push = gradient(height - depth / 2 + (u**2 + v**2) / 2) + R_DRY * t / p * gradient(p)
    spin = coriolis + divergence(v, -u)
    warming = reference.KAPPA * (reference.ISOTHERMAL_PART + t) * omega / p
    return [
        assemble(-total),
        assemble(spin * v - push[0] - vertical_advection(u)),
        assemble(-spin * u - push[1] - vertical_advection(v)),
        assemble(warming - (wind * gradient(t)).sum(0) - vertical_advection(t)),
        assemble(-(wind * gradient(q)).sum(0) - vertical_advection(q)),
    ]
