# Drag from the mountains that are too small for the grid.

cdef float LOWEST_HILL = 10  # m


cdef void brake_on_slopes(Column *column) noexcept nogil:
    """Form drag and blocking: quadratic in the wind, and fading with height over the peaks."""
    cdef float hills = column.site.subgrid_height, depth = 200 + hills
    cdef floats rate = column.step.tuning.form_drag * (column.step.seconds * hills / depth)
    cdef floats speed, fading, kept
    cdef int k
    if hills < LOWEST_HILL:
        return
    for k in range(column.air.count // 2, column.air.count):
        speed = sqrt_floats(column.u[k] * column.u[k] + column.v[k] * column.v[k])
        fading = exp_floats(-at_most(column.height[k] / all_floats(depth), all_floats(20)))
        kept = 1 / (1 + rate * speed * fading)
        column.u[k] *= kept
        column.v[k] *= kept


cdef void break_mountain_waves(Column *column) noexcept nogil:
    """Gravity waves carry stress up, and drop what would make them overturn (McFarlane 1987)."""
    cdef const Air *air = &column.air
    cdef float hills = column.site.subgrid_height
    cdef floats wavenumber = column.step.tuning.wave_drag
    cdef floats u = all_floats(0), v = all_floats(0), mass = all_floats(0)
    cdef floats buoyant = all_floats(0), weight, speed, stress, along, passing, slowing
    cdef int k, lowest = air.count - 1
    if hills < LOWEST_HILL:
        return
    # The waves start from the flow in the lowest fifth of the air.
    for k in range(max(lowest // 2, 1), air.count):
        weight = air.thickness[k] * ramp(air.pressure[k] / air.ps, 0.75, 0.85) + TINY
        mass += weight
        u += weight * column.u[k]
        v += weight * column.v[k]
        buoyant += weight * stability(column, k)
    speed = sqrt_floats(u * u + v * v) + TINY
    u, v, speed, buoyant = u / speed, v / speed, speed / mass, buoyant / mass
    stress = wavenumber * column.density[lowest] * at_most(
        hills * hills * speed * sqrt_floats(positive(buoyant)), saturated_stress(speed, buoyant)
    )
    for k in range(lowest, -1, -1):
        along = positive(u * column.u[k] + v * column.v[k])
        passing = all_floats(0)
        if k > 0:
            passing = wavenumber * (column.density[k - 1] + column.density[k]) / 2 * (
                saturated_stress(
                    (along + positive(u * column.u[k - 1] + v * column.v[k - 1])) / 2,
                    stability(column, k),
                )
            )
        passing = at_most(stress, at_least(
            passing, stress * ramp(air.pressure[k] / air.ps, 0.75, 0.85)
        ))
        slowing = at_most(
            column.step.seconds * GRAVITY * (stress - passing) / air.thickness[k],
            along * column.step.seconds / 36000,
        )
        column.u[k] -= slowing * u
        column.v[k] -= slowing * v
        stress = passing


cdef inline floats saturated_stress(floats wind, floats buoyant) noexcept nogil:
    """N U h² of the highest wave that does not break, whose (N h / U)² is a half."""
    return wind * wind * wind / (2 * sqrt_floats(at_least(buoyant, all_floats(1e-6))))
