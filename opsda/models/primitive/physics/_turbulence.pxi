# Turbulence: vertical diffusion of wind, dry static energy and vapour, by one backward step that
# includes the surface.

cdef struct Diffusion:
    # A tridiagonal system, eliminated from the top down.
    floats link[MAX_LEVELS]  # kg/m² that cross the boundary above each level in the step
    floats per_diagonal[MAX_LEVELS]


cdef floats mixed_depth(const Column *column, floats excess) noexcept nogil:
    """Where the bulk Richardson number of a thermal from the lowest level reaches 0.3."""
    cdef int lowest = column.air.count - 1, k
    cdef floats start = static_temperature(column, lowest) + excess
    cdef floats depth = column.height[lowest], inside = all_floats(1), below = all_floats(0)
    cdef floats richardson, share
    for k in range(lowest - 1, lowest // 2, -1):
        richardson = GRAVITY * column.height[k] * (static_temperature(column, k) - start) / (
            start * (column.u[k] * column.u[k] + column.v[k] * column.v[k] + 4)
        )
        share = ramp(
            (all_floats(0.3) - below) / at_least(richardson - below, all_floats(1e-6)), 0, 1
        )
        depth += inside * share * (column.height[k] - column.height[k + 1])
        inside *= ramp(share, 0.9, 1)
        below = richardson
    return depth


cdef void find_links(
    const Column *column, floats stress, floats buoyancy, Diffusion *momentum, Diffusion *heat
) noexcept nogil:
    """The greater of local shear turbulence and of the mixed layer's (Troen and Mahrt 1986)."""
    cdef const Tuning *tuning = column.step.tuning
    cdef int lowest = column.air.count - 1, k
    cdef floats heated = positive(buoyancy) / column.density[lowest]
    cdef floats friction = sqrt_floats(stress / column.density[lowest])
    cdef floats depth = mixed_depth(column, tuning.thermal_excess * ramp(heated, 0, 0.05))
    cdef floats velocity = ramp(heated, 0, 0.005) * power(
        friction * friction * friction + all_floats(0.02) * heated * depth + TINY, 1.0 / 3
    )
    cdef floats gap, height, length, du, dv, shear, buoyant, local, stable, root, thermals, scale
    for k in range(1, lowest + 1):
        gap = column.height[k - 1] - column.height[k]
        height = (column.height[k - 1] + column.height[k]) / 2
        length = between(ramp(height, 3000, 500), tuning.free_length, tuning.mixing_length)
        length = KARMAN * height * length / (KARMAN * height + length)
        du, dv = column.u[k - 1] - column.u[k], column.v[k - 1] - column.v[k]
        shear = (du * du + dv * dv + 1) / (gap * gap)
        buoyant = stability(column, k)
        local = length * length * sqrt_floats(shear + 18 * positive(-buoyant))
        stable = positive(buoyant) / shear
        root = sqrt_floats(1 + 5 * stable)
        thermals = positive(1 - height / depth)
        thermals = KARMAN * velocity * height * thermals * thermals
        scale = column.step.seconds * (column.density[k - 1] + column.density[k]) / (2 * gap)
        momentum.link[k] = scale * at_least(thermals, local * root / (root + 10 * stable))
        heat.link[k] = scale * at_least(thermals, local / (1 + 15 * stable * root))


cdef inline void factorize(Diffusion *system, const Air *air) noexcept nogil:
    cdef floats carried = all_floats(0), below
    cdef int k
    for k in range(air.count):
        below = system.link[k + 1] if k + 1 < air.count else all_floats(0)
        carried += air.thickness[k] * PER_GRAVITY
        system.per_diagonal[k] = 1 / (carried + below)
        carried *= below * system.per_diagonal[k]


cdef inline Response eliminate(const Diffusion *system, const Air *air, floats *x) noexcept nogil:
    cdef floats from_above = all_floats(0)
    cdef int k
    for k in range(air.count):
        if k > 0:
            from_above = system.link[k] * x[k - 1]
        x[k] = (air.thickness[k] * PER_GRAVITY * x[k] + from_above) * system.per_diagonal[k]
    return Response(x[air.count - 1], system.per_diagonal[air.count - 1])


cdef inline void substitute(
    const Diffusion *system, int count, floats lowest, floats *x
) noexcept nogil:
    cdef int k
    x[count - 1] = lowest
    for k in range(count - 2, -1, -1):
        x[k] += system.link[k + 1] * system.per_diagonal[k] * x[k + 1]


cdef inline void mix_wind(
    const Diffusion *system, const Air *air, floats drag, floats *wind
) noexcept nogil:
    cdef Response lowest = eliminate(system, air, wind)
    substitute(system, air.count, lowest.free / (1 + lowest.gain * drag), wind)


cdef void mix(Column *column) noexcept nogil:
    cdef Air *air = &column.air
    cdef Diffusion momentum, scalars
    cdef Exchange sea = over_sea(column), land = over_ground(column)
    cdef float water = column.site.sea, solid = column.site.solid
    cdef floats drag = water * sea.momentum + solid * land.momentum
    cdef floats buoyancy = water * sea.buoyancy + solid * land.buoyancy
    cdef Response heat, vapour
    cdef int k
    find_links(column, drag * lowest_speed(column), buoyancy, &momentum, &scalars)
    factorize(&momentum, air)
    mix_wind(&momentum, air, column.step.seconds * drag, column.u)
    mix_wind(&momentum, air, column.step.seconds * drag, column.v)
    factorize(&scalars, air)
    for k in range(air.count):
        air.temperature[k] += DRY_LAPSE * column.height[k]
    heat, vapour = eliminate(&scalars, air, air.temperature), eliminate(&scalars, air, air.humidity)
    balance_surface(column, &sea, &land, &heat, &vapour)
    substitute(&scalars, air.count, heat.free, air.temperature)
    substitute(&scalars, air.count, vapour.free, air.humidity)
    for k in range(air.count):
        air.temperature[k] -= DRY_LAPSE * column.height[k]
