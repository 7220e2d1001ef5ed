# The surface: open water at a given temperature, beside one slab for land and sea ice.

cdef float SEA_FREEZING = 271.35
cdef float ICE_CONDUCTANCE = 1.5  # W/m²/K, of about 1.5 m of ice

cdef struct Exchange:
    # kg/m²/s: a flux is this times the difference between the surface and the lowest level.
    floats momentum
    floats heat
    floats vapour
    floats humidity  # of saturated air at the surface
    floats buoyancy  # the upward flux of virtual temperature, times the density
    floats roughness
    floats heat_roughness
    floats momentum_factor  # on the exchange of neutral air
    floats heat_factor

cdef struct Response:
    # The lowest level ends the step at free + gain · (what the surface gives in the step).
    floats free
    floats gain


cdef inline floats lowest_speed(const Column *column) noexcept nogil:
    """With the gusts that the grid does not resolve."""
    cdef int k = column.air.count - 1
    cdef floats gusts = column.step.tuning.gusts
    return sqrt_floats(column.u[k] * column.u[k] + column.v[k] * column.v[k] + gusts * gusts)


cdef inline Exchange bulk_exchange(
    const Column *column, floats temperature, floats roughness, floats heat_roughness, float wetness
) noexcept nogil:
    """Logarithmic profiles, with the stability functions of Louis, Tiedtke and Geleyn (1982)."""
    cdef int k = column.air.count - 1
    cdef Exchange exchange
    cdef floats speed = lowest_speed(column), height = column.height[k]
    cdef floats humidity = saturated(temperature, column.air.ps)
    cdef floats moist = column.air.humidity[k] + wetness * (humidity - column.air.humidity[k])
    cdef floats excess = temperature * (1 + VIRTUAL * moist) - static_temperature(column, k)
    cdef floats richardson = -GRAVITY * height * excess / (temperature * speed * speed)
    cdef floats root = all_floats(KARMAN) / log_floats(1 + height / roughness)
    cdef floats stable = positive(richardson), unstable = positive(-richardson)
    cdef floats damping = stable / sqrt_floats(1 + 5 * stable)
    cdef floats boost = unstable / (
        1 + 75 * root * root * sqrt_floats(unstable * height / roughness)
    )
    cdef floats flow = column.density[k] * speed * root
    exchange.roughness, exchange.heat_roughness = roughness, heat_roughness
    exchange.momentum_factor = (1 + 10 * boost) / (1 + 10 * damping)
    exchange.heat_factor = (1 + 15 * boost) / (1 + 15 * damping)
    exchange.momentum = flow * root * exchange.momentum_factor
    exchange.heat = flow * KARMAN * exchange.heat_factor / log_floats(1 + height / heat_roughness)
    exchange.vapour, exchange.humidity = exchange.heat, humidity
    exchange.buoyancy = exchange.heat * excess
    return exchange


cdef Exchange over_sea(const Column *column) noexcept nogil:
    """The waves' roughness is Charnock's, and salt lowers the vapour pressure by 2%."""
    cdef const Tuning *tuning = column.step.tuning
    cdef floats speed = lowest_speed(column)
    cdef Exchange exchange = bulk_exchange(
        column,
        all_floats(column.site.sea_temperature),
        all_floats(3e-5) + tuning.wave_roughness * speed * speed,
        tuning.sea_heat_roughness,
        1,
    )
    exchange.humidity *= all_floats(0.98)
    return exchange


cdef Exchange over_ground(const Column *column) noexcept nogil:
    """Soil and leaves resist evaporation, the more the drier they are."""
    cdef const Site *site = column.site
    cdef floats roughness = all_floats(site.roughness)
    cdef Exchange exchange = bulk_exchange(
        column, column.ground.temperature, roughness, roughness / 50, 0
    )
    cdef floats leaves = all_floats(site.wetness) / column.step.tuning.leaf_resistance
    exchange.vapour = exchange.heat * leaves / (exchange.heat + leaves)
    return exchange


cdef void balance_surface(
    Column *column, const Exchange *sea, const Exchange *land, Response *heat, Response *vapour
) noexcept nogil:
    """Solves for the slab and the lowest level together, and leaves the latter in `free`.

    With the slab's warming w, the lowest level ends at t + t_w·w and q + q_w·w.
    """
    cdef const Site *site = column.site
    cdef Ground *ground = column.ground
    cdef float seconds = column.step.seconds, solid = site.solid
    cdef floats slab = ground.temperature
    cdef floats slope = CLAUSIUS * land.humidity / (slab * slab)
    cdef floats glow = 4 * black_body(slab) / slab
    cdef floats to_sea = seconds * site.sea * heat.gain * sea.heat
    cdef floats to_land = seconds * solid * heat.gain * land.heat
    cdef floats t, t_w, q, q_w, warming, melted, from_sea
    cdef float conductance = ICE_CONDUCTANCE * site.floating
    cdef floats capacity = column.step.tuning.ground_capacity
    t = heat.free + (to_sea * (site.sea_temperature - heat.free) + to_land * (slab - heat.free)) / (
        1 + to_sea + to_land
    )
    t_w = to_land / (1 + to_sea + to_land)
    to_sea = seconds * site.sea * vapour.gain * sea.vapour
    to_land = seconds * solid * vapour.gain * land.vapour
    q = (vapour.free + to_sea * sea.humidity + to_land * land.humidity) / (1 + to_sea + to_land)
    q_w = to_land * slope / (1 + to_sea + to_land)

    warming = (
        column.ground_radiation + conductance * (SEA_FREEZING - slab)
        - CP_DRY * land.heat * (slab - t) - LATENT_HEAT * land.vapour * (land.humidity - q)
    ) / (
        capacity / all_floats(seconds) + glow + conductance
        + CP_DRY * land.heat * (1 - t_w) + LATENT_HEAT * land.vapour * (slope - q_w)
    )
    heat.free, vapour.free = t + t_w * warming, q + q_w * warming
    melted = site.frozen * positive(slab + warming - ZERO_CELSIUS)
    ground.temperature = slab + warming - melted if solid > 0 else all_floats(site.sea_temperature)

    from_sea = sea.vapour * (sea.humidity - vapour.free)
    ground.evaporation += seconds * (
        site.sea * from_sea + solid * land.vapour * (land.humidity + slope * warming - vapour.free)
    )
    ground.infrared_lost += seconds * solid * glow * warming
    ground.heat_to_sea += seconds * site.sea * (
        column.sea_radiation - LATENT_HEAT * from_sea
        - CP_DRY * sea.heat * (site.sea_temperature - heat.free)
    ) + solid * (capacity * melted + seconds * conductance * (slab + warming - SEA_FREEZING))
